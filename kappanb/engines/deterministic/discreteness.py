"""Refusing what only has a meaning between discrete events."""

from __future__ import annotations

from collections.abc import Iterable

from kappanb.language.diagnostics import NoTwin, Place
from kappanb.language.expressions import (
    FALSE,
    Count,
    Expression,
    Operation,
    Token,
    Variable,
)
from kappanb.language.program import Intervention, Program, Update


def refuse_discrete_features(program: Program) -> None:
    for name in program.observables:
        _check_events(program, [Variable(name)], program.places.get(name))
    for rule in program.rules:
        rates = [rule.rate, rule.unary_rate or rule.rate, *(c.amount for c in rule.tokens)]
        _check_events(program, rates, rule.place)
    for mod in program.interventions:
        _check_events(program, mod.expressions(), mod.place)
        for part in program.expanded([mod.condition]):
            is_equality = isinstance(part, Operation) and part.operator == "="
            if is_equality and _reads_state(program, part):
                raise no_twin_for("a test that an amount equals a number", mod.place)
        if _follows_events(program, mod):
            raise no_twin_for("an $UPDATE that repeats after every event", mod.place)


def no_twin_for(feature: str, place: Place | None) -> NoTwin:
    return NoTwin(f"{feature} has no deterministic meaning, so there is no twin", place)


def _follows_events(program: Program, mod: Intervention) -> bool:
    """Whether the value of a repeated $UPDATE depends on how often, or just when, it is made."""
    if mod.alarm or mod.repeat == FALSE:
        return False
    updates = [effect for effect in mod.effects if isinstance(effect, Update)]
    targets = {Variable(update.name) for update in updates}
    parts = program.expanded(update.value for update in updates)
    return any(p in targets or p == Operation("T") or isinstance(p, Count | Token) for p in parts)


def _check_events(program: Program, expressions: Iterable[Expression], place: Place | None) -> None:
    for part in program.expanded(expressions):
        if isinstance(part, Operation) and part.operator in ("E", "E-"):
            raise no_twin_for(f"the event count [{part.operator}]", place)


def _reads_state(program: Program, expression: Expression) -> bool:
    return any(isinstance(part, Count | Token) for part in program.expanded([expression]))
