"""The points of data, and the twin's value at each of them for any values of the unknowns."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import Description, has_membrane
from kappanb.experiments.fitting.unknowns import Unknown
from kappanb.experiments.results import comparing
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.comparing import Measured
from kappanb.experiments.results.statistics import Values
from kappanb.experiments.running.sensitivity import solver_error
from kappanb.experiments.running.twin_runs import TwinRuns

# Between its rows the twin is interpolated, so it is recorded more finely than uneven data.
ROWS_ALONE, ROWS_PER_POINT, MOST_ROWS = 5000, 10, 200_000


class Case(NamedTuple):
    """One experiment and what was measured in it."""

    experiment: Description
    measured: list[Measured]

    def read(self, experiment: Description, layout: ColumnLayout, rows: Values) -> Values:
        """The twin at the times of the data, and in its units."""
        units = {each.variable: each.unit for each in self.measured}
        if lost := units.keys() - set(layout.columns):
            raise ValueError(f"the cell no longer has the column '{lost.pop()}'")
        factors, parts = comparing.factors(experiment, layout, units), []
        times = np.arange(len(rows)) * experiment.interval
        for variable, _, _, t, _ in self.measured:
            if t.max() > times[-1] + 1e-6 * experiment.interval:
                raise ValueError(f"the twin stops at {times[-1]:g} ms, before the data does")
            values = np.interp(t, times, rows[:, layout.columns.index(variable)])
            if len(lacking := t[~np.isfinite(values)]):
                raise ValueError(f"the twin's '{variable}' is not finite at {lacking[0]:g} ms")
            parts.append(values * factors[variable])
        return np.concatenate(parts)


def case_of(experiment: Description, measured: list[Measured]) -> Case:
    """It runs only as far as the data, with rows at its times or close around them."""
    times = np.unique(np.concatenate([each.t for each in measured]))
    end, interval = float(times[-1]), experiment.interval
    if end > experiment.duration * (1 + 1e-9):
        raise ValueError(
            f"the data goes on to {end:g} ms, but the experiment lasts {experiment.duration:g} ms. "
            "Set its duration, cut the data, or check the unit of its times"
        )
    if np.abs(times / interval - np.round(times / interval)).max() > 1e-6:
        if has_membrane(experiment):
            finer = experiment.dt * math.ceil(end / experiment.dt / MOST_ROWS)
        else:
            finer = end / min(max(ROWS_ALONE, ROWS_PER_POINT * len(times)), MOST_ROWS)
        interval = min(interval, finer)
    duration = interval * max(math.ceil(end / interval - 1e-6), 1)
    return Case(replace(experiment, duration=duration, every=interval), measured)


class Problem:
    def __init__(self, cases: Sequence[Case], unknowns: Sequence[Unknown], runs: TwinRuns) -> None:
        self.cases, self.unknowns, self.runs = cases, unknowns, runs
        self.series = [(n, each) for n, case in enumerate(cases) for each in case.measured]
        self.data = np.concatenate([each.y for _, each in self.series])
        lengths = [len(each.y) for _, each in self.series]
        self.series_of_point = np.repeat(np.arange(len(lengths)), lengths)
        self.low = np.array([each.coordinate(each.low) for each in unknowns])
        self.high = np.array([each.coordinate(each.high) for each in unknowns])
        self._solver_errors = [solver_error(cases[each.users[0]].experiment) for each in unknowns]
        self.steps = np.array([each.step for each in unknowns])

    def values(self, x: Values) -> dict[str, float]:
        return {each.name: each.value(at) for each, at in zip(self.unknowns, x, strict=True)}

    def values_in(self, case: int, values: Mapping[str, float]) -> dict[str, float]:
        return {each.name: values[each.name] for each in self.unknowns if case in each.users}

    def twins(self, points: Sequence[Values]) -> list[Values | ValueError]:
        """At each point of the search, side by side."""
        outcomes: dict[int, Values | ValueError] = {}
        wanted = {}
        for place, x in enumerate(points):
            values = self.values(x)
            try:
                wanted[place] = [
                    (parameters.with_values(case.experiment, self.values_in(n, values)), case.read)
                    for n, case in enumerate(self.cases)
                ]
            except ValueError as error:  # such as a pulse that stops before it starts
                outcomes[place] = error
        done = iter(self.runs.attempt([run for runs in wanted.values() for run in runs]))
        for place in wanted:
            parts = [next(done) for _ in self.cases]
            faults = [part for part in parts if isinstance(part, ValueError)]
            outcomes[place] = faults[0] if faults else np.concatenate(parts)  # type: ignore[arg-type]
        return [outcomes[place] for place in range(len(points))]

    def slopes(self, x: Values, twin: Values, share: float = 1.0) -> Values:
        """Of the twin by each coordinate, from both sides of it where both can be had.

        The steps are this share of the usual ones. Slopes within the solver's error are 0.
        """
        moves = np.diag(share * self.steps)
        sides = [
            np.clip(x + sign * move, self.low, self.high) for move in moves for sign in (-1, 1)
        ]
        found, columns = self.twins(sides), []
        for at, unknown in enumerate(self.unknowns):
            (low, below), (high, above) = (
                (x[at], twin) if isinstance(found[n], ValueError) else (sides[n][at], found[n])
                for n in (2 * at, 2 * at + 1)
            )
            if low == high:
                fault = next(f for f in found[2 * at :] if isinstance(f, ValueError))
                value = unknown.value(x[at])
                raise ValueError(f"'{unknown.name}' cannot move from {value:g}: {fault}")
            columns.append(np.subtract(above, below) / (high - low))  # type: ignore[arg-type]
        slopes = np.column_stack(columns)
        means = np.bincount(self.series_of_point, twin) / np.bincount(self.series_of_point)
        spreads = self.by_series(twin - means[self.series_of_point])
        floors = np.outer(self._solver_errors, spreads)
        is_felt = np.array([self.by_series(column) for column in slopes.T]) > floors
        return np.asarray(slopes * is_felt.any(axis=1))

    def by_series(self, residuals: Values) -> Values:
        """The root mean square of each."""
        sums = np.bincount(self.series_of_point, residuals**2)
        return np.asarray(np.sqrt(sums / np.bincount(self.series_of_point)))

    def table(self, labels: Sequence[str], twin: Values, weights: Values) -> pd.DataFrame:
        parts = [
            pd.DataFrame(
                {"experiment": labels[case], "variable": variable, "unit": unit, "trial": trial}
            ).assign(t=t, data=y)
            for case, (variable, unit, trial, t, y) in self.series
        ]
        table = pd.concat(parts, ignore_index=True)
        return table.assign(fit=twin, residual=self.data - twin, weight=weights)
