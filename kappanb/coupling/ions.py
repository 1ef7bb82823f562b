"""Checks on which agents cross the membrane, which diffuse, and how many there are at first."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from kappanb import arguments
from kappanb.engines.plan import check_agent, check_initial, check_ion
from kappanb.language.diagnostics import KappaError, KappaWarning, suggest
from kappanb.language.expressions import Operation, walk
from kappanb.language.ion_content import current_doubts
from kappanb.language.model import Model, program_of
from kappanb.language.program import COUPLED_VARIABLES
from kappanb.language.residence import ion_doubts

Initial = Mapping[str, float | Mapping[Any, float]]  # mM; everywhere, or by part
VALENCES = {"ca": 2, "na": 1, "k": 1, "cl": -1}
RESERVOIR = "reservoir"  # a border, and the part by which `initial` knows it
BORDERS = ("sealed", RESERVOIR)


def checked_ions(model: Model, ions: Mapping[str, Any] | None) -> dict[str, int | tuple[str, int]]:
    """By NEURON's names: the valence, after the agent's name where that is another."""
    if not isinstance(ions, Mapping | None):
        raise TypeError(f"ions maps agents to their valence, as in {{'ca': 2}}; got {ions!r}")
    checked = {name: _checked_ion(name, given) for name, given in (ions or {}).items()}
    for agent in (agents := carriers(checked)):
        check_ion(model, agent)
        for doubts in (ion_doubts, current_doubts):
            for message in doubts(program_of(model), agent):
                warnings.warn(message, KappaWarning, stacklevel=4)
        if agents.count(agent) > 1:
            raise ValueError(f"ions: '{agent}' stands for two of NEURON's ions")
    return checked


def _checked_ion(name: str, given: Any) -> int | tuple[str, int]:
    if isinstance(given, str) and not given.lstrip("+-").isdigit():
        if name not in VALENCES:
            example = {name: (given, 2)}
            raise ValueError(f"give the valence of '{name}' too, as in {example}")
        given = given, VALENCES[name]
    if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[0], str):
        return given[0], arguments.whole(f"the valence of '{name}'", given[1])
    return arguments.whole(f"the valence of '{name}'", given)


def valences(ions: Mapping[str, Any]) -> dict[str, int]:
    return {name: ion[1] if isinstance(ion, tuple) else ion for name, ion in ions.items()}


def carriers(ions: Mapping[str, Any]) -> tuple[str, ...]:
    """The model's names for them."""
    return tuple(ion[0] if isinstance(ion, tuple) else name for name, ion in ions.items())


def checked_initial(model: Model, initial: Initial | None) -> dict[str, Any]:
    if not isinstance(initial, Mapping | None):
        raise TypeError(f"initial maps agents to mM, as in {{'P': 0.2}}; got {initial!r}")
    for name in initial or {}:
        check_initial(model, name)
    return {name: _checked_amount(name, given) for name, given in (initial or {}).items()}


def _checked_amount(name: str, given: Any) -> float | dict[Any, float]:
    if not isinstance(given, Mapping):
        return arguments.not_negative(f"initial.{name}", given)
    if not given:
        raise ValueError(f"initial.{name} names no part; give it a number, as in {{'{name}': 0}}")
    return {at: arguments.not_negative(f"initial.{name}.{at}", mM) for at, mM in given.items()}


def initial_in(
    initial: Initial, parts: Collection[Any]
) -> tuple[dict[str, float], dict[str, float]]:
    """In mM: the amounts that name no part, with 0 for the others; and those of these parts, of
    which the first that is named holds."""
    everywhere = {name: 0.0 if isinstance(mM, Mapping) else mM for name, mM in initial.items()}
    here = {
        name: next((by_part[part] for part in parts if part in by_part), 0.0)
        for name, by_part in initial.items()
        if isinstance(by_part, Mapping)
    }
    return everywhere, here


def check_parts(initial: Initial, known: Collection[str]) -> None:
    for name, by_part in initial.items():
        for part in by_part if isinstance(by_part, Mapping) else ():
            if part not in known:
                hint = suggest(str(part), known)
                raise ValueError(f"initial.{name}: no part '{part}' holds the rules{hint}")


def checked_diffusion(model: Model, diffusion: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(diffusion, Mapping | None):
        raise TypeError(f"diffusion maps agents to µm²/ms, as in {{'ca': 0.22}}; got {diffusion!r}")
    program = program_of(model)
    for name in diffusion or {}:
        if program.geometry:
            raise ValueError(
                "not supported: diffusion= for a model with voxels, which has channels"
            )
        check_agent(model, name, "diffusion:", "diffusion of a token")
    for expression in program.expressions() if diffusion else ():
        if any(part in (Operation("E"), Operation("E-")) for part in walk(expression)):
            raise KappaError(
                "not supported: [E] or [E-] with diffusion, where each hop is an event"
            )
    return {n: arguments.not_negative(f"diffusion.{n}", D) for n, D in (diffusion or {}).items()}


def checked_border(border: str) -> str:
    if border not in BORDERS:
        raise ValueError(f'border must be "sealed" or "reservoir", not {border!r}')
    return border


def membrane_columns(ions: Mapping[str, Any]) -> list[str]:
    return ["v", *(f"i{name}" for name, valence in valences(ions).items() if valence)]


def check_column_names(model: Model, taken: list[str]) -> None:
    for name in model.observables:
        if name in taken:
            raise KappaError(
                f"the results have a column '{name}' of their own; rename this observable",
                program_of(model).places[name],
            )


def check_settable(name: str) -> None:
    if name in COUPLED_VARIABLES:
        source = "the membrane potential" if name == "V" else "the geometry"
        raise ValueError(f"'{name}' cannot be set in a cell: it follows {source}")
