"""The parameters of a fit, each with the coordinate in which it is searched."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from kappanb import arguments
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.description.quantities import Check
from kappanb.experiments.running.sensitivity import continuous, is_moment, relative_step
from kappanb.language.diagnostics import KappaError

Bounds: TypeAlias = tuple[float | None, float | None] | None
Wanted: TypeAlias = Mapping[str, Bounds] | Iterable[str]
LIKELY_FACTOR, WIDEST_FACTOR = 10, 1e6  # from its first value, for a rate that has no bounds
_RANGES: dict[Check, tuple[float, float]] = {
    arguments.positive: (0.0, math.inf),
    arguments.not_negative: (0.0, math.inf),
    arguments.fraction: (0.0, 1.0),
}


class Unknown(NamedTuple):
    """Its coordinate is the logarithm of its value, or else its value in units of `scale`."""

    name: str
    unit: str
    first: float
    low: float
    high: float
    scale: float | None
    step: float  # of the coordinate, for differences
    likely: tuple[float, float]  # where further starts are drawn
    users: tuple[int, ...] = ()  # the experiments that have it

    def coordinate(self, value: float) -> float:
        return value / self.scale if self.scale else math.log(value)

    def value(self, coordinate: float) -> float:
        value = coordinate * self.scale if self.scale else math.exp(min(coordinate, 700))
        return float(min(max(value, self.low), self.high))

    def slope(self, value: float) -> float:
        """Of the value by the coordinate."""
        return self.scale or value


def unknowns_of(experiments: Sequence[Description], wanted: Wanted) -> list[Unknown]:
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    if not names:
        raise ValueError("name the parameters to fit, as in ['k2'] or {'k2': (0.01, 1)}")
    unknowns, seen = [], set()
    for name in names:
        found = _in_each(experiments, name)
        first, parameter = next(iter(found.items()))
        if parameter.name in seen:
            raise ValueError(f"'{name}' is named twice")
        seen.add(parameter.name)
        if len({each.value for each in found.values()}) > 1:
            values = ", ".join(f"{each.value:g}" for each in found.values())
            raise ValueError(
                f"the experiments differ in '{name}' ({values}), and a fit would give all of them "
                "one value. Start them at the same value, or give it another name in each"
            )
        bounds = wanted[name] if isinstance(wanted, Mapping) else None
        unknown = _unknown(name, parameter, experiments[first], bounds)
        unknowns.append(unknown._replace(users=tuple(found)))
    return unknowns


def _in_each(experiments: Sequence[Description], name: str) -> dict[int, Parameter]:
    found, faults = {}, []
    for place, experiment in enumerate(experiments):
        try:
            parameters.locate(experiment, name)
        except KappaError as error:
            faults.append(error)
        else:
            found[place] = continuous(experiment, name)
    if not found:
        raise faults[0]
    return found


def _unknown(name: str, parameter: Parameter, experiment: Description, bounds: Bounds) -> Unknown:
    quantity = parameter.quantity
    least, most = _RANGES.get(quantity.check, (-math.inf, math.inf))
    low, high = _checked(name, bounds)
    is_rate = quantity.log or quantity.check is arguments.positive or quantity.unit == "mM"
    if low is None:
        low = 0.0 if is_rate and parameter.value >= 0 and (high is None or high > 0) else -math.inf
    low, high = max(low, least), min(math.inf if high is None else high, most)
    if not low < high:
        raise ValueError(f"the bounds of '{name}' leave no room for it: from {low:g} to {high:g}")
    first, step = min(max(parameter.value, low), high), relative_step(experiment)
    if first > 0 and low >= 0 and (is_rate or parameter.value == 0):
        is_free = high == math.inf
        likely = low or first / LIKELY_FACTOR, first * LIKELY_FACTOR if is_free else high
        low, high = low or first / WIDEST_FACTOR, first * WIDEST_FACTOR if is_free else high
        step = min(step, math.log(high / low) / 4)
        return Unknown(name, quantity.unit, first, low, high, None, step, likely)
    scale = min(abs(first) or (quantity.high - quantity.low) / 10, high - low)
    if is_moment(experiment, parameter):
        step = experiment.dt / scale
    elif quantity.unit in ("mV", "°C"):  # whose zero means nothing
        scale = min(10.0, high - low)
    step = min(step, (high - low) / scale / 4)
    likely = (
        (low, high)
        if high - low < math.inf
        else (max(low, first - scale), min(high, first + scale))
    )
    return Unknown(name, quantity.unit, first, low, high, scale, step, likely)


def _checked(name: str, bounds: object) -> tuple[float | None, float | None]:
    pair = (None, None) if bounds is None else bounds
    ends = list(pair) if isinstance(pair, Iterable) else []
    if len(ends) != 2 or not all(
        end is None or (isinstance(end, numbers.Real) and not math.isnan(end)) for end in ends
    ):
        raise ValueError(f"the bounds of '{name}' must be (low, high) or None, not {bounds!r}")
    low, high = (None if end is None else float(end) for end in ends)
    return low, high
