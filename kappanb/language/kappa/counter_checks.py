"""Where a counter may be tested and changed, and within which values."""

from __future__ import annotations

import math

from kappanb.language.diagnostics import KappaError, suggest, unsupported
from kappanb.language.expressions import Count, Number, counter_value, walk
from kappanb.language.patterns import Agent, Counter, Signatures, components, counter_range
from kappanb.language.program import Program
from kappanb.language.rules import Rule, counter_uses


def check_names(agent: Agent, signatures: Signatures) -> None:
    sites, seen = signatures[agent.name], set()
    for counter in agent.counters:
        if not counter_range(sites.get(counter.name, ())):
            known = [name for name, states in sites.items() if counter_range(states)]
            hint = suggest(counter.name, known) or "; declare one in %agent, as in c{=0 / +=5}"
            cause = f"agent '{agent.name}' has no counter '{counter.name}'{hint}"
            raise KappaError(cause, counter.place)
        if counter.name in seen:
            raise _fault(counter, "is written twice")
        seen.add(counter.name)


def check_uses(program: Program) -> None:
    for expression in program.expressions():
        for part in walk(expression):
            for agent in part.pattern if isinstance(part, Count) else ():
                for counter in agent.counters:
                    if counter.change or isinstance(counter.value, str):
                        raise _fault(counter, "can only be compared with a number here")
    for rule in program.all_rules():
        check_sides(rule, program.signatures)
    for rule in program.rules:
        _check_rates(rule, program)
    for application in program.applications():
        for use in counter_uses(application.rule):
            if use.counter.change and not use.counter.is_exact:
                feature = "$APPLY that changes a counter without a test of its value, as in c{=2}"
                raise unsupported(feature, use.counter.place)


def check_sides(rule: Rule, signatures: Signatures) -> None:
    for old, new in zip(rule.left, rule.right, strict=True):
        for counter in old.counters if old else ():
            if counter.change:
                raise _fault(counter, "changes on the left of the arrow, or as it is deleted")
        for counter in new.counters if new else ():
            assert new
            values = counter_range(signatures[new.name][counter.name])
            if old and counter.relation:
                raise _fault(counter, "is tested on the right; change it with += or -=")
            if not old and (counter.change or not counter.is_exact or counter.value not in values):
                raise _fault(counter, f"of a new agent needs a value, {values[0]} to {values[-1]}")
    variables = set()
    for _, agent, counter in counter_uses(rule):
        least = counter_range(signatures[agent.name][counter.name])[0]
        if isinstance(counter.value, str):
            if counter.value in variables:
                raise _fault(counter, f"shares its variable '{counter.value}' with another")
            variables.add(counter.value)
        elif counter.relation in ("=", ">=") and counter.change < min(0, least - counter.value):
            raise _fault(counter, f"would fall below its least value, {least}")


def _check_rates(rule: Rule, program: Program) -> None:
    for _, _, counter in counter_uses(rule):
        parts = [part for expression in rule.expressions() for part in walk(expression)]
        is_read = isinstance(counter.value, str) and counter_value(counter.value) in parts
        if is_read and rule.name in program.updated() - set(program.variables):
            raise unsupported("$UPDATE of a rule whose rate reads a counter", rule.place)
        # Its cases would be drawn alike, however many agents each has.
        competes = counter.change and not counter.is_exact and len(components(rule.left)) > 1
        if competes and Number(math.inf) in program.expanded([rule.rate]):
            feature = "an infinite rate for separate parts, with a change to a counter of any value"
            raise unsupported(feature, rule.place)


def _fault(counter: Counter, cause: str) -> KappaError:
    return KappaError(f"counter '{counter.name}' {cause}", counter.place)
