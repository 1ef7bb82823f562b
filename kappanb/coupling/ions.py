"""Checks on which agents cross the membrane, and how many there are at the start."""

from __future__ import annotations

from collections.abc import Mapping

from kappanb import arguments
from kappanb.engines.plan import check_initial, check_ion
from kappanb.language.diagnostics import KappaError
from kappanb.language.model import Model, program_of
from kappanb.language.program import COUPLED_VARIABLES


def checked_ions(model: Model, ions: Mapping[str, int] | None) -> dict[str, int]:
    if not isinstance(ions, Mapping | None):
        raise TypeError(f"ions maps agents to their valence, as in {{'ca': 2}}; got {ions!r}")
    for name in ions or {}:
        check_ion(model, name)
    return {n: arguments.whole(f"the valence of '{n}'", z) for n, z in (ions or {}).items()}


def checked_initial(model: Model, initial: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(initial, Mapping | None):
        raise TypeError(f"initial maps agents to mM, as in {{'P': 0.2}}; got {initial!r}")
    for name in initial or {}:
        check_initial(model, name)
    return {n: arguments.not_negative(f"initial.{n}", mM) for n, mM in (initial or {}).items()}


def membrane_columns(ions: Mapping[str, int]) -> list[str]:
    return ["v", *(f"i{name}" for name, valence in ions.items() if valence)]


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
