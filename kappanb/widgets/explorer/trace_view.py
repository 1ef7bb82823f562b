"""The Explorer's charts of traces, with the choice of panels, units, pins and an ensemble."""

from __future__ import annotations

import re
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import ipywidgets as w

from kappanb.experiments.description.fields import Description
from kappanb.experiments.ensemble import Ensemble, data_of
from kappanb.experiments.result import Result
from kappanb.experiments.results.columns import has_volume, volume_of_file
from kappanb.experiments.results.comparing import Measured
from kappanb.experiments.results.paired import first_trace, layout_of
from kappanb.widgets import parts
from kappanb.widgets.charts import panels, recorded
from kappanb.widgets.charts.bars import Histogram
from kappanb.widgets.charts.columns import MOST_PANELS, offered, unit_label
from kappanb.widgets.charts.panels import Panel, Picture
from kappanb.widgets.charts.trace_charts import PictureCharts
from kappanb.widgets.controls import wording
from kappanb.widgets.explorer import pins
from kappanb.widgets.explorer.protocol import protocol

FIRST_PANELS = 4
MOST_CHIPS = 200
MOST_SHELVED = 3  # models whose pins wait for Undo
CHARTS_HEIGHT = "calc(100vh - 340px)"  # about; the style sheet fits them to the room that is left


class TraceView(w.VBox):
    """`measured` gives the data to draw beside a result, in some units."""

    def __init__(
        self, measured: Callable[[Result, str], list[Measured]], on_draw: Callable[[], object]
    ) -> None:
        self.result: Result | None = None
        self.picture = Picture()
        self.ensemble: Ensemble | None = None
        self.pinned: dict[str, Result] = {}  # by their labels
        self.names: Mapping[str, str] = {}  # plain ones, of the model's own
        self._measured, self._on_draw = measured, on_draw
        self._band: tuple[object, Picture] = None, Picture()
        self._protocol: tuple[object, Panel | None] = None, None
        self._pins: list[Result] = []
        self._awaited_pins: list[Result] = []
        self._shelved: deque[tuple[object, list[Result]]] = deque(maxlen=MOST_SHELVED)
        self._wanted: list[str] = []
        self._awaited: str | None = None  # the text of a model whose panels are yet to be chosen
        self._offered: dict[str, str] = {}  # the columns, with their chips' words
        self._is_of_file = False  # the volume of the model that was opened last
        self._lock = threading.RLock()
        self.charts = PictureCharts(height=CHARTS_HEIGHT)
        self.charts.fit_to_room()
        self.units = w.Dropdown(options={"molecules": "molecules", "µM": "uM"}, tooltip="Units")
        self.units.layout.width = "calc(var(--kn-size) * 8.2)"
        self._pin = parts.button("Pin", self._add_pin, "Keep this run in view", "thumb-tack")
        self.ensemble_switch = w.ToggleButton(
            description="Ensemble", tooltip="Add a band of many runs", icon="clone"
        )
        self.runs = parts.styled(w.BoundedIntText(40, min=2, max=1000, description="runs"), "short")
        self._chips, self._pin_chips = parts.row([], "chips"), parts.row([], "pins")
        self._histogram = Histogram()
        self._column = w.Dropdown(tooltip="What the histogram shows")
        self._time = w.FloatSlider(description="t (ms)", readout_format=".4r")
        heading = parts.styled(w.HTML("The runs at one time"), "heading")
        spread = w.VBox([heading, self._column, self._time, self._histogram])
        self.spread = parts.styled(spread, "spread")
        beside = parts.styled(w.HBox([self.charts, self.spread]), "beside")
        switch = parts.styled(self.ensemble_switch, "button")
        tools = parts.row(
            [self.units, self._pin, switch, self.runs, self._pin_chips, self._chips], "tools"
        )
        super().__init__([tools, beside])
        parts.styled(self, "view")
        parts.on_value(self.units, lambda _: self.draw())
        parts.on_value(self.ensemble_switch, self._on_switch)
        for widget in (self._column, self._time):
            parts.on_value(widget, lambda _: self._draw_histogram())
        self._on_switch(False)

    def start_over(
        self, experiment: Description, columns: Sequence[str], old: Description | None = None
    ) -> None:
        """For another model, whose first result will have these panels.

        Undo brings back the very experiment that was `old`, and so its pins.
        """
        with self._lock:
            shown = self._pins if self._awaited is None else self._awaited_pins
            self._awaited_pins = next((p for e, p in self._shelved if e is experiment), [])
            if shown:
                self._shelved.appendleft((old, shown))
            self._awaited, self._wanted = experiment.model.text, list(columns)

    def show(self, result: Result) -> None:
        with self._lock:
            self.result = None  # so that nothing is drawn while the choices change
            if is_another := result.experiment.model.text == self._awaited:
                self._awaited, self._pins = None, list(self._awaited_pins)
            own = _panels_of(result)
            first = [name for name in self._wanted if name in (*own, *layout_of(result).columns)]
            plain = wording.of_columns(result.experiment, self.names)
            self._offer({n: plain.get(n, n) for n in [*first, *own]}, is_another)
            self._offer_units(result.experiment, is_another)
            self.result = result
            self.draw()

    def show_ensemble(self, ensemble: Ensemble | None) -> None:
        with self._lock:
            ensemble = ensemble if self.ensemble_switch.value else None  # it may come late
            self.ensemble = None
            parts.set_visible(self.spread, bool(ensemble and data_of(ensemble).columns))
            if ensemble is not None:
                self._offer_times(ensemble)
            self.ensemble = ensemble
            self.draw()

    def chosen(self) -> list[str]:
        with self._lock:
            chips = zip(self._offered, self._chips.children, strict=True)
            return [name for name, chip in chips if chip.value]

    def include(self, columns: Sequence[str]) -> None:
        with self._lock:
            for name, chip in zip(self._offered, self._chips.children, strict=True):
                chip.value = chip.value or name in columns

    def titled(self, shown: Picture) -> Picture:
        titled = [panel._replace(title=self.title_of(panel.name)) for panel in shown.panels]
        return replace(shown, panels=titled)

    def title_of(self, column: str) -> str:
        plain = self._offered.get(column, column)
        says_it = column == plain or column.lower() in re.split(r"[ ()]", plain.lower())
        return plain if says_it else f"{plain} · {column}"

    def draw(self) -> None:
        with self._lock:
            if (result := self.result) is None:
                return
            measured = self._measured(result, self.units_of(result))  # which may add panels
            shown = self._picture_of(result)
            shown = recorded.with_data(shown, measured) if measured else shown
            self._label_pins(result)
            for (label, pin), look in reversed(
                list(zip(self.pinned.items(), pins.LOOKS, strict=False))
            ):
                shown = shown.beneath(self._picture_of(pin).restyled(label, look))
            if self.ensemble:
                key = self.ensemble, self.chosen(), self.units.value
                if key != self._band[0]:
                    self._band = key, self._picture_of(self.ensemble)
                    self._draw_histogram()
                shown = shown.beneath(self._band[1])
            shown = self.titled(shown)
            changes = first_trace(result).attrs["changes"]
            shown.moments = [
                (c["t"], wording.of_value(c["name"], c["value"], result.experiment, self.names))
                for c in changes
            ]
            run = result.experiment, result.seed, changes
            if run != self._protocol[0]:
                self._protocol = run, protocol(*run)
            if self._protocol[1]:
                shown.panels.append(self._protocol[1])
            self.picture = shown
            self.charts.draw(shown)
        self._on_draw()

    def units_of(self, data: Result | Ensemble) -> str:
        return str(self.units.value) if has_volume(data.experiment) else "molecules"

    def _offer(self, columns: dict[str, str], is_another: bool) -> None:
        """Panels stay through an edit of the rules, and a new observable joins them."""
        columns = dict(list(columns.items())[:MOST_CHIPS])
        if list(columns.items()) == list(self._offered.items()) and not is_another:
            return
        new = [name for name in columns if name not in self._offered][:MOST_PANELS]
        chosen = [n for n in (self._wanted if is_another else self.chosen() + new) if n in columns]
        chosen = chosen or list(columns)[:FIRST_PANELS]
        chips = [
            w.ToggleButton(name in chosen, description=words, tooltip=name)
            for name, words in columns.items()
        ]
        for chip in chips:
            parts.on_value(parts.styled(chip, "chip"), lambda _: self.draw())
        self._offered = columns
        parts.replace_children(self._chips, chips)

    def _offer_units(self, experiment: Description, is_another: bool) -> None:
        """A file with volumes of its own is written in concentrations, and so opens in them."""
        if is_another:
            was_of_file, self._is_of_file = self._is_of_file, bool(volume_of_file(experiment))
            if was_of_file or self._is_of_file:
                self.units.value = "uM" if self._is_of_file else "molecules"
        self.units.disabled = not has_volume(experiment)
        if self.units.disabled:
            self.units.value = "molecules"

    def _offer_times(self, ensemble: Ensemble) -> None:
        experiment = ensemble.experiment
        options = tuple((self._offered.get(name, name), name) for name in data_of(ensemble).columns)
        if self._column.options != options:
            self._column.options = options
            self._column.value = next(
                iter(experiment.model.observables or data_of(ensemble).columns), None
            )
        label, ms = panels.time_axis(experiment.duration)
        scale = label, experiment.duration / ms, experiment.interval / ms
        if scale != (self._time.description, self._time.max, self._time.step):
            self._time.description, self._time.max, self._time.step = scale
            if self._column.value is not None:
                peak = ensemble.mean()[self._column.value].fillna(0).idxmax()
                self._time.value = (peak or experiment.duration / 2) / ms  # at 0 all are alike

    def _on_switch(self, is_on: bool) -> None:
        parts.set_visible(self.runs, is_on)
        if not is_on:
            self.show_ensemble(None)

    def _add_pin(self) -> None:
        with self._lock:
            if self.result is not None and self.result not in self._pins:
                self._pins.append(self.result)
                self.draw()

    def _remove_pin(self, pin: Result) -> None:
        with self._lock:
            self._pins = [each for each in self._pins if each is not pin]
            self.draw()

    def _label_pins(self, now: Result) -> None:
        labels = pins.labels(self._pins, now, self.names) if self._pins else []
        pinned = dict(zip(labels, self._pins, strict=True))
        self._pin.disabled = len(pinned) == len(pins.LOOKS)
        if pinned != self.pinned:
            self.pinned = pinned
            chips = [
                parts.button(label, partial(self._remove_pin, pin), f"Unpin {label}", "times")
                for label, pin in pinned.items()
            ]
            parts.replace_children(self._pin_chips, chips)

    def _picture_of(self, data: Result | Ensemble) -> Picture:
        if isinstance(data, Result):
            known = [*_panels_of(data), *layout_of(data).columns]
        else:
            known = data_of(data).columns
        columns = [name for name in self.chosen() if name in known]
        return panels.picture(data, columns, self.units_of(data))

    def _draw_histogram(self) -> None:
        ensemble, name = self.ensemble, self._column.value
        if ensemble is not None and ensemble.runs is not None and name is not None:
            times = ensemble.runs.index.unique("t")
            axis, ms = panels.time_axis(ensemble.experiment.duration)
            t = times[abs(times - self._time.value * ms).argmin()]
            units = self.units_of(ensemble)
            at_t = ensemble.runs[ensemble.runs.index.get_level_values("t") == t]
            runs = data_of(ensemble).converted(at_t, units)
            unit = unit_label(data_of(ensemble).units(units)[name])
            when = f"{t / ms:.6g} {axis.removeprefix('t (').removesuffix(')')}"
            label = f"{self._offered.get(name, name)}{unit and f' ({unit})'} at {when}"
            self._histogram.show(runs[name], label)


def _panels_of(result: Result) -> list[str]:
    return list(offered(result.experiment, layout_of(result)))
