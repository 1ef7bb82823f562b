"""The runs of a job, each reduced to a few numbers as it comes in."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kappanb.experiments.description.fields import Description
from kappanb.experiments.results import traces
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.results.measurements import Measurements
from kappanb.experiments.results.statistics import Values
from kappanb.language.diagnostics import suggest

Measure = tuple[str, str] | Callable[[pd.DataFrame], float]
STATISTICS: dict[str, Callable[[Values], Any]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "final": lambda column: column[-1],
}


class MeasuredData(EnsembleData):
    """It keeps neither the traces nor their statistics."""

    def __init__(
        self,
        measures: Mapping[str, Measure],
        amounts: str,
        experiment: Description,
        values: dict[str, list[float]],
        *others: Any,
    ) -> None:
        super().__init__(experiment, values, *others)
        self._measures = _checked(measures, [*values, "run", "trace"])
        self._amounts = amounts
        self._of_runs: dict[tuple[int, ...], list[float]] = {}
        self._of_twins: dict[tuple[int, ...], list[float]] = {}
        for layout in list(self.layouts.values())[:1]:  # a cell's comes with its first run
            layout.scales(experiment, amounts)
            self._check_columns(layout)

    @property
    def finished(self) -> int:
        return len(self._of_runs)

    def add(self, point: int, run: int, rows: Values, keep: bool) -> None:
        self._of_runs[point, run] = self._measured(point, rows)

    def add_twin(self, point: int, rows: Values) -> None:
        self._of_twins[point,] = self._measured(point, rows)

    def _check_columns(self, layout: ColumnLayout) -> None:
        for name, measure in self._measures.items():
            if not callable(measure) and measure[0] not in layout.columns:
                hint = suggest(measure[0], layout.columns)
                raise ValueError(f"measure '{name}': a trace has no column '{measure[0]}'{hint}")

    def _measured(self, point: int, rows: Values) -> list[float]:
        layout, experiment = self.layouts[point], self.experiments[point]
        self._check_columns(layout)
        scales = layout.scales(experiment, self._amounts)
        found: list[float] = []
        for name, measure in self._measures.items():
            if callable(measure):
                trace = traces.trace(rows, layout.columns, experiment.interval)
                value = measure(traces.converted(trace, scales))
            else:
                column, statistic = measure
                value = (
                    STATISTICS[statistic](rows[:, layout.columns.index(column)]) * scales[column]
                )
            if not isinstance(value, numbers.Real | np.bool_):
                raise TypeError(
                    f"measure '{name}' must give a number, not a {type(value).__name__}"
                )
            found.append(float(value))
        return found

    def measurements(self) -> Measurements:
        known = self.units(self._amounts)
        units = {name: known[name] for name in self.values}
        units |= {n: "" if callable(m) else known.get(m[0], "") for n, m in self._measures.items()}
        return Measurements(
            self.experiment,
            self.values,
            self.requested,
            self.seed,
            self.engine,
            self._table(self._of_runs, ["run"]),
            self._table(self._of_twins, []) if self._of_twins else None,
            units,
            self.versions,
        )

    def _table(self, found: dict[tuple[int, ...], list[float]], levels: list[str]) -> pd.DataFrame:
        rows = [[*self.points[key[0]].values(), *key[1:], *row] for key, row in found.items()]
        table = pd.DataFrame(rows, columns=[*self.values, *levels, *self._measures])
        return table.set_index([*self.values, *levels]) if self.values or levels else table


def _checked(measures: Mapping[str, Measure], taken: list[str]) -> dict[str, Measure]:
    example = "as in {'peak': ('ca', 'max')}"
    if not isinstance(measures, Mapping) or not measures:
        raise TypeError(f"measures maps names to what is measured, {example}; got {measures!r}")
    for name, measure in measures.items():
        if not isinstance(name, str) or name in taken:
            raise ValueError(f"a measure cannot be named {name!r}: the tables have use for that")
        if callable(measure):
            continue
        if not isinstance(measure, tuple | list) or [*map(type, measure)] != [str, str]:
            raise TypeError(
                f"measure '{name}' must be a function of a trace, or a column and a statistic, "
                f"{example}; got {measure!r}"
            )
        if measure[1] not in STATISTICS:
            hint = suggest(measure[1], STATISTICS)
            raise ValueError(f"measure '{name}': there is no statistic '{measure[1]}'{hint}")
    return dict(measures)
