"""What a trace did between its samples, so that a plot shows every spike at its full height."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


def none() -> Values:
    return np.empty((0, 3))


class PeakFinder:
    """A peak is an interval's extreme that lies beyond the samples at both its ends."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._rows = 0
        self._last: Values | None = None

    def find(self, rows: Values, lowest: Values, highest: Values) -> Values:
        """Rows of t, column and value. Within the interval t is only nominal."""
        if not len(rows):
            return none()
        before = np.vstack([rows[0] if self._last is None else self._last, rows[:-1]])
        found = []
        for extreme, is_beyond, is_first in (
            (lowest, lowest < np.minimum(before, rows), before <= rows),
            (highest, highest > np.maximum(before, rows), before > rows),
        ):
            row, column = np.nonzero(is_beyond)
            t = (self._rows + row - np.where(is_first[row, column], 2 / 3, 1 / 3)) * self._interval
            found.append(np.column_stack([t, column, extreme[row, column]])[t > 0])
        self._rows, self._last = self._rows + len(rows), rows[-1].copy()
        return np.concatenate(found)


def merged(t: Values, values: Values, peaks: Values, column: int) -> tuple[Values, Values]:
    """One column's samples, with its peaks between them."""
    mine = peaks[peaks[:, 1] == column]
    if not len(mine):
        return t, values
    t, values = np.append(t, mine[:, 0]), np.append(values, mine[:, 2])
    order = t.argsort(kind="stable")
    return t[order], values[order]


def at_most(peaks: Values, limit: int) -> Values:
    """Beyond the limit, the lowest and the highest of each column in equal stretches of time."""
    if len(peaks) <= limit:
        return peaks
    t, column, value = peaks.T
    stretches = max(limit // (2 * len(np.unique(column))), 1)
    group = column * stretches + np.minimum(np.floor(t / t.max() * stretches), stretches - 1)
    order = np.lexsort((value, group))
    edges = np.flatnonzero(np.diff(group[order]))
    kept: Values = peaks[order[np.unique([0, *edges, *(edges + 1), len(order) - 1])]]
    return kept
