"""Warnings about models that are valid, but probably not what was meant."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from kappanb.language.diagnostics import Place
from kappanb.language.expressions import variables_in
from kappanb.language.program import COUPLED_VARIABLES, Program
from kappanb.language.rules import Rule, replaced_with_context

MOST_OF_A_KIND = 10

Advice = Iterator[tuple[Place | None, str]]


def warnings(program: Program) -> list[str]:
    found = [] if program != Program(program.dialect) else ["the model is empty"]
    for kind in (_unused_variables, _starved_rules, _repeated_labels, _replaced_agents):
        found += listed(kind(program))
    return found


def listed(of_a_kind: Iterable[tuple[Place | None, str]]) -> list[str]:
    advice = list(of_a_kind)
    found = [f"{place}: {message}" for place, message in advice[:MOST_OF_A_KIND]]
    if len(advice) > MOST_OF_A_KIND:
        found[-1] += f" (and {len(advice) - MOST_OF_A_KIND} more like it)"
    return found


def _unused_variables(program: Program) -> Advice:
    expressions = (*program.expressions(), *program.plotted, *program.residence.sizes.values())
    used = {variable.name for expression in expressions for variable in variables_in(expression)}
    used.update(program.observables, program.voxel_variables, COUPLED_VARIABLES)
    for name, place in program.places.items():
        if name not in used:
            yield place, f"variable '{name}' is never used"


def _starved_rules(program: Program) -> Advice:
    rules = program.all_rules()
    lacking = [{agent.name for agent in rule.left if agent} for rule in rules]
    waiting = defaultdict(list)
    for index, names in enumerate(lacking):
        for name in names:
            waiting[name].append(index)
    able = [index for index, names in enumerate(lacking) if not names]
    for index in able:
        for made in filter(None, rules[index].right):
            for other in waiting.pop(made.name, ()):
                lacking[other].remove(made.name)
                able += [] if lacking[other] else [other]
    for rule, names in zip(program.rules, lacking, strict=False):
        if names:
            cause = f"no %init, rule or %mod makes the agent '{min(names)}'"
            yield rule.place, f"{_called(rule)} can never fire: {cause}"


def _repeated_labels(program: Program) -> Advice:
    uses: Counter[str] = Counter()
    for rule in program.rules:
        uses[rule.name] += 1
        if rule.name and uses[rule.name] == 2:
            yield rule.place, f"two rules are named '{rule.name}'; both apply"


def _replaced_agents(program: Program) -> Advice:
    for rule in program.rules if program.dialect == 3 else ():
        if agent := replaced_with_context(rule, program.signatures):
            remedy = "to keep it, give it the same position and sites on both sides"
            yield (
                rule.place,
                f"{_called(rule)} deletes an agent '{agent}' and creates another; {remedy}",
            )


def _called(rule: Rule) -> str:
    return f"rule '{rule.name}'" if rule.name else "this rule"
