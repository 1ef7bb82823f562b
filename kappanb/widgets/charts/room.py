"""Fitting panels to the room that they have: in one column, or in two where they would be low."""

from __future__ import annotations

import math
from collections.abc import Sequence
from importlib import resources

import anywidget
import traitlets

from kappanb.widgets.charts.marks import AXIS_HEIGHT, MARGINS, height_of_lanes
from kappanb.widgets.charts.panels import HeatMap, Panel

LOW_PANEL, NARROWEST_COLUMN = 120, 350  # px
MOST_ALWAYS_STACKED = 3


class Room(anywidget.AnyWidget):
    """It lies over its parent, whose size must not follow from what is in it."""

    _esm = resources.files(__package__).joinpath("room.js").read_text(encoding="utf-8")
    size = traitlets.Any(None).tag(sync=True)  # width and height in px, once it is on screen


def arranged(
    contents: list[Panel | HeatMap], size: Sequence[float] | None
) -> list[list[Panel | HeatMap]]:
    """In columns. Each of two ends in the lanes, since its panels are read against them."""
    lanes = [each for each in contents if isinstance(each, Panel) and each.lanes]
    panels = [each for each in contents if not (isinstance(each, Panel) and each.lanes)]
    if size and size[0] >= 2 * NARROWEST_COLUMN and len(panels) > MOST_ALWAYS_STACKED:
        left = size[1] - AXIS_HEIGHT - sum(height_of_lanes(each.lanes) for each in lanes)
        if left / len(panels) - MARGINS["top"] - MARGINS["bottom"] < LOW_PANEL:
            half = math.ceil(len(panels) / 2)
            return [[*panels[:half], *lanes], [*panels[half:], *lanes]]
    return [contents]
