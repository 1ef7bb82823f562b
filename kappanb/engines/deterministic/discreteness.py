"""Refusing what only has a meaning between discrete events, and warning of what may."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

from kappanb.language.diagnostics import NoTwin, Place
from kappanb.language.expressions import (
    FALSE,
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
)
from kappanb.language.program import Intervention, Program, Update
from kappanb.language.rules import Rule

INFINITY = Number(math.inf)


def refuse_discrete_features(program: Program) -> None:
    for name in program.observables:
        _check_events(program, [Variable(name)], program.places.get(name))
    for rule in program.rules:
        _check_events(program, rule.expressions(), rule.place)
    for mod in program.interventions:
        _check_events(program, mod.expressions(), mod.place)
        for part in program.expanded([mod.condition]):
            is_equality = isinstance(part, Operation) and part.operator == "="
            if is_equality and _reads_state(program, part):
                raise no_twin_for("a test that an amount equals a number", mod.place)
        if _follows_events(program, mod):
            raise no_twin_for("an $UPDATE that repeats after every event", mod.place)


def doubtful_features(program: Program) -> Iterator[str]:
    """Warnings of what the twin can solve, but was probably meant for whole counts and events."""
    for rule in program.rules:
        tests = (
            part for part in program.expanded(rule.expressions()) if isinstance(part, Operation)
        )
        if any(test.operator in ("=", "<>") and _reads_state(program, test) for test in tests):
            yield (
                f"{rule.place}: this rate tests whether an amount equals a number. The twin's "
                "amounts are unrounded and seldom do; test a range, as in |A()| < 0.5"
            )
    instant = [rule for rule in program.rules if INFINITY in program.expanded([rule.rate])]
    for one, other in itertools.combinations(instant, 2):
        if _changed_kinds(one) & _changed_kinds(other):
            yield (
                f"{other.place}: this rule and '{one.name}' have infinite rates and change one "
                "kind of agent. If they compete, the twin favours the one with more instances, "
                "where a noisy run gives each the same chance; finite rates mean the same in both"
            )
            break
    for mod in program.interventions:
        if _waits_for_none(program, mod.condition, True):
            yield (
                f"{mod.place}: this %mod waits until an amount is 0. One that decays in the twin "
                "gets there only by rounding, if at all; test a range, as in |A()| < 0.5"
            )


def _changed_kinds(rule: Rule) -> set[str]:
    return {old.name for old, new in zip(rule.left, rule.right, strict=True) if old and old != new}


def _waits_for_none(program: Program, condition: Expression, wanted: bool) -> bool:
    """Whether it comes out as `wanted` by an amount that is no longer above 0."""
    if not isinstance(condition, Operation):
        return False
    operator, operands = condition.operator, condition.operands
    if operator in ("not", "&&", "||"):
        return any(_waits_for_none(program, o, wanted != (operator == "not")) for o in operands)
    if operator not in ("<", ">") or wanted:
        return False
    lower, higher = operands if operator == "<" else reversed(operands)
    return lower == Number(0.0) and _reads_state(program, higher)


def no_twin_for(feature: str, place: Place | None) -> NoTwin:
    return NoTwin(f"{feature} has no deterministic meaning, so there is no twin", place)


def _follows_events(program: Program, mod: Intervention) -> bool:
    """Whether the value of a repeated $UPDATE depends on how often, or just when, it is made."""
    if mod.alarm or mod.repeat == FALSE or mod.disarms_itself:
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
