"""Python code that makes a result again."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from kappanb.experiments.description.cell import Cell, definition_of
from kappanb.experiments.description.fields import give_same_runs
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results.paired import first_trace
from kappanb.language.model import Model, origin_of


def script(result: Result, examples: Mapping[str, Callable[[], Experiment]]) -> str:
    lines = ["import kappanb as kn", "", *_experiment(result.experiment, examples)]
    cell = result.experiment.cell and definition_of(result.experiment.cell)
    if cell and (changed := set(cell.values) - set(cell.defaults)):
        values = {f"cell.{name}": value for name, value in sorted(changed)}
        lines.append(f"experiment = experiment.with_values({_code(values)})")
    engine = "" if result.engine == "stochastic" else f", engine={result.engine!r}"
    changes = first_trace(result).attrs["changes"]
    if not changes:
        lines += [f"result = experiment.run(seed={result.seed}{engine})", "kn.plot(result)"]
        return "\n".join(lines) + "\n"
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
    return "\n".join([*lines, "kn.plot(result)\n"])


def _experiment(
    experiment: Experiment, examples: Mapping[str, Callable[[], Experiment]]
) -> list[str]:
    """An example with other values where that is what it is, and else the whole description."""
    values = experiment.values
    for name, make in examples.items():
        example = make()
        if example.model.text == experiment.model.text and example.values.keys() == values.keys():
            changed = {key: value for key, value in values.items() if value != example.values[key]}
            if experiment.every is None:
                changed.pop("every", None)
            if give_same_runs(example.with_values(changed), experiment):
                setting = f".with_values({_code(changed)})" if changed else ""
                return [f"experiment = kn.examples.{name}(){setting}"]
    options = [
        f"    {option}," for option in _options(experiment) if not option.startswith("model=")
    ]
    return [*_model(experiment.model), "experiment = kn.Experiment(", "    model,", *options, ")"]


def _model(model: Model) -> list[str]:
    text = model.text
    is_plain = "\\" not in text and '"""' not in text and text.replace("\n", "").isprintable()
    quoted = f'"""\\\n{text.rstrip()}\n"""' if is_plain else repr(text)
    units = "" if model.time_units == "ms" else f", time_units={model.time_units!r}"
    lines = [
        f"rules = {quoted}",
        f"model = kn.Model.from_text(rules, dialect={model.dialect}{units})",
    ]
    if origin_of(model).values:
        lines.append(f"model = model.with_values({_code(dict(origin_of(model).values))})")
    if origin_of(model).switched_off:
        lines.append(
            f"model = model.without_rules({', '.join(map(repr, origin_of(model).switched_off))})"
        )
    return lines


def _options(part: Any) -> list[str]:
    values = ((field, getattr(part, field.name)) for field in dataclasses.fields(part))
    return [
        f"{field.name}={'model' if isinstance(value, Model) else _code(value)}"
        for field, value in values
        if value != field.default and value != {}
    ]


def _code(value: Any) -> str:
    if isinstance(value, Cell):
        name = value.name.rpartition(".")[2]
        mechanisms = f"mechanisms={value.mechanisms!r}, " if value.mechanisms else ""
        function = name if name.isidentifier() else "build"
        return f"kn.Cell({function}, {mechanisms}rules_in={list(value.rules_in)!r})"
    if dataclasses.is_dataclass(value):
        return f"kn.{type(value).__name__}({', '.join(_options(value))})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_code(item)}" for key, item in value.items()) + "}"
    return f"float('{value}')" if isinstance(value, float) and math.isinf(value) else repr(value)
