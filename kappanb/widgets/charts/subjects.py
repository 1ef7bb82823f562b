"""The picture of anything that `plot` takes, with any data beside it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from kappanb.experiments.ensemble import Ensemble, Sweep
from kappanb.experiments.fitting.outcome import Fit, data_of_fit
from kappanb.experiments.result import Result
from kappanb.experiments.results.measurements import Measurements
from kappanb.widgets.charts import recorded, several
from kappanb.widgets.charts.columns import MOST_PANELS, chosen
from kappanb.widgets.charts.measurements import of_measurements
from kappanb.widgets.charts.panels import MOST_MEMBERS, TIME, Line, Panel, Picture, member, picture
from kappanb.widgets.charts.recorded import PanelColumns

_OF_SENSITIVITY = {"parameter", "variable", "t", "sensitivity"}


def picture_of(
    subject: Any,
    columns: PanelColumns = None,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
    data: Any = None,
    time_units: str | None = None,
) -> Picture:
    if isinstance(subject, list | tuple):
        if isinstance(data, list | tuple) and len(data) == len(subject):
            data = dict(zip(several.labelled(subject), data, strict=True))
        subject = several.labelled(subject)
    if isinstance(subject, Mapping):
        options = {"units": units, "at": at, "statistic": statistic, "time_units": time_units}
        return _of_several(subject, columns, data, options)
    if data is None:
        return _alone(subject, recorded.panels_for(columns), units, at, statistic)
    subject = subject.to_frame() if isinstance(subject, pd.Series) else subject
    shown = _alone(subject, recorded.panels_for(columns), units, at, statistic)
    is_trace = isinstance(subject, Result | Ensemble | pd.DataFrame) and shown.axis == TIME
    if not is_trace or _is_sensitivity(subject):
        raise ValueError("data goes beside traces in time: a result, an ensemble or a frame")
    measured = recorded.measured_in(subject, data, units, recorded.pairs_in(columns), time_units)
    names, wanted = [panel.name for panel in shown.panels], [m.variable for m in measured]
    if columns is None and not set(wanted) <= set(names):
        names = list(dict.fromkeys([*wanted, *names]))[: max(MOST_PANELS, len(wanted))]
        shown = _alone(subject, names, units, at, statistic)
    return recorded.with_data(shown, measured)


def _alone(
    subject: Any, columns: Sequence[str] | str | None, units: str, at: float | None, statistic: str
) -> Picture:
    if not isinstance(subject, Sweep) and (at is not None or statistic != "mean"):
        raise ValueError("`at` and `statistic` are for a sweep")
    if isinstance(subject, Fit):
        return recorded.of_fit(data_of_fit(subject), columns, units)
    if isinstance(subject, Measurements):
        if units != "molecules":
            raise ValueError("measurements are drawn in the units in which they were taken")
        return of_measurements(subject, columns)
    if _is_sensitivity(subject):
        return _of_sensitivity(subject, columns)
    return picture(subject, columns, units, at, statistic)


def _of_several(
    subjects: Mapping[Any, Any], columns: PanelColumns, data: Any, options: dict[str, Any]
) -> Picture:
    """Data in a dict goes with the subject of its key. Any other is drawn once."""
    if not 0 < len(subjects) <= MOST_MEMBERS:
        raise ValueError(f"plot takes from 1 to {MOST_MEMBERS} results, not {len(subjects)}")
    own = data if isinstance(data, Mapping) else {}
    for key in own.keys() - subjects.keys():
        raise ValueError(f"there is data for {key!r}, but no result")
    names = recorded.panels_for(columns)
    pictures = {
        str(key): picture_of(each, _had_by(each, columns, options), data=own.get(key), **options)
        for key, each in subjects.items()
    }
    shown = several.together(pictures)
    if set(names or ()) - {panel.name for panel in shown.panels}:
        picture_of(next(iter(subjects.values())), columns, **options)  # which names the near one
    if data is None or own:
        return shown
    first, renamed = next(iter(subjects.values())), recorded.pairs_in(columns)
    picture_of(first, renamed, data=data, **options)  # which refuses what has no place for data
    measured = recorded.measured_in(first, data, options["units"], renamed, options["time_units"])
    return recorded.with_data(shown, measured)


def _had_by(subject: Any, columns: PanelColumns, options: dict[str, Any]) -> PanelColumns:
    """Results of different models need not all have each column."""
    if columns is None or isinstance(columns, Mapping):
        return columns
    had = []
    for entry in recorded.entries_of(columns):
        with contextlib.suppress(ValueError):
            picture_of(subject, [entry], **options)
            had.append(entry)
    return had


def _is_sensitivity(subject: Any) -> bool:
    return isinstance(subject, pd.DataFrame) and set(subject.columns) >= _OF_SENSITIVITY


def _of_sensitivity(table: pd.DataFrame, columns: Sequence[str] | str | None) -> Picture:
    numbers = {name: number for number, name in enumerate(table["parameter"].unique())}
    panels = []
    for name in chosen(list(table["variable"].unique()), columns):
        own, unit = table[table["variable"] == name], "% per %"
        if table.attrs.get("units", {}).get(name) == "mV":  # whose zero means nothing
            own, unit = own.assign(sensitivity=own["change"] / 100), "mV per %"
        lines = [
            Line(str(key), member(numbers[key], 2.0), *rows[["t", "sensitivity"]].to_numpy().T)
            for key, rows in own.groupby("parameter", sort=False)
        ]
        panels.append(Panel(name, unit, lines, title=f"{name}: sensitivity"))
    return Picture(panels, span=(float(table["t"].min()), float(table["t"].max())))
