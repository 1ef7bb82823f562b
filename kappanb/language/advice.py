"""Warnings about models that are valid, but probably not what was meant."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from kappanb.language.expressions import variables_in
from kappanb.language.program import COUPLED_VARIABLES, Program
from kappanb.language.rules import Rule, replaced_with_context

MOST_OF_A_KIND = 10


def warnings(program: Program) -> list[str]:
    found = []
    for kind in (_unused_variables, _starved_rules, _replaced_agents):
        messages = list(kind(program))
        found += messages[:MOST_OF_A_KIND]
        if len(messages) > MOST_OF_A_KIND:
            found[-1] += f" (and {len(messages) - MOST_OF_A_KIND} more like it)"
    return found


def _unused_variables(program: Program) -> Iterator[str]:
    expressions = (*program.expressions(), *program.plotted)
    used = {variable.name for expression in expressions for variable in variables_in(expression)}
    used.update(program.observables, program.voxel_variables, COUPLED_VARIABLES)
    for name, place in program.places.items():
        if name not in used:
            yield f"{place}: variable '{name}' is never used"


def _starved_rules(program: Program) -> Iterator[str]:
    present: set[str] = set()
    waiting = program.all_rules()
    while ready := [rule for rule in waiting if not _lacks(rule, present)]:
        waiting = [rule for rule in waiting if _lacks(rule, present)]
        present.update(agent.name for rule in ready for agent in rule.right if agent)
    for rule in program.rules:
        if lacking := _lacks(rule, present):
            yield (
                f"{rule.place}: rule '{rule.name}' can never fire: "
                f"no %init, rule or %mod makes the agent '{lacking}'"
            )


def _lacks(rule: Rule, present: Collection[str]) -> str | None:
    return next((agent.name for agent in rule.left if agent and agent.name not in present), None)


def _replaced_agents(program: Program) -> Iterator[str]:
    for rule in program.rules if program.dialect == 3 else ():
        if agent := replaced_with_context(rule, program.signatures):
            yield (
                f"{rule.place}: rule '{rule.name}' deletes an agent '{agent}' and creates "
                "another; to keep it, give it the same position and sites on both sides"
            )
