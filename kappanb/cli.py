"""The `kappanb` command."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import kappanb as kn
from kappanb import launching
from kappanb.engines.engine import ENGINES, default_engine
from kappanb.experiments.results.paired import first_trace

INTERRUPTED = 130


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
    print(f"kappanb: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("kappanb", description=str(kn.__doc__).partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"kappanb {kn.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    reading = argparse.ArgumentParser(add_help=False)
    reading.add_argument("--dialect", type=int, choices=(3, 4), help="overrides detection")
    reading.add_argument("--time-units", choices=("ms", "s"), help="of a model's rates (ms)")
    what = f"Kappa files, a saved experiment or result, or one of: {', '.join(kn.examples.__all__)}"

    check = commands.add_parser("check", parents=[reading], help="read a model, and report faults")
    check.add_argument("files", nargs="+", metavar="FILE", help=what)
    check.set_defaults(command=_check)

    run = commands.add_parser("run", parents=[reading], help="run a model or an experiment")
    run.add_argument("files", nargs="+", metavar="FILE", help=what)
    run.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="such as k2=0.5, spine.head_diameter=0.2, duration=100 or every=0.5",
    )
    run.add_argument("--seed", type=int, help="by default a saved result's, or a new one")
    run.add_argument("--runs", type=int, help="run an ensemble of so many")
    run.add_argument("--engine", choices=ENGINES)
    run.add_argument(
        "-o", "--output", type=Path, help="a .parquet or .csv file; else CSV is printed"
    )
    run.set_defaults(command=_run)

    app = commands.add_parser("app", help="serve the Explorer on this machine")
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


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        if name:
            return name.strip(), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not NAME=NUMBER")


def _check(options: argparse.Namespace) -> None:
    model = launching.open_any(options.files, options.dialect, options.time_units).model
    print(
        f"Kappa {model.dialect}: {len(model.agents)} agents, {len(model.rules)} rules, "
        f"{len(model.observables)} observables"
    )


def _run(options: argparse.Namespace) -> int:
    from kappanb.experiments.results import writing

    output: Path | None = options.output
    if output:
        _check_output(output, options.files)
    opened = launching.open_any(options.files, options.dialect, options.time_units)
    experiment = opened.experiment.with_values(dict(options.set))
    saved = opened.saved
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


def _check_output(output: Path, inputs: list[str]) -> None:
    """Before the run, which may be long."""
    if output.suffix.lower() not in (".csv", ".parquet"):
        raise ValueError(f"{output}: the output must end in .parquet or .csv")
    if output.is_dir() or not os.access(output.parent, os.W_OK):
        raise ValueError(f"{output}: cannot write there")
    if any(Path(name).resolve() == output.resolve() for name in inputs):
        raise ValueError(f"{output} is also the input; choose another name")


def _app(options: argparse.Namespace) -> int:
    return launching.app(options.files, options.port, not options.no_browser, options.token)


def _install(_: argparse.Namespace) -> None:
    from kappanb.engines.spatialkappa import jars

    print(f"SpatialKappa's jars are in {jars.install()}")


if __name__ == "__main__":
    sys.exit(main())
