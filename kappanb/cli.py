"""The `kappanb` command."""

from __future__ import annotations

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import kappanb as kn
from kappanb import launching
from kappanb.engines.engine import ENGINES, default_engine
from kappanb.experiments.results.paired import first_trace

NOT_CONVERGED, INTERRUPTED = 3, 130
_REMEDIES = {
    "give 'vol' in µm³": "give its volume in µm³ with --set vol=N",
    "with molecules_per_unit": "with --molecules-per-unit",
    'with engine="deterministic"': "with --engine deterministic",
    'give time_units="s"': "give --time-units s",
}


def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
        try:
            return int(options.command(options) or 0)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except KeyboardInterrupt:
            _say("interrupted")
            return INTERRUPTED
        except OSError as error:
            _say(
                f"error: {error.filename}: {error.strerror}"
                if error.filename
                else f"error: {error}"
            )
        except (ValueError, TypeError, RuntimeError, ImportError, MemoryError) as error:
            _say(f"error: {error}")
    return 1


def _say(message: str) -> None:
    for in_python, with_flag in _REMEDIES.items():
        message = message.replace(in_python, with_flag)
    print(f"kappanb: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("kappanb", description=str(kn.__doc__).partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"kappanb {kn.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    reading = argparse.ArgumentParser(add_help=False)
    reading.add_argument("--dialect", type=int, choices=(3, 4), help="overrides detection")
    reading.add_argument(
        "--time-units", choices=("ms", "s"), help="of a model's rates: ms in Kappa, s in BNGL"
    )
    reading.add_argument(
        "--molecules-per-unit", type=float, metavar="N", help="in an amount of 1, for BNGL and SBML"
    )
    examples = ", ".join(kn.examples.__all__)
    what = f"Kappa, BNGL or SBML files, a saved experiment or result, or one of: {examples}"

    check = commands.add_parser("check", parents=[reading], help="read a model, and report faults")
    check.add_argument("files", nargs="+", metavar="FILE", help=what)
    check.set_defaults(command=_check)

    setting = argparse.ArgumentParser(add_help=False, parents=[reading])
    setting.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="such as k2=0.5, spine.head_diameter=0.2, duration=100 or every=0.5",
    )
    run = commands.add_parser("run", parents=[setting], help="run a model or an experiment")
    run.add_argument("files", nargs="+", metavar="FILE", help=what)
    run.add_argument("--seed", type=int, help="by default a saved result's, or a new one")
    run.add_argument("--runs", type=int, help="run an ensemble of so many")
    run.add_argument("--engine", choices=ENGINES)
    run.add_argument(
        "-o", "--output", type=Path, help="a .parquet or .csv file; else CSV is printed"
    )
    run.set_defaults(command=_run)

    fit = commands.add_parser("fit", parents=[setting], help="fit the twin to recordings")
    fit.add_argument("files", nargs="+", metavar="FILE", help=f"{what}; or one for each --data")
    _add_fit_options(fit)
    fit.set_defaults(command=_fit)

    app = commands.add_parser("app", parents=[reading], help="serve the Explorer on this machine")
    app.add_argument("files", nargs="*", metavar="FILE", help=what)
    lab = commands.add_parser("lab", help="copy the tutorials to a folder, and open them")
    lab.add_argument("folder", nargs="?", type=Path, default=Path("kappanb-tutorials"))
    for server in (app, lab):
        server.add_argument("--port", type=int)
        server.add_argument("--no-browser", action="store_true")
    app.add_argument(
        "--token", action="store_true", help="ask for a token even with --port, as is done without"
    )
    app.set_defaults(command=_app)
    lab.set_defaults(command=lambda o: launching.lab(o.folder, o.port, not o.no_browser))

    install = commands.add_parser("install-spatialkappa", help="get SpatialKappa's jars with pip")
    install.set_defaults(command=_install)
    return parser


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    def repeated(*flags: str, **options: Any) -> None:
        fit.add_argument(*flags, action="extend", nargs="+", **options)

    repeated("-d", "--data", required=True, metavar="CSV", help="a recording")
    repeated(
        "-p",
        "--parameter",
        required=True,
        type=_bounded,
        metavar="NAME[=LOW:HIGH]",
        help="what to fit, such as k2, k2=0.01:1 or k2=0.01:",
    )
    repeated("--column", metavar="NAME[=OBSERVABLE]", help="of the data; by default all")
    repeated("--weight", type=_assignment, metavar="OBSERVABLE=NUMBER", help="1 / its noise's SD")
    fit.add_argument("--data-time-units", metavar="UNIT", help="ms or s, if no header says")
    fit.add_argument("--starts", type=int, default=1, help="how many searches (1)")
    fit.add_argument("--max-steps", type=int, default=100, help="of one search (100)")
    fit.add_argument("--seed", type=int, default=0, help="for the starts, and random inputs (0)")
    fit.add_argument(
        "-o",
        "--output",
        type=Path,
        help="the whole fit as .parquet, its values as .csv, or the fitted experiment as .toml",
    )


def _bounded(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, _, bounds = text.rpartition("=") if "=" in text else (text, "", ":")
    try:
        low, high = (float(end) if end.strip() else None for end in bounds.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not NAME or NAME=LOW:HIGH") from None
    return name.strip(), (low, high)


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not NAME=NUMBER")


def _opened(files: Sequence[str], options: argparse.Namespace) -> launching.OpenedFile:
    return launching.open_any(
        files, options.dialect, options.time_units, options.molecules_per_unit
    )


def _check(options: argparse.Namespace) -> None:
    from kappanb.language.model import language_name

    model = _opened(options.files, options).model
    print(
        f"{language_name(model)}: {len(model.agents)} agents, {len(model.rules)} rules, "
        f"{len(model.observables)} observables"
    )


def _run(options: argparse.Namespace) -> int:
    from kappanb.experiments.results import writing

    output: Path | None = options.output
    if output:
        _check_output(output, options.files)
    opened = _opened(options.files, options)
    experiment = opened.experiment.with_values(dict(options.set))
    saved = opened.saved
    if isinstance(saved, kn.Measurements):
        raise ValueError(
            f"{options.files[0]} holds measurements, but not how they were taken; take them again "
            "in Python, with kn.load(...).experiment.measure(...)"
        )
    seed = saved.seed if saved and options.seed is None else options.seed
    engine = options.engine or (saved.engine if saved else default_engine(experiment.model))
    runs = options.runs if options.runs is not None else getattr(saved, "requested", None)
    outcome: kn.Result | kn.Ensemble
    if isinstance(saved, kn.Sweep):
        outcome = experiment.sweep(saved.values, runs or 1, seed, engine=engine)
    elif runs is not None:
        outcome = experiment.ensemble(runs, seed, engine=engine)
    elif isinstance(saved, kn.Result) and not options.engine:
        outcome = replace(saved, experiment=experiment, seed=seed).rerun()
    else:
        outcome = experiment.run(seed, engine=engine)
    if seed is None:
        _say(f"seed {outcome.seed}")
    if isinstance(outcome, kn.Result):
        for line in first_trace(outcome).attrs["printed"]:
            print(line["text"], file=sys.stderr)
    if output is None:
        sys.stdout.write(writing.csv_text(outcome.to_frame()))
    elif output.suffix.lower() == ".csv":
        outcome.to_csv(output)
    else:
        outcome.save(output)
    return INTERRUPTED if isinstance(outcome, kn.Ensemble) and not outcome.complete else 0


def _fit(options: argparse.Namespace) -> int:
    from kappanb.experiments.fitting.fit import INTERRUPTED_NOTE
    from kappanb.experiments.results import writing

    output: Path | None = options.output
    is_one = len(options.data) == 1
    if output:
        suffixes = (".parquet", ".csv", ".toml") if is_one else (".parquet", ".csv")
        _check_output(output, [*options.files, *options.data], suffixes)
    if len(set(options.data)) < len(options.data):
        raise ValueError("a recording is named twice")
    if not is_one and len(options.files) not in (1, len(options.data)):
        raise ValueError("with several recordings, name one experiment for all, or one for each")
    groups = [options.files] if is_one else [[name] for name in options.files]
    pairs = zip(itertools.cycle(groups), options.data)
    experiments = {data: _to_fit(files, data, options) for files, data in pairs}
    named = [text.rpartition("=")[::2] for text in options.column or ()]
    fit = kn.fit(
        experiments[options.data[0]] if is_one else experiments,
        options.data[0] if is_one else {data: data for data in options.data},
        dict(options.parameter),
        columns={own or observable: observable for own, observable in named} or None,
        weights=options.weight and dict(options.weight),
        time_units=options.data_time_units,
        starts=options.starts,
        max_steps=options.max_steps,
        seed=options.seed,
        progress=sys.stderr.isatty(),
    )
    print(fit)
    if output and output.suffix.lower() == ".csv":
        writing.write_bytes(output, writing.csv_bytes(fit.summary().reset_index()))
    elif output:
        (fit.experiment if output.suffix.lower() == ".toml" else fit).save(output)
    return INTERRUPTED if INTERRUPTED_NOTE in fit.notes else 0 if fit.converged else NOT_CONVERGED


def _to_fit(files: list[str], data: str, options: argparse.Namespace) -> kn.Experiment:
    """Rules that come with no duration last as long as their data."""
    from kappanb.recordings import read_recording

    experiment = _opened(files, options).experiment
    values = dict(options.set)
    if files[0] not in kn.examples.__all__ and not files[0].lower().endswith((".toml", ".parquet")):
        times = read_recording(data, time_units=options.data_time_units).index.get_level_values("t")
        values = {"experiment.duration": max(times.max(), experiment.duration)} | values
    return experiment.with_values(values)


def _check_output(
    output: Path, inputs: list[str], suffixes: Sequence[str] = (".parquet", ".csv")
) -> None:
    """Before the run, which may be long."""
    if output.suffix.lower() not in suffixes:
        raise ValueError(f"{output}: the output must end in {' or '.join(suffixes)}")
    if output.is_dir() or not os.access(output.parent, os.W_OK):
        raise ValueError(f"{output}: cannot write there")
    if any(Path(name).resolve() == output.resolve() for name in inputs):
        raise ValueError(f"{output} is also the input; choose another name")


def _app(options: argparse.Namespace) -> int:
    reading = options.dialect, options.time_units, options.molecules_per_unit
    browser = not options.no_browser
    return launching.app(options.files, options.port, browser, options.token, reading)


def _install(_: argparse.Namespace) -> None:
    from kappanb.engines.spatialkappa import jars

    print(f"SpatialKappa's jars are in {jars.install()}")


if __name__ == "__main__":
    sys.exit(main())
