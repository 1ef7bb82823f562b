"""Undo and redo."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from kappanb.widgets.controls.setup import Setup

MOST_STEPS = 100


class Step(NamedTuple):
    """How things were on the other side of a change."""

    what: str
    setup: Setup
    text: str  # in the editor, where it may have had a fault
    is_another: bool = False  # model, not an edit of the same


class History:
    def __init__(self) -> None:
        self.past: deque[Step] = deque(maxlen=MOST_STEPS)
        self.future: deque[Step] = deque()

    def record(self, step: Step, may_merge: bool = False) -> None:
        """A drag of a slider, or a stretch of typing, is one step."""
        if not (may_merge and not self.future and self.past and self.past[-1].what == step.what):
            self.past.append(step)
        self.future.clear()

    def travel(self, back: bool, setup: Setup, text: str) -> Step | None:
        """From how things are now."""
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source:
            return None
        target.append((step := source.pop())._replace(setup=setup, text=text))
        return step
