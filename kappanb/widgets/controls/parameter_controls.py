"""A slider, a typed value and a reset button for each of an experiment's parameters."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Self

import ipywidgets as w
import traitlets

from kappanb.experiments.description import parameters
from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.experiment import Experiment
from kappanb.widgets import parts
from kappanb.widgets.controls import wording
from kappanb.widgets.controls.control import Control, SharedStyles

FEW = 14  # beyond so many parameters, one group is shown at a time, and there is a search box
MOST_SHOWN = 80
_MAIN = "."  # which no group is called


class ParameterControls(w.VBox):
    """A slider, a typed value and a reset button for each of an experiment's parameters.

    Parameters
    ----------
    experiment : Experiment
        It is also a trait, which has the values of the controls: observe it to follow them.
    names : list of str, optional
        The dotted names of those to show, in this order; by default all.

    Raises
    ------
    ValueError
        If there is no such parameter.

    Examples
    --------
    >>> controls = kn.widgets.ParameterControls(kn.examples.calcium_pump(), ["k2"])
    >>> controls.observe(lambda change: print(change["new"].values["k2"]), "experiment")
    >>> controls.experiment = controls.experiment.with_values({"k2": 0.5})
    0.5
    """

    experiment = traitlets.Instance(Experiment)

    def __init__(self, experiment: Experiment, names: Sequence[str] | None = None) -> None:
        super().__init__(experiment=experiment)
        self._wanted: Callable[[Parameter], bool] = lambda parameter: True
        self._order: list[str] = []
        if names is not None:
            self._order = [parameters.canonical(experiment, name) for name in names]
            self._wanted = lambda parameter: parameter.name in self._order
        self._defaults: dict[str, Parameter] = {}
        self._own_names: Mapping[str, str] = {}
        self._main: Sequence[str] = ()
        self._controls: dict[str, Control] = {}
        self._looks = SharedStyles()
        self._headings: dict[str, w.HTML] = {}
        self._search = parts.styled(w.Text(placeholder="Search"), "fill")
        self._search.layout.flex = "1 1 60px"
        self._group = w.Dropdown(layout={"width": "130px"})
        self._finder = parts.row([self._group, self._search])
        self._message = parts.Message()
        self._list = w.VBox()
        self.children = [parts.style_sheet(), self._finder, self._message, self._list]
        for widget in (self._search, self._group):
            parts.on_value(widget, lambda _: self._refresh())
        self.observe(lambda _: self._refresh(), "experiment")
        self._refresh()

    def _refresh(self) -> None:
        present = list(filter(self._wanted, parameters.parameters(self.experiment)))
        if self._order:
            present.sort(key=lambda parameter: self._order.index(parameter.name))
        for parameter in present:
            self._defaults.setdefault(parameter.name, parameter)
        groups = [
            (wording.of_group(group, self.experiment), group)
            for group in dict.fromkeys(p.group for p in present)
        ]
        is_many = len(present) > FEW and not self._order
        parts.set_visible(self._finder, is_many)
        if is_many:
            choices = [("All", ""), *groups] if len(present) < 3 * FEW else groups
            has_main = any(p.name in self._main for p in present)
            parts.offer(self._group, [("Main ones", _MAIN)] * has_main + choices)
            sought, group = self._search.value.strip().lower(), self._group.value
            if sought:
                present = [p for p in present if sought in f"{p.name} {self._label(p)}".lower()]
            elif group == _MAIN:
                present = [p for name in self._main for p in present if p.name == name]
                groups = []
            else:
                present = [p for p in present if group in ("", p.group)]
        rows, last_group = [], None
        for parameter in present[:MOST_SHOWN]:
            if parameter.group != last_group and len(groups) > 1 and not self._order:
                rows.append(self._heading(parameter.group))
            rows.append(self._control(parameter))
            last_group = parameter.group
        self._list.children = rows
        note = "Nothing matches." if is_many and not present else ""
        hidden = len(present) - MOST_SHOWN
        self._message.say(f"{hidden} more: search for them." if hidden > 0 else note)

    def _heading(self, group: str) -> w.HTML:
        if group not in self._headings:
            self._headings[group] = parts.heading(wording.of_group(group, self.experiment))
        return self._headings[group]

    def _label(self, parameter: Parameter) -> str:
        return wording.of_parameter(parameter, self.experiment, self._own_names)

    def _control(self, parameter: Parameter) -> Control:
        name = parameter.name
        if name not in self._controls:
            self._controls[name] = Control(name, self._set, self._looks)
        is_span = parameter.group == "experiment" and name.endswith(("duration", "every", "settle"))
        in_seconds = is_span and self.experiment.model.time_units == "s"
        label = self._label(parameter)
        self._controls[name].show(parameter.value, self._defaults[name], label, in_seconds)
        return self._controls[name]

    def _set(self, name: str, value: float) -> None:
        try:
            changed = self.experiment.with_values({name: value})
        except ValueError as error:
            self._refresh()
            self._message.say(str(error), "error")
        else:
            self.experiment = changed


class ExplorerControls(ParameterControls):
    """With what the Explorer needs beyond the public interface."""

    def restrict(self, wanted: Callable[[Parameter], bool]) -> Self:
        self._wanted = wanted
        self._refresh()
        return self

    def start_over(self, own_names: Mapping[str, str], main: Sequence[str]) -> None:
        """For another model, with the plain names of its variables and its main parameters."""
        self._own_names, self._main, self._search.value = own_names, main, ""
        self.forget(list(self._defaults))
        self._group.index = 0 if self._group.options else None

    def forget(self, names: Collection[str]) -> None:
        """Take the present values of these as those to reset to."""
        self._defaults = {n: each for n, each in self._defaults.items() if n not in names}
        self._refresh()
        for name in self._controls.keys() - self._defaults.keys():
            self._controls.pop(name).discard()
