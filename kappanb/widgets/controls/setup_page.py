"""Adding and removing an experiment's ions, initial amounts, diffusion and inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w

from kappanb.coupling.ions import VALENCES
from kappanb.experiments.description import own_inputs
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.spine import Spine, parts_of
from kappanb.experiments.description.waveforms import Driver
from kappanb.experiments.experiment import Experiment
from kappanb.language.initial_amounts import takes_amount
from kappanb.language.model import program_of
from kappanb.widgets import parts
from kappanb.widgets.charts.quantities import of_time
from kappanb.widgets.controls import typed, wording
from kappanb.widgets.controls.input_form import KINDS, InputForm
from kappanb.widgets.controls.parameter_controls import ExplorerControls
from kappanb.widgets.controls.setup import Item, Setup, items_of

EVERYWHERE = "everywhere"


class _Section(w.VBox):
    """A list, and under it the boxes of one more item."""

    def __init__(self, title: str, boxes: list[w.Widget], add: Callable[[], object]) -> None:
        self.listing = w.VBox()
        self.message = parts.Message()
        self.shown: object = None
        button = parts.button("Add", add, f"Add to {title.lower()}", "plus")
        adder = parts.row([*boxes, button], "adder")
        parts.set_visible(adder, bool(boxes))
        super().__init__([parts.heading(title), self.listing, adder, self.message])
        parts.styled(self, "section")


class SetupPage(w.VBox):
    """`change` gets the new setup, and words for what was done."""

    def __init__(self, setup: Setup, change: Callable[[Setup, str], object]) -> None:
        self._setup, self._change = setup, change
        self._spine = Spine()  # to go back to
        self._in_spine = w.Checkbox(description="The rules are in a spine", indent=False)
        self._message = parts.Message()
        self.duration = ExplorerControls(setup.experiment).restrict(
            lambda each: each.group == "experiment" and each.name.endswith("duration")
        )
        self._menus = {name: w.Dropdown() for name in ("ions", "initial", "diffusion")}
        self._valence, self._outside = _box("valence"), _box("mM outside")
        self._amount, self._part = _box("mM"), w.Dropdown(tooltip="Where")
        self._coefficient = _box("µm²/ms")
        self._kind = w.Dropdown()
        sections: dict[str, tuple[str, list[w.Widget], Callable[[], object]]] = {
            "ions": ("Ions", [self._valence, self._outside], self._add_ion),
            "initial": ("Initial amounts", [self._amount, self._part], self._add_amount),
            "diffusion": ("Diffusion", [self._coefficient], self._add_diffusion),
            "inputs": ("Inputs", [], lambda: self._open(self._kind.value, None)),
        }
        self._sections = {
            field: _Section(
                title, [self._menus.get(field, self._kind), *boxes], partial(self._try, field, add)
            )
            for field, (title, boxes, add) in sections.items()
        }
        self._aside = _Section("Set aside", [], lambda: None)
        self._overview = w.VBox(
            [self._in_spine, self._message, self.duration, *self._sections.values(), self._aside]
        )
        super().__init__([self._overview])
        parts.styled(self, "setup")
        parts.on_value(self._menus["ions"], self._suggest_valence)
        self.show(setup)
        parts.on_value(self._in_spine, self._on_place)

    def show(self, setup: Setup) -> None:
        if setup != self._setup:
            self._close_form()
        self._setup, experiment = setup, setup.experiment
        model, program = experiment.model, program_of(experiment.model)
        self._spine = experiment.spine or self._spine
        self._in_spine.value = bool(experiment.spine)
        parts.set_visible(self._in_spine, not experiment.cell)
        self.duration.experiment = experiment
        named = dict.fromkeys((*model.agents, *program.tokens, *model.observables))
        movable = [*model.agents, *(program.tokens if program.is_network else ())]
        amounts = [name for name in named if takes_amount(program, name)]
        for field, names in (("ions", movable), ("diffusion", movable), ("initial", amounts)):
            parts.offer(self._menus[field], [(self._label(name), name) for name in names])
        places = parts_of(experiment.spine) if experiment.spine else []
        parts.offer(self._part, [EVERYWHERE, *places])
        parts.set_visible(self._part, len(places) > 1)
        drivers = ("Waveform", "Transients")  # all that rules alone take
        kinds = KINDS if experiment.spine or experiment.cell else drivers
        parts.offer(self._kind, [(KINDS[kind][0], kind) for kind in kinds])
        items = items_of(experiment)
        for field, section in self._sections.items():
            parts.set_visible(
                section, bool(experiment.spine or experiment.cell or field == "inputs")
            )
            self._list(section, [item for item in items if item.field == field])
        aside = [item for item in setup.aside if item.field != "outside"]
        parts.set_visible(self._aside, bool(aside))
        self._list(self._aside, aside)

    def _plain(self, name: str) -> str:
        return program_of(self._setup.experiment.model).labels.get(name, name)

    def _label(self, name: str) -> str:
        return name if self._plain(name) == name else f"{self._plain(name)} · {name}"

    def _list(self, section: _Section, items: list[Item]) -> None:
        section.message.say("")
        shown = [(*item[:2], _described(item, self._setup.experiment)) for item in items]
        if shown != section.shown:
            section.shown = shown
            rows = [self._row(item, words) for item, (*_, words) in zip(items, shown, strict=True)]
            parts.replace_children(section.listing, rows)

    def _row(self, item: Item, words: str) -> w.HBox:
        remove = partial(self._remove, item)
        buttons = [parts.button("", remove, f"Remove {item}", "times")]
        if item.field == "inputs" and not item.lack and own_inputs.is_built_in(item.value):
            edit = partial(self._open, type(item.value).__name__, item.name)
            buttons.insert(0, parts.button("", edit, f"Edit {item}", "pencil"))
        name = f"{wording.capitalised(str(item))}:" if item.lack else self._label(item.name)
        label = w.HTML(f"<b>{parts.text(name)}</b> {parts.text(words)}")
        return parts.row([label, *buttons], "item")

    def _try(self, field: str, action: Callable[[], object]) -> None:
        try:
            action()
        except ValueError as error:
            self._sections[field].message.say(str(error), "error")

    def _chosen(self, field: str) -> str:
        if (name := self._menus[field].value) is None:
            raise ValueError("The rules have no agent yet: write them under Rules.")
        return str(name)

    def _add(self, *items: Item, **others: Any) -> None:
        self._change(self._setup.changed(items, **others), f"setting {items[0]}")

    def _remove(self, item: Item) -> None:
        keys = [item[:2], *([("outside", item.name)] if item.field == "ions" else [])]
        self._change(self._setup.changed(remove=keys), f"removing {item}")

    def _as_ion(self, name: str) -> str:
        return name.lower() if name.lower() in VALENCES else self._plain(name).lower()

    def _suggest_valence(self, name: str | None) -> None:
        self._valence.value = str(VALENCES.get(self._as_ion(str(name)), ""))

    def _add_ion(self) -> None:
        name = self._chosen("ions")
        if not self._valence.value.strip():
            raise ValueError(f"type the valence of {name}, such as 2 for calcium")
        ion: Any = typed.number("the valence", self._valence.value)
        if name not in VALENCES and VALENCES.get(self._as_ion(name)) == ion:  # such as Ca
            name, ion = self._as_ion(name), (name, ion)
        items = [Item("ions", name, ion)]
        if self._outside.value.strip():
            items.append(Item("outside", name, typed.number("mM outside", self._outside.value)))
        self._add(*items)
        self._outside.value = ""

    def _add_amount(self) -> None:
        name, part = self._chosen("initial"), self._part.value
        amount: Any = typed.number("the amount in mM", self._amount.value)
        if part != EVERYWHERE:
            before = self._setup.experiment.initial.get(name)
            amount = {**(before if isinstance(before, Mapping) else {}), part: amount}
        self._add(Item("initial", name, amount))

    def _add_diffusion(self) -> None:
        name = self._chosen("diffusion")
        self._add(Item("diffusion", name, typed.number("the coefficient", self._coefficient.value)))

    def _open(self, kind: str, name: str | None) -> None:
        def submit(name: str, source: Input) -> None:
            self._add(Item("inputs", name, source))
            self._close_form()

        experiment = self._setup.experiment
        form = InputForm(experiment, own_inputs.BUILT_IN[kind], name, submit, self._close_form)
        self.children = [self._overview, form]
        parts.set_visible(self._overview, False)

    def _close_form(self) -> None:
        forms, self.children = self.children[1:], [self._overview]
        parts.set_visible(self._overview, True)
        for form in forms:
            parts.close_tree(form)

    def _on_place(self, in_spine: bool) -> None:
        if in_spine == bool(self._setup.experiment.spine):
            return
        self._message.say("")
        try:
            changed = self._setup.changed(spine=self._spine if in_spine else None)
        except ValueError as error:
            self._in_spine.value = not in_spine
            self._message.say(str(error), "error")
        else:
            self._change(changed, f"{'adding' if in_spine else 'removing'} the spine")


def _box(placeholder: str) -> w.Text:
    return w.Text(placeholder=placeholder, tooltip=placeholder)


def _described(item: Item, experiment: Experiment) -> str:
    value = item.value
    if item.lack:
        return item.lack
    if item.field == "ions":
        outside = experiment.outside.get(item.name)
        words = (
            f"is {value[0]}, valence {value[1]}" if isinstance(value, tuple) else f"valence {value}"
        )
        return words + (f", {outside:g} mM outside" if outside else "")
    if item.field == "diffusion":
        return f"{value:g} µm²/ms"
    if item.field == "initial":
        by_part = value if isinstance(value, Mapping) else {"": value}
        return ", ".join(f"{mM:g} mM{part and f' in the {part}'}" for part, mM in by_part.items())
    kind = KINDS.get(type(value).__name__, [type(value).__name__])[0]
    if isinstance(value, Driver):
        return f"{kind} of {value.parameter}"
    if own_inputs.is_built_in(value) and hasattr(value, "stop"):
        return f"{kind}, {of_time(value.start)} to {of_time(value.stop)}"
    return kind
