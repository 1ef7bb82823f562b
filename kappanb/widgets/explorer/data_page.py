"""A recording to draw beside the traces, and to fit the twin to."""

from __future__ import annotations

import contextlib
import html
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w
import pandas as pd

from kappanb.experiments.experiment import Experiment
from kappanb.experiments.fitting.fit import fitted
from kappanb.experiments.fitting.outcome import Fit
from kappanb.experiments.result import Result
from kappanb.experiments.results import comparing
from kappanb.experiments.results.comparing import Measured
from kappanb.experiments.results.paired import layout_of
from kappanb.recordings import read_recording
from kappanb.widgets import parts
from kappanb.widgets.charts import recorded
from kappanb.widgets.charts.columns import unit_label
from kappanb.widgets.controls.input_form import entry
from kappanb.widgets.explorer.live_ensemble import FRAME_TIME
from kappanb.widgets.explorer.script import DrawnData
from kappanb.widgets.explorer.sweep_page import parameter_choices
from kappanb.widgets.explorer.trace_view import TraceView

MOST_MENUS = 12  # further columns go by their names alone
_TIME_UNITS = {"as the header says": "", "in ms": "ms", "in s": "s", "in min": "min"}


class DataPage(w.VBox):
    """`settings` gives the experiment and the seed. `adopt` gets the values of a fit."""

    def __init__(
        self,
        view: TraceView,
        settings: Callable[[], tuple[Experiment, int, str]],
        adopt: Callable[[Mapping[str, float], str], object],
    ) -> None:
        self._view, self._settings, self._adopt = view, settings, adopt
        self._source: Any = None
        self.is_new = False  # until another model is opened
        self._file: str | None = None
        self._recording: pd.DataFrame | None = None
        self._picked: dict[str, str] = {}  # by the user: what a column of the data stands for
        self._units: dict[str, str] = {}  # by the user, where a header has none
        self._columns: dict[str, str] = {}  # all that stand for something, with those units
        self._measured: tuple[object, list[Measured]] = None, []
        self._fitting: threading.Event | None = None  # set to stop it
        self._fitted: list[str] = []
        upload = parts.upload("data", "Load data", ".csv,.tsv,.txt,.dat", self._on_upload)
        self._remove = parts.button("Remove", lambda: self.load(None, None), "Remove the data")
        self._about = parts.remark("")
        self._time_units = entry(w.Dropdown(options=_TIME_UNITS), "Its times are")
        self._menus, self._message = w.VBox(), parts.Message()
        self._parameters = parts.styled(w.SelectMultiple(rows=8), "fill")
        self._button = parts.button("Fit", self._on_button, "Fit the twin to the data")
        self._button.button_style = "primary"
        self._outcome, self._notes = w.HTML(), parts.Message()
        hint = parts.remark("The parameters to fit; hold Ctrl or ⌘ for several.")
        self._fit_part = w.VBox(
            [parts.heading("Fit"), hint, self._parameters, parts.row([self._button]), self._outcome]
        )
        top = [parts.row([upload, self._remove]), self._about, self._time_units]
        super().__init__([*top, self._menus, self._message, self._fit_part, self._notes])
        parts.on_value(self._time_units, lambda _: self._read())
        self._read()

    def load(self, source: Any, file: str | None) -> None:
        self._source = None
        self._time_units.index = 0
        self._source, self._file, self.is_new = source, file, True
        self._picked, self._units = {}, {}
        self._read()

    def show(self) -> None:
        choices, box = parameter_choices(self._settings()[0], self._view), self._parameters
        if tuple(choices) != box.options:
            before, box.options = box.value, choices
            box.value = [name for _, name in choices if name in before]

    def measured(self, result: Result, units: str) -> list[Measured]:
        if (recording := self._recording) is None:
            return []
        layout = layout_of(result)
        own = layout.units(result.experiment, "molecules")
        key = id(recording), own, layout.volumes, units, dict(self._picked), dict(self._units)
        if key != self._measured[0]:
            self._measured, before = (key, []), self._columns
            self._match(recording, own)
            self.problem = "" if self._columns else "Choose what a column of the data stands for."
            try:
                if self._columns:
                    found = recorded.measured_in(result, recording, units, self._columns)
                    self._measured = key, found
                    if self._columns != before:
                        self._view.include([each.variable for each in found])
            except ValueError as error:
                self.problem = str(error)
            bare = [
                each
                for each, column in self._columns.items()
                if own[column] == "molecules" and recording.attrs["units"].get(each) == ""
            ]
            doubt = f"Taken as molecules, for lack of a unit: {', '.join(bare)}."
            self._message.say(
                self.problem or doubt * bool(bare), "error" if self.problem else "warning"
            )
        return self._measured[1]

    def drawn(self) -> DrawnData | None:
        if self._recording is None or not self._measured[1]:
            return None
        goes_by_names = all(self._picked.values()) and all(a == b for a, b in self._columns.items())
        given = self._columns, goes_by_names, self._time_units.value, self._fitted
        return DrawnData(self._file, *given)

    def leave_model(self) -> None:
        """The data stays for the next model, but not what was fitted."""
        self.is_new, self._fitted, self._outcome.value = False, [], ""
        self._notes.say("")

    def cancel(self) -> None:
        if fitting := self._fitting:
            fitting.set()

    def _on_upload(self, files: parts.Files) -> None:
        [(name, content)] = files.items()
        self.load(content, name)

    def _read(self) -> None:
        self._recording, self._measured, self._fitted, self._columns = None, (None, []), [], {}
        self._outcome.value = self.problem = ""  # why it is not drawn
        for message in (self._message, self._notes):
            message.say("")
        about = "A CSV file with a column of times. It is drawn beside the traces."
        if self._source is not None:
            try:
                self._recording = read_recording(
                    self._source, time_units=self._time_units.value or None
                )
                about = f"{self._file or 'The data'} has {len(self._recording):,} rows."
            except ValueError as error:
                self._message.say(
                    str(error).replace("the data", self._file or "the data", 1), "error"
                )
        self._about.value = parts.text(about)
        for widget in (self._remove, self._time_units):
            parts.set_visible(widget, self._source is not None)
        for widget in (self._menus, self._fit_part):
            parts.set_visible(widget, self._recording is not None)
        self._view.draw()

    def _match(self, recording: pd.DataFrame, own: Mapping[str, str]) -> None:
        known, columns = [name for name in own if name != "t"], {}
        for name in recording.columns:
            if (picked := self._picked.get(name)) in known:
                columns[name] = str(picked)
            elif picked != "":
                with contextlib.suppress(ValueError):
                    [found], _ = comparing.compared(recording[[name]], own)
                    columns[name] = found.variable
        fitting = {
            name: unit
            for name, unit in self._units.items()
            if name in columns and unit in comparing.units_for(own[columns[name]])
        }
        self._columns = {
            f"{name} ({fitting[name]})" if name in fitting else name: variable
            for name, variable in columns.items()
        }
        variables = [("nothing", ""), *((self._view.title_of(name), name) for name in known)]
        menus = []
        for name in recording.columns[:MOST_MENUS]:
            pick = partial(self._pick, self._picked, name)
            menus.append(_menu(f"{name} is", variables, columns.get(name, ""), pick))
            if name in columns and not recording.attrs["units"][name]:
                units = [
                    (unit_label(unit), unit) for unit in comparing.units_for(own[columns[name]])
                ]
                options = [("no stated unit", ""), *units]
                pick = partial(self._pick, self._units, name)
                menus.append(_menu(f"{name} is in", options, fitting.get(name, ""), pick))
        parts.replace_children(self._menus, menus)

    def _pick(self, choices: dict[str, str], name: str, chosen: str) -> None:
        choices[name] = chosen
        self._view.draw()

    def _on_button(self) -> None:
        if self._fitting:
            self.cancel()
        elif not self._parameters.value or not self._columns:
            self._notes.say("Choose a parameter, and a column of the data to fit it to.", "error")
        else:
            self._fitting, self._button.description = threading.Event(), "Stop the fit"
            self._notes.say("Fitting…")
            threading.Thread(target=self._fit, args=[self._fitting], daemon=True).start()

    def _fit(self, stopped: threading.Event) -> None:
        (experiment, seed, _), names = self._settings(), list(self._parameters.value)
        plain = {name: words for words, name in parameter_choices(experiment, self._view)}
        said_at = 0.0

        def on_step(runs: int, best: dict[str, float]) -> None:
            nonlocal said_at
            if stopped.is_set():
                raise KeyboardInterrupt
            if time.perf_counter() > said_at + FRAME_TIME:
                said_at = time.perf_counter()
                values = ", ".join(f"{plain[name]} = {value:.4g}" for name, value in best.items())
                self._notes.say(f"{runs} runs. {values}")

        try:
            given = {"columns": self._columns, "seed": seed, "on_step": on_step}
            fit = fitted(experiment, self._recording, names, **given)  # type: ignore[arg-type]
            self._outcome.value, notes = _table(fit, plain), fit.notes
            if self._settings()[0] == experiment:
                self._fitted = names
                self._adopt(fit.values, "the fit")
            else:
                notes = ["The experiment has changed since, so these values are not set.", *notes]
            self._notes.say("\n".join(notes), "warning")
        except KeyboardInterrupt:
            self._notes.say("The fit was stopped.")
        except Exception as error:
            self._notes.say(f"The fit failed: {error}", "error")
        finally:
            self._fitting, self._button.description = None, "Fit"


def _menu(
    label: str, options: list[tuple[str, str]], value: str, pick: Callable[[str], None]
) -> w.Dropdown:
    return parts.on_value(entry(w.Dropdown(options=options, value=value), label), pick)


def _table(fit: Fit, plain: Mapping[str, str]) -> str:
    rows = "".join(
        f'<tr><td title="{html.escape(str(name))}">{parts.text(plain[str(name)])} '
        f"<span class='kn-unit'>{parts.text(row['unit'])}</span></td>"
        f"<td>{row['value']:.4g}</td><td>{row['low']:.3g} to {row['high']:.3g}</td></tr>"
        for name, row in fit.summary().iterrows()
    )
    heading = "<tr><th>Parameter</th><th>fitted</th><th>95% interval</th></tr>"
    return f'<table class="kn-table">{heading}{rows}</table>'
