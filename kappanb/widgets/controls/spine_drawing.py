"""The spine drawn to scale, with what its size means."""

from __future__ import annotations

import math

import ipywidgets as w

from kappanb.experiments.description.spine import Spine
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import GREY, ORANGE

WIDTH, HEIGHT, MARGIN = 310, 150, 6
DRAWING_WIDTH = 165
SMALLEST_VIEW = 2.2  # µm, so that the scale stays put while a slider moves


class SpineDrawing(w.VBox):
    """A spine drawn to scale, with its head's volume and area, and what one molecule is in µM.

    Parameters
    ----------
    spine : Spine
        What to draw.

    Examples
    --------
    >>> drawing = kn.widgets.SpineDrawing(kn.Spine(head_diameter=0.5))
    """

    def __init__(self, spine: Spine) -> None:
        self._drawing = parts.styled(w.HTML(), "drawing")
        super().__init__([parts.style_sheet(), self._drawing], layout={"max_width": "400px"})
        self.show(spine)

    def show(self, spine: Spine) -> None:
        """Draw another spine in the same place.

        Parameters
        ----------
        spine : Spine
            What to draw.

        Examples
        --------
        >>> controls = kn.widgets.ParameterControls(kn.examples.calcium_pump())
        >>> drawing = kn.widgets.SpineDrawing(controls.experiment.spine)
        >>> controls.observe(lambda change: drawing.show(change["new"].spine), "experiment")
        """
        self._drawing.value = (
            f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="The spine, to scale">'
            f"{_shapes(spine)}{_facts(spine)}</svg>"
        )


def _shapes(spine: Spine) -> str:
    stack = [(spine.head_diameter, spine.head_length, ORANGE)]
    if spine.neck_diameter and spine.neck_length:
        stack.append((spine.neck_diameter, spine.neck_length, GREY))
    if spine.dendrite:
        stack.append((spine.dendrite.length, spine.dendrite.diameter, GREY))
    tall = sum(height for _, height, _ in stack)
    scale = (HEIGHT - 2 * MARGIN) / max(tall, spine.head_diameter, SMALLEST_VIEW)
    shapes, top = [], (HEIGHT - tall * scale) / 2
    for width, height, colour in stack:
        shown = min(width * scale, DRAWING_WIDTH)  # a dendrite runs out of the picture
        shapes.append(
            f'<rect x="{(DRAWING_WIDTH - shown) / 2 + 1:.1f}" y="{top:.1f}" width="{shown:.1f}" '
            f'height="{height * scale:.1f}" fill="{colour}" fill-opacity="0.4" stroke="{colour}"/>'
        )
        top += height * scale
    bar = 10.0 ** math.floor(math.log10(95 / scale))
    left, base = DRAWING_WIDTH + 14, HEIGHT - 8
    return "".join(shapes) + (
        f'<path d="M{left} {base}h{bar * scale:.1f}" stroke="currentColor" stroke-width="2"/>'
        f'<text x="{left + bar * scale + 5:.1f}" y="{base + 4}" fill="currentColor">'
        f"{bar:g} µm</text>"
    )


def _facts(spine: Spine) -> str:
    facts = {
        "head volume": f"{spine.volume:.3g} µm³",
        "head area": f"{spine.area:.3g} µm²",
        "one molecule is": f"{1000 / spine.molecules_per_mM:.3g} µM",
    }
    left = DRAWING_WIDTH + 14
    return "".join(
        f'<text x="{left}" y="{18 + 38 * row}" fill="currentColor" opacity="0.7">{name}</text>'
        f'<text x="{left}" y="{34 + 38 * row}" fill="currentColor" font-size="14">{value}</text>'
        for row, (name, value) in enumerate(facts.items())
    )
