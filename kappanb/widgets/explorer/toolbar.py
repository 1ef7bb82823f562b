"""Run, pause, step and stop; the seed and the engine; and how far the run has come."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import ipywidgets as w

from kappanb import arguments
from kappanb.engines.engine import ENGINES
from kappanb.widgets import parts
from kappanb.widgets.charts.quantities import of_time
from kappanb.widgets.controls import typed
from kappanb.widgets.explorer.live import State

GOING = (State.STARTING, State.RUNNING, State.AVERAGING)
_ICONS = {"Run": "play", "Pause": "pause", "Step": "step-forward", "Stop": "stop"}
_TIPS = {
    "Run": "Continue, or start again",
    "Pause": "Pause; a rate changed now takes effect from here on",
    "Step": "Advance by a hundredth of the duration",
    "Stop": "Stop, and keep the traces so far",
}


class Toolbar(w.HBox):
    def __init__(self, actions: Mapping[str, Callable[[], object]], seed: int, engine: str) -> None:
        self._buttons = {
            name: parts.button(name, actions[name], _TIPS[name], icon)
            for name, icon in _ICONS.items()
        }
        self._buttons["Run"].button_style = "primary"
        self.seed = w.BoundedIntText(seed, min=0, max=max(2**53, seed), description="seed")
        self.seed.layout.width = "calc(var(--kn-size) * 9.6)"
        self.pause_box = w.Text(
            description="Pause at",
            placeholder="ms, or 2 s",
            tooltip="Run pauses at this time",
            continuous_update=False,
            layout={"width": "calc(var(--kn-size) * 12.5)"},
        )
        self.engine = w.Dropdown(options=ENGINES, value=engine, tooltip="Engine")
        self.engine.layout.width = "calc(var(--kn-size) * 9.3)"
        self._progress = w.FloatProgress(max=1.0, layout={"width": "70px"})
        self._status = parts.styled(w.HTML(), "status")
        new_seed = parts.button("New seed", self._new_seed, icon="random")
        controls = [*self._buttons.values(), self.pause_box, new_seed, self.seed, self.engine]
        super().__init__([*controls, self._progress, self._status])
        parts.styled(self, "row", "toolbar")

    def pause_time(self) -> float:
        """In ms."""
        if not self.pause_box.value.strip():
            return math.inf
        t = typed.number("Pause at", self.pause_box.value, "ms")
        return arguments.not_negative("Pause at", t)

    def _new_seed(self) -> None:
        self.seed.value = (self.seed.value + 1 + arguments.seed_or_new(None) % 99_999) % 100_000

    def show(self, state: State, t: float, duration: float) -> None:
        is_going = state in GOING
        self._buttons["Run"].disabled = is_going
        self._buttons["Pause"].disabled = not is_going
        self._buttons["Stop"].disabled = not (is_going or state is State.PAUSED)
        self._progress.value = t / duration
        self._progress.bar_style = "danger" if state is State.FAILED else ""
        when = "" if state in (State.STARTING, State.FAILED) else f" at {of_time(t)}"
        self._status.value = "averaging runs" if state is State.AVERAGING else state.value + when
