"""All the species that the rules can reach, and the reactions among them.

A reaction's multiplicity is its number of embeddings, taken in order. That is how Kappa counts,
so no symmetry factor is left to apply.
"""

from __future__ import annotations

import functools
import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kappanb.language import limits
from kappanb.language.diagnostics import NetworkTooLarge
from kappanb.language.expressions import Number
from kappanb.language.network.embedding import Embedding, Part, Rewrite, append
from kappanb.language.network.species import Node, Species
from kappanb.language.patterns import Pattern, Side, Signatures, components
from kappanb.language.program import Program
from kappanb.language.rules import Rule


class Scheme(NamedTuple):
    """What of a rule decides its reactions: not the values of its rates."""

    left: Side
    right: Side
    apart: bool = True  # it applies with each part in a complex of its own
    together: bool = True  # it applies with parts that share a complex


class Reaction(NamedTuple):
    scheme: int
    reactants: tuple[int, ...]
    products: tuple[int, ...]


@dataclass(eq=False)
class Network:
    species: list[Species]
    reactions: Counter[Reaction]  # with multiplicities
    signatures: Signatures

    def __post_init__(self) -> None:
        self.counts = functools.cache(self._counts)

    def _counts(self, pattern: Pattern) -> dict[int, int]:
        """The embeddings of a connected pattern in each species that has any."""
        part = Part(pattern, components(pattern)[0], self.signatures)
        found = ((index, len(part.embeddings(host))) for index, host in enumerate(self.species))
        return {index: count for index, count in found if count}


class _Group(NamedTuple):
    """Some of a rule's parts, embedded side by side in one species."""

    parts: int  # a bit for each
    host: int
    embeddings: tuple[tuple[Part, Embedding], ...]


def program_network(program: Program, rules: Sequence[Rule] | None = None) -> Network:
    """Of a program without counters. A reaction's scheme is its place in `all_rules`."""
    updated = program.updated()

    def scheme(rule: Rule) -> Scheme:
        apart = rule.rate != Number(0.0) or rule.name in updated
        together = apart if rule.unary_rate is None else rule.unary_rate != Number(0.0)
        return Scheme(rule.left, rule.right, apart, together)

    rules = program.all_rules() if rules is None else rules
    return network_of(tuple(map(scheme, rules)), program.signatures)


def net_change(reaction: Reaction) -> dict[int, int]:
    change = Counter(reaction.products)
    change.subtract(reaction.reactants)
    return {species: amount for species, amount in change.items() if amount}


def network_of(schemes: tuple[Scheme, ...], signatures: Signatures) -> Network:
    frozen = tuple((name, tuple(sites.items())) for name, sites in signatures.items())
    outcome = _generate(schemes, frozen)
    if isinstance(outcome, str):
        raise NetworkTooLarge(outcome)
    return outcome


@functools.lru_cache(maxsize=8)
def _generate(
    schemes: tuple[Scheme, ...],
    frozen: tuple[tuple[str, tuple[tuple[str, tuple[str, ...]], ...]], ...],
) -> Network | str:
    """A refusal is returned, not raised, so that it is cached too."""
    try:
        return _Generator(schemes, {name: dict(sites) for name, sites in frozen}).run()
    except NetworkTooLarge as error:
        return error.cause


class _Generator:
    def __init__(self, schemes: tuple[Scheme, ...], signatures: Signatures) -> None:
        self.schemes = schemes
        self.network = Network([], Counter(), signatures)
        self.rewrites = [Rewrite(scheme.left, scheme.right, signatures) for scheme in schemes]
        # For each rule, the groups found so far, by their first part
        self.groups: list[dict[int, list[_Group]]] = [defaultdict(list) for _ in schemes]
        self.index: dict[Species, int] = {}
        self.waiting: list[tuple[int, int]] = []
        self.work = 0

    def run(self) -> Network:
        by_root = defaultdict(set)
        for rule, rewrite in enumerate(self.rewrites):
            if self.schemes[rule].apart or self.schemes[rule].together:
                for part in rewrite.parts:
                    by_root[part.root_name].add(rule)
                if not rewrite.parts:
                    self.react(rule, ())
        while self.waiting:
            _, newest = heapq.heappop(self.waiting)
            host = self.network.species[newest]
            rules = sorted(set().union(*(by_root[name] for name in {node[0] for node in host})))
            self.spend(len(rules) // 2)
            for rule in rules:
                self.meet(rule, newest)
        return self.network

    def meet(self, rule: int, newest: int) -> None:
        """Make the reactions of a rule in which the newest species takes part."""
        host, parts = self.network.species[newest], self.rewrites[rule].parts
        if len(parts) == 1:  # it needs no partner, now or later
            for embedding in parts[0].embeddings(host) if self.schemes[rule].apart else ():
                agent_at = dict(zip(parts[0].positions, embedding, strict=True))
                self.add(rule, (newest,), list(host), agent_at)
            return
        groups: list[_Group] = []
        for number, part in enumerate(parts):
            earlier = list(groups) if self.schemes[rule].together else []
            for embedding in part.embeddings(host):
                groups.append(_Group(1 << number, newest, ((part, embedding),)))
                self.spend(len(earlier))
                groups += [
                    _Group(
                        group.parts | 1 << number, newest, (*group.embeddings, (part, embedding))
                    )
                    for group in earlier
                    if all(set(embedding).isdisjoint(taken) for _, taken in group.embeddings)
                ]
        if not groups:
            return
        fresh = defaultdict(list)
        for group in groups:
            self.groups[rule][group.parts & -group.parts].append(group)
            fresh[group.parts & -group.parts].append(group)
        for cover in self.covers(rule, (1 << len(parts)) - 1, fresh, newest):
            if self.schemes[rule].apart or len(cover) < len(parts):
                self.react(rule, cover)

    def covers(
        self, rule: int, parts: int, fresh: dict[int, list[_Group]], newest: int
    ) -> Iterator[tuple[_Group, ...]]:
        """The ways to take each part once, with at least one group in the newest species."""
        stack: list[tuple[int, tuple[_Group, ...], bool]] = [(parts, (), False)]
        while stack:
            left, chosen, has_newest = stack.pop()
            if not left:
                if has_newest:
                    yield chosen
                continue
            first = left & -left
            later_hope = has_newest or any(bit & left and bit != first for bit in fresh)
            options = self.groups[rule][first] if later_hope else fresh.get(first, [])
            self.spend(len(options) // 4)
            stack += [
                (left ^ group.parts, (*chosen, group), has_newest or group.host == newest)
                for group in options
                if group.parts & left == group.parts
            ]

    def react(self, rule: int, cover: tuple[_Group, ...]) -> None:
        graph: list[Node] = []
        agent_at = {}
        for group in cover:
            shift = append(graph, self.network.species[group.host])
            for part, embedding in group.embeddings:
                for position, agent in zip(part.positions, embedding, strict=True):
                    agent_at[position] = agent + shift
        self.add(rule, tuple(sorted([group.host for group in cover])), graph, agent_at)

    def add(
        self, rule: int, reactants: tuple[int, ...], graph: list[Node], agent_at: dict[int, int]
    ) -> None:
        products = sorted(map(self.number, self.rewrites[rule].products(graph, agent_at)))
        reactions, reaction = self.network.reactions, Reaction(rule, reactants, tuple(products))
        reactions[reaction] = reactions.get(reaction, 0) + 1
        self.spend(len(graph) + 4)
        if len(self.network.reactions) > limits.REACTIONS:
            raise _too_large(f"has more than {limits.REACTIONS:,} reactions")

    def number(self, found: Species) -> int:
        if (index := self.index.get(found)) is None:
            index = self.index[found] = len(self.index)
            if len(found) > limits.SPECIES_AGENTS:
                raise _too_large(f"has complexes of more than {limits.SPECIES_AGENTS} agents")
            if index >= limits.SPECIES:
                raise _too_large(f"has more than {limits.SPECIES:,} species")
            self.network.species.append(found)
            # The largest first, so that a polymer shows itself within a few steps
            heapq.heappush(self.waiting, (-len(found), index))
        return index

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > limits.NETWORK_WORK:
            raise _too_large(f"was still growing after {len(self.index):,} species")


def _too_large(finding: str) -> NetworkTooLarge:
    return NetworkTooLarge(f"the reaction network {finding}, so there is no deterministic twin")
