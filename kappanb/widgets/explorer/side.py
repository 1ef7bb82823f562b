"""The Explorer's left side: all that changes the experiment, kept in agreement."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from kappanb.coupling.ions import carriers
from kappanb.experiments.description.fields import has_membrane
from kappanb.experiments.experiment import Experiment
from kappanb.language.languages import BNGL
from kappanb.language.model import MS_PER_UNIT, Model, language_name, program_of
from kappanb.widgets import parts
from kappanb.widgets.controls import overrides
from kappanb.widgets.controls.geometry_controls import GeometryControls, is_size
from kappanb.widgets.controls.parameter_controls import ExplorerControls
from kappanb.widgets.controls.rule_editor import ExplorerEditor
from kappanb.widgets.controls.setup import Setup, alone
from kappanb.widgets.controls.setup_page import SetupPage
from kappanb.widgets.explorer.history import History, Step
from kappanb.widgets.explorer.pages import Pages
from kappanb.widgets.explorer.stories import story_of

_KEEPS_COUNTS = (
    "A model in BNGL keeps its counts in any spine, so its concentrations change. Give its "
    "parameter of volume the head's, or the head that volume."
)
_WIDE = ("Rules", "Save")


class Side(Pages):
    """`on_change` gets the experiment as it was, and whether the model is now another one."""

    def __init__(
        self,
        experiment: Experiment,
        picked: Sequence[str] | None,
        more_pages: Mapping[str, Any],
        on_change: Callable[[Experiment, bool], object],
        on_turn: Callable[[], object],
    ) -> None:
        self.setup, self.story, self.history = Setup(experiment), story_of(experiment), History()
        self.note = ""  # of what the last change did besides
        self._on_change = on_change
        self._seen_inits: dict[str, object] = {}
        self._lock = threading.RLock()
        names = None if picked is None else [picked] if isinstance(picked, str) else list(picked)
        self.geometry = GeometryControls(experiment, names)
        sliders = {"Parameters": self.geometry}
        if picked is None:
            rest = ExplorerControls(experiment).restrict(lambda parameter: not is_size(parameter))
            sliders = {"Spine": self.geometry, "Parameters": rest}
        self.sliders: list[ExplorerControls] = []
        for controls in sliders.values():
            self._follow(controls)
        self.editor = ExplorerEditor(experiment, self._take, self._before_upload)
        self._alone = parts.button("Run these rules without the spine", self._run_alone)
        parts.set_visible(self._alone, False)
        self.editor.children += (self._alone,)

        def turn() -> None:
            (self.add_class if self.current in _WIDE else self.remove_class)("kn-wide")
            on_turn()

        own = {"Rules": self.editor, "Setup": self._setup_page}
        super().__init__({**sliders, **own, **more_pages}, turn)
        parts.styled(self, "side")

    @property
    def experiment(self) -> Experiment:
        return self.setup.experiment

    def turn_to_start(self) -> None:
        if not (self.experiment.model.agents or self.experiment.model.observables):
            self.turn_to("Rules")
        elif self.current == "Spine" and not self.experiment.spine:
            self.turn_to("Parameters")

    def open_experiment(self, experiment: Experiment) -> None:
        with self._lock:
            what = f"opening {story_of(experiment).title}"
            self.history.record(Step(what, self.setup, self.editor.text, is_another=True))
            self._become(Setup(experiment), experiment.model.text, is_another=True)
            self.turn_to_start()

    def change(self, setup: Setup, what: str) -> None:
        with self._lock:
            self.history.record(Step(what, self.setup, self.editor.text))
            model, is_placed = (
                setup.experiment.model,
                setup.experiment.spine and not self.experiment.spine,
            )
            self._become(
                setup, note=_KEEPS_COUNTS if is_placed and language_name(model) == BNGL else ""
            )

    def set_values(self, values: Mapping[str, float], what: str) -> None:
        with self._lock:
            changed = self.setup._replace(experiment=self.experiment.with_values(values))
            self.history.record(Step(what, self.setup, self.editor.text))
            self._become(changed, keeps_defaults=True)

    def travel(self, back: bool) -> None:
        with self._lock:
            if step := self.history.travel(back, self.setup, self.editor.text):
                self._become(step.setup, step.text, step.is_another, keeps_defaults=True)

    def _follow(self, controls: ExplorerControls) -> None:
        self.sliders.append(controls)
        controls.start_over(self.story.names, self.story.parameters)
        controls.observe(lambda change: self._on_slider(change["new"]), "experiment")

    def _setup_page(self) -> SetupPage:
        page = SetupPage(self.setup, self.change)
        self._follow(page.duration)
        return page

    def _on_slider(self, experiment: Experiment) -> None:
        with self._lock:
            if experiment is not self.experiment and experiment != self.experiment:
                moved = _differing(self.experiment, experiment)
                what = f"the change of {moved[0] if len(moved) == 1 else 'the spine'}"
                self.history.record(Step(what, self.setup, self.editor.text), may_merge=True)
                setup = self.setup._replace(experiment=experiment)
                self._become(setup.changed() if setup.aside else setup, keeps_defaults=True)

    def _before_upload(self) -> None:
        with self._lock:
            self.history.record(Step("the upload", self.setup, self.editor.text, is_another=True))
            self._on_change(self.experiment, False)

    def _take(self, model: Model, files: list[str]) -> None:
        with self._lock:
            old = self.experiment
            if files:
                setup, note = self._uploaded(model)
                self._become(setup, is_another=True, note=note)
                return
            # What was written last holds.
            rewritten = overrides.edited_amounts(old, model, self._seen_inits)
            note = " ".join(
                f"The %init of {n} now holds, in the place of initial.{n}." for n in rewritten
            )
            others: dict[str, Any] = {"model": model}
            if not (has_membrane(old) or old.inputs):  # so that 700 units of time stay 700
                factor = MS_PER_UNIT[model.time_units] / MS_PER_UNIT[old.model.time_units]
                others |= {
                    "duration": old.duration * factor,
                    "every": old.every and old.every * factor,
                }
            try:
                setup = self.setup.changed(remove=[("initial", n) for n in rewritten], **others)
            except ValueError:
                parts.set_visible(self._alone, has_membrane(old))
                raise
            is_typed = model.text != old.model.text
            text = old.model.text if is_typed else self.editor.text
            what = "the edit of the rules" if is_typed else "the change of the rules"
            self.history.record(Step(what, self.setup, text), may_merge=is_typed)
            self._become(setup, note=note)

    def _uploaded(self, model: Model) -> tuple[Setup, str]:
        """It takes the old model's place if it has one of the same ions."""
        with contextlib.suppress(ValueError):
            setup = self.setup.changed(model=model)
            old, new = (program_of(each).labels for each in (self.experiment.model, model))
            # Files that number their species share ids, and only the names tell them apart.
            if any(
                ion not in old or ion not in new or old[ion].lower() == new[ion].lower()
                for ion in carriers(setup.experiment.ions)
            ):
                return setup, ""
        if self.experiment.cell:
            return Setup(
                alone(model)
            ), "These rules run alone, as they have none of the cell's ions."
        return Setup(alone(model)), "These rules run alone. Setup can put them in a spine."

    def _run_alone(self) -> None:
        with contextlib.suppress(ValueError):  # of a later fault, which the editor shows
            self.open_experiment(
                replace(alone(self.editor.edited()), duration=self.experiment.duration)
            )

    def _become(
        self,
        setup: Setup,
        text: str | None = None,
        is_another: bool = False,
        note: str = "",
        keeps_defaults: bool = False,
    ) -> None:
        before, experiment = self.setup, setup.experiment
        self.setup, self.story = setup, story_of(experiment)
        # Without an amount that has lost its agent, nothing is amiss; an input is worth a warning.
        aside = [
            str(item)
            for item in setup.aside
            if item.field in ("ions", "inputs") or item not in before.aside
            if item.field != "outside"
        ]
        lacking = f"Set aside until it fits again (see Setup): {', '.join(aside)}." if aside else ""
        self.note = " ".join(filter(None, [note, lacking]))
        self._on_change(before.experiment, is_another)  # first, so that the run begins at once
        parts.set_visible(self._alone, False)
        for controls in self.sliders:
            controls.experiment = experiment
            if is_another:
                controls.start_over(self.story.names, self.story.parameters)
            elif not keeps_defaults:
                controls.forget(_differing(before.experiment, experiment))
        self.editor.show(experiment, text)
        if "Setup" in self.made:
            self.made["Setup"].show(setup)


def _differing(old: Experiment, new: Experiment) -> list[str]:
    before, after = old.values, new.values
    names = [name for name in before | after if before.get(name) != after.get(name)]
    return [name for name in names if name != "every"] or names  # which follows the duration
