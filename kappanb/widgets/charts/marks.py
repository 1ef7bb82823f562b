"""One panel as a bqplot figure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import bqplot as bq
import numpy as np
from bqplot.interacts import BrushIntervalSelector

from kappanb.widgets import parts
from kappanb.widgets.charts.panels import (
    BAND_OPACITY,
    GREY,
    INK,
    HeatMap,
    Line,
    Panel,
    Picture,
    Style,
)
from kappanb.widgets.charts.scales import around_flat
from kappanb.widgets.charts.thinning import joined, legible

AXIS_HEIGHT = 40  # px
MARGINS = {"top": 26, "bottom": 6, "left": 76, "right": 24}
LANE_HEIGHT, LANE_MARGIN = 18, 4
MOST_HEAT_COLUMNS = 400
MOST_NAMES, MOST_LETTERS = 6, 10  # on an axis, and in each


def colour(style: Style) -> str:
    return "var(--jp-ui-font-color1, #222)" if style.colour == INK else style.colour


def height_of_lanes(lanes: Sequence[str]) -> int:
    return LANE_HEIGHT * len(lanes) + LANE_MARGIN + MARGINS["bottom"]


def _names_of(content: Panel | HeatMap) -> list[str]:
    """Cut to fit the margin. Spaces of no width keep them all different."""
    names = content.lanes if isinstance(content, Panel) else ()
    if isinstance(content, HeatMap):
        kept = content.named_ticks(MOST_NAMES)
        names = [kept.get(at, "") for at in content.positions] if kept else []
    cut = [n if len(n) <= MOST_LETTERS else f"{n[: MOST_LETTERS - 1]}…" for n in names]
    return [name + "\u200b" * cut[:at].count(name) for at, name in enumerate(cut)]


class Chart:
    def __init__(self, content: Panel | HeatMap, x: bq.Scale, has_axis: bool, ticks: float) -> None:
        """`ticks` is about how many a panel of the usual height has room for."""
        self._ticks = ticks * math.sqrt(getattr(content, "share", 1.0))
        self._scales = {"x": x, "y": bq.LinearScale()}
        self._marks: dict[tuple[int, Style], bq.Lines] = {}
        self._moments = bq.Lines(
            scales={"x": x, "y": bq.LinearScale(min=0, max=1, allow_padding=False)},
            colors=[GREY],
            stroke_width=1,
            preserve_domain={"x": True},
        )
        if isinstance(content, Panel):
            title = f"{content.heading} ({content.unit})" if content.unit else content.heading
        else:
            title = f"{content.name} by {content.axis}"
        self._y_axis = parts.axis(self._scales["y"], vertical=True, tick_format="~g")
        # What an axis says comes from a scale of its own: bqplot can miss its first tick_labels.
        if names := _names_of(content):
            self._y_axis.scale, self._y_axis.grid_lines = bq.OrdinalScale(domain=names), "none"
            self._y_axis.tick_format = None
        self._is_named = bool(names)
        own = type(x)(allow_padding=False) if has_axis else x
        self.x_axis = parts.axis(own, tick_format="~g", visible=has_axis, label_offset="40px")
        margins = MARGINS | {"bottom": MARGINS["bottom"] + AXIS_HEIGHT * has_axis}
        self.lanes = content.lanes if isinstance(content, Panel) else ()
        if self.lanes:
            margins["top"] = LANE_MARGIN
        self.figure = parts.bqplot_figure([self.x_axis, self._y_axis], 100, **margins)
        if names:
            parts.styled(self.figure, "named").padding_y = 0
        if self.lanes:
            parts.styled(self.figure, "lanes")
            self._scales["y"].min, self._scales["y"].max = 0, len(self.lanes)
        self._title = bq.Label(
            x=[0],
            y=[1],
            y_offset=-12,
            text=[title],
            colors=[colour(Style(INK))],
            default_size=14,
            apply_clip=False,
        )
        self.brush = self.figure.interaction = BrushIntervalSelector(scale=x, color=GREY)

    def outdent_title(self) -> None:
        """Into the margin, for a narrow figure."""
        self._title.x_offset = 8 - MARGINS["left"]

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

    def label_axis(self, shown: Picture, span: tuple[float, float], most: int) -> None:
        """With at most so many ticks."""
        label, size = shown.shown_axis()
        low, high = (end / size for end in span)
        with self.x_axis.scale.hold_sync():
            self.x_axis.scale.min, self.x_axis.scale.max = low, high
        ticks = parts.round_ticks(min(low, high), max(low, high), most) if low != high else None
        ticks = [tick for tick in shown.spread_ticks(most) if low <= tick <= high] or ticks
        with self.x_axis.hold_sync():
            self.x_axis.label, self.x_axis.tick_values = label, ticks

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
                mark.opacities = [(style := legible(line.style, y)).opacity]
                if style.dash == "dashed":
                    mark.stroke_width = style.width
            lowest = float(np.fmin.reduce(y, axis=None, initial=lowest))
            highest = float(np.fmax.reduce(y, axis=None, initial=highest))
        self._marks = marks
        if lowest <= highest and not self.lanes:
            self._set_range(*around_flat(lowest, highest, panel.unit) or (lowest, highest))
        return list(marks.values())

    def _set_range(self, lowest: float, highest: float) -> None:
        with self._scales["y"].hold_sync():
            self._scales["y"].min, self._scales["y"].max = lowest, highest
        if not self._is_named:
            self._y_axis.tick_values = parts.round_ticks(lowest, highest, self._ticks)

    def _new_mark(self, line: Line) -> bq.Lines:
        style = line.style
        if style.dash == "band":
            looks = {
                "fill": "between",
                "fill_colors": [style.colour],
                "fill_opacities": [BAND_OPACITY],
            }
            return bq.Lines(scales=self._scales, colors=[style.colour], stroke_width=1, **looks)
        if style.dash == "points":
            dots = {"stroke_width": 0, "marker": "circle", "marker_size": 16}
            return bq.Lines(scales=self._scales, colors=[colour(style)], **dots)
        return bq.Lines(
            scales=self._scales,
            colors=[colour(style)],
            line_style="solid" if style.dash == "bars" else style.dash,
            stroke_width=style.width,
            marker="circle" if style.dots else None,
            marker_size=36,
        )

    def _heat_map(self, content: HeatMap, zoom: tuple[float, float] | None) -> list[bq.Mark]:
        first, last = np.searchsorted(content.t, zoom) if zoom else (0, len(content.t))
        columns = slice(
            max(first - 1, 0), last + 1, math.ceil((last - first + 1) / MOST_HEAT_COLUMNS)
        )
        t, counts = content.t[columns], content.counts[:, columns]
        if len(t) < 2 or len(content.positions) < 2:
            return []
        highest = content.highest or float(np.nanmax(counts)) or 1.0
        more = " or more" if (counts > highest).any() else ""
        lowest, where = content.lowest, "" if content.ticks else f" by {content.axis}"
        ends = f"{lowest:g} (purple) to {highest:.4g} {content.unit}{more}"
        self._title.text = [f"{content.name}{where}: {ends}{', log scale' if lowest else ''}"]
        counts = np.clip(counts, lowest, highest)
        if lowest:  # bqplot has no such scale of colours
            counts, highest = np.log10(counts / lowest), math.log10(highest / lowest)
        colours = bq.ColorScale(scheme="viridis", min=0, max=highest)
        self._set_range(content.positions[0] - 0.5, content.positions[-1] + 0.5)
        self.figure.padding_y = 0
        scales = self._scales | {"color": colours}
        return [bq.HeatMap(x=t, y=content.positions, color=counts, scales=scales)]
