"""A form for one input of any built-in kind, made from the fields of its class."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as w

from kappanb.coupling.ions import valences
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import VARIABLES, drivers_of
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.spine import parts_of
from kappanb.experiments.description.synapses import Pairing, Synapse
from kappanb.experiments.description.trains import Train
from kappanb.experiments.description.waveforms import Transients, Waveform
from kappanb.experiments.experiment import Experiment
from kappanb.widgets import parts
from kappanb.widgets.controls import typed, wording

MOST_TYPED = 200  # points; more are kept as they are
# By class: its plain name, the name that a new one gets, and what it does
KINDS = {
    "CalciumPulse": ("Calcium pulse", "pulse", "A conductance that is open between two times."),
    "Synapse": ("Synapse", "synapse", "Spikes that release a transmitter and open AMPA receptors."),
    "Transients": ("Transients", "spikes", "A parameter jumps at each spike, and decays."),
    "Waveform": ("Waveform", "waveform", "A parameter follows points, typed or from a file."),
    "Pairing": ("Paired spikes", "pairing", "Each presynaptic spike with a postsynaptic one."),
    "CurrentClamp": ("Current clamp", "current", "A current is injected between two times."),
    "VoltageClamp": ("Voltage clamp", "clamp", "The voltage is held between two times."),
    "Channel": ("Channel", "channel", "Channels whose open number is an observable."),
    "Background": ("Background", "background", "Poisson synapses along the dendrite."),
}
_TRAINS = {
    "Regular, or in bursts": ("start", "count", "interval", "bursts", "burst_interval", "stop"),
    "Poisson": ("start", "rate", "count", "stop"),
    "At given times": ("times", "start", "stop"),
}
_TRAIN_LABELS = {"count": "Spikes", "interval": "Spike interval", "times": "Times (ms)"}


class InputForm(w.VBox):
    """`submit` gets the input's name and the input, and may refuse them with a ValueError."""

    def __init__(
        self,
        experiment: Experiment,
        kind: type[Input],
        name: str | None,
        submit: Callable[[str, Input], object],
        cancel: Callable[[], object],
    ) -> None:
        self._experiment, self._kind, self._submit = experiment, kind, submit
        self._old = experiment.inputs[name] if name else None
        self._file: tuple[str, bytes] | None = None
        self._suggested = "1"
        title, stem, about = KINDS[kind.__name__]
        self._name = entry(w.Text(name or _free_name(stem, experiment)), "Name")
        self._name.disabled = bool(name)
        self._message = parts.Message()
        self._train: dict[str, w.Widget] = {}
        self._fields: dict[str, w.Widget] = {}
        rows = [parts.heading(title), parts.remark(about), self._name]
        given = vars(self._old) if self._old else _suited(kind, experiment)
        for field in dataclasses.fields(kind):
            if field.name == "train":
                rows += self._train_rows(given.get("train", Train(start=5)))
            else:
                value = given.get(field.name, field.default)
                self._fields[field.name] = self._widget(field, value, wording.of_field(field.name))
                rows.append(self._fields[field.name])
        if kind is Waveform:
            self._column = entry(w.Text(placeholder="of the file, if it has several"), "Column")
            upload = parts.upload("points", "Points from CSV", ".csv,.tsv,.txt", self._on_upload)
            rows += [parts.row([upload]), self._column]
        if kind is Transients and not self._old:
            parts.on_value(self._fields["parameter"], self._suggest_amplitude)
            self._suggest_amplitude(self._fields["parameter"].value)
        done = parts.button("Apply" if name else "Add this input", self._on_done)
        done.button_style = "primary"
        buttons = parts.row([done, parts.button("Cancel", cancel)])
        super().__init__([*rows, w.VBox([self._message, buttons])])
        parts.styled(self, "form")

    def _widget(self, field: dataclasses.Field[Any], value: Any, label: str) -> w.Widget:
        value = None if value is dataclasses.MISSING else value
        label = wording.capitalised(label)
        if described := field.metadata.get("quantity"):
            label += f" ({described.unit})" if described.unit else ""
            return entry(w.Text("" if value is None else typed.shown(value)), label)
        if field.name in ("times", "values"):
            points = [] if value is None else value
            box = w.Text(placeholder="such as 0, 5, 10")
            if len(points) > MOST_TYPED:
                box.placeholder = f"{len(points):,} points, as they are"
            else:
                box.value = ", ".join(map(typed.shown, points))
            return entry(box, "Times (ms)" if field.name == "times" else label)
        choices = _choices(field.name, self._experiment)
        if choices is None:
            return entry(w.Text(value), label)
        if self._old and value is not None and value not in choices:
            choices.append(value)
        options = [(each, each) for each in choices]
        if field.default is None:
            options.insert(0, ("nothing", ""))
        menu = w.Dropdown(options=options or [("there is none yet", value or "")], index=0)
        if value in choices:
            menu.value = value
        return entry(menu, label)

    def _train_rows(self, train: Train) -> list[w.Widget]:
        regular, poisson, listed = _TRAINS
        pattern = listed if train.times is not None else regular if train.rate is None else poisson
        self._pattern = entry(w.Dropdown(options=list(_TRAINS), value=pattern), "Train")
        for field in dataclasses.fields(Train):
            label = _TRAIN_LABELS.get(field.name, wording.of_field(field.name))
            self._train[field.name] = self._widget(field, getattr(train, field.name), label)
        self._train["stop"].placeholder = "never"
        self._train["rate"].value = self._train["rate"].value or "10"

        def show(pattern: str) -> None:
            self._train["count"].placeholder = "no end" if pattern == poisson else "1 in each burst"
            for name, widget in self._train.items():
                parts.set_visible(widget, name in _TRAINS[pattern])

        show(pattern)
        return [parts.on_value(self._pattern, show), *self._train.values()]

    def _suggest_amplitude(self, driven: str) -> None:
        """As large as the parameter is, where 1 might be a thousand times too much."""
        box = self._fields["amplitude"]
        if box.value == self._suggested:
            box.value = self._suggested = typed.shown(self._experiment.values.get(driven) or 1.0)

    def _on_upload(self, files: parts.Files) -> None:
        [self._file] = files.items()
        for name in ("times", "values"):
            self._fields[name].value, self._fields[name].placeholder = "", f"from {self._file[0]}"

    def _on_done(self) -> None:
        try:
            name = self._name.value.strip()
            if not self._old and name in self._experiment.inputs:
                raise ValueError(f"there is an input '{name}' already")
            self._submit(name, self._input())
        except (ValueError, TypeError) as error:
            self._message.say(str(error), "error")

    def _input(self) -> Input:
        given = _read(self._kind, self._fields, self._old)
        if self._file and not (self._fields["times"].value or self._fields["values"].value):
            name, content = self._file
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "points.csv")).write_bytes(content)
                try:
                    return Waveform.from_csv(given["parameter"], path, self._column.value or None)
                except ValueError as error:
                    raise ValueError(str(error).replace(str(path), name)) from None
        if self._train:
            shown = {name: self._train[name] for name in _TRAINS[self._pattern.value]}
            given["train"] = Train(**_read(Train, shown, getattr(self._old, "train", None)))
        return self._kind(**given)


def entry(widget: Any, label: str) -> Any:
    widget.description = label
    return parts.styled(widget, "entry")


def _read(kind: Any, widgets: dict[str, w.Widget], old: object) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for field in (field for field in dataclasses.fields(kind) if field.name in widgets):
        name, text = field.name, widgets[field.name].value
        if name in ("times", "values"):
            before = getattr(old, name, None)
            is_kept = not text.strip() and before is not None and len(before) > MOST_TYPED
            given[name] = before if is_kept else typed.numbers(name, text)
        elif not text.strip() and field.default is None:
            given[name] = None
        elif described := field.metadata.get("quantity"):
            given[name] = typed.number(widgets[name].description, text, described.unit)
        else:
            given[name] = text
    return given


def _choices(field: str, experiment: Experiment) -> list[str] | None:
    """None where any name may be right."""
    if field == "parameter":
        groups = (VARIABLES, "outside", *experiment.inputs)
        names = [each.name for each in parameters.parameters(experiment) if each.group in groups]
        return names + [f if g == VARIABLES else f"{g}.{f}" for g, f in drivers_of(experiment)]
    if field == "where":
        return parts_of(experiment.spine) if experiment.spine else None
    if field in ("ion", "transmitter"):
        return [
            name
            for name, valence in valences(experiment.ions).items()
            if bool(valence) == (field == "ion")
        ]
    return list(experiment.model.observables)


def _suited(kind: type[Input], experiment: Experiment) -> dict[str, Any]:
    """Defaults that leave out what the experiment has no place for."""
    given: dict[str, Any] = {}
    if kind in (Synapse, Pairing):
        given |= {} if _choices("transmitter", experiment) else {"release_rate": 0.0}
        given |= {} if _choices("ion", experiment) else {"ion_fraction": 0.0}
    return given


def _free_name(stem: str, experiment: Experiment) -> str:
    names = [stem, *(f"{stem}{n + 2}" for n in range(len(experiment.inputs)))]
    return next(name for name in names if name not in experiment.inputs)
