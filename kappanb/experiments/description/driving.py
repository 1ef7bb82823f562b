"""Which parameter each `Waveform` and `Transients` drives, and whether it may."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from kappanb import arguments
from kappanb.coupling.ions import check_settable
from kappanb.experiments.description import input_base
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.input_interface import ExperimentView
from kappanb.experiments.description.quantities import Quantity
from kappanb.experiments.description.waveforms import Driver, Transients, Waveform
from kappanb.language.diagnostics import suggest
from kappanb.language.mixture_readings import check_not_observed
from kappanb.language.model import program_of

VARIABLES, OUTSIDE = "rules", "outside"
_CONCENTRATION = Quantity("mM", arguments.positive, 0.0, 1.0)


class Target(NamedTuple):
    group: str  # VARIABLES, OUTSIDE, or the name of an input
    field: str


def targets(experiment: ExperimentView, inputs: Mapping[str, Input]) -> dict[str, Target]:
    """By the names of the inputs that drive them."""
    found = {}
    for name, source in inputs.items():
        if isinstance(source, Driver):
            try:
                found[name] = _target(experiment, inputs, source.parameter)
            except ValueError as error:
                raise ValueError(f"input '{name}': {error}") from None
    return found


def _target(experiment: ExperimentView, inputs: Mapping[str, Input], name: str) -> Target:
    program, in_membrane = program_of(experiment.model), bool(experiment.spine or experiment.cell)
    if name in program.settable:
        if in_membrane:
            check_settable(name)
        check_not_observed(program, name, in_membrane)
        if name in program.updated():
            raise ValueError(f"'{name}' is set by an $UPDATE, so an input cannot drive it too")
        return Target(VARIABLES, name)
    group, _, field = name.partition(".")
    if group == OUTSIDE and field in experiment.ions:
        return Target(group, field)
    if group in inputs and (number := input_base.number_named(inputs[group], field)):
        return Target(group, number.name)
    known = [*experiment.model.values, *(f"{OUTSIDE}.{ion}" for ion in experiment.ions)]
    known += [f"{n}.{field}" for n, each in inputs.items() for field in input_base.numbers_of(each)]
    raise ValueError(
        f"'{name}' is no %var, input's parameter or outer concentration, which are all that can "
        f"change within a run{suggest(name, known)}"
    )


def quantity_of(target: Target, inputs: Mapping[str, Input]) -> Quantity:
    """Of a target that is no %var."""
    if target.group == OUTSIDE:
        return _CONCENTRATION
    return input_base.numbers_of(inputs[target.group])[target.field].quantity


def check_drivers(experiment: ExperimentView, inputs: Mapping[str, Input]) -> None:
    """Of built-in inputs. Where several add up, or jumps do, the run itself checks the sum."""
    found = targets(experiment, inputs)
    for name, target in found.items():
        source, driven = inputs[name], inputs.get(target.group)
        try:
            if isinstance(driven, Transients):
                _check_driven_transients(source, driven, target)
            if target.group != VARIABLES:
                assert isinstance(source, Driver)
                is_alone = list(found.values()).count(target) == 1
                for value in _extremes(source) if is_alone else ():
                    checked(value, target, inputs)
                if driven and target.field in ("ion_fraction", "ampa", "release_rate", "trigger"):
                    turned_on = input_base.with_numbers(driven, {target.field: 1.0})
                    input_base.check_needs(turned_on, experiment)
        except ValueError as error:
            raise ValueError(f"input '{name}': {error}") from None


def checked(value: float, target: Target, inputs: Mapping[str, Input]) -> float:
    """A count is rounded."""
    described = quantity_of(target, inputs)
    return described.check(".".join(target), round(value) if described.is_whole else value)


def _extremes(source: Driver) -> list[float]:
    if isinstance(source, Waveform):
        return [float(source.values.min()), float(source.values.max())]
    return [source.rest, source.rest + source.amplitude]


def _check_driven_transients(source: Input, driven: Transients, target: Target) -> None:
    if not (isinstance(source, Waveform) and input_base.follows(driven, target.field)):
        raise ValueError(
            f"not supported: driving '{'.'.join(target)}' by {type(source).__name__}. Of "
            "Transients, a Waveform can drive the amplitude, the rest and a Poisson train's rate"
        )
