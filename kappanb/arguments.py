"""Checks of the numbers that users pass, with errors that name the argument."""

from __future__ import annotations

import math
import numbers
import secrets


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def not_negative(name: str, value: object) -> float:
    if (number := finite(name, value)) < 0:
        raise ValueError(f"{name} must be 0 or more, not {value!r}")
    return number


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return number


def fraction(name: str, value: object) -> float:
    if not 0 <= (number := finite(name, value)) <= 1:
        raise ValueError(f"{name} must be between 0 and 1, not {value!r}")
    return number


def whole(name: str, value: object) -> int:
    if not finite(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)  # type: ignore[call-overload, no-any-return]


def count(name: str, value: object) -> int:
    not_negative(name, value)
    return whole(name, value)


def at_least_one(name: str, value: object) -> int:
    positive(name, value)
    return whole(name, value)


def seed_or_new(seed: object) -> int:
    """A run without a seed gets one, so that it can be repeated."""
    return secrets.randbits(32) if seed is None else count("seed", seed)
