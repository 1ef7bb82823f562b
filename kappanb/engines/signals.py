"""A function of time that a variable, or a parameter of the membrane, follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Signal:
    """Straight between its knots, or with `decay` (ms) falling from each towards `rest`.

    It is level before the first knot. Two knots at one time make a jump.
    """

    times: Values
    values: Values
    decay: float = 0.0
    rest: float = 0.0

    @classmethod
    def level(cls, value: float) -> Signal:
        return cls(np.zeros(1), np.array([value], float))

    def at(self, times: ArrayLike) -> Values:
        """After any jump at these times."""
        return self._on(np.searchsorted(self.times, times, "right") - 1, np.asarray(times))

    def before(self, times: ArrayLike) -> Values:
        return self._on(np.searchsorted(self.times, times, "left") - 1, np.asarray(times))

    def knots(self, start: float, stop: float) -> slice:
        """Those that lie strictly between two times."""
        first = int(np.searchsorted(self.times, start, "right"))
        return slice(first, max(int(np.searchsorted(self.times, stop, "left")), first))

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        ends = [self.at(start), self.before(stop)]
        values = np.append(self.values[self.knots(start, stop)], ends)
        return float(values.min()), float(values.max())

    def means(self, edges: Values) -> Values:
        """Between each two edges. Each is summed by itself, so none depends on the others."""
        inner = self.times[self.knots(edges[0], edges[-1])]
        cuts = np.union1d(edges, inner) if len(inner) else edges
        starts, lengths = self.at(cuts[:-1]), np.diff(cuts)
        if self.decay:
            decays = lengths / self.decay
            parts = self.rest - (starts - self.rest) * np.expm1(-decays) / decays
        else:
            parts = (starts + self.before(cuts[1:])) / 2
        firsts = np.searchsorted(cuts, edges)
        shares = lengths / np.repeat(np.diff(edges), np.diff(firsts))
        return np.add.reduceat(parts * shares, firsts[:-1])

    def _on(self, pieces: NDArray[np.intp], times: Values) -> Values:
        first = np.maximum(pieces, 0)
        values, ages = self.values[first], np.maximum(times - self.times[first], 0.0)
        if self.decay:
            return np.asarray(self.rest + (values - self.rest) * np.exp(-ages / self.decay))
        following = np.minimum(pieces + 1, len(self.times) - 1)
        lengths = self.times[following] - self.times[first]
        shares = ages / np.where(lengths > 0, lengths, np.inf)
        return np.asarray(values + (self.values[following] - values) * shares)
