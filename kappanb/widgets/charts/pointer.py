"""The values under the pointer. They are read from the whole trace, not from what is drawn."""

from __future__ import annotations

from importlib import resources

import anywidget
import numpy as np
import traitlets

from kappanb.widgets.charts.marks import MARGINS, colour
from kappanb.widgets.charts.panels import HeatMap, Line, Panel

MOST_ROWS = 10
Row = tuple[str, str, str]  # a label, a value, and a colour


class Pointer(anywidget.AnyWidget):
    """It lies over its siblings, which hold the figures."""

    _esm = resources.files(__package__).joinpath("pointer.js").read_text(encoding="utf-8")
    margins = traitlets.List([MARGINS["left"], MARGINS["right"]]).tag(sync=True)
    # The figure's number, and how far along its axis the pointer is, from 0 to 1
    place = traitlets.Any(None).tag(sync=True)
    rows = traitlets.Any(()).tag(sync=True)


def values_at(content: Panel | HeatMap, x: float, span: float) -> tuple[float, list[Row]]:
    """At the sample that is nearest to x, which is given too."""
    if isinstance(content, HeatMap):
        at = int(np.abs(content.t - x).argmin())
        names = content.ticks or [f"{content.axis} {each:g}" for each in content.positions]
        picks = np.unique(np.linspace(0, len(names) - 1, MOST_ROWS).round().astype(int))[::-1]
        counts = content.counts[:, at]
        return float(content.t[at]), [(names[n], _text(counts[n], content.unit), "") for n in picks]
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
    rows = [(label, _text(v, unit), tint) for (label, tint), v in found.items()]
    return x, rows[:MOST_ROWS]


def _nearest(line: Line, x: float) -> int:
    return int(np.nan_to_num(np.abs(line.x - x), nan=np.inf).argmin())


def _text(values: object, unit: str) -> str:
    """One number, or the range of a band or of several segments."""
    known = np.atleast_1d(np.asarray(values, float))
    if not len(known := known[np.isfinite(known)]):
        return "–"
    ends = (f"{v:,.0f}" if 1000 <= abs(v) < 1e9 else f"{v:.4g}" for v in (known.min(), known.max()))
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".rstrip()
