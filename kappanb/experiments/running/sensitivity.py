"""How the twin depends on its parameters, by central differences."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import Description, has_membrane
from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.results import traces
from kappanb.experiments.running.twin_runs import TwinRuns, check_twin, whole

# Relative, and well above the error of the twin's solver
STEP_IN_CELL, STEP_ALONE = 0.02, 0.002
_OF_THE_RECORDING = ("duration", "every", "dt")


def continuous(experiment: Description, name: str) -> Parameter:
    """The parameter, if the twin can have a derivative by it."""
    group, field = parameters.locate(experiment, name)
    canonical = parameters.canonical(experiment, name)
    found = next(each for each in parameters.parameters(experiment) if each.name == canonical)
    if group == "experiment" and field in _OF_THE_RECORDING:
        raise ValueError(f"'{name}' says how the experiment is run; it is no part of the model")
    if found.quantity.is_whole:
        raise ValueError(f"'{name}' is a whole number, so it cannot vary smoothly; sweep it")
    return found


def relative_step(experiment: Description) -> float:
    return STEP_IN_CELL if has_membrane(experiment) else STEP_ALONE


def solver_error(experiment: Description) -> float:
    """Relative, and summed over a run: a generous bound."""
    return 1e-3 if has_membrane(experiment) else 1e-5


def is_moment(experiment: Description, parameter: Parameter) -> bool:
    """A time of an input, which is felt to within NEURON's step however late it is."""
    is_time = parameter.quantity.unit == "ms" and not parameter.quantity.log
    return is_time and has_membrane(experiment) and parameter.group in experiment.inputs


def sensitivity(
    experiment: Description, names: Iterable[str], seed: int, executor: Any, progress: bool
) -> pd.DataFrame:
    check_twin(experiment)
    listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
    if not listed:
        raise ValueError("name the parameters, as in sensitivity(['k1', 'k2'])")
    sides = {name: _sides(experiment, name) for name in listed}
    changed = [each for pair, _ in sides.values() for each in pair]
    with TwinRuns(executor, arguments.count("seed", seed), progress, len(changed) + 1) as runs:
        outcomes = runs.run([(each, whole) for each in (experiment, *changed)])
    value, *others = (traces.trace(r, each.columns, experiment.interval) for each, r in outcomes)
    # Below the solver's error, an output has no logarithm to speak of.
    divisor = value.where(value.abs() > value.abs().max() * solver_error(experiment))
    tables = {}
    for name, low, high in zip(listed, others[::2], others[1::2], strict=True):
        change = (high - low).reindex(index=value.index, columns=value.columns) / sides[name][1]
        parts = {"sensitivity": change / divisor, "change": change, "value": value}
        tables[name] = pd.DataFrame({key: part.unstack() for key, part in parts.items()})
    table = pd.concat(tables, names=["parameter", "variable", "t"]).reset_index()
    table.attrs = {"units": outcomes[0][0].units(experiment, "molecules")}
    return table


def _sides(experiment: Description, name: str) -> tuple[list[Description], float]:
    """The experiment with a lower value and a higher one, and the span of their logarithms."""
    parameter = continuous(experiment, name)
    if parameter.value == 0:
        raise ValueError(f"'{name}' is 0, so it has no relative change; give it another value")
    step = relative_step(experiment)
    if is_moment(experiment, parameter):
        step = math.log1p(experiment.dt / abs(parameter.value))
    sides, steps = [], []
    for signed in (-step, step):
        try:
            value = parameter.value * math.exp(signed)
            sides.append(parameters.with_values(experiment, {name: value}))
            steps.append(signed)
        except ValueError:  # it is at the end of its range
            if sides and sides[0] is experiment:
                raise
            sides.append(experiment)
            steps.append(0.0)
    return sides, float(np.ptp(steps))
