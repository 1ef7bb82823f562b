"""An experiment's ions, amounts and inputs as a list. What other rules have no use for is set
aside, and comes back when they have."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from kappanb.experiments.description.fields import MEMBRANE_ONLY
from kappanb.experiments.description.spine import Spine
from kappanb.experiments.experiment import Experiment
from kappanb.language.diagnostics import KappaError
from kappanb.language.model import MS_PER_UNIT, Model, program_of

_KINDS = {
    "ions": "the ion",
    "outside": "the outer concentration of",
    "initial": "the initial amount of",
    "diffusion": "the diffusion of",
    "inputs": "the input",
}
_ENTRY = ("entry", "voxel of entry")
_SLICES = ("slices", "slices")  # the key of what the geometry has only with diffusion


class Item(NamedTuple):
    field: str
    name: str
    value: Any
    lack: str = ""  # why it is set aside

    def __str__(self) -> str:
        return f"{_KINDS[self.field]} '{self.name}'" if self.field in _KINDS else f"the {self.name}"


class Setup(NamedTuple):
    experiment: Experiment
    aside: tuple[Item, ...] = ()

    def changed(
        self, add: Sequence[Item] = (), remove: Iterable[tuple[str, str]] = (), **others: Any
    ) -> Setup:
        """`others` are fields of the experiment. It raises ValueError if they, or what is added,
        cannot be had."""
        items = {item[:2]: item for item in (*self.aside, *items_of(self.experiment))}
        for key in remove:
            items.pop(key, None)
        items |= {item[:2]: item for item in add}
        if "spine" in others and not (others["spine"] or others.get("cell", self.experiment.cell)):
            others |= {name: getattr(Experiment, name) for name in MEMBRANE_ONLY}

        def made_of(chosen: Collection[tuple[str, str]]) -> Experiment:
            held = [item for key, item in items.items() if key in chosen]
            given: dict[str, Any] = {
                f: {i.name: i.value for i in held if i.field == f} for f in _KINDS
            }
            slices = items[_SLICES].value if _SLICES in chosen else {}
            given["entry"] = items[_ENTRY].value if _ENTRY in chosen else None
            given |= others | _sliced(others.get("spine", self.experiment.spine), slices)
            return replace(self.experiment, **given)

        try:
            return Setup(made_of(items))
        except ValueError:
            experiment, kept, lacks = (
                made_of(()),
                list[tuple[str, str]](),
                dict[tuple[str, str], str](),
            )
        for _ in items:  # one may need another, which comes later
            before, lacks = len(kept), {}
            for key in [key for key in items if key not in kept]:
                try:
                    experiment = made_of([*kept, key])
                    kept.append(key)
                except ValueError as error:
                    lacks[key] = error.cause if isinstance(error, KappaError) else str(error)
            if len(kept) == before:
                break
        for item in add:
            if item[:2] in lacks:
                raise ValueError(lacks[item[:2]])
        return Setup(experiment, tuple(items[key]._replace(lack=why) for key, why in lacks.items()))


def items_of(experiment: Experiment) -> list[Item]:
    spine = experiment.spine
    slices = {
        "head_slices": spine and spine.head_slices,
        "neck_slices": spine and spine.neck_slices,
        "rules": spine and spine.dendrite and spine.dendrite.rules,
        "border": experiment.border,
    }
    items = [
        Item(field, name, dict(value) if isinstance(value, Mapping) else value)
        for field in _KINDS
        for name, value in getattr(experiment, field).items()
    ]
    items += [Item(*_ENTRY, experiment.entry)] if experiment.entry else []
    given = {name: value for name, value in slices.items() if value}
    return [*items, Item(*_SLICES, given)] if given else items


def _sliced(spine: Spine | None, slices: Mapping[str, Any]) -> dict[str, Any]:
    if spine:
        dendrite = spine.dendrite and replace(spine.dendrite, rules=slices.get("rules", False))
        counts: dict[str, Any] = {name: slices.get(name) for name in ("head_slices", "neck_slices")}
        spine = replace(spine, dendrite=dendrite, **counts)
    elif slices.keys() - {"border"}:
        raise ValueError("they need a spine")
    return {"spine": spine, "border": slices.get("border")}


def alone(model: Model) -> Experiment:
    """For as long as its file suggests, or else 30 of its units of time."""
    duration = program_of(model).duration or Experiment.duration * MS_PER_UNIT[model.time_units]
    return Experiment(model, spine=None, duration=duration)
