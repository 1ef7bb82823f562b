"""Pictures with recordings in them: data beside a model, and a fit with its residuals."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from kappanb.experiments.ensemble import Ensemble, data_of
from kappanb.experiments.fitting.record import FitData
from kappanb.experiments.result import Result
from kappanb.experiments.results import comparing
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.comparing import Columns, Measured
from kappanb.experiments.results.paired import first_trace, layout_of
from kappanb.recordings import read_recording
from kappanb.recordings.headers import UNITS, unit_of
from kappanb.widgets.charts.columns import chosen, unit_label
from kappanb.widgets.charts.panels import (
    BLUE,
    GREY,
    INK,
    LONE_TWIN,
    Line,
    Panel,
    Picture,
    Style,
    colour_of,
)

PanelColumns: TypeAlias = Columns | Sequence[str | Mapping[str, str]]
DATA = Style(INK, "points")
RESIDUAL_SHARE = 0.5  # of a panel's height


def measured_in(
    subject: Result | Ensemble | pd.DataFrame,
    data: Any,
    units: str = "molecules",
    columns: Columns = None,
    time_units: str | None = None,
) -> list[Measured]:
    """The columns of the data that the subject has too, in the units in which it is drawn."""
    recording = read_recording(data, time_units=time_units)
    if isinstance(subject, pd.DataFrame):
        own = subject.attrs.get("units", {})
        found, _ = comparing.compared(recording, dict.fromkeys(subject.columns, ""), columns)
        return [_in_unit(each, own.get(each.variable, "")) for each in found]
    experiment, layout = subject.experiment, _layout(subject)
    found, _ = comparing.compared(recording, layout.units(experiment, "molecules"), columns)
    factors = comparing.factors(experiment, layout, {each.variable: each.unit for each in found})
    scales = layout.scales(experiment, units)
    return [m._replace(y=m.y * scales[m.variable] / factors[m.variable]) for m in found]


def _layout(subject: Result | Ensemble) -> ColumnLayout:
    if isinstance(subject, Result):
        return layout_of(subject)
    return data_of(subject).layouts.get(0) or ColumnLayout.of(subject.experiment)


def _in_unit(measured: Measured, unit: str) -> Measured:
    (kind, size), (own_kind, own_size) = (UNITS.get(u, (u, 1.0)) for u in (measured.unit, unit))
    if measured.unit and kind == own_kind:
        return measured._replace(y=measured.y * size / own_size)
    if measured.unit and own_kind in ("number", "concentration", "voltage", "current density"):
        raise ValueError(
            f"the data has '{measured.variable}' in {measured.unit}, and the frame in {unit}. "
            "Plot the result, which has a volume to convert by, or convert one of them first"
        )
    return measured._replace(y=measured.y * size) if kind == "ratio" else measured


def with_data(shown: Picture, measured: Sequence[Measured]) -> Picture:
    """Over the noisy lines, and under the twin."""
    points = {each.variable: _points("data", DATA, each.t, each.y) for each in measured}
    panels = []
    for panel in shown.panels:
        lines = list(panel.lines)
        if panel.name in points:
            under = sum(line.style.dash != "dashed" and line.style != LONE_TWIN for line in lines)
            lines.insert(under, points[panel.name])
        panels.append(panel._replace(lines=lines))
    drawn = [points[panel.name].x for panel in panels if panel.name in points]
    ends = [*(shown.span or ()), *(float(x[end]) for x in drawn for end in (0, -1))]
    return replace(shown, panels=panels, span=shown.span and (min(ends), max(ends)))


def _points(label: str, style: Style, t: Any, y: Any) -> Line:
    order = np.argsort(np.asarray(t), kind="stable")
    return Line(label, style, np.asarray(t, float)[order], np.asarray(y, float)[order])


def of_fit(fit: FitData, columns: Sequence[str] | str | None, units: str) -> Picture:
    """In the units of the data, unless a concentration is asked for."""
    points, panels = fit.points, []
    end = float(points["t"].max()) or 1.0
    span = -end / 100, end + end / 100  # so that the first and last points are whole
    for name in chosen(list(points["variable"].unique()), columns):
        rows = points[points["variable"] == name]
        unit, lines, residuals = _unit_of(fit, rows, units), list[Line](), list[Line]()
        for number, (label, result) in enumerate(fit.results().items()):
            if (own := rows[rows["experiment"] == label]).empty:
                continue
            given, wanted = (
                comparing.factors(result.experiment, layout_of(result), {name: each})[name]
                for each in (own["unit"].iloc[0], unit)
            )
            prefix = f"{label}: " if label else ""
            dots = DATA._replace(colour=colour_of(number)) if label else DATA
            twin = first_trace(result)[name]
            curve = Style(dots.colour if label else BLUE, "solid", 2.2)
            lines.insert(
                len(residuals),
                _points(f"{prefix}data", dots, own["t"], own["data"] * wanted / given),
            )
            lines.append(_points(f"{prefix}fit", curve, twin.index, twin * wanted))
            residuals.append(
                _points(f"{prefix}data", dots, own["t"], own["residual"] * wanted / given)
            )
        zero = Line("", Style(GREY, "solid", 1.0), np.array(span), np.zeros(2), is_read=False)
        panels.append(Panel(name, unit_label(unit), lines))
        panels.append(Panel(f"{name} − fit", unit_label(unit), [*residuals, zero], RESIDUAL_SHARE))
    return Picture(panels, span=span)


def _unit_of(fit: FitData, rows: pd.DataFrame, units: str) -> str:
    label, name, given = rows[["experiment", "variable", "unit"]].iloc[0]
    result = fit.results()[label]
    layout_of(result).scales(result.experiment, units)  # which refuses what cannot be
    is_count = layout_of(result).units(result.experiment, "molecules")[name] == "molecules"
    return str(unit_of(units) if is_count and units != "molecules" else given)


def entries_of(columns: PanelColumns) -> Sequence[str | Mapping[str, str]]:
    return [columns] if isinstance(columns, str | Mapping) else () if columns is None else columns


def panels_for(columns: PanelColumns) -> list[str] | None:
    """A dict says what each column of the data stands for, and so names the panels too."""
    named = (each.values() if isinstance(each, Mapping) else [each] for each in entries_of(columns))
    return None if columns is None else list(dict.fromkeys(itertools.chain(*named)))


def pairs_in(columns: PanelColumns) -> dict[str, str] | None:
    """Without a dict, the data's columns go by their names."""
    dicts = [each for each in entries_of(columns) if isinstance(each, Mapping)]
    return {name: panel for each in dicts for name, panel in each.items()} if dicts else None
