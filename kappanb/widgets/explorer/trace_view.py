"""The Explorer's charts of traces, with the choice of panels, units, a pin and an ensemble."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import ipywidgets as w

from kappanb.experiments.description.fields import has_membrane
from kappanb.experiments.ensemble import Ensemble, data_of
from kappanb.experiments.result import Result
from kappanb.experiments.results.paired import layout_of
from kappanb.widgets import parts
from kappanb.widgets.charts import panels
from kappanb.widgets.charts.bars import Histogram
from kappanb.widgets.charts.columns import offered, unit_label
from kappanb.widgets.charts.panels import Picture
from kappanb.widgets.charts.trace_charts import PictureCharts

FIRST_PANELS = 4
MOST_CHIPS = 200


class TraceView(w.VBox):
    def __init__(self, columns: Sequence[str] | None) -> None:
        self.result: Result | None = None
        self.picture = Picture()
        self.ensemble: Ensemble | None = None
        self._band: tuple[object, Picture] = None, Picture()
        self._pinned: Result | None = None
        self._wanted = list(columns or ())
        self._lock = threading.RLock()
        self.charts = PictureCharts(height=420)
        self.units = w.Dropdown(options={"molecules": "molecules", "µM": "uM"}, tooltip="Units")
        self.units.layout.width = "100px"
        self._pin = _toggle("Pin", "Keep this run in view, for comparison", "thumb-tack")
        self.ensemble_switch = _toggle("Ensemble", "Add a band of many runs", "clone")
        self.runs = w.BoundedIntText(
            40, min=2, max=1000, description="runs", layout={"width": "105px"}
        )
        self.runs.style.description_width = "30px"
        self._chips = parts.row([], "chips")
        self._histogram = Histogram()
        self._column = w.Dropdown(description="of")
        self._time = w.FloatSlider(description="t (ms)", readout_format=".1f")
        self.spread = parts.styled(w.VBox([self._column, self._time, self._histogram]), "spread")
        beside = parts.styled(w.HBox([self.charts, self.spread]), "beside")
        tools = parts.row([self.units, self._pin, self.ensemble_switch, self.runs])
        super().__init__([tools, self._chips, beside])
        parts.on_value(self.units, lambda _: self._draw())
        parts.on_value(self._pin, self._on_pin)
        for widget in (self._column, self._time):
            parts.on_value(widget, lambda _: self._draw_histogram())
        self.show_ensemble(None)

    def show(self, result: Result) -> None:
        with self._lock:
            self.result = None  # so that nothing is drawn while the choices change
            named = (name for name in self._wanted if name in layout_of(result).columns)
            self._offer(list(dict.fromkeys([*_panels_of(result), *named])))
            self.units.disabled = not has_membrane(result.experiment)
            if self.units.disabled:
                self.units.value = "molecules"
            self.result = result
            self._draw()

    def show_ensemble(self, ensemble: Ensemble | None) -> None:
        with self._lock:
            self.ensemble = None
            parts.set_visible(self.spread, ensemble is not None)
            if ensemble is not None:
                self._offer_times(ensemble)
            self.ensemble = ensemble
            self._draw()

    def _offer(self, columns: list[str]) -> None:
        old = self._chips.children
        if [chip.description for chip in old] == columns[:MOST_CHIPS]:
            return
        # Panels stay through an edit of the rules, but not into another model.
        chosen = self._chosen() if old else self._wanted
        if not chosen or not set(chosen) <= set(columns):
            chosen = columns[:FIRST_PANELS]
        chips = [w.ToggleButton(name in chosen, description=name) for name in columns[:MOST_CHIPS]]
        for chip in chips:
            parts.on_value(parts.styled(chip, "chip"), lambda _: self._draw())
        self._chips.children = chips
        for chip in old:
            parts.close_tree(chip)

    def _offer_times(self, ensemble: Ensemble) -> None:
        experiment = ensemble.experiment
        if self._column.options != tuple(data_of(ensemble).columns):
            self._column.options = data_of(ensemble).columns
            self._column.value = next(
                iter(experiment.model.observables or data_of(ensemble).columns), None
            )
        if self._time.max != experiment.duration or self._time.step != experiment.interval:
            self._time.max, self._time.step = experiment.duration, experiment.interval
            if self._column.value is not None:
                self._time.value = ensemble.mean()[self._column.value].fillna(0).idxmax()

    def _chosen(self) -> list[str]:
        return [chip.description for chip in self._chips.children if chip.value]

    def _on_pin(self, is_on: bool) -> None:
        self._pinned = self.result if is_on else None
        self._draw()

    def _draw(self) -> None:
        with self._lock:
            if self.result is None:
                return
            shown = self._picture_of(self.result)
            if self._pinned:
                shown = shown.beneath(
                    self._picture_of(self._pinned).restyled("pinned", panels.PINNED)
                )
            if self.ensemble:
                key = self.ensemble, self._chosen(), self.units.value
                if key != self._band[0]:
                    self._band = key, self._picture_of(self.ensemble)
                    self._draw_histogram()
                shown = shown.beneath(self._band[1])
            self.picture = shown
            self.charts.draw(shown)

    def _picture_of(self, data: Result | Ensemble) -> Picture:
        if isinstance(data, Result):
            known = [*_panels_of(data), *layout_of(data).columns]
        else:
            known = data_of(data).columns
        columns = [name for name in self._chosen() if name in known]
        return panels.picture(data, columns, self._units_of(data))

    def _units_of(self, data: Result | Ensemble) -> str:
        return str(self.units.value) if has_membrane(data.experiment) else "molecules"

    def _draw_histogram(self) -> None:
        ensemble, name = self.ensemble, self._column.value
        if ensemble is not None and ensemble.runs is not None and name is not None:
            times = ensemble.runs.index.unique("t")
            t, units = times[abs(times - self._time.value).argmin()], self._units_of(ensemble)
            at_t = ensemble.runs[ensemble.runs.index.get_level_values("t") == t]
            runs = data_of(ensemble).converted(at_t, units)
            unit = unit_label(data_of(ensemble).units(units)[name])
            self._histogram.show(runs[name], f"{name}{unit and f' ({unit})'} at {t:g} ms")


def _panels_of(result: Result) -> list[str]:
    return list(offered(result.experiment, layout_of(result)))


def _toggle(label: str, tooltip: str, icon: str) -> w.ToggleButton:
    return parts.styled(w.ToggleButton(description=label, tooltip=tooltip, icon=icon), "button")
