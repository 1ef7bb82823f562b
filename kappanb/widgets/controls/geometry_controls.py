"""Sliders for the head, neck and dendrite, under a drawing of the spine."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.description.spine import Dendrite, Spine, parts_of
from kappanb.experiments.experiment import Experiment
from kappanb.widgets import parts
from kappanb.widgets.controls.parameter_controls import ExplorerControls
from kappanb.widgets.controls.spine_drawing import SpineDrawing

_ADDED: dict[str, dict[str, Any]] = {
    "neck": {"neck_diameter": 0.1, "neck_length": 1.0},
    "dendrite": {"dendrite": Dendrite()},
}


def is_size(parameter: Parameter) -> bool:
    return parameter.group in ("spine", "dendrite") and parameter.quantity.unit == "µm"


class GeometryControls(ExplorerControls):
    """With `names`, just those parameters, and no choice of parts."""

    def __init__(self, experiment: Experiment, names: list[str] | None = None) -> None:
        super().__init__(experiment, names)
        self._drawing = SpineDrawing(experiment.spine or Spine())
        self._boxes = {
            part: w.Checkbox(description=part, indent=False, layout={"width": "100px"})
            for part in (_ADDED if names is None else ())
        }
        self._box_row = parts.row(self._boxes.values())
        self._note = parts.Message()
        self.children = [self._drawing, self._box_row, self._note, *self.children]
        if names is None:
            self.restrict(is_size)
        self._show_spine()
        self.observe(lambda _: self._show_spine(), "experiment")
        for part, box in self._boxes.items():
            parts.on_value(box, partial(self._toggle, part))

    def _show_spine(self) -> None:
        spine = self.experiment.spine
        for widget in (self._drawing, self._box_row):
            parts.set_visible(widget, spine is not None)
        is_empty = self.experiment.cell and self._boxes
        self._note.say("The cell's function sets the geometry: see Parameters." if is_empty else "")
        if spine:
            self._drawing.show(spine)
            for part, box in self._boxes.items():
                box.value = part in parts_of(spine)

    def _toggle(self, part: str, wanted: bool) -> None:
        spine = self.experiment.spine
        if wanted == (part in parts_of(spine)):
            return
        fields = _ADDED[part] if wanted else dict.fromkeys(_ADDED[part])
        try:
            self.experiment = replace(self.experiment, spine=replace(spine, **fields))
        except ValueError as error:
            self._boxes[part].value = not wanted
            self._message.say(f"The {part} is in use. Without it, {error}", "error")
