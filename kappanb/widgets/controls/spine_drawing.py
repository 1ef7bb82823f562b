"""The spine drawn to scale, with what its size means."""

from __future__ import annotations

import math
from typing import NamedTuple

import ipywidgets as w

from kappanb.experiments.description.spine import Spine
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import GREY, ORANGE

WIDTH, HEIGHT, MARGIN = 330, 190, 5
DRAWING_WIDTH = 210
SMALLEST_FULL = (
    1.0  # µm. A smaller spine is drawn smaller, but by less, to leave room for its dots.
)
DENDRITE_SHOWN = 0.5  # of the height of what stands on it


class Box(NamedTuple):
    """A part of the spine in the drawing."""

    left: float
    top: float
    width: float
    height: float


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
        self._drawing.value = drawn(spine)


def drawn(spine: Spine, contents: str = "") -> str:
    """As SVG. With contents, the parts are pale."""
    boxes, scale = boxes_of(spine)
    shapes = []
    for part, box in boxes.items():
        colour = ORANGE if part == "head" and not contents else GREY
        left, width = max(box.left, 0), min(box.width, DRAWING_WIDTH)
        shapes.append(
            f'<rect x="{left + 1:.1f}" y="{box.top:.1f}" width="{width:.1f}" '
            f'height="{box.height:.1f}" fill="{colour}" fill-opacity="{0.1 if contents else 0.4}" '
            f'stroke="{colour}"/>'
        )
    bar = 10.0 ** math.floor(math.log10(60 / scale))
    left, base = DRAWING_WIDTH + 14, HEIGHT - 10
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="The spine, to scale">'
        f'{"".join(shapes)}<g transform="translate(1)">{contents}</g>'
        f'<path d="M{left} {base}h{bar * scale:.1f}" stroke="currentColor" stroke-width="2"/>'
        f'<text x="{left + bar * scale + 5:.1f}" y="{base + 4}" fill="currentColor">'
        f"{bar:g} µm</text>{_facts(spine)}</svg>"
    )


def boxes_of(spine: Spine) -> tuple[dict[str, Box], float]:
    """And the pixels of one µm. A dendrite runs out of the picture, to the sides and below."""
    sizes = {"head": (spine.head_diameter, spine.head_length)}
    if spine.neck_diameter and spine.neck_length:
        sizes["neck"] = spine.neck_diameter, spine.neck_length
    tall = sum(height for _, height in sizes.values())
    if spine.dendrite:
        sizes["dendrite"] = spine.dendrite.length, spine.dendrite.diameter
        tall += min(spine.dendrite.diameter, DENDRITE_SHOWN * tall)
    extent = max(tall, spine.head_diameter)
    scale = (HEIGHT - 2 * MARGIN) / max(extent, SMALLEST_FULL * (extent / SMALLEST_FULL) ** 0.7)
    boxes, top = {}, (HEIGHT - tall * scale) / 2
    for part, (width, height) in sizes.items():
        boxes[part] = Box((DRAWING_WIDTH - width * scale) / 2, top, width * scale, height * scale)
        top += height * scale
    return boxes, scale


def _facts(spine: Spine) -> str:
    facts = {
        "head volume": f"{spine.volume:.3g} µm³",
        "head area": f"{spine.area:.3g} µm²",
        "one molecule is": f"{1000 / spine.molecules_per_mM:.3g} µM",
    }
    left = DRAWING_WIDTH + 14
    return "".join(
        f'<text x="{left}" y="{18 + 44 * row}" fill="currentColor" opacity="0.7">{name}</text>'
        f'<text x="{left}" y="{36 + 44 * row}" fill="currentColor" font-size="15">{value}</text>'
        for row, (name, value) in enumerate(facts.items())
    )
