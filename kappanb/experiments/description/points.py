"""Checks of the lists of numbers that users pass."""

from __future__ import annotations

from typing import Any

import numpy as np

from kappanb.engines.signals import Values


def checked_numbers(name: str, given: Any) -> Values:
    """A copy that cannot be changed."""
    try:
        array = np.asarray(given.filled(np.nan) if np.ma.is_masked(given) else given)
        if array.dtype.kind not in "iufOb" or array.ndim != 1:
            raise TypeError
        numbers = array.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers, not {repr(given)[:60]}") from None
    if not (is_finite := np.isfinite(numbers)).all():
        at = int(is_finite.argmin())
        raise ValueError(f"{name}[{at}] must be a finite number, not {array[at]}")
    numbers.flags.writeable = False
    return numbers


def stated_unit(given: Any) -> str:
    """That in the name of a Series or an index, as in "Time (s)"."""
    if not isinstance(name := getattr(given, "name", None), str):
        return ""
    from kappanb.recordings import headers  # a worker has no use for pandas

    return headers.header_of(name).unit


def in_ms(name: str, given: Any) -> Values:
    if getattr(getattr(given, "dtype", None), "kind", "") == "m":
        return checked_numbers(name, np.asarray(given) / np.timedelta64(1, "ms"))
    times = checked_numbers(name, given)
    if unit := stated_unit(given):
        from kappanb.recordings import headers

        kind, size = headers.UNITS.get(unit, ("", 1.0))
        if kind != "time":
            raise ValueError(f"{name} must be in a unit of time, such as ms, not '{unit}'")
        return checked_numbers(name, times * size)
    return times


def checked_times(name: str, given: Any) -> Values:
    """In ms, and in order."""
    times = in_ms(name, given)
    if (falls := times[1:] < times[:-1]).any():
        at = int(falls.argmax()) + 1
        raise ValueError(
            f"{name} must be in order, but {name}[{at}] = {times[at]:g} follows {times[at - 1]:g}"
        )
    return times
