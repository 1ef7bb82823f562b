"""Least squares from one start or several, which always knows the best point so far."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from kappanb.experiments.fitting.problem import Problem
from kappanb.experiments.results.statistics import Values

SHORTEST_MOVE = 5e-4  # of a step for differences; a shorter one is lost in the solver's error
LEAST_GAIN = 1e-7  # of the sum of squares
DAMPING = 1e-7  # of each move, so that a value that the data do not see stays where it is
MOST_REWEIGHTINGS = 4
FEWEST_TO_WEIGH = 10  # points beyond the unknowns, for a column's residuals to tell its noise
LEAST_NOISE = 1e-3  # of a column's spread


class Point(NamedTuple):
    x: Values
    twin: Values
    slopes: Values | None = None
    is_end: bool = False  # of a descent that could go no lower


class _Arrived(Exception):
    """least_squares judges a move beside the coordinates, whose zero means nothing here."""


class Search:
    def __init__(self, problem: Problem, weights: Values | None, most_steps: int) -> None:
        """`weights` has one for each series. Without them, each is weighed by its own noise."""
        self._problem, self._most_steps = problem, most_steps
        self._spreads = np.array([_spread(each.y) for _, each in problem.series])
        self._finds_weights = weights is None and len(problem.series) > 1
        self._weights = 1 / self._spreads if weights is None else weights
        self.ends: list[Point] = []  # the best point from each start, also while it descends

    @property
    def weights(self) -> Values:
        return np.asarray(self._weights[self._problem.series_of_point])

    @property
    def best(self) -> Point:
        return min(self.ends, key=self.cost)

    def residuals(self, point: Point) -> Values:
        return self.weights * (point.twin - self._problem.data)

    def cost(self, point: Point) -> float:
        return float(np.square(self.residuals(point)).sum())

    def run(self, starts: int, seed: int) -> None:
        problem, faults = self._problem, []
        for x in _starts(problem, starts, seed):
            [twin] = problem.twins([x])
            if isinstance(twin, ValueError):
                faults.append(twin)
            else:
                self.ends.append(Point(x, twin))
                self._descend(len(self.ends) - 1)
        if not self.ends:
            raise faults[0]
        fewest = min(len(each.y) for _, each in problem.series) - len(problem.unknowns)
        for _ in range(MOST_REWEIGHTINGS * (self._finds_weights and fewest >= FEWEST_TO_WEIGH)):
            place = int(np.argmin([self.cost(end) for end in self.ends]))
            noise = problem.by_series(self.ends[place].twin - problem.data)
            old, self._weights = self._weights, 1 / np.maximum(noise, LEAST_NOISE * self._spreads)
            if np.ptp(np.log(self._weights / old)) < 0.05:
                self._weights = old
                break
            self._descend(place)

    def _descend(self, place: int) -> None:
        problem, origin = self._problem, self.ends[place].x
        self.ends[place] = self.ends[place]._replace(is_end=False)
        size = math.sqrt(self.cost(self.ends[place])) or 1.0  # so that no unit counts as small
        asked = 0

        def residuals(move: Values) -> Values:
            nonlocal asked
            asked, best = asked + 1, self.ends[place]
            if asked == 1:
                return np.append(self.residuals(best) / size, 0 * move)
            if (np.abs(origin + move - best.x) < SHORTEST_MOVE * problem.steps).all():
                raise _Arrived
            [twin] = problem.twins([origin + move])
            if isinstance(twin, ValueError):  # a shorter move is tried next
                return np.full(len(problem.data) + len(move), np.inf)
            point = Point(origin + move, twin)
            if self.cost(point) < self.cost(best):
                self.ends[place] = point
                self._show(point)
            return np.append(self.residuals(point) / size, 0 * move)

        def slopes(_: Values) -> Values:
            """They are asked for only at a point that is the best so far."""
            best = self.ends[place]
            found = problem.slopes(best.x, best.twin) if best.slopes is None else best.slopes
            self.ends[place] = best._replace(slopes=found)
            if not found.any():
                raise _Arrived
            return np.vstack([self.weights[:, None] * found / size, DAMPING * np.eye(len(origin))])

        has_arrived = True
        # least_squares sizes its first move by its start, so that must be 0, and within bounds.
        bounds = np.minimum(problem.low - origin, -1e-9), np.maximum(problem.high - origin, 1e-9)
        with contextlib.suppress(_Arrived), np.errstate(divide="ignore", invalid="ignore"):
            stops = {
                "ftol": LEAST_GAIN,
                "xtol": None,
                "gtol": 1e-14,
                "max_nfev": self._most_steps + 1,
            }
            has_arrived = least_squares(residuals, 0 * origin, slopes, bounds, **stops).success
        self.ends[place] = self.ends[place]._replace(is_end=has_arrived)

    def _show(self, point: Point) -> None:
        values = list(self._problem.values(point.x).items())[:4]
        text = ", ".join(f"{name} = {value:.4g}" for name, value in values)
        self._problem.runs.bar.set_postfix_str(text, refresh=False)


def _spread(values: Values) -> float:
    return float(values.std() if np.ptp(values) else abs(values[0]) or 1.0)


def _starts(problem: Problem, count: int, seed: int) -> Values:
    """The experiment's own values, and a Latin hypercube within the bounds or around them."""
    unknowns, random = problem.unknowns, np.random.default_rng(seed)
    first = np.array([each.coordinate(each.first) for each in unknowns])
    low, high = np.array([[u.coordinate(end) for end in u.likely] for u in unknowns]).T
    cells = np.column_stack([random.permutation(count - 1) for _ in unknowns])
    others = low + (high - low) * (cells + random.random(cells.shape)) / max(count - 1, 1)
    # On a bound itself, the first moves would be too short to tell from the last.
    starts = np.array([first, *others], float)
    return starts.clip(problem.low + problem.steps, problem.high - problem.steps)
