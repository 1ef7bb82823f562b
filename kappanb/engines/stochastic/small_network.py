"""The species and reactions of a plan, if they are so few that counting them is quickest."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter, defaultdict
from typing import NamedTuple

from kappanb.engines.plan import Plan
from kappanb.language.expressions import Number, Operation, walk
from kappanb.language.network.embedding import Embedding, Rewrite, append
from kappanb.language.network.species import Node, Species
from kappanb.language.patterns import Side, components
from kappanb.language.program import Program, Update

RULES_ON_A_KIND = 24  # with more, the search would mostly be in vain
SPECIES_AGENTS = 12
COMPLEXES = 40  # species of more than one agent
SPARE_REACTIONS = 16  # beyond two for each rule


class RuleInstance(NamedTuple):
    """A reaction, and how a rule gives rise to it."""

    rule: int
    within: bool  # both parts of the rule lie in one complex
    reactants: tuple[int, ...]
    products: tuple[int, ...]


class SmallNetwork(NamedTuple):
    species: list[Species]
    reactions: Counter[RuleInstance]  # with their numbers of embeddings


class _NotSmall(Exception):
    pass


def small_network(plan: Plan) -> SmallNetwork | None:
    if plan.program.is_network:
        return _as_written(plan)
    rules = plan.program.rules
    kinds = Counter(name for rule in rules for name in {a.name for a in rule.left if a})
    if (
        max(kinds.values(), default=0) > RULES_ON_A_KIND
        or any(len(r.left) > SPECIES_AGENTS or len(components(r.left)) > 2 for r in plan.rules)
        or _needs_null_events(plan.program)
    ):
        return None
    try:
        network = _Generator(plan).run()
    except _NotSmall:
        return None
    # An ion's exit and an intervention take any one instance, which needs them all to be alike.
    forced = Counter(reaction.rule for reaction in network.reactions if reaction.rule >= len(rules))
    return network if max(forced.values(), default=0) <= 1 else None


def _as_written(plan: Plan) -> SmallNetwork:
    """Without sites, each agent is a species and each rule a reaction."""
    numbers = {name: number for number, name in enumerate(plan.program.signatures)}

    def species(side: Side) -> tuple[int, ...]:
        return tuple(sorted(numbers[agent.name] for agent in side if agent))

    reactions = Counter(
        RuleInstance(index, False, species(rule.left), species(rule.right))
        for index, rule in enumerate(plan.rules)
    )
    return SmallNetwork([((name, (), ()),) for name in numbers], reactions)


def _needs_null_events(program: Program) -> bool:
    """Counts have none. They show in [E-], and in the race between rules of infinite rate."""
    parts = (part for expression in program.expressions() for part in walk(expression))
    rates = [expression for rule in program.rules for expression in rule.expressions()]
    rates += [
        e.value for mod in program.interventions for e in mod.effects if isinstance(e, Update)
    ]
    reads_them = any(isinstance(part, Operation) and part.operator == "E-" for part in parts)
    return reads_them or Number(math.inf) in program.expanded(rates)


class _Generator:
    def __init__(self, plan: Plan) -> None:
        self.rules, self.updated = plan.rules, plan.program.updated()
        self.rewrite = functools.cache(
            lambda at: Rewrite(self.rules[at].left, self.rules[at].right, plan.program.signatures)
        )
        self.network = SmallNetwork([], Counter())
        self.numbers: dict[Species, int] = {}
        self.waiting: list[int] = []
        self.complexes = 0
        self.embedded: dict[tuple[int, int], list[tuple[int, Embedding]]] = defaultdict(list)

    def run(self) -> SmallNetwork:
        by_kind = defaultdict(set)
        for index, rule in enumerate(self.rules):
            for agent in filter(None, rule.left):
                by_kind[agent.name].add(index)
            if not any(rule.left):
                self.react(index, [])
        while self.waiting:
            newest = self.waiting.pop()
            names = {name for name, _, _ in self.network.species[newest]}
            for index in sorted(set().union(*(by_kind[name] for name in names))):
                self.meet(index, newest)
        return self.network

    def meet(self, rule: int, newest: int) -> None:
        """Make the reactions of a rule in which the newest species takes part."""
        host = self.network.species[newest]
        fresh = [[(newest, e) for e in part.embeddings(host)] for part in self.rewrite(rule).parts]
        if len(fresh) == 1:
            for only in fresh[0]:
                self.react(rule, [only])
            return
        firsts, seconds = self.embedded[rule, 0], self.embedded[rule, 1]
        seconds += fresh[1]
        for pair in [*itertools.product(fresh[0], seconds), *itertools.product(firsts, fresh[1])]:
            self.react(rule, list(pair))
        firsts += fresh[0]
        for first, second in itertools.product(*fresh):
            if set(first[1]).isdisjoint(second[1]):
                self.react(rule, [first, second], within=True)

    def react(self, index: int, parts: list[tuple[int, Embedding]], within: bool = False) -> None:
        rule, rewrite = self.rules[index], self.rewrite(index)
        if within and rule.unary_rate is not None:
            if rule.unary_rate == Number(0.0):
                return
        elif rule.rate == Number(0.0) and rule.name not in self.updated:
            return
        graph: list[Node] = []
        reactants = tuple(host for host, _ in parts[: 1 if within else 2])
        shifts = [append(graph, self.network.species[host]) for host in reactants]
        agent_at = {
            position: agent + shifts[0 if within else number]
            for number, (part, (_, embedding)) in enumerate(zip(rewrite.parts, parts, strict=True))
            for position, agent in zip(part.positions, embedding, strict=True)
        }
        products = tuple(sorted(map(self.number, rewrite.products(graph, agent_at))))
        self.network.reactions[RuleInstance(index, within, tuple(sorted(reactants)), products)] += 1
        if len(self.network.reactions) > 2 * len(self.rules) + SPARE_REACTIONS:
            raise _NotSmall

    def number(self, found: Species) -> int:
        if found not in self.numbers:
            self.complexes += len(found) > 1
            if len(found) > SPECIES_AGENTS or self.complexes > COMPLEXES:
                raise _NotSmall
            self.numbers[found] = len(self.numbers)
            self.network.species.append(found)
            self.waiting.append(self.numbers[found])
        return self.numbers[found]
