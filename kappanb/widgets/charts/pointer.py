"""The values under the pointer. They are read from the whole trace, not from what is drawn."""

from __future__ import annotations

from importlib import resources

import anywidget
import numpy as np
import traitlets

from kappanb.widgets.charts.columns import with_unit
from kappanb.widgets.charts.marks import MARGINS, colour
from kappanb.widgets.charts.panels import HeatMap, Line, Panel

MOST_ROWS = 10
Row = tuple[str, str, str]  # a label, a value, and a colour


class Pointer(anywidget.AnyWidget):
    """It lies over its siblings, which are the figures."""

    _esm = resources.files(__package__).joinpath("pointer.js").read_text(encoding="utf-8")
    margins = traitlets.List([MARGINS["left"], MARGINS["right"]]).tag(sync=True)
    # The figure's number, and how far along its axis the pointer is, from 0 to 1
    place = traitlets.Any(None).tag(sync=True)
    rows = traitlets.Any(()).tag(sync=True)


def values_at(content: Panel | HeatMap, x: float, span: float) -> tuple[float, list[Row]]:
    """At the sample that is nearest to x, which is given too."""
    if isinstance(content, HeatMap):
        at = int(np.abs(content.t - x).argmin())
        extent = _extent(content.counts[:, at])
        return float(content.t[at]), [(content.name, extent, "")]
    lines = [(line, _nearest(line, x)) for line in content.lines if len(line.x) and line.is_read]
    if not lines:
        return x, []
    x = min((float(line.x[at]) for line, at in lines), key=lambda each: abs(each - x))
    found: dict[tuple[str, str], list[float]] = {}
    for line, at in lines:
        if abs(line.x[at] - x) <= span / 100:
            key = line.label or content.name, colour(line.style)
            found.setdefault(key, []).extend(np.atleast_1d(line.y[..., at]))
    unit = content.unit.partition(",")[0]
    rows = [(label, with_unit(_extent(v), unit), tint) for (label, tint), v in found.items()]
    return x, rows[:MOST_ROWS]


def _nearest(line: Line, x: float) -> int:
    return int(np.nan_to_num(np.abs(line.x - x), nan=np.inf).argmin())


def _extent(values: object) -> str:
    """One number, or the range of a band or of several segments."""
    known = np.asarray(values, float)
    if not len(known := known[np.isfinite(known)]):
        return "–"
    ends = (f"{v:,.0f}" if 1000 <= abs(v) < 1e9 else f"{v:.4g}" for v in (known.min(), known.max()))
    return " to ".join(dict.fromkeys(ends))
