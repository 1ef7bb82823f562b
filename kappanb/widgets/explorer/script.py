"""Python code that makes what is on screen again."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kappanb.experiments.description import own_inputs
from kappanb.experiments.description.cell import Cell, definition_of
from kappanb.experiments.description.fields import give_same_runs
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.waveforms import Waveform
from kappanb.experiments.ensemble import Ensemble, Sweep, data_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results.columns import has_volume
from kappanb.experiments.results.paired import first_trace
from kappanb.language.model import Model, is_kappa, options_of, origin_of, program_of
from kappanb.language.switches import spelled_out

Examples = Mapping[str, Callable[[], Experiment]]
MOST_POINTS = 5000  # of a waveform that are written out


class DrawnData(NamedTuple):
    file: str | None  # None for a frame
    columns: Mapping[str, str]  # what each stands for
    goes_by_names: bool  # so that those need not be said
    time_units: str | None
    fitted: Sequence[str]


class DrawnSweep(NamedTuple):
    sweep: Sweep
    experiment: Experiment  # as the controls had it
    is_stale: bool  # they have changed since
    is_in_view: bool
    reduction: Mapping[str, Any] | None  # what `plot` is told of it; None for its mean traces


class Extras(NamedTuple):
    """What is on screen beside the result."""

    columns: Sequence[str] = ()
    units: str = "molecules"
    pins: Mapping[str, Result] = {}
    ensemble: Ensemble | None = None
    sweep: DrawnSweep | None = None
    data: DrawnData | None = None


def script(result: Result, examples: Examples, extras: Extras | None = None) -> str:
    extras = extras or Extras()
    lines, shown = ["shown = {}"] if extras.pins else [], "result"
    if (swept := extras.sweep) and swept.is_stale:
        lines.append("# The sweep is of the experiment as it was before the last change.")
        lines += _with_cell(swept.experiment, examples)
        lines += [f"sweep = {_job(swept.sweep, swept.experiment)}", ""]
    for label, pin in extras.pins.items():
        lines += [*_run(pin, examples), f"shown[{label!r}] = result", ""]
    lines += _run(result, examples)
    others = "**shown, " if extras.pins else ""
    if extras.ensemble:
        lines.append(f"ensemble = {_job(extras.ensemble, result.experiment)}")
        others += "'ensemble': ensemble, "
    if others:
        shown = f"{{{others}'this run': result}}"
    columns = f", {list(extras.columns)!r}" if extras.columns else ""
    options = "" if extras.units == "molecules" else f", units={extras.units!r}"
    if swept and not swept.is_stale:
        lines.append(f"sweep = {_job(swept.sweep, result.experiment)}")
    if data := extras.data:
        lines.append(f"data = {data.file!r}" if data.file else "# data is the Explorer's frame.")
        timed = f", time_units={data.time_units!r}" if data.time_units else ""
        if data.fitted:
            given = f"{list(data.fitted)!r}, columns={_code(data.columns)}{timed}"
            lines.append(f"fit = kn.fit(experiment, data, {given}, seed={result.seed})")
        if set(data.columns.values()) & set(extras.columns):
            options += f", data=data{timed}"
            if not data.goes_by_names:
                columns = f", {[_with_data(panel, data) for panel in extras.columns]!r}"
    if swept and swept.is_in_view:
        lines.append(_plot_of_sweep(swept, extras))
    else:
        lines.append(f"kn.plot({shown}{columns}{options})")
    imports = ["import numpy as np"] * any("np.array(" in line for line in lines)
    return "\n".join([*imports, "import kappanb as kn", "", *lines, ""])


def _plot_of_sweep(swept: DrawnSweep, extras: Extras) -> str:
    columns = [name for name in extras.columns if name in data_of(swept.sweep).columns] or None
    if swept.reduction is None:
        return f"kn.plot(sweep.mean(), {columns!r})  # in molecules"
    units = extras.units if has_volume(swept.experiment) else "molecules"
    options = ", ".join(
        f"{n}={value!r}" for n, value in {"units": units, **swept.reduction}.items()
    )
    return f"kn.plot(sweep, {columns!r}, {options})"


def _with_data(panel: str, data: DrawnData) -> str | dict[str, str]:
    return {name: panel for name, variable in data.columns.items() if variable == panel} or panel


def _job(ensemble: Ensemble, experiment: Experiment) -> str:
    """It is recorded less often than a single run, and has any values that were set within that."""
    data, before = data_of(ensemble), experiment.values
    changed = {
        n: value for n, value in ensemble.experiment.values.items() if value != before.get(n)
    }
    start = f"experiment.with_values({_code(changed)})" if changed else "experiment"
    call = f"sweep({_code(data.values)}, " if data.values else "ensemble("
    return f"{start}.{call}{data.requested}, seed={data.seed}{_engine(data.engine)})"


def _engine(engine: str) -> str:
    return "" if engine == "stochastic" else f", engine={engine!r}"


def _with_cell(experiment: Experiment, examples: Examples) -> list[str]:
    lines = _experiment(experiment, examples)
    cell = experiment.cell and definition_of(experiment.cell)
    if cell and (changed := set(cell.values) - set(cell.defaults)):
        values = {f"cell.{name}": value for name, value in sorted(changed)}
        lines.append(f"experiment = experiment.with_values({_code(values)})")
    return lines


def _run(result: Result, examples: Examples) -> list[str]:
    lines = _with_cell(result.experiment, examples)
    changes = first_trace(result).attrs["changes"]
    if not changes:
        return [*lines, f"result = experiment.run(seed={result.seed}{_engine(result.engine)})"]
    lines += [
        "",
        "",
        "def trace(engine):",
        f"    with experiment.start({result.seed}, engine=engine) as run:",
    ]
    for change in changes:
        lines.append(f"        run.advance({change['t']!r} - run.t)")
        lines.append(f"        run.set({change['name']!r}, {change['value']!r})")
    lines += [
        "        run.advance(experiment.duration - run.t)",
        "        return run.frame",
        "",
        "",
    ]
    noisy = "None" if result.noisy is None else f"trace({result.engine!r})"
    twin = "None" if result.deterministic is None else "trace('deterministic')"
    lines.append(
        f"result = kn.Result(experiment, {result.seed}, {result.engine!r}, {noisy}, {twin})"
    )
    return lines


def _experiment(experiment: Experiment, examples: Examples) -> list[str]:
    """An example with other values where that is what it is, and else the whole description."""
    values = experiment.values
    for name, make in examples.items():
        example = make()
        if example.model.text == experiment.model.text and example.values.keys() == values.keys():
            usual = example.values
            changed = {key: value for key, value in values.items() if value != usual[key]}
            if experiment.every is None:
                changed.pop("every", None)
            is_alike = example.model.time_units == experiment.model.time_units
            if is_alike and give_same_runs(example.with_values(changed), experiment):
                setting = f".with_values({_code(changed)})" if changed else ""
                return [f"experiment = kn.examples.{name}(){setting}"]
    sources = experiment.inputs.values()
    if any(isinstance(each, Waveform) and len(each.times) > MOST_POINTS for each in sources):
        why = "# A waveform is too long to write out: download the Experiment beside this script."
        return [why, 'experiment = kn.load("experiment.toml")']
    options = [
        f"    {option}," for option in _options(experiment) if not option.startswith("model=")
    ]
    return [*_model(experiment.model), "experiment = kn.Experiment(", "    model,", *options, ")"]


def _model(model: Model) -> list[str]:
    text = model.text
    is_plain = '"""' not in text and text.replace("\n", "").replace("\t", "").isprintable()
    escaped = text.rstrip().replace("\\", "\\\\")
    quoted = f'"""\\\n{escaped}\n"""' if is_plain else repr(text)
    options = "".join(
        f", {name}={value!r}"
        for name, value in options_of(model).items()
        if not (is_kappa(model) and value == "ms")
    )
    lines = [f"rules = {quoted}", f"model = kn.Model.from_text(rules{options})"]
    if origin_of(model).values:
        lines.append(f"model = model.with_values({_code(dict(origin_of(model).values))})")
    if off := spelled_out(program_of(model), origin_of(model).switched_off):
        lines.append(f"model = model.without_rules({', '.join(map(repr, off))})")
    return lines


def _options(part: Any) -> list[str]:
    """The fields that are not at their defaults."""
    options = []
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if isinstance(value, np.ndarray):
            points = _code(value.tolist())
            code = points if isinstance(part, Waveform) else f"np.array({points})"
        elif not field.init or value == field.default or value == {}:
            continue
        elif field.name == "inputs" and len(value) > 1:
            code = (
                "{\n" + "".join(f"        {n!r}: {_code(x)},\n" for n, x in value.items()) + "    }"
            )
        else:
            code = "model" if isinstance(value, Model) else _code(value)
        options.append(f"{field.name}={code}")
    return options


def _code(value: Any) -> str:
    if isinstance(value, Cell):
        name = value.name.rpartition(".")[2]
        mechanisms = f"mechanisms={value.mechanisms!r}, " if value.mechanisms else ""
        function = name if name.isidentifier() else "build"
        return f"kn.Cell({function}, {mechanisms}rules_in={list(value.rules_in)!r})"
    if dataclasses.is_dataclass(value):
        is_own = isinstance(value, Input) and not own_inputs.is_built_in(value)
        return f"{'' if is_own else 'kn.'}{type(value).__name__}({', '.join(_options(value))})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_code(item)}" for key, item in value.items()) + "}"
    value = value.item() if isinstance(value, np.generic) else value
    return f"float('{value}')" if isinstance(value, float) and math.isinf(value) else repr(value)
