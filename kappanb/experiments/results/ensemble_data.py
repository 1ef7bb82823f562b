"""Many noisy runs, at one point or across a sweep, with their statistics."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import Description, recorded_variables, sample_count
from kappanb.experiments.results import traces
from kappanb.experiments.results.columns import ColumnLayout, check_same_cell, has_compartments
from kappanb.experiments.results.paired import package_versions
from kappanb.experiments.results.statistics import Statistics, Values, exact_quantile, padded


class EnsembleData:
    """The runs of an ensemble as they come in, for each point of its sweep."""

    def __init__(
        self,
        experiment: Description,
        values: dict[str, list[float]],
        requested: int,
        seed: int,
        engine: str,
        versions: dict[str, str] | None = None,
    ) -> None:
        self.experiment = experiment
        self.values = values
        self.requested = requested
        self.seed = seed
        self.engine = engine
        self.versions = versions or dict(package_versions())
        self.runs: pd.DataFrame | None = None
        self.deterministic: pd.DataFrame | None = None
        combinations = itertools.product(*values.values())
        self.points = [dict(zip(values, each, strict=True)) for each in combinations]
        self.experiments = [parameters.with_values(experiment, point) for point in self.points]
        # By point. Those of several compartments come with the runs, and may differ.
        self.layouts = (
            {}
            if has_compartments(experiment)
            else dict(enumerate(map(ColumnLayout.of, self.experiments)))
        )
        self.columns = recorded_variables(experiment)
        self.statistics = [Statistics() for _ in self.points]
        self.kept: list[dict[int, Values]] = [{} for _ in self.points]
        self._twins: dict[tuple[int, ...], Values] = {}

    @property
    def finished(self) -> int:
        return sum(statistics.runs for statistics in self.statistics)

    @property
    def complete(self) -> bool:
        return self.finished == self.requested * len(self.points)

    def mean(self) -> pd.DataFrame:
        return self._statistic(lambda point: self.statistics[point].mean())

    def std(self) -> pd.DataFrame:
        return self._statistic(lambda point: self.statistics[point].std())

    def cv(self) -> pd.DataFrame:
        return self.std() / self.mean().abs().replace(0.0, math.nan)

    def quantile(self, q: float = 0.5) -> pd.DataFrame:
        q = arguments.fraction("q", q)

        def at(point: int) -> Values:
            if self.kept[point]:
                return exact_quantile(np.array(list(self.kept[point].values())), q)
            return self.statistics[point].quantile(q)

        return self._statistic(at)

    def summary(
        self, quantiles: Iterable[float] = (0.05, 0.5, 0.95), units: str = "molecules"
    ) -> pd.DataFrame:
        amounts = {"mean": self.mean(), "sd": self.std()}
        amounts |= {f"q{100 * q:g}": self.quantile(q) for q in quantiles}
        if self.deterministic is not None:
            amounts["deterministic"] = self.deterministic.reindex(amounts["mean"].index)
        columns = {name: self.converted(frame, units) for name, frame in amounts.items()}
        columns["cv"] = self.cv()
        stacked = {
            n: frame.rename_axis(columns="variable").stack(future_stack=True)
            for n, frame in columns.items()
        }
        table = pd.concat(stacked, axis=1).reset_index()
        table.attrs = {"units": self.units(units)}
        table.insert(len(self.values) + 2, "unit", table["variable"].map(table.attrs["units"]))
        return table

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        parts = (
            {"noisy": self.runs}
            if self.runs is not None
            else {"mean": self.mean(), "sd": self.std()}
        )
        if self.deterministic is not None:
            parts["deterministic"] = self.deterministic
        tables = [
            self.converted(frame, units).reset_index().assign(trace=name)
            for name, frame in parts.items()
        ]
        order = ["trace", *self.values, "run", "t", *self.columns]
        table = pd.concat(tables, ignore_index=True).reindex(columns=order).astype({"run": "Int64"})
        table.attrs = {"units": self.units(units)}
        return table

    def lay_out(self, point: int, layout: ColumnLayout) -> None:
        check_same_cell(self.layouts.setdefault(point, layout), layout)
        self.columns = list(dict.fromkeys([*self.columns, *layout.columns]))

    def add(self, point: int, run: int, rows: Values, keep: bool) -> None:
        width = len(self.layouts[point].columns)
        whole = padded(rows, sample_count(self.experiments[point]), width)
        self.statistics[point].add(whole, sketch=not keep)
        if keep:
            self.kept[point][run] = whole

    def add_twin(self, point: int, rows: Values) -> None:
        self._twins[point,] = rows

    def seal(self, keep: bool) -> None:
        """Join the runs into one table, of which the single runs are then only views."""
        if self._twins:
            self.deterministic, self._twins = self.joined(self._twins, []), {}
        if not keep:
            return
        keys = [(point, run) for point, kept in enumerate(self.kept) for run in kept]
        self.runs = self.joined({key: self.kept[key[0]][key[1]] for key in keys}, ["run"])
        values, first = self.runs.to_numpy(), 0
        for point, run in keys:
            rows = len(self.kept[point][run])
            if self.layouts[point].columns == self.columns:
                self.kept[point][run] = values[first : first + rows]
            first += rows

    def so_far(self) -> EnsembleData:
        """A copy of an ensemble that keeps its runs and is still growing."""
        partial = copy.copy(self)
        partial.statistics = copy.deepcopy(self.statistics)
        partial.layouts = dict(self.layouts)
        partial.kept = [dict(kept) for kept in self.kept]
        partial.seal(keep=True)
        return partial

    def _statistic(self, at: Callable[[int], Values]) -> pd.DataFrame:
        points = (point for point, statistics in enumerate(self.statistics) if statistics.runs)
        return self.joined({(point,): at(point) for point in points}, [])

    def joined(self, parts: Mapping[tuple[int, ...], Values], levels: list[str]) -> pd.DataFrame:
        """One table from arrays that are keyed by their point, and by any further levels."""
        lengths = [len(rows) for rows in parts.values()]
        labels = [[self.points[key[0]][name] for key in parts] for name in self.values]
        labels += [[key[level] for key in parts] for level in range(1, len(levels) + 1)]
        times = [traces.times(len(v), self.experiments[k[0]].interval) for k, v in parts.items()]
        arrays = [*(np.repeat(label, lengths) for label in labels), np.concatenate([[], *times])]
        names = [*self.values, *levels, "t"]
        index = (
            pd.MultiIndex.from_arrays(arrays, names=names)
            if labels
            else pd.Index(arrays[0], name="t")
        )
        widened = (self._widened(rows, key[0]) for key, rows in parts.items())
        values = np.concatenate([np.empty((0, len(self.columns))), *widened])
        return pd.DataFrame(values, index=index, columns=self.columns, copy=False)

    def _widened(self, rows: Values, point: int) -> Values:
        """With NaN for the segments that the cell has only at other points."""
        columns = self.layouts[point].columns
        if columns == self.columns:
            return rows
        return pd.DataFrame(rows, columns=columns).reindex(columns=self.columns).to_numpy()

    def converted(self, frame: pd.DataFrame, units: str) -> pd.DataFrame:
        """Each point, and each segment, by its own volume."""
        values = frame.to_numpy(copy=True)
        for point, layout in self.layouts.items():
            here = np.ones(len(frame), bool)
            for name, value in self.points[point].items():
                here &= frame.index.get_level_values(name) == value
            scales = layout.scales(self.experiments[point], units)
            values[here] *= [scales.get(name, 1.0) for name in frame.columns]
        return pd.DataFrame(values, frame.index, frame.columns, copy=False)

    def units(self, amounts: str) -> dict[str, str]:
        swept = {p.name: p.quantity.unit for p in parameters.parameters(self.experiment)}
        units = {name: swept.get(name, "") for name in self.values}
        for layout in (ColumnLayout.of(self.experiment), *self.layouts.values()):
            units |= layout.units(self.experiment, amounts)
        return units
