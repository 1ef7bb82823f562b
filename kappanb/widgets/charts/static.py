"""The same pictures with matplotlib, for papers and static notebooks."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kappanb.widgets.charts.panels import GREY, INK, Panel, Picture

PANEL_HEIGHT, LEGEND_ROW = 1.35, 0.2  # inches
LEGEND_WIDTH = 96  # letters


class StaticFigure(Figure):
    """It shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return self.encoded("png", dpi=110)

    def encoded(self, kind: str, dpi: int = 200) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=kind, dpi=dpi)
        return buffer.getvalue()


def draw(shown: Picture) -> StaticFigure:
    rows = max(len(shown.panels) + len(shown.heat_maps), 1)
    figure = StaticFigure(figsize=(7, 1.1 + PANEL_HEIGHT * rows), layout="constrained")
    axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for each, panel in zip(axes, shown.panels, strict=False):
        _draw_panel(each, panel)
        for t, _ in shown.moments:
            each.axvline(t, color=GREY, linewidth=0.8)
    for each, heat in zip(axes[len(shown.panels) :], shown.heat_maps, strict=False):
        mesh = each.pcolormesh(
            heat.t, heat.positions, heat.counts, shading="nearest", rasterized=True
        )
        figure.colorbar(mesh, ax=each, label=_literal(f"{heat.name}\n(molecules)"))
        each.set_ylabel(_literal(heat.axis))
    axes[-1].set_xlabel(_literal(shown.axis))
    axes[-1].set_xlim(shown.span)
    handles, labels = axes[0].get_legend_handles_labels()
    if labels:
        keys = dict(zip(labels, handles, strict=True))
        across = min(max(LEGEND_WIDTH // (max(map(len, keys)) + 8), 1), 3)
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=across, frameon=False)
        figure.set_figheight(figure.get_figheight() + LEGEND_ROW * ((len(keys) - 1) // across))
    figure.align_ylabels()
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> None:
    for name, style, x, y in panel.lines:
        label = _literal(name)
        if style.dash == "band":
            axes.fill_between(
                x, y[0], y[1], color=style.colour, alpha=0.25, linewidth=0, label=label
            )
        elif style.dash == "points":
            axes.plot(x, y, ".", color="#222" if style.colour == INK else style.colour, label=label)
        else:
            looks: dict[str, Any] = {"linestyle": style.dash, "marker": "o" if style.dots else None}
            axes.plot(x, y, color=style.colour, linewidth=0.75 * style.width, label=label, **looks)
    axes.set_ylabel(_literal(f"{panel.name}\n({panel.unit})" if panel.unit else panel.name))
    axes.spines[["top", "right"]].set_visible(False)


def _literal(text: str) -> str:
    """Not as mathematics, and not hidden from the legend by a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
