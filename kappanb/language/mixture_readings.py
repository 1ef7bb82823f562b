"""Variables that read the mixture, for which a value would change no molecule."""

from __future__ import annotations

from kappanb.language.diagnostics import KappaError
from kappanb.language.expressions import Count, Token, Variable
from kappanb.language.initial_amounts import takes_amount
from kappanb.language.program import Program


def observes_mixture(program: Program, name: str) -> bool:
    return name in program.observables and any(
        isinstance(part, Count | Token) for part in program.expanded([Variable(name)])
    )


def check_not_observed(program: Program, name: str, in_membrane: bool | None = None) -> None:
    """`in_membrane` is None for a model that is in no experiment yet."""
    if observes_mixture(program, name):
        raise KappaError(
            f"'{name}' reads the mixture, and an observable of the mixture cannot be set; "
            + mend(program, name, in_membrane),
            program.places[name],
        )


def mend(program: Program, name: str, in_membrane: bool | None = None) -> str:
    initial = f"'initial.{name}'" if takes_amount(program, name) else "initial.AGENT"
    ways = {
        True: f"set {initial}, in mM",
        False: "change the %init of what it counts",
        None: f"set an experiment's {initial}, or %init",
    }
    return f"to start with another amount, {ways[in_membrane]}"
