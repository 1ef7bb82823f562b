"""A slider, a typed value and a reset button for each of an experiment's parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Self

import ipywidgets as w
import traitlets

from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import GROUPS
from kappanb.experiments.description.parameters import Parameter
from kappanb.experiments.experiment import Experiment
from kappanb.widgets import parts
from kappanb.widgets.controls.control import Control, SharedStyles

FEW = 14  # beyond so many parameters, one group is shown at a time, and there is a search box
MOST_SHOWN = 80
_TITLES = {
    "cell": "Cell",
    "rules": "Rules",
    "initial": "Initial amounts",
    "outside": "Outside",
    "experiment": "Run",
}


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
        groups = [(_title(group), group) for group in dict.fromkeys(p.group for p in present)]
        is_many = len(present) > FEW and not self._order
        parts.set_visible(self._finder, is_many)
        if is_many:
            choices = [("All", ""), *groups] if len(present) < 3 * FEW else groups
            if list(self._group.options) != choices:
                self._group.options, self._group.index = choices, 0
            sought, group = self._search.value.strip().lower(), self._group.value
            present = [
                p
                for p in present
                if (sought in p.name.lower() if sought else group in ("", p.group))
            ]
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
            self._headings[group] = w.HTML(
                f'<div class="kn-heading">{parts.text(_title(group))}</div>'
            )
        return self._headings[group]

    def _control(self, parameter: Parameter) -> Control:
        name = parameter.name
        if name not in self._controls:
            self._controls[name] = Control(name, self._set, self._looks)
        self._controls[name].show(parameter.value, self._defaults[name])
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

    def forget(self) -> None:
        """Take the present values as those to reset to."""
        self._defaults = {}
        self._refresh()
        for name in self._controls.keys() - self._defaults.keys():
            self._controls.pop(name).discard()


def _title(group: str) -> str:
    return _TITLES.get(group, group.capitalize() if group in GROUPS else f"Input: {group}")
