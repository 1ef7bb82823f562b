"""The dotted names by which an experiment's numbers are read and set."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from kappanb import arguments
from kappanb.coupling.ions import check_settable
from kappanb.experiments.description import input_base
from kappanb.experiments.description.cell import cell_of, definition_of
from kappanb.experiments.description.fields import (
    CELL,
    DIFFUSION,
    MEMBRANE_ONLY,
    VARIABLES,
    Description,
    drivers_of,
    has_membrane,
)
from kappanb.experiments.description.quantities import Quantity, quantities
from kappanb.language.diagnostics import KappaError, suggest
from kappanb.language.mixture_readings import check_not_observed
from kappanb.language.model import Model, program_of
from kappanb.language.program import COUPLED_VARIABLES

D = TypeVar("D", bound=Description)
_UNIT_IN_COMMENT = re.compile(r"(?://|#)\s*([^\s;,]*/[^\s;,]+|[mnuµ]?M|m?[sV])\s*(?:[;,].*)?$")


class Parameter(NamedTuple):
    name: str
    group: str
    value: float
    quantity: Quantity


def parameters(experiment: Description) -> Iterator[Parameter]:
    """Not those that an input drives, whose own values have no effect."""
    driven = {f if g == VARIABLES else f"{g}.{f}" for g, f in drivers_of(experiment)}
    return (each for each in _all_parameters(experiment) if each.name not in driven)


def _all_parameters(experiment: Description) -> Iterator[Parameter]:
    model, in_membrane = experiment.model, has_membrane(experiment)
    if experiment.cell:
        cell = definition_of(experiment.cell)
        defaults = dict(cell.defaults)
        for name, value in cell.values:
            yield Parameter(f"{CELL}.{name}", CELL, value, _of_argument(value, defaults[name]))
    for name, value in model.values.items():
        if not (in_membrane and name in COUPLED_VARIABLES):
            yield Parameter(name, VARIABLES, value, _around(value, _unit(model, name)))
    for group, amounts in (
        ("initial", _by_dotted_name(experiment)),
        ("outside", experiment.outside),
    ):
        for name, mM in amounts.items():
            check = arguments.positive if group == "outside" else arguments.not_negative
            yield Parameter(f"{group}.{name}", group, mM, Quantity("mM", check, 0, 5 * mM or 0.01))
    for name, value in experiment.diffusion.items():
        described = Quantity("µm²/ms", arguments.not_negative, 0.001, 1.0, log=value > 0)
        yield Parameter(f"{DIFFUSION}.{name}", DIFFUSION, value, described)
    for group, source in experiment.inputs.items():
        for field, value, described in input_base.numbers_of(source).values():
            yield Parameter(f"{group}.{field}", group, value, described)
    for group, part in _parts(experiment).items():
        for field, described in quantities(part):
            bare = group == "experiment" and field not in program_of(model).variables
            applies = in_membrane or field not in MEMBRANE_ONLY
            value = (
                experiment.interval
                if part is experiment and field == "every"
                else getattr(part, field)
            )
            if applies and value is not None:
                yield Parameter(field if bare else f"{group}.{field}", group, value, described)


def _by_dotted_name(experiment: Description) -> dict[str, float]:
    """The initial amounts, as "dye.head" where they are by part."""
    amounts: dict[str, float] = {}
    for name, given in experiment.initial.items():
        is_by_part = isinstance(given, Mapping)
        amounts |= {f"{name}.{p}": mM for p, mM in given.items()} if is_by_part else {name: given}
    return amounts


def _with_amounts(experiment: Description, changes: Mapping[str, float]) -> dict[str, Any]:
    initial = dict(experiment.initial)
    for field, mM in changes.items():
        name = next((n for n in experiment.initial if f"{field}.".startswith(f"{n}.")), field)
        name = field if field in initial else name
        by_part = initial.get(name)
        if isinstance(by_part, Mapping) != (name != field):
            named = [f"initial.{n}" for n in _by_dotted_name(experiment) if n.startswith(name)]
            how = "by part" if name == field else "for all parts at once"
            raise ValueError(f"initial.{name} is given {how}: set {' or '.join(named)}")
        initial[name] = (
            {**by_part, field.removeprefix(f"{name}."): mM} if by_part and name != field else mM
        )
    return initial


def values_of(experiment: Description) -> dict[str, float]:
    return {parameter.name: parameter.value for parameter in parameters(experiment)}


def _parts(experiment: Description) -> dict[str, Any]:
    spine = experiment.spine
    parts = {"spine": spine, "dendrite": spine and spine.dendrite}
    return {name: part for name, part in parts.items() if part} | {"experiment": experiment}


def _around(value: float, unit: str) -> Quantity:
    if 1e-300 < value < 1e300:
        return Quantity(unit, arguments.finite, value / 100, value * 100, log=True)
    reach = 2 * abs(value) if 1e-300 < abs(value) < 1e300 else 1.0
    return Quantity(unit, arguments.finite, -reach if value < 0 else 0.0, reach)


def _of_argument(value: float, default: float) -> Quantity:
    """Of a cell's function. A hundredfold would seldom build."""
    if isinstance(default, int) and value >= 0:
        return Quantity("", arguments.count, min(value, 1), max(2 * value, 10))
    if 1e-300 < value < 1e300:
        return Quantity("", arguments.finite, value / 10, value * 10, log=True)
    return _around(value, "")


def _unit(model: Model, name: str) -> str:
    """From the comment that ends the variable's line, if that is a unit."""
    if unit := program_of(model).units.get(name):
        return unit
    place = program_of(model).places.get(name)
    line = place.source.text[place.offset : place.offset + 300].partition("\n")[0] if place else ""
    found = _UNIT_IN_COMMENT.search(line)
    return found[1] if found else ""


def locate(experiment: Description, name: str) -> tuple[str, str]:
    """The group and the field that a name addresses. A %var comes first."""
    found = _locate(experiment, name)
    if driver := drivers_of(experiment).get(found):
        raise ValueError(f"'{name}' is driven by the input '{driver}', so it has no value to set")
    return found


def _locate(experiment: Description, name: str) -> tuple[str, str]:
    if not isinstance(name, str):
        raise TypeError(f"a parameter's name is a str, not {name!r}")
    if name in program_of(experiment.model).settable:
        if has_membrane(experiment):
            check_settable(name)
        check_not_observed(program_of(experiment.model), name, has_membrane(experiment))
        return VARIABLES, name
    group, _, field = name.replace("spine.dendrite.", "dendrite.").partition(".")
    if not field:
        group, field = "experiment", group
    if group == CELL and experiment.cell and field in dict(definition_of(experiment.cell).values):
        return group, field
    source = experiment.inputs.get(group)
    if source and (number := input_base.number_named(source, field)):
        return group, number.name
    part = _parts(experiment).get(group)
    if (
        group in ("initial", "outside")
        or (group == DIFFUSION and not source)
        or (part and field in dict(quantities(part)))
    ):
        return group, field
    known = [parameter.name for parameter in parameters(experiment)]
    raise KappaError(f"there is no parameter '{name}'{suggest(name, known)}")


def changes_within_a_run(experiment: Description, name: str) -> bool:
    return locate(experiment, name)[0] in (VARIABLES, "outside", *experiment.inputs)


def live_change(old: Description, new: Description) -> tuple[str, float] | None:
    """The one value by which two experiments differ, if a run can take it on."""
    before = values_of(old)
    changed = [(name, value) for name, value in values_of(new).items() if before.get(name) != value]
    if len(changed) == 1 and changed[0][0] in before and changes_within_a_run(old, changed[0][0]):
        return changed[0] if with_values(old, dict(changed)) == new else None
    return None


def canonical(experiment: Description, name: str) -> str:
    """The name as `parameters` gives it."""
    group, field = locate(experiment, name)
    for parameter in parameters(experiment):
        if parameter.group == group and parameter.name in (field, f"{group}.{field}"):
            return parameter.name
    raise ValueError(f"'{name}' has no plain number as its value; give it one with with_values")


def with_values(experiment: D, values: Mapping[str, float]) -> D:
    """All change at once, so that only the final combination has to be valid."""
    changes: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in values.items():
        group, field = locate(experiment, name)
        changes[group][field] = value
    spine = experiment.spine
    if spine:
        dendrite = spine.dendrite and replace(spine.dendrite, **changes["dendrite"])
        spine = replace(spine, dendrite=dendrite, **changes["spine"])
    inputs = {}
    for name, source in experiment.inputs.items():
        try:
            inputs[name] = input_base.with_numbers(source, changes[name])
        except ValueError as error:
            cause = str(error).removeprefix(f"{type(source).__name__}.").removeprefix("Train.")
            raise ValueError(f"{name}.{cause}") from None
    return replace(
        experiment,
        model=experiment.model.with_values(changes[VARIABLES]),
        spine=spine,
        cell=experiment.cell and cell_of(definition_of(experiment.cell).with_values(changes[CELL])),
        inputs=inputs,
        initial=_with_amounts(experiment, changes["initial"]),
        diffusion={**experiment.diffusion, **({} if DIFFUSION in inputs else changes[DIFFUSION])},
        outside={**experiment.outside, **changes["outside"]},
        **changes["experiment"],
    )
