"""Choosing between a linear and a logarithmic scale, from what is to be drawn."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

LEAST_RATIO = 8.0  # of the ends of a logarithmic axis
FAINT = 0.02  # of a map's highest value: on a linear scale it has the colour of nothing
FAINT_SHARE = 0.1  # of a map's places, from which its colours are logarithmic
MOST_DECADES = 6
FLAT = 1e-6  # of its height: a line that varies less shows only rounding
ROUNDING = {"mA/cm²": 1e-12, "molecules": 1e-9, "µM": 1e-12}  # of what should be 0


def geometric(values: Iterable[float]) -> tuple[float, ...]:
    """In order, if a logarithmic axis spreads them more evenly than a linear one; or else none."""
    ordered = np.unique(np.fromiter(values, float))
    if len(ordered) < 3 or not 0 < LEAST_RATIO * ordered[0] <= ordered[-1] < math.inf:
        return ()
    linear, logarithmic = (np.diff(x).max() / np.ptp(x) for x in (ordered, np.log(ordered)))
    return tuple(ordered.tolist()) if logarithmic < linear else ()


def around_flat(lowest: float, highest: float, unit: str) -> tuple[float, float] | None:
    """The ends of an axis for lines that are flat. None for any others."""
    size = max(abs(lowest), abs(highest))
    if size <= ROUNDING.get(unit.partition(",")[0], 0.0):
        return -1.0, 1.0
    return (lowest - size / 20, highest + size / 20) if highest - lowest <= FLAT * size else None


def darkest(values: ArrayLike) -> float:
    """Where the colours of a map of places by times begin: 0, unless they must be logarithmic."""
    known = np.nan_to_num(np.asarray(values, float), posinf=0.0)
    peaks = known.max(axis=1, initial=0.0)
    highest = peaks.max(initial=0.0)
    reached = peaks[peaks > highest / 10**MOST_DECADES]
    faint = reached[reached < FAINT * highest]
    if not len(faint) or len(faint) < FAINT_SHARE * len(reached):
        return 0.0
    wanted = max(np.median(faint) / 3, known[known > 0].min() / 2)
    return float(10.0 ** math.floor(math.log10(wanted)))
