"""Which rules a name stands for, and the program in which they never fire."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from kappanb.language.arithmetic import ZERO
from kappanb.language.diagnostics import KappaError, suggest
from kappanb.language.program import Program, Update
from kappanb.language.rules import FORWARD, LAW, REVERSE

_CASE = re.compile(r" \[\d+\]$")  # of a rule that was translated into several


def rules_named(program: Program, names: Iterable[str]) -> set[str]:
    """A rule's own name is that rule alone, so a saved list of them means what it meant."""
    groups = _groups(program) | {rule.name: {rule.name} for rule in program.rules}
    found = set()
    for name in names:
        if name not in groups:
            raise KappaError(f"the model has no rule '{name}'{suggest(name, groups)}")
        found |= groups[name]
    return found


def _groups(program: Program) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for rule in program.rules:
        groups[direction := _CASE.sub("", rule.name)].add(rule.name)
        if direction.endswith(FORWARD):
            groups[direction.removesuffix(FORWARD)].add(rule.name)
        elif direction.endswith(REVERSE):
            groups[label := direction.removesuffix(REVERSE)].add(rule.name)
            groups[f"_reverse_{label}"].add(rule.name)  # as BioNetGen calls it
    for forward, reverse in _two_way(program):
        groups[forward + FORWARD], groups[forward + REVERSE] = {forward}, {reverse}
    return dict(groups)


def _two_way(program: Program) -> Iterator[tuple[str, str]]:
    """The two names of each labelled rule of Kappa with <->."""
    for one, other in zip(program.rules, program.rules[1:], strict=False):
        if other.name == f"{one.name}_op" and other.place == one.place:
            yield one.name, other.name


def spelled_out(program: Program, names: Collection[str]) -> list[str]:
    """The names of rules that were chosen one by one, so that none passes for both directions."""
    lone = {forward for forward, reverse in _two_way(program) if reverse not in names}
    return [name + FORWARD if name in lone else name for name in names]


def left_on(program: Program, names: Collection[str], off: Collection[str]) -> Iterator[str]:
    """What one who gives these names may think is off too."""
    for name in names:
        reaction = name.removesuffix(FORWARD).removesuffix(REVERSE)
        if LAW + reaction in program.variables:
            yield (
                f"formulas that read the rate of '{reaction}' still get its whole law; give "
                f"'{LAW}{reaction}' a value to change that"
            )
    # Kappa's label is one direction, as in KaSim, though it stands before both.
    for forward, reverse in _two_way(program):
        if forward in names and reverse not in off:
            yield (
                f"'{forward}' is one direction of a rule with <->, and '{reverse}' stays on; "
                f"name both, or '{forward}{FORWARD}' if that is meant"
            )


def switched_off(program: Program, names: Collection[str]) -> Program:
    """No $UPDATE switches them on again."""
    rules = [
        replace(rule, rate=ZERO, unary_rate=None) if rule.name in names else rule
        for rule in program.rules
    ]
    rates = set(names) - set(program.variables)
    interventions = []
    for mod in program.interventions:
        effects = tuple(e for e in mod.effects if not (isinstance(e, Update) and e.name in rates))
        interventions += [replace(mod, effects=effects)] if effects else []
    return replace(program, rules=rules, interventions=interventions)
