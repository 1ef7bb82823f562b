"""Refusing a noisy run of a network that has no stochastic meaning, or that would never end."""

from __future__ import annotations

from kappanb.language import limits
from kappanb.language.diagnostics import Place, TooManyMolecules, TwinOnly
from kappanb.language.expressions import constant
from kappanb.language.program import Program
from kappanb.language.rules import Rule

# With more molecules than this noise does not show, and more events take seconds for each ms.
MANY_MOLECULES = 1e9
MANY_EVENTS_PER_MS = 1e8

_TWIN = 'run the twin alone, with engine="deterministic"'


def check_meaning(program: Program) -> None:
    for cause, place in program.twin_only:
        raise TwinOnly(f"{cause}, and that has no stochastic meaning; {_TWIN}", place)


def too_many(finding: str, program: Program, place: Place | None = None) -> TooManyMolecules:
    fewer = "say what its amounts stand for with molecules_per_unit"
    if "vol" in program.variables:
        fewer = f"put it in a spine or give 'vol' in µm³, or {fewer}"
    cause = f"too many molecules for a noisy run: {finding}; {fewer}, or {_TWIN}"
    return TooManyMolecules(cause, place)


def check_pace(program: Program, molecules: float, events_per_ms: float) -> None:
    if molecules > limits.MOLECULES or (
        molecules > MANY_MOLECULES and events_per_ms > MANY_EVENTS_PER_MS
    ):
        raise too_many(f"{molecules:.2g}, with {events_per_ms:.2g} events in each ms", program)


def check_source(program: Program, rule: Rule, events_per_ms: float) -> None:
    """A rule that uses nothing up keeps its pace, however few molecules there are yet."""
    only_adds = all((constant(change.amount) or 0) > 0 for change in rule.tokens)
    if events_per_ms > MANY_EVENTS_PER_MS and only_adds and not any(rule.left):
        raise too_many(f"'{rule.name}' makes {events_per_ms:.2g} in each ms", program, rule.place)
