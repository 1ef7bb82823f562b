"""Bar charts: sizes of complexes, activity of rules, and the spread of an ensemble."""

from __future__ import annotations

import math
from typing import Any

import bqplot as bq
import ipywidgets as w
import numpy as np
import pandas as pd

from kappanb.widgets import parts
from kappanb.widgets.charts.panels import GREEN, ORANGE, Vector
from kappanb.widgets.charts.still import OwnStill

MOST_RULES = 18
MOST_LISTED = 6
USUAL_NAME, LONGEST_NAME = 28, 44  # letters
LETTER_WIDTH = 6.1  # px


class _Bars(w.VBox):
    def __init__(self, bars: bq.Bars, caption: w.HTML, shown: list[w.Widget]) -> None:
        self._bars, self._caption, self._still = bars, caption, OwnStill(self, self._drawn)
        super().__init__([parts.style_sheet(), *shown, self._still.hider])
        parts.styled(self, "charts")

    def _drawn(self) -> tuple[bytes, str, str]:
        from kappanb.widgets.charts import static  # matplotlib is slow to import

        bars, labels = self._bars, [axis.label for axis in self.figure.axes]
        image = static.bars_for_screen(bars.x, bars.y, labels, bars.colors[0])
        return image, labels[1], self._caption.value

    def _ipython_display_(self) -> None:
        self._still.display()


class _Columns(_Bars):
    def __init__(self, x_label: str, y_label: str, colour: str, height: int) -> None:
        scales = {"x": bq.LinearScale(allow_padding=False), "y": bq.LinearScale(min=0)}
        self._bars = bq.Bars(scales=scales, colors=[colour], padding=0.1)
        self._x_axis = parts.axis(scales["x"], x_label, tick_format="~g")
        self._y_axis = parts.axis(scales["y"], y_label, True, tick_format="~g", label_offset="50px")
        self.figure = parts.bqplot_figure([self._x_axis, self._y_axis], height)
        self.figure.marks = [self._bars]
        self._caption = parts.styled(w.HTML(), "listing")
        self._bins, self._ticks = 30, 14
        super().__init__(self._bars, self._caption, [self.figure, self._caption])

    def _draw(self, values: Vector, weights: Vector | None, whole: bool) -> None:
        """Whole numbers get bins that each hold equally many of them."""
        lowest, highest = (values.min(), values.max()) if len(values) else (0.0, 0.0)
        if whole:
            width = math.ceil((highest - lowest + 1) / self._bins)
            edges = np.arange(lowest - 0.5, max(highest, lowest + 1) + width, width)
        else:
            edges = np.histogram_bin_edges(values, self._bins)
        heights, _ = np.histogram(values, edges, weights=weights)
        centres = (edges[1:] + edges[:-1]) / 2
        with self._bars.scales["x"].hold_sync():
            self._bars.scales["x"].min, self._bars.scales["x"].max = (
                float(edges[0]),
                float(edges[-1]),
            )
        with self._bars.hold_sync():
            self._bars.x, self._bars.y = centres, heights.astype(float)
        self._x_axis.tick_values = parts.round_ticks(edges[0], edges[-1], self._ticks, whole)
        self._y_axis.tick_values = parts.round_ticks(0, max(heights.max(), 1), 5, weights is None)


class ComplexSizes(_Columns):
    """How the agents are shared among complexes of each size, with the most common listed.

    Parameters
    ----------
    complexes : DataFrame, optional
        The table of `Run.complexes`.

    Attributes
    ----------
    figure : bqplot.Figure
        The histogram.

    Examples
    --------
    >>> with kn.examples.calcium_pump().start(seed=1) as run:
    ...     sizes = kn.widgets.ComplexSizes(run.complexes())
    >>> float(sizes.figure.marks[0].y.sum())
    94596.0
    """

    def __init__(self, complexes: pd.DataFrame | None = None) -> None:
        super().__init__("size of complex (agents)", "agents in such complexes", ORANGE, 300)
        if complexes is not None:
            self.show(complexes)

    def show(self, complexes: pd.DataFrame) -> None:
        """Draw other complexes in the same place.

        Parameters
        ----------
        complexes : DataFrame
            The table of `Run.complexes`.

        Examples
        --------
        >>> sizes = kn.widgets.ComplexSizes()
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.advance(10)
        ...     sizes.show(run.complexes())
        >>> sizes.figure.marks[0].x.tolist()
        [1.0, 2.0]
        """
        if "segment" in complexes:
            complexes = complexes.groupby(["kappa", "size"])[["count"]].sum().reset_index()
        sizes, counts = complexes["size"].to_numpy(float), complexes["count"].to_numpy(float)
        self._draw(sizes, sizes * counts, whole=True)
        common = complexes.nlargest(MOST_LISTED, "count") if len(complexes) else complexes
        lines = [
            f"{n:>9.6g}  {kappa[:400]}"
            for kappa, n in zip(common["kappa"], common["count"], strict=True)
        ]
        heading = f"{len(complexes):,} kinds of complex. The most common:"
        self._caption.value = f"<pre>{parts.text(chr(10).join([heading, *lines]))}</pre>"
        self._still.update()


class Histogram(_Columns):
    def __init__(self) -> None:
        super().__init__("", "runs", GREEN, 280)
        self.figure.fig_margin = self.figure.fig_margin | {"left": 44}
        self._y_axis.label_offset = "30px"
        self._bins, self._ticks = 12, 3

    def show(self, values: pd.Series[float], label: str) -> None:
        finite = values.to_numpy(float)[np.isfinite(values)]
        self._draw(finite, None, whole=bool((finite % 1 == 0).all()))
        self._x_axis.label = label


class RuleActivity(_Bars):
    """A bar for each of the rules that have fired most.

    Parameters
    ----------
    firings : Series or dict, optional
        From `Run.firings`, or a frame's `attrs["firings"]`.

    Attributes
    ----------
    figure : bqplot.Figure
        The bars.

    Examples
    --------
    >>> activity = kn.widgets.RuleActivity({"bind": 40, "expel": 25})
    >>> activity.figure.marks[0].y.tolist()
    [40.0, 25.0]
    """

    _letter_width = LETTER_WIDTH

    def __init__(self, firings: Any = None) -> None:
        scales = {"x": bq.OrdinalScale(reverse=True), "y": bq.LinearScale(min=0)}
        self._bars = bq.Bars(scales=scales, colors=[ORANGE], orientation="horizontal", padding=0.2)
        axes = [
            parts.axis(scales["x"], vertical=True, grid_lines="none"),
            parts.axis(scales["y"], "times fired", tick_format="~s", grid_lines="solid"),
        ]
        self.figure = parts.bqplot_figure(axes, 120, left=170, right=24)
        self.figure.marks, self.figure.padding_y = [self._bars], 0
        self._caption = w.HTML()
        super().__init__(self._bars, self._caption, [self._caption, self.figure])
        if firings is not None:
            self.show(firings)

    def show(self, firings: Any) -> None:
        """Draw other firings in the same place.

        Parameters
        ----------
        firings : Series or dict
            From `Run.firings`, or a frame's `attrs["firings"]`.

        Examples
        --------
        >>> activity = kn.widgets.RuleActivity()
        >>> activity.show(kn.examples.calcium_pump().run(seed=1).noisy.attrs["firings"])
        >>> activity.figure.marks[0].x.tolist()
        ['bind', 'expel']
        """
        counts = pd.Series(firings, dtype=float).sort_values(ascending=False, kind="stable")
        top = counts.iloc[:MOST_RULES]
        names = [_shortened(name, rank) for rank, name in enumerate(map(str, top.index), 1)]
        left = round(self._letter_width * max([USUAL_NAME, *map(len, names)]))
        self.figure.fig_margin = self.figure.fig_margin | {"left": left}
        with self._bars.hold_sync():
            self._bars.x, self._bars.y = names, top.to_numpy()
        self.figure.layout.height = f"{60 + 22 * max(len(top), 2)}px"
        shown = f"The busiest {len(top)} of {len(counts)} rules. " if len(top) < len(counts) else ""
        never = f" Rules that never fired: {idle}." if (idle := (counts == 0).sum()) else ""
        total = f"{counts.sum():,.0f}" if counts.sum() < 1e12 else f"{counts.sum():.2g}"
        self._caption.value = f"{shown}{total} events.{never}"
        self._still.update()


class LargeRuleActivity(RuleActivity):
    """With room for names in the Explorer's larger type."""

    _letter_width = 1.29 * LETTER_WIDTH


def _shortened(name: str, rank: int) -> str:
    """Long names most often differ at their ends."""
    half = (LONGEST_NAME - 6) // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]} ({rank})"
