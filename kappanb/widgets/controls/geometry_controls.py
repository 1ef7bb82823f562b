"""Sliders for the head, neck and dendrite, under a drawing of the spine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.description.spine import Dendrite, Spine, parts_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.widgets import parts
from kappanb.widgets.controls.molecules import Census, MoleculeDrawing
from kappanb.widgets.controls.parameter_controls import ExplorerControls

_OPTIONS = ("neck", "dendrite", "slices", "rules in the dendrite")
SLICES = 4  # of each part, at first


def is_size(parameter: Parameter) -> bool:
    is_shape = parameter.quantity.unit == "µm" or parameter.name.endswith("_slices")
    return parameter.group in ("spine", "dendrite") and is_shape


class GeometryControls(ExplorerControls):
    """With `names`, just those parameters, and no choice of parts."""

    def __init__(self, experiment: Experiment, names: list[str] | None = None) -> None:
        super().__init__(experiment, names)
        self._drawing = MoleculeDrawing()
        self._census: Census | None = None
        self._time: float | None = None
        self._boxes = {
            option: w.Checkbox(description=option, indent=False, layout={"width": "auto"})
            for option in (_OPTIONS if names is None else ())
        }
        self._box_row = parts.row(self._boxes.values(), "options")
        self._note = parts.Message()
        self.children = [self._drawing, self._box_row, self._note, *self.children]
        if names is None:
            self.restrict(is_size)
        self._show_spine()
        self._draw()
        self.observe(lambda _: self._show_spine(), "experiment")
        for option, box in self._boxes.items():
            parts.on_value(box, partial(self._toggle, option))

    def show_molecules(self, result: Result | None, columns: Sequence[str]) -> None:
        self._census = Census(result, columns) if result and result.experiment.spine else None
        self._draw()

    def start_over(self, own_names: Mapping[str, str], main: Sequence[str]) -> None:
        self._census = self._time = None
        super().start_over(own_names, main)
        self._draw()

    def point_at(self, t: float | None) -> None:
        """The drawing stays at the last time that was pointed at."""
        if t is not None:
            self._time = t
            self._draw()

    def _draw(self) -> None:
        if spine := self.experiment.spine:
            self._drawing.show(spine, self._census, self._time, self._own_names)

    def _show_spine(self) -> None:
        experiment, spine = self.experiment, self.experiment.spine
        for widget in (self._drawing, self._box_row):
            parts.set_visible(widget, spine is not None)
        note = "These rules run alone. Setup can put them in a spine."
        if experiment.cell:
            note = "The cell's function sets the geometry: see Parameters."
        self._note.say(note if self._boxes and not spine else "")
        if spine and self._boxes:
            for option, box in self._boxes.items():
                box.value = option in _options_of(spine)
            parts.set_visible(self._boxes["slices"], bool(experiment.diffusion))
            parts.set_visible(
                self._boxes[_OPTIONS[3]], bool(experiment.diffusion and spine.dendrite)
            )

    def _toggle(self, option: str, wanted: bool) -> None:
        spine = self.experiment.spine
        if wanted == (option in _options_of(spine)):
            return
        try:
            self.experiment = replace(self.experiment, spine=_with(spine, option, wanted))
        except ValueError as error:
            self._boxes[option].value = not wanted
            self._message.say(f"That is in use. Without it, {error}", "error")


def _options_of(spine: Spine) -> list[str]:
    has = spine.head_slices or spine.neck_slices, spine.dendrite and spine.dendrite.rules
    return [*parts_of(spine), *(name for name, on in zip(_OPTIONS[2:], has, strict=True) if on)]


def _with(spine: Spine, option: str, wanted: bool) -> Spine:
    if option not in _OPTIONS[:3]:
        return replace(spine, dendrite=spine.dendrite and replace(spine.dendrite, rules=wanted))
    added: dict[str, dict[str, Any]] = {
        "neck": {"neck_diameter": 0.1, "neck_length": 1.0, "neck_slices": None},
        "dendrite": {"dendrite": Dendrite()},
        "slices": {"head_slices": SLICES, "neck_slices": SLICES if spine.neck_length else None},
    }
    return replace(spine, **added[option] if wanted else dict.fromkeys(added[option]))
