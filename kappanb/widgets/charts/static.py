"""The same pictures with matplotlib, for papers and static notebooks."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from kappanb.widgets.charts.panels import BAND_OPACITY, GREY, INK, HeatMap, Panel, Picture
from kappanb.widgets.charts.scales import around_flat
from kappanb.widgets.charts.thinning import legible, thinned

WIDTH, PANEL_HEIGHT, LEGEND_ROW = 7, 1.35, 0.2  # inches
SCREEN_WIDTH, SCREEN_DPI = 10, 130
LETTERS_PER_INCH = 13.7  # of a legend


class StaticFigure(Figure):
    """It shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return self.encoded("png", dpi=110)

    def encoded(self, kind: str, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=kind, dpi=dpi)
        return buffer.getvalue()


class _Locator(AutoLocator):
    """Ticks that are round in a unit of this size."""

    def __init__(self, size: float) -> None:
        super().__init__()
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return self._size * np.asarray(super().tick_values(vmin / self._size, vmax / self._size))


def for_screen(shown: Picture) -> bytes:
    """As a PNG, in the place of the live charts."""
    return draw(shown, SCREEN_WIDTH).encoded("png", SCREEN_DPI)


def bars_for_screen(places: Any, heights: Any, labels: Sequence[str], colour: str) -> bytes:
    """Bars at names lie flat. `labels` are those of the places and of the heights."""
    is_named = np.asarray(places).dtype.kind in "UO"
    height = max(1 + 0.25 * len(places), 1.5) if is_named else 3
    figure = StaticFigure(figsize=(SCREEN_WIDTH, height), layout="constrained")
    axes = figure.subplots()
    if is_named:
        axes.barh(list(map(_literal, places))[::-1], heights[::-1], color=colour)
        axes.set_xlabel(labels[1])
    else:
        axes.bar(places, heights, 0.9 * min(np.diff(places), default=1), color=colour)
        axes.set(xlabel=_literal(labels[0]), ylabel=labels[1])
        axes.locator_params("x", integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure.encoded("png", SCREEN_DPI)


def draw(shown: Picture, width: float = WIDTH) -> StaticFigure:
    contents = shown.contents()
    shares = [getattr(each, "share", 1.0) for each in contents] or [1.0]
    figure = StaticFigure(
        figsize=(width, 1.1 + PANEL_HEIGHT * max(sum(shares), 2)), layout="constrained"
    )
    grid = figure.subplots(len(shares), sharex=True, squeeze=False, height_ratios=shares)
    axes = list(grid[:, 0])
    for each, content in zip(axes, contents, strict=False):
        if isinstance(content, Panel):
            _draw_panel(each, content, shown.span)
            for t, _ in shown.moments:
                each.axvline(t, color=GREY, linewidth=0.8)
        else:
            _draw_heat_map(figure, each, content)
    label, size = shown.shown_axis()
    axes[-1].set_xlabel(_literal(label))
    if ticks := shown.spread_ticks(9):
        axes[-1].set_xscale("log")
        axes[-1].set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
        axes[-1].set_xticks([], minor=True)
    axes[-1].set_xlim(shown.span)
    if size != 1:  # what is added to the figure is still placed in ms
        axes[-1].xaxis.set_major_locator(_Locator(size))
        axes[-1].xaxis.set_major_formatter(lambda x, _: f"{x / size:.10g}")
    found = (each.get_legend_handles_labels() for each in axes)
    drawn = {k: v for handles, labels in found for k, v in zip(labels, handles, strict=True)}
    if keys := {key: drawn[key] for key in map(_literal, shown.legend()) if key in drawn}:
        across = min(max(int(LETTERS_PER_INCH * width) // (max(map(len, keys)) + 8), 1), 4)
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=across, frameon=False)
        figure.set_figheight(figure.get_figheight() + LEGEND_ROW * ((len(keys) - 1) // across))
    figure.align_ylabels()
    return figure


def _draw_heat_map(figure: Figure, axes: Axes, heat: HeatMap) -> None:
    mesh = axes.pcolormesh(
        heat.t,
        heat.positions,
        np.maximum(heat.counts, heat.lowest),
        shading="nearest",
        rasterized=True,
        norm=(LogNorm if heat.lowest else Normalize)(heat.lowest, heat.highest),
    )
    extend = "max" if heat.highest and (heat.counts > heat.highest).any() else "neither"
    figure.colorbar(
        mesh,
        ax=axes,
        extend=extend,
        label=_literal(f"{textwrap.fill(heat.name, 16)}\n({heat.unit})"),
    )
    axes.set_ylabel(_literal(heat.axis))
    if ticks := heat.named_ticks(6):
        axes.set_yticks(list(ticks), list(map(_literal, ticks.values())))


def _draw_panel(axes: Axes, panel: Panel, span: tuple[float, float] | None) -> None:
    for name, style, x, y, _ in panel.lines:
        colour = "#222" if style.colour == INK else style.colour
        looks: dict[str, Any] = {"label": _literal(name), "color": colour}
        if style.dash == "band":
            face = to_rgba(colour, BAND_OPACITY)
            axes.fill_between(
                x, y[0], y[1], facecolor=face, edgecolor=colour, linewidth=0.5, label=looks["label"]
            )
        elif style.dash == "bars":
            axes.vlines(x, y[0], y[1], linewidth=0.75 * style.width, **looks)
        else:
            style = legible(style, thinned(x, y, span)[1])
            looks |= {"alpha": style.opacity, "linewidth": 0.75 * style.width, "markersize": 4}
            if style.dash == "points":
                looks |= {"linestyle": "none", "marker": ".", "markersize": 5, "markeredgewidth": 0}
            else:
                looks |= {"linestyle": style.dash, "marker": "o" if style.dots else None}
            axes.plot(x, y, **looks)
    heading, unit = (textwrap.fill(text, 18) for text in (panel.heading, panel.unit))
    axes.set_ylabel(_literal(f"{heading}\n({unit})" if unit else heading))
    if panel.lanes:
        axes.set_ylim(0, len(panel.lanes))
        axes.set_yticks([at + 0.5 for at in range(len(panel.lanes))], map(_literal, panel.lanes))
    elif np.isfinite(drawn := axes.dataLim.intervaly).all() and (
        ends := around_flat(drawn[0], drawn[1], panel.unit)
    ):
        axes.set_ylim(ends)
    axes.spines[["top", "right"]].set_visible(False)


def _literal(text: str) -> str:
    """Not as mathematics, and not hidden from the legend by a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
