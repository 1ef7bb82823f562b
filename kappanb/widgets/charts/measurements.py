"""A few numbers from each run of a sweep, as means with error bars."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kappanb.experiments.results.measurements import Measurements
from kappanb.widgets.charts.columns import chosen, unit_label
from kappanb.widgets.charts.panels import (
    MEAN,
    NOISY,
    TWIN,
    Line,
    Panel,
    Picture,
    against,
    colour_of,
    of_point,
)


def of_measurements(found: Measurements, columns: Sequence[str] | str | None) -> Picture:
    """Against the first parameter, with a colour for each combination of the others."""
    if not found.values:
        return _run_by_run(found, columns)
    first, *others = found.values
    tables = {"mean": found.mean(), "sem": found.sem(), "twin": found.deterministic}
    joined = pd.concat({key: table for key, table in tables.items() if table is not None}, axis=1)
    groups = joined.groupby(others, sort=False) if others else [((), joined)]
    panels = _panels(found, columns)
    for number, (key, rows) in enumerate(groups):
        rows = rows.sort_index(level=first)
        x = rows.index.get_level_values(first).to_numpy(float)
        prefix = f"{of_point(others, key, found.units)}: " if others else ""
        own, twins = (s._replace(colour=colour_of(number)) if others else s for s in (MEAN, TWIN))
        for panel in panels:
            mean, sem = (rows[table, panel.name].to_numpy(float) for table in ("mean", "sem"))
            if np.isfinite(sem).any():
                bars = own._replace(dash="bars")
                panel.lines.append(
                    Line(f"{prefix}± SEM", bars, x, np.array([mean - sem, mean + sem]))
                )
            panel.lines.append(Line(f"{prefix}mean", own._replace(dots=True), x, mean))
            if "twin" in rows:
                twin = rows["twin", panel.name].to_numpy(float)
                style = twins._replace(dots=len(x) == 1 or bool(np.isnan(twin).any()))
                panel.lines.append(Line(f"{prefix}deterministic", style, x, twin))
    return against(first, found.units.get(first, ""), found.values[first], panels)


def _panels(found: Measurements, columns: Sequence[str] | str | None) -> list[Panel]:
    names = chosen(list(found.runs.columns), columns)
    return [Panel(name, unit_label(found.units.get(name, "")), []) for name in names]


def _run_by_run(found: Measurements, columns: Sequence[str] | str | None) -> Picture:
    panels, runs = _panels(found, columns), found.runs.index.to_numpy(float)
    for panel in panels:
        mean, sem = (table[panel.name].iloc[0] for table in (found.mean(), found.sem()))
        level = np.ones(len(runs))
        band = np.outer([mean - sem, mean + sem], level)
        panel.lines.append(Line("± SEM", MEAN._replace(dash="band"), runs, band))
        each = found.runs[panel.name].to_numpy(float)
        panel.lines.append(Line("each run", NOISY._replace(dash="points"), runs, each))
        panel.lines.append(Line("mean", MEAN, runs, mean * level))
        if found.deterministic is not None:
            twin = found.deterministic[panel.name].iloc[0]
            panel.lines.append(Line("deterministic", TWIN, runs, twin * level))
    return Picture(panels, axis="run")
