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

    def bounds(self, start: float, stop: float) -> tuple[float, float]:
        inner = slice(*np.searchsorted(self.times, [start, stop], "right"))
        values = np.append(self.values[inner], self.at([start, stop]))
        return float(values.min()), float(values.max())

    def means(self, edges: Values) -> Values:
        """Between each two edges. Each is summed by itself, so none depends on the others."""
        reached = np.searchsorted(self.times, edges, "right")
        inner, places = slice(reached[0], reached[-1]), reached - reached[0]
        times = np.insert(self.times[inner], places, edges)
        values = np.insert(self.values[inner], places, self._on(reached - 1, edges))
        lengths = np.diff(times)
        if self.decay:
            excess = (self.rest - values[:-1]) * self.decay * np.expm1(-lengths / self.decay)
            areas = self.rest * lengths + excess
        else:
            areas = (values[:-1] + values[1:]) / 2 * lengths
        firsts = (places + np.arange(len(edges)))[:-1]
        means = np.add.reduceat(areas, firsts) / np.diff(edges)
        # Rounding must not take a level stretch past its limit, as a fraction past 1.
        is_level = (np.diff(places) == 0) & (values[firsts] == values[firsts + 1])
        return np.where(is_level, values[firsts], means)

    def _on(self, pieces: NDArray[np.intp], times: Values) -> Values:
        first = np.maximum(pieces, 0)
        values, ages = self.values[first], np.maximum(times - self.times[first], 0.0)
        if self.decay:
            return np.asarray(self.rest + (values - self.rest) * np.exp(-ages / self.decay))
        following = np.minimum(pieces + 1, len(self.times) - 1)
        lengths = self.times[following] - self.times[first]
        shares = ages / np.where(lengths > 0, lengths, np.inf)
        return np.asarray(values + (self.values[following] - values) * shares)
