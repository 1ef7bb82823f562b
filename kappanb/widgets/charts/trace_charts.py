"""Stacked bqplot panels on one axis. Drag across a panel to zoom in, to the full detail."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from typing import Any

import bqplot as bq
import ipywidgets as w

from kappanb.widgets import parts
from kappanb.widgets.charts.marks import AXIS_HEIGHT, Chart, colour, height_of_lanes
from kappanb.widgets.charts.panels import BAND_OPACITY, HeatMap, Panel, Picture, Style
from kappanb.widgets.charts.pointer import Pointer, values_at
from kappanb.widgets.charts.quantities import of_time
from kappanb.widgets.charts.recorded import PanelColumns
from kappanb.widgets.charts.room import Room, arranged
from kappanb.widgets.charts.still import Still
from kappanb.widgets.charts.subjects import picture_of

LOWEST_PANEL, HIGHEST_PANEL = 80, 260  # px
# The same, where the height follows the window
LOWEST_IN_WINDOW, HIGHEST_IN_WINDOW = "120px", "50vh"
MOST_KEYS = 12
MOST_TICKS = {1: 9, 2: 7}  # on the axis, by the number of columns
_DASHES = {"dashed": "6 3", "dotted": "2 3"}
_CSS = resources.files(__package__).joinpath("charts.css").read_text(encoding="utf-8")


class TraceCharts(w.VBox):
    """Stacked panels on one axis, which `kappanb.plot` gives. Drag across one to zoom in.

    Parameters
    ----------
    data : Result, Ensemble, Sweep or DataFrame, optional
        What to show first.
    height : int or str
        Of all the panels together: in pixels, or as a CSS length such as "70vh".
    **options : optional
        Those of `kappanb.plot`.

    Examples
    --------
    >>> charts = kn.widgets.TraceCharts(kn.examples.calcium_pump().run(seed=1), height=600)
    >>> len(charts.figures)
    4
    """

    def __init__(self, data: Any = None, *, height: int | str = 440, **options: Any) -> None:
        self._height = height
        self._picture = Picture()
        self._zoom: tuple[float, float] | None = None
        self._scale = bq.LinearScale(allow_padding=False)
        self._charts: list[Chart] = []
        self._contents: list[Panel | HeatMap] = []  # of each chart
        self._size: list[float] | None = None  # of the room, where that is fixed
        self._outline: object = None
        self._lock = threading.RLock()
        self._legend = parts.styled(w.HTML(), "legend")
        self._zoom_out = parts.button("Zoom out", self.zoom, icon="search-minus")
        self._hint = w.HTML('<span class="kn-unit">drag to zoom</span>')
        self._columns = [parts.styled(w.VBox(), "column") for _ in MOST_TICKS]
        self._pointer = parts.styled(Pointer(), "pointer")
        self._stack = parts.styled(w.HBox([*self._columns, self._pointer]), "stack")
        self._pointer.observe(lambda _: self._read_values(), "place")
        self._still = Still(self, lambda: replace(self._picture, span=self._span()))
        heading = parts.row([self._legend, self._hint, self._zoom_out])
        own_style = parts.styled(w.HTML(f"<style>{_CSS}</style>"), "hidden")
        super().__init__([parts.style_sheet(), heading, self._stack, own_style, self._still.hider])
        parts.styled(self, "charts", "traces")
        self.zoom()
        if data is not None:
            self.show(data, **options)

    @property
    def figures(self) -> list[bq.Figure]:
        """The bqplot figure of each panel."""
        return [chart.figure for chart in self._charts]

    def show(self, data: Any = None, /, columns: PanelColumns = None, **options: Any) -> None:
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
        self._still.update()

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
            if self._picture.log_ticks and start is not None and start <= 0:
                start = self._picture.extent()[0]  # a logarithmic axis has no zero
            self._zoom = None if start is None or stop is None else (start, stop)
            parts.set_visible(self._zoom_out, self._zoom is not None)
            parts.set_visible(self._hint, self._zoom is None)
            self._draw(self._picture)

    def _draw(self, shown: Picture) -> None:
        with self._lock:
            before = self._picture
            if self._zoom and (shown.span, shown.log_ticks) != (before.span, before.log_ticks):
                self._picture = shown
                self.zoom()
                return
            self._picture = shown
            columns = arranged(shown.contents(), self._size)
            self._contents = [content for column in columns for content in column]
            outlines = [list(map(_outline, column)) for column in columns]
            outline = shown.axis, bool(shown.log_ticks), outlines
            if outline != self._outline:
                self._outline = outline
                self._rebuild(columns)
            with self._scale.hold_sync():
                self._scale.min, self._scale.max = self._span()
            for chart, content in zip(self._charts, self._contents, strict=True):
                chart.draw(content, self._zoom, [t for t, _ in shown.moments])
                if chart.x_axis.visible:
                    chart.label_axis(shown, self._span(), MOST_TICKS[len(columns)])
            self._legend.value = _legend(shown)
            self._read_values()

    def _span(self) -> tuple[float, float]:
        return self._zoom or self._picture.extent()

    def _rebuild(self, columns: list[list[Panel | HeatMap]]) -> None:
        kind = bq.LogScale if self._picture.log_ticks else bq.LinearScale
        if not isinstance(self._scale, kind):
            self._scale = kind(allow_padding=False)
        self._charts = []
        for box, contents in itertools.zip_longest(self._columns, columns):
            self._charts += (charts := self._stacked(contents or []))
            for chart in charts if len(columns) > 1 else ():
                chart.outdent_title()
            parts.replace_children(box, [chart.figure for chart in charts])

    def _stacked(self, contents: list[Panel | HeatMap]) -> list[Chart]:
        shares = [getattr(each, "share", 1.0) for each in contents]
        ticks = 4.6 if sum(shares) < 3.5 else 3.6 if sum(shares) < 4.5 else 2.6
        charts = [Chart(each, self._scale, each is contents[-1], ticks) for each in contents]
        for chart, share in zip(charts, shares, strict=True):
            below = AXIS_HEIGHT * (chart is charts[-1])
            layout = chart.figure.layout
            if chart.lanes:
                layout.height = f"{height_of_lanes(chart.lanes) + below}px"
            else:
                layout.height = _height(self._height, share, sum(shares), below)
            chart.brush.observe(self._on_brush, ["brushing", "selected"])
        return charts

    def _under_pointer(self) -> float | None:
        (low, high), place = self._span(), self._pointer.place
        if place is None:
            return None
        if self._picture.log_ticks:
            return float(low * (high / low) ** place[1])
        return low + float(place[1]) * (high - low)

    def _read_values(self) -> None:
        with self._lock:
            contents, x, place = self._contents, self._under_pointer(), self._pointer.place
            if x is None or place is None or not 0 <= place[0] < len(contents):
                self._pointer.rows = ()
                return
            (low, high), (label, size) = self._span(), self._picture.shown_axis()
            x, rows = values_at(contents[place[0]], x, high - low)
            self._pointer.rows = [(label, f"{x / size:.7g}", ""), *rows]

    def _ipython_display_(self) -> None:
        self._still.display()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """For what asks for a single bundle."""
        return dict(super()._repr_mimebundle_(**options) | self._still.bundle())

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

    def fit_to_room(self) -> None:
        """Where the style sheet gives the charts a size of their own."""

        def on_size(change: dict[str, Any]) -> None:
            with self._lock:
                self._size, contents = change["new"], self._picture.contents()
                if len(arranged(contents, self._size)) != len(arranged(contents, change["old"])):
                    self._draw(self._picture)

        room = parts.styled(Room(), "room")
        room.observe(on_size, "size")
        self._stack.children += (room,)

    def on_pointer(self, action: Callable[[float | None], object]) -> None:
        """It gets the pointer's place on the axis, or None when the pointer leaves."""
        self._pointer.observe(lambda _: action(self._under_pointer()), "place")


def _outline(content: Panel | HeatMap) -> object:
    """What a figure is built for."""
    return (
        content._replace(lines=[]) if isinstance(content, Panel) else (*content[:2], *content.ticks)
    )


def _height(whole: int | str, share: float, shares: float, below: int) -> str:
    """Of one figure, which has so many pixels below its panel."""
    if not isinstance(whole, str):
        usual = min(max((whole - AXIS_HEIGHT) // shares, LOWEST_PANEL), HIGHEST_PANEL)
        return f"{max(int(usual * share), LOWEST_PANEL * 3 // 4) + below}px"
    usual_css = f"({whole} - {AXIS_HEIGHT}px) / {shares:g}"
    limited = f"clamp({LOWEST_IN_WINDOW}, {usual_css}, {HIGHEST_IN_WINDOW})"
    return f"calc(max({limited} * {share:g}, {LOWEST_PANEL * 3 // 4}px) + {below}px)"


def _legend(shown: Picture) -> str:
    styles = {label: style for label, style in shown.legend().items() if label}
    keys = [_key(label, style) for label, style in list(styles.items())[:MOST_KEYS]]
    if len(styles) > MOST_KEYS:
        keys.append(f"and {len(styles) - MOST_KEYS} more")
    latest = {(t, what.partition(" = ")[0]): what for t, what in shown.moments}
    keys += [
        f'<span class="kn-key">| {parts.text(what)} at {of_time(t)}</span>'
        for (t, _), what in latest.items()
    ]
    return "".join(keys)


def _key(label: str, style: Style) -> str:
    looks = {
        "band": f'stroke-width="12" opacity="{BAND_OPACITY}"',
        "points": 'stroke-width="6" stroke-linecap="round" stroke-dasharray="0 10"',
    }.get(
        style.dash,
        f'stroke-width="{style.width + 1}" stroke-dasharray="{_DASHES.get(style.dash, "none")}"',
    )
    path = "M15 0V12" if style.dash == "bars" else "M3 6H27"
    sample = f'<path d="{path}" style="stroke: {colour(style)}" {looks}/>'
    return (
        f'<span class="kn-key"><svg width="30" height="12">{sample}</svg>{parts.text(label)}</span>'
    )
