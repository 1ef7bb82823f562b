"""The examples, the model's title and sentence, and the way back."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import ipywidgets as w

from kappanb import examples
from kappanb.experiments.experiment import Experiment
from kappanb.language import model, source
from kappanb.widgets import parts
from kappanb.widgets.explorer.full_screen import FullScreen
from kappanb.widgets.explorer.history import History
from kappanb.widgets.explorer.stories import STORIES, Story


class Header(w.VBox):
    def __init__(
        self,
        open_experiment: Callable[[Experiment], object],
        undo: Callable[[], object],
        redo: Callable[[], object],
    ) -> None:
        def choose(make: Callable[[], Experiment]) -> None:
            open_experiment(make())

        self._examples = {
            name: parts.button(
                story.title, partial(choose, getattr(examples, name)), story.sentence
            )
            for name, story in STORIES.items()
        }
        new = parts.button("New", partial(choose, empty), "Begin with an empty model", "file-o")
        self._title = parts.styled(w.HTML(), "title")
        self._undo = parts.button("Undo", undo, icon="undo")
        self._redo = parts.button("Redo", redo, icon="repeat")
        chooser = parts.row([new, parts.remark("Examples"), *self._examples.values()], "examples")
        super().__init__(
            [chooser, parts.row([self._title, self._undo, self._redo, FullScreen()], "headline")]
        )

    def show(self, story: Story, history: History) -> None:
        self._title.value = f"<b>{parts.text(story.title)}</b> {parts.text(story.sentence)}"
        for name, button in self._examples.items():
            button.button_style = "primary" if name == story.example else ""
        for button, steps in ((self._undo, history.past), (self._redo, history.future)):
            button.disabled = not steps
            button.tooltip = f"{button.description} {steps[-1].what if steps else ''}"


def empty() -> Experiment:
    return Experiment(model.read((source.from_text("", "rules"),)))
