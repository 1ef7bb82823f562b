"""One parameter's slider, typed value and reset button."""

from __future__ import annotations

import html
import math
from collections.abc import Callable

import ipywidgets as w
from ipywidgets.widgets.widget_string import HTMLStyle, TextStyle

from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.description.quantities import Quantity
from kappanb.widgets import parts
from kappanb.widgets.controls import typed

_ROUND_FACTORS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


class SharedStyles:
    """A layout and styles for many controls to share. Each is a widget, and so a message to the
    browser, and Jupyter drops messages from a burst of more than a thousand."""

    def __init__(self) -> None:
        self.layout = w.Layout()
        self.title = {"layout": self.layout, "style": HTMLStyle()}
        self.slider = {"layout": self.layout, "style": w.SliderStyle()}
        self.typed = {"layout": self.layout, "style": TextStyle()}
        self.reset = {"layout": self.layout, "style": w.ButtonStyle()}


class Control(w.Box):
    """The slider moves among round values and the default. It holds only an index: the browser
    would snap a value to the slider's step, and so change it just by showing it."""

    def __init__(
        self, name: str, on_change: Callable[[str, float], None], looks: SharedStyles
    ) -> None:
        self._name = name
        self._on_change = on_change
        self._echo = False
        self._shown: object = None
        self._title = w.HTML(_dom_classes=["kn-name"], **looks.title)
        self._slider = w.IntSlider(readout=False, **looks.slider)
        self._typed = w.Text(continuous_update=False, **looks.typed)
        self._reset = w.Button(icon="undo", _dom_classes=["kn-button"], **looks.reset)
        children = [self._title, self._slider, self._typed, self._reset]
        super().__init__(children, layout=looks.layout, _dom_classes=["kn-control"])
        parts.on_value(self._slider, lambda index: self._changed(self._stops[index]))
        parts.on_value(self._typed, self._on_typed)
        self._reset.on_click(lambda _: self.reset())

    def show(self, value: float, default: Parameter, label: str, in_seconds: bool) -> None:
        if self._shown == (value, default, label, in_seconds):
            return
        self._shown = value, default, label, in_seconds
        self._default = default.value
        self._unit, self._size = ("s", 1000.0) if in_seconds else (default.quantity.unit, 1.0)
        self._stops = sorted({*_stops(default.quantity, self._size), default.value})
        distances = [0 if stop == value else abs(stop - value) for stop in self._stops]
        words = f'{parts.text(label)} <span class="kn-unit">{parts.text(self._unit)}</span>'
        dotted = "" if label == default.name else f"<code>{parts.text(default.name)}</code>"
        self._title.value = (
            f'<div title="{html.escape(default.name)}"><span>{words}</span>{dotted}</div>'
        )
        self._echo = True
        try:
            with self._slider.hold_sync(), self._reset.hold_sync():
                self._slider.max = len(self._stops) - 1
                self._slider.value = distances.index(min(distances))
                self._typed.value = f"{value / self._size:.6g}"
                self._reset.tooltip = f"Reset to {default.value / self._size:g}"
                self._reset.disabled = value == default.value
        finally:
            self._echo = False

    def discard(self) -> None:
        """Close it, but not the looks that it shares."""
        for part in (*self.children, self):
            part.close()

    def reset(self) -> None:
        self._changed(self._default)

    def _on_typed(self, text: str) -> None:
        try:
            value = typed.number(self._name, text, self._unit) * self._size
        except ValueError:
            value = text  # type: ignore[assignment]  # for the experiment to refuse by name
        self._changed(value)

    def _changed(self, value: float) -> None:
        if not self._echo:
            self._shown = None
            self._on_change(self._name, value)


def _stops(quantity: Quantity, size: float) -> list[float]:
    low, high = quantity.low * size, quantity.high * size
    if quantity.log:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        values = [factor * 10.0**power for power in powers for factor in _ROUND_FACTORS]
    else:
        step = 10.0 ** math.floor(math.log10((high - low) / 15))
        step = max(step, 1.0) if quantity.is_whole else step
        values = [step * n for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return [float(f"{value:.6g}") for value in (low, *values, high) if low <= value <= high]
