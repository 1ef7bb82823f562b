"""Stacked bqplot panels on one axis. Drag across a panel to zoom in, to the full detail."""

from __future__ import annotations

import itertools
import math
import threading
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from kappanb.experiments.results.comparing import Columns
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import GREY, INK, HeatMap, Line, Panel, Picture, Style
from kappanb.widgets.charts.subjects import picture_of
from kappanb.widgets.charts.thinning import joined

AXIS_HEIGHT = 34  # px
LOWEST_PANEL = 80
MOST_HEAT_COLUMNS = 400
MOST_KEYS = 12
_DASHES = {"dashed": "6 3", "dotted": "2 3"}


class TraceCharts(w.VBox):
    """Stacked panels on one axis, which `kappanb.plot` gives. Drag across one to zoom in.

    Parameters
    ----------
    data : Result, Ensemble, Sweep or DataFrame, optional
        What to show first.
    height : int
        Of all the panels together, in pixels.
    **options : optional
        Those of `kappanb.plot`.

    Examples
    --------
    >>> charts = kn.widgets.TraceCharts(kn.examples.calcium_pump().run(seed=1), height=600)
    >>> len(charts.figures)
    4
    """

    def __init__(self, data: Any = None, *, height: int = 440, **options: Any) -> None:
        self._height = height
        self._picture = Picture()
        self._zoom: tuple[float, float] | None = None
        self._scale = bq.LinearScale(allow_padding=False)
        self._charts: list[_Chart] = []
        self._outline: object = None
        self._lock = threading.RLock()
        self._legend = parts.styled(w.HTML(), "legend")
        self._zoom_out = parts.button("Zoom out", self.zoom, icon="search-minus")
        self._hint = w.HTML('<span class="kn-unit">drag to zoom</span>')
        self._stack = w.VBox()
        heading = parts.row([self._legend, self._hint, self._zoom_out])
        super().__init__([parts.style_sheet(), heading, self._stack])
        parts.styled(self, "charts")
        self.zoom()
        if data is not None:
            self.show(data, **options)

    @property
    def figures(self) -> list[bq.Figure]:
        """The bqplot figure of each panel."""
        return [chart.figure for chart in self._charts]

    def show(self, data: Any = None, /, columns: Columns = None, **options: Any) -> None:
        """Draw other data in the same place.

        Parameters
        ----------
        data : Result, Ensemble, Sweep or DataFrame
            As for `kappanb.plot`.
        columns : list of str, optional
            A panel for each; by default the first six.
        **options : optional
            Those of `kappanb.plot`.

        Examples
        --------
        >>> charts = kn.widgets.TraceCharts()
        >>> charts.show(kn.examples.calcium_pump().run(seed=1), ["ca"], units="uM")
        >>> len(charts.figures)
        1
        """
        subject = options.pop("data", None) if data is None else data
        self._draw(picture_of(subject, columns, **options))

    def zoom(self, start: float | None = None, stop: float | None = None) -> None:
        """Show one stretch of the axis in full detail, or without one, all of it.

        Parameters
        ----------
        start, stop : float, optional
            In the axis's unit, which for a trace is ms.

        Examples
        --------
        >>> charts = kn.plot(kn.examples.calcium_pump().run(seed=1))
        >>> charts.zoom(5, 10)
        >>> charts.figures[0].axes[0].scale.max
        10.0
        """
        with self._lock:
            self._zoom = None if start is None or stop is None else (start, stop)
            parts.set_visible(self._zoom_out, self._zoom is not None)
            parts.set_visible(self._hint, self._zoom is None)
            self._draw(self._picture)

    def _draw(self, shown: Picture) -> None:
        with self._lock:
            if self._zoom and shown.span != self._picture.span:
                self._picture = shown
                self.zoom()
                return
            self._picture = shown
            contents: list[Panel | HeatMap] = [*shown.panels, *shown.heat_maps]
            outline = shown.axis, [(type(each), each[:2]) for each in contents]
            if outline != self._outline:
                self._outline = outline
                self._rebuild(contents, shown.axis)
            with self._scale.hold_sync():
                self._scale.min, self._scale.max = self._zoom or shown.span or (None, None)
            for chart, content in zip(self._charts, contents, strict=True):
                chart.draw(content, self._zoom, [t for t, _ in shown.moments])
            self._legend.value = _legend(shown)

    def _rebuild(self, contents: list[Panel | HeatMap], axis: str) -> None:
        old = self.figures
        height = max((self._height - AXIS_HEIGHT) // max(len(contents), 1), LOWEST_PANEL)
        self._charts = [
            _Chart(
                content, self._scale, min(height, 260), axis if content is contents[-1] else None
            )
            for content in contents
        ]
        for chart in self._charts:
            chart.brush.observe(self._on_brush, ["brushing", "selected"])
        self._stack.children = self.figures
        for figure in old:
            parts.close_tree(figure)

    def _on_brush(self, change: dict[str, Any]) -> None:
        brush = change["owner"]
        if not brush.brushing and brush.selected is not None and len(brush.selected) == 2:
            start, stop = sorted(map(float, brush.selected))
            brush.selected = None
            if start < stop:
                self.zoom(start, stop)


class PictureCharts(TraceCharts):
    """For an owner that makes the picture itself."""

    @property
    def zoomed(self) -> tuple[float, float] | None:
        return self._zoom

    def draw(self, shown: Picture) -> None:
        self._draw(shown)


class _Chart:
    def __init__(
        self, content: Panel | HeatMap, x: bq.LinearScale, height: int, axis: str | None
    ) -> None:
        self._scales = {"x": x, "y": bq.LinearScale()}
        self._marks: dict[tuple[int, Style], bq.Lines] = {}
        self._moments = bq.Lines(
            scales={"x": x, "y": bq.LinearScale(min=0, max=1, allow_padding=False)},
            colors=[GREY],
            stroke_width=1,
            preserve_domain={"x": True},
        )
        if isinstance(content, Panel):
            title = f"{content.name} ({content.unit})" if content.unit else content.name
        else:
            title = f"{content.name} by {content.axis}"
        self._y_axis = parts.axis(self._scales["y"], vertical=True, tick_format="~g")
        below = parts.axis(x, axis or "", tick_format="~g", visible=axis is not None)
        bottom = 6 + (AXIS_HEIGHT if axis is not None else 0)
        self.figure = parts.bqplot_figure(
            [below, self._y_axis], height + bottom - 6, top=18, bottom=bottom
        )
        self._title = bq.Label(
            x=[0],
            y=[1],
            y_offset=-9,
            text=[title],
            colors=["var(--jp-ui-font-color1)"],
            default_size=12,
            apply_clip=False,
        )
        self.brush = self.figure.interaction = BrushIntervalSelector(scale=x, color=GREY)

    def draw(
        self, content: Panel | HeatMap, zoom: tuple[float, float] | None, moments: list[float]
    ) -> None:
        marks = (
            self._lines(content, zoom)
            if isinstance(content, Panel)
            else self._heat_map(content, zoom)
        )
        with self._moments.hold_sync():
            self._moments.x = np.repeat(moments, 3)
            self._moments.y = np.tile([0, 1, np.nan], len(moments))
        old, self.figure.marks = self.figure.marks, [*marks, self._moments, self._title]
        for mark in set(old) - set(self.figure.marks):
            mark.close()

    def _lines(self, panel: Panel, zoom: tuple[float, float] | None) -> list[bq.Mark]:
        marks: dict[tuple[int, Style], bq.Lines] = {}
        lowest, highest = math.inf, -math.inf
        for _look, alike in itertools.groupby(panel.lines, lambda line: (line.label, line.style)):
            line, *_ = lines = list(alike)
            key = sum(style == line.style for _, style in marks), line.style
            mark = marks[key] = self._marks.get(key) or self._new_mark(line)
            x, y = joined(lines, zoom)
            with mark.hold_sync():
                mark.x, mark.y, mark.labels = x, y, [line.label]
            lowest = float(np.fmin.reduce(y, axis=None, initial=lowest))
            highest = float(np.fmax.reduce(y, axis=None, initial=highest))
        self._marks = marks
        if lowest <= highest:
            self._set_range(lowest, highest)
        return list(marks.values())

    def _set_range(self, lowest: float, highest: float) -> None:
        """A flat line gets room around it, and each panel a few round ticks."""
        if highest - lowest <= 1e-6 * max(abs(lowest), 1e-3):
            margin = abs(lowest) * 0.05 or 1.0
            lowest, highest = lowest - margin, highest + margin
        with self._scales["y"].hold_sync():
            self._scales["y"].min, self._scales["y"].max = lowest, highest
        self._y_axis.tick_values = parts.round_ticks(lowest, highest, 3.6)

    def _new_mark(self, line: Line) -> bq.Lines:
        style = line.style
        if style.dash == "band":
            looks = {"fill": "between", "fill_colors": [style.colour], "fill_opacities": [0.25]}
            return bq.Lines(scales=self._scales, stroke_width=0, **looks)
        if style.dash == "points":
            dots = {"stroke_width": 0, "marker": "circle", "marker_size": 9}
            return bq.Lines(scales=self._scales, colors=[_colour(style)], **dots)
        return bq.Lines(
            scales=self._scales,
            colors=[_colour(style)],
            line_style=style.dash,
            stroke_width=style.width,
            marker="circle" if style.dots else None,
            marker_size=30,
        )

    def _heat_map(self, content: HeatMap, zoom: tuple[float, float] | None) -> list[bq.Mark]:
        first, last = np.searchsorted(content.t, zoom) if zoom else (0, len(content.t))
        columns = slice(
            max(first - 1, 0), last + 1, math.ceil((last - first + 1) / MOST_HEAT_COLUMNS)
        )
        t, counts = content.t[columns], content.counts[:, columns]
        if len(t) < 2 or len(content.positions) < 2:
            return []
        colours = bq.ColorScale(scheme="viridis", min=0, max=float(max(counts.max(), 1)))
        self._title.text = [
            f"{content.name} by {content.axis}: 0 (dark) to {colours.max:g} molecules"
        ]
        self._set_range(content.positions[0] - 0.5, content.positions[-1] + 0.5)
        self.figure.padding_y = 0
        scales = self._scales | {"color": colours}
        return [bq.HeatMap(x=t, y=content.positions, color=counts, scales=scales)]


def _colour(style: Style) -> str:
    return "var(--jp-ui-font-color1)" if style.colour == INK else style.colour


def _legend(shown: Picture) -> str:
    styles = {label: style for label, style in shown.legend().items() if label}
    keys = [_key(label, style) for label, style in list(styles.items())[:MOST_KEYS]]
    if len(styles) > MOST_KEYS:
        keys.append(f"and {len(styles) - MOST_KEYS} more")
    latest = {(t, what.partition(" = ")[0]): what for t, what in shown.moments}
    keys += [
        f'<span class="kn-key">| {parts.text(what)} at {t:g} ms</span>'
        for (t, _), what in latest.items()
    ]
    return "".join(keys)


def _key(label: str, style: Style) -> str:
    looks = (
        f'stroke-width="{style.width + 0.5}" stroke-dasharray="{_DASHES.get(style.dash, "none")}"'
    )
    if style.dash == "band":
        looks = 'stroke-width="10" opacity="0.3"'
    sample = (
        f'<svg width="24" height="10"><path d="M0 5H24" stroke="{_colour(style)}" {looks}/></svg>'
    )
    return f'<span class="kn-key">{sample}{parts.text(label)}</span>'
