"""Many noisy runs, at one point or across a sweep, with their statistics."""

from __future__ import annotations

import copy
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.experiments import parameters, traces
from kappanb.experiments.columns import Layout
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.files import writing
from kappanb.experiments.result import check_same_cell, package_versions
from kappanb.experiments.statistics import Statistics, Values, exact_quantile


class Ensemble:
    """What `Experiment.ensemble` returns.

    `runs` is indexed by (run, t), and is None if the runs were not kept. `deterministic` and the
    statistics are indexed by t. All have the columns of a single trace.
    """

    def __init__(
        self,
        experiment: Experiment,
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
        self._points = [dict(zip(values, each, strict=True)) for each in combinations]
        self._experiments = [experiment.with_values(point) for point in self._points]
        # By point. Those of a user's cell come with its runs, and may differ in their columns.
        self._layouts = (
            {} if experiment.cell else dict(enumerate(map(Layout.of, self._experiments)))
        )
        self._columns = experiment._columns
        self._statistics = [Statistics() for _ in self._points]
        self._kept: list[dict[int, Values]] = [{} for _ in self._points]

    @property
    def finished(self) -> int:
        """How many runs it holds. Ctrl-C leaves fewer than were asked for."""
        return sum(statistics.runs for statistics in self._statistics)

    @property
    def complete(self) -> bool:
        return self.finished == self.requested * len(self._points)

    def mean(self) -> pd.DataFrame:
        return self._statistic(lambda point: self._statistics[point].mean())

    def std(self) -> pd.DataFrame:
        """The sample standard deviation."""
        return self._statistic(lambda point: self._statistics[point].std())

    def cv(self) -> pd.DataFrame:
        """The coefficient of variation, SD over the size of the mean; NaN where that is 0."""
        return self.std() / self.mean().abs().replace(0.0, math.nan)

    def quantile(self, q: float = 0.5) -> pd.DataFrame:
        """Exact if the runs were kept or are at most 64, and else within about 0.02 in q."""
        q = arguments.fraction("q", q)

        def at(point: int) -> Values:
            if self._kept[point]:
                return exact_quantile(np.array(list(self._kept[point].values())), q)
            return self._statistics[point].quantile(q)

        return self._statistic(at)

    def summary(
        self, quantiles: Iterable[float] = (0.05, 0.5, 0.95), units: str = "molecules"
    ) -> pd.DataFrame:
        """A tidy table: a row for each time and variable, and a column for each statistic."""
        amounts = {"mean": self.mean(), "sd": self.std()}
        amounts |= {f"q{100 * q:g}": self.quantile(q) for q in quantiles}
        if self.deterministic is not None:
            amounts["deterministic"] = self.deterministic.reindex(amounts["mean"].index)
        columns = {name: self._converted(frame, units) for name, frame in amounts.items()}
        columns["cv"] = self.cv()
        stacked = {
            n: frame.rename_axis(columns="variable").stack(future_stack=True)
            for n, frame in columns.items()
        }
        table = pd.concat(stacked, axis=1).reset_index()
        table.attrs = {"units": self._units(units)}
        table.insert(len(self.values) + 2, "unit", table["variable"].map(table.attrs["units"]))
        return table

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        """The runs, or else their mean and SD, with the twin: one table with a column "trace"."""
        parts = (
            {"noisy": self.runs}
            if self.runs is not None
            else {"mean": self.mean(), "sd": self.std()}
        )
        if self.deterministic is not None:
            parts["deterministic"] = self.deterministic
        tables = [
            self._converted(frame, units).reset_index().assign(trace=name)
            for name, frame in parts.items()
        ]
        order = ["trace", *self.values, "run", "t", *self._columns]
        table = pd.concat(tables, ignore_index=True).reindex(columns=order).astype({"run": "Int64"})
        table.attrs = {"units": self._units(units)}
        return table

    def rerun(self, **options: object) -> Ensemble:
        """Run it again with its seed. The options are those of `Experiment.ensemble`."""
        given: dict[str, Any] = {
            "engine": self.engine,
            "keep_runs": self.runs is not None,
            **options,
        }
        if self.values:
            return self.experiment.sweep(self.values, self.requested, self.seed, **given)
        return self.experiment.ensemble(self.requested, self.seed, **given)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that pandas reads, and `kappanb.load` with its experiment."""
        from kappanb.experiments.files import parquet

        parquet.save_ensemble(self, path)

    def to_csv(self, path: str | os.PathLike[str], units: str = "molecules") -> None:
        """Write `to_frame` for a spreadsheet, with units in the headers."""
        writing.write_bytes(path, writing.csv_bytes(self.to_frame(units)))

    def __repr__(self) -> str:
        across = f" across {', '.join(self.values)}" if self.values else ""
        wanted = self.requested * len(self._points)
        share = f"{self.finished} of {wanted}" if self.finished < wanted else wanted
        return f"<{type(self).__name__}: {share} runs{across}, seed {self.seed}>"

    def _lay_out(self, point: int, layout: Layout) -> None:
        check_same_cell(self._layouts.setdefault(point, layout), layout)
        self._columns = list(dict.fromkeys([*self._columns, *layout.columns]))

    def _add(self, point: int, run: int, rows: Values, keep: bool) -> None:
        """A run that a $STOP has cut short goes on as NaN."""
        width = len(self._layouts[point].columns)
        whole = np.full((self._experiments[point]._samples, width), np.nan)
        whole[: len(rows)] = rows[: len(whole), :width]
        self._statistics[point].add(whole, sketch=not keep)
        if keep:
            self._kept[point][run] = whole

    def _seal(self, keep: bool) -> None:
        """Join the runs into one table, of which the single runs are then only views."""
        if not keep:
            return
        keys = [(point, run) for point, kept in enumerate(self._kept) for run in kept]
        self.runs = self._joined({key: self._kept[key[0]][key[1]] for key in keys}, ["run"])
        values, first = self.runs.to_numpy(), 0
        for point, run in keys:
            rows = len(self._kept[point][run])
            if self._layouts[point].columns == self._columns:
                self._kept[point][run] = values[first : first + rows]
            first += rows

    def _so_far(self) -> Ensemble:
        """A copy of an ensemble that keeps its runs and is still growing."""
        partial = copy.copy(self)
        partial._statistics = copy.deepcopy(self._statistics)
        partial._layouts = dict(self._layouts)
        partial._kept = [dict(kept) for kept in self._kept]
        partial._seal(keep=True)
        return partial

    def _statistic(self, at: Callable[[int], Values]) -> pd.DataFrame:
        points = (point for point, statistics in enumerate(self._statistics) if statistics.runs)
        return self._joined({(point,): at(point) for point in points}, [])

    def _joined(self, parts: Mapping[tuple[int, ...], Values], levels: list[str]) -> pd.DataFrame:
        """One table from arrays that are keyed by their point, and by any further levels."""
        lengths = [len(rows) for rows in parts.values()]
        labels = [[self._points[key[0]][name] for key in parts] for name in self.values]
        labels += [[key[level] for key in parts] for level in range(1, len(levels) + 1)]
        times = [traces.times(len(v), self._experiments[k[0]].interval) for k, v in parts.items()]
        arrays = [*(np.repeat(label, lengths) for label in labels), np.concatenate([[], *times])]
        names = [*self.values, *levels, "t"]
        index = (
            pd.MultiIndex.from_arrays(arrays, names=names)
            if labels
            else pd.Index(arrays[0], name="t")
        )
        widened = (self._widened(rows, key[0]) for key, rows in parts.items())
        values = np.concatenate([np.empty((0, len(self._columns))), *widened])
        return pd.DataFrame(values, index=index, columns=self._columns, copy=False)

    def _widened(self, rows: Values, point: int) -> Values:
        """With NaN for the segments that the cell has only at other points."""
        columns = self._layouts[point].columns
        if columns == self._columns:
            return rows
        return pd.DataFrame(rows, columns=columns).reindex(columns=self._columns).to_numpy()

    def _converted(self, frame: pd.DataFrame, units: str) -> pd.DataFrame:
        """Each point, and each segment, by its own volume."""
        values = frame.to_numpy(copy=True)
        for point, layout in self._layouts.items():
            here = np.ones(len(frame), bool)
            for name, value in self._points[point].items():
                here &= frame.index.get_level_values(name) == value
            scales = layout.scales(self._experiments[point], units)
            values[here] *= [scales.get(name, 1.0) for name in frame.columns]
        return pd.DataFrame(values, frame.index, frame.columns, copy=False)

    def _units(self, amounts: str) -> dict[str, str]:
        swept = {p.name: p.quantity.unit for p in parameters.parameters(self.experiment)}
        units = {name: swept.get(name, "") for name in self.values}
        for layout in (Layout.of(self.experiment), *self._layouts.values()):
            units |= layout.units(self.experiment, amounts)
        return units


class Sweep(Ensemble):
    """What `Experiment.sweep` returns: an Ensemble whose tables have, ahead of their other index
    levels, one for each parameter in `values`."""
