"""Numeric fields that know their unit, their check and a sensible range for a slider."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from kappanb import arguments

Check = Callable[[str, object], float]


class Quantity(NamedTuple):
    unit: str
    check: Check
    low: float
    high: float
    log: bool = False

    @property
    def is_whole(self) -> bool:
        return self.check in (arguments.count, arguments.at_least_one, arguments.whole)


class Number(NamedTuple):
    name: str
    value: float
    quantity: Quantity


def quantity(
    default: float | None, unit: str, check: Check, low: float, high: float, log: bool = False
) -> Any:
    described = Quantity(unit, check, low, high, log)
    return dataclasses.field(default=default, metadata={"quantity": described})


def time(default: float, high: float = 100.0) -> Any:
    return quantity(default, "ms", arguments.not_negative, 0.0, high)


def voltage(default: float) -> Any:
    return quantity(default, "mV", arguments.finite, -100.0, 50.0)


def size(default: float | None, low: float, high: float) -> Any:
    return quantity(default, "µm", arguments.positive, low, high)


def point_conductance(default: float) -> Any:
    return quantity(default, "µS", arguments.not_negative, default / 100, default * 10, log=True)


def quantities(part: Any) -> Iterator[tuple[str, Quantity]]:
    for field in dataclasses.fields(part):
        if "quantity" in field.metadata:
            yield field.name, field.metadata["quantity"]


def check_quantities(part: Any, prefix: str) -> None:
    """Check a frozen dataclass's quantities, and store them as plain floats and ints."""
    defaults = {field.name: field.default for field in dataclasses.fields(part)}
    for name, described in quantities(part):
        if (value := getattr(part, name)) is not None or defaults[name] is not None:
            object.__setattr__(part, name, described.check(prefix + name, value))
