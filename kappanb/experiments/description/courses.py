"""The course of a parameter that is driven. In a worker, it stands in the place of the number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kappanb.engines.signals import Signal, Values

# A number, or one for each step of a window
Level = float | Values
ROUNDING = 1e-7  # of a step: a jump so near to its edge is on it


@dataclass(frozen=True, eq=False)
class Course:
    signals: tuple[Signal, ...]  # they add up

    def at(self, times: ArrayLike) -> Values:
        return np.asarray(sum(signal.at(times) for signal in self.signals))

    def means(self, edges: Values) -> Values:
        """Over each step, so that what is briefer than a step still counts in full."""
        if len(edges) == 1:  # at the start of a run
            return self.at(edges)
        return np.asarray(sum(signal.means(edges) for signal in self.signals))

    def commands(self, edges: Values) -> Values:
        """At the end of each step, where NEURON solves for v; but the mean if the ends hide it."""
        means = self.means(edges)
        if len(edges) == 1:
            return means
        margin = ROUNDING * np.diff(edges)
        early, late = self.at(edges[:-1] + margin), self.at(edges[1:] - margin)
        return np.where((means - early) * (means - late) > 0, means, late)


def value_at(parameter: float | Course, times: ArrayLike) -> Values:
    if isinstance(parameter, Course):
        return parameter.at(times)
    return np.full(np.shape(times), parameter)


def highest(parameter: float | Course, start: float, stop: float) -> float:
    """Or more."""
    if isinstance(parameter, Course):
        return sum(signal.bounds(start, stop)[1] for signal in parameter.signals)
    return parameter
