"""One parameter's slider, typed value and reset button."""

from __future__ import annotations

import html
import math
from collections.abc import Callable

import ipywidgets as w

from kappanb.experiments.parameters import Parameter
from kappanb.experiments.quantities import Quantity
from kappanb.widgets import parts

_ROUND_FACTORS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class Control(w.Box):
    """The slider moves among round values and the default. It holds only an index: the browser
    would snap a value to the slider's step, and so change it just by showing it."""

    def __init__(self, default: Parameter, on_change: Callable[[str, float], None]) -> None:
        self._default = default
        self._on_change = on_change
        self._echo = False
        self._stops = sorted({*_stops(default.quantity), default.value})
        name, unit = default.name, default.quantity.unit
        label = f'{parts.text(name)} <span class="kn-unit">{parts.text(unit)}</span>'
        self._slider = w.IntSlider(max=len(self._stops) - 1, readout=False)
        self._typed = w.Text(continuous_update=False)
        self._reset = parts.button("", self.reset, f"Reset to {default.value:g}", "undo")
        title = parts.styled(w.HTML(f'<span title="{html.escape(name)}">{label}</span>'), "name")
        super().__init__([title, self._slider, self._typed, self._reset])
        parts.styled(self, "control")
        parts.on_value(self._slider, lambda index: self._changed(self._stops[index]))
        parts.on_value(self._typed, self._on_typed)

    def show(self, value: float) -> None:
        self._echo = True
        try:
            distances = [0 if stop == value else abs(stop - value) for stop in self._stops]
            self._slider.value = distances.index(min(distances))
            self._typed.value = f"{value:.6g}"
            self._reset.disabled = value == self._default.value
        finally:
            self._echo = False

    def reset(self) -> None:
        self._changed(self._default.value)

    def _on_typed(self, typed: str) -> None:
        try:
            value = float(typed)
        except ValueError:
            value = typed  # type: ignore[assignment]  # for the experiment to refuse by name
        self._changed(value)

    def _changed(self, value: float) -> None:
        if not self._echo:
            self._on_change(self._default.name, value)


def _stops(quantity: Quantity) -> list[float]:
    low, high = quantity.low, quantity.high
    if quantity.log:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        values = [factor * 10.0**power for power in powers for factor in _ROUND_FACTORS]
    else:
        step = 10.0 ** math.floor(math.log10((high - low) / 15))
        step = max(step, 1.0) if quantity.is_whole else step
        values = [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return [float(f"{value:.6g}") for value in (low, *values, high) if low <= value <= high]
