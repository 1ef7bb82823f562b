"""The network that BioNetGen would generate, for what a rule of Kappa cannot say."""

from __future__ import annotations

import heapq
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kappanb.language import limits
from kappanb.language.bngl.matching import Matcher
from kappanb.language.bngl.transformation import Transformation
from kappanb.language.diagnostics import NetworkTooLarge
from kappanb.language.network import species
from kappanb.language.network.embedding import Embedding, Rewrite, append
from kappanb.language.network.species import Node, Species

MOST_WORK = 6 * limits.NETWORK_WORK  # its steps are smaller than the twin's


class Match(NamedTuple):
    host: int
    form: int
    agents: Embedding


class Event(NamedTuple):
    """A rule applied to whole complexes, which stand side by side in `before`."""

    matches: tuple[Match, ...]
    before: list[Node]
    after: list[Node]  # with the new molecules at its end
    products: list[tuple[int, list[int]]]  # each species, and its molecules in `after`


class Expansion:
    """It raises NetworkTooLarge. Identical sites stay apart, as they do in the engines."""

    def __init__(
        self, seeds: Sequence[Species], rules: Sequence[Transformation], matcher: Matcher
    ) -> None:
        self.species: list[Species] = []
        self.places: list[str] = []
        self.events: dict[Transformation, list[Event]] = {rule: [] for rule in rules}
        self.blocked: set[Transformation] = set()  # a match's products were not those written
        self._matcher = matcher
        self._numbers: dict[Species, int] = {}
        self._waiting: list[tuple[int, int]] = []
        self._rewrites: dict[object, Rewrite] = {}
        self._count = 0
        self._parts = {
            rule: [[matcher.parts(form.before) for form in forms] for forms in rule.forms]
            for rule in rules
        }
        self._matches: dict[Transformation, list[list[Match]]] = {
            r: [[] for _ in r.forms] for r in rules
        }
        self._needs = {
            rule: [Counter(m.name for m in graph.molecules) for graph in rule.rule.reactants]
            for rule in rules
        }
        for seed in seeds:
            self._number(seed)
        for rule in rules:
            if not rule.forms:
                self._react(rule, ())
        while self._waiting:
            _, newest = heapq.heappop(self._waiting)
            names = Counter(name for name, _, _ in self.species[newest])
            for rule in rules:
                self._meet(rule, newest, names)

    def _meet(self, rule: Transformation, newest: int, names: Counter[str]) -> None:
        known = self._matches[rule]
        for reactant, needed in enumerate(self._needs[rule]):
            if all(names[name] >= count for name, count in needed.items()):
                fresh = list(self._matches_in(rule, reactant, newest))
                for matches in (
                    itertools.product(*known[:reactant], fresh, *known[reactant + 1 :])
                    if fresh
                    else ()
                ):
                    self._react(rule, matches)
                known[reactant] += fresh
        self._check_work()

    def _matches_in(self, rule: Transformation, reactant: int, number: int) -> Iterator[Match]:
        """One for each image of the reaction centre."""
        host, written = self.species[number], rule.rule
        if written.reactants[reactant].compartment not in ("", self.places[number]):
            return
        images: set[object] = set()
        for index, form in enumerate(rule.forms[reactant]):
            for agents in self._matcher.embeddings(self._parts[rule][reactant][index], host):
                self._check_work()
                if not images and not self._matcher.passes(
                    written.reactant_filters, reactant, host
                ):
                    return
                if (image := tuple((agents[at], site) for at, site in form.centre)) not in images:
                    images.add(image)
                    yield Match(number, index, agents)

    def _react(self, rule: Transformation, matches: tuple[Match, ...]) -> None:
        matcher, places = self._matcher, [self.places[match.host] for match in matches]
        matcher.work += 1
        self._check_work()
        if matcher.compartments.are_several and not matcher.compartments.can_meet(places):
            return
        before: list[Node] = []
        shifts = [append(before, self.species[match.host]) for match in matches]
        matcher.work += 20 * len(before)
        found = (
            agent + shift for m, shift in zip(matches, shifts, strict=True) for agent in m.agents
        )
        after, agent_at = list(before), dict(enumerate(found))
        self._rewrite(rule, matches).edit(after, agent_at)
        gone = {agent_at[at] for at in range(len(rule.left)) if at not in rule.kept}
        for reactant, (match, shift) in enumerate(zip(matches, shifts, strict=True)):
            whole = range(shift, shift + len(self.species[match.host]))
            gone.update(whole if rule.deletes_complex[reactant] else ())
            if (moves := rule.transports.get(reactant)) is not None:
                for at in whole:
                    _move(after, at, moves.get(before[at][1][-1], ""))
        if "MoveConnected" in rule.rule.options and matcher.compartments.are_several:
            _move_connected(before, after, [agent_at[at] for at in range(len(rule.left))])
        if (products := self._products(rule, after, agent_at, gone, places)) is None:
            self.blocked.add(rule)
            return
        self.events[rule].append(Event(matches, before, after, products))
        self._count += 1
        if self._count > limits.REACTIONS:
            raise NetworkTooLarge(f"has more than {limits.REACTIONS:,} reactions")

    def _rewrite(self, rule: Transformation, matches: Sequence[Match]) -> Rewrite:
        key = rule, *(match.form for match in matches)
        if key not in self._rewrites:
            forms = [forms[match.form] for forms, match in zip(rule.forms, matches, strict=True)]
            self._rewrites[key] = Rewrite(*rule.sides(forms), self._matcher.types.signatures)
        return self._rewrites[key]

    def _products(
        self,
        rule: Transformation,
        graph: list[Node],
        agent_at: dict[int, int],
        gone: set[int],
        places: list[str],
    ) -> list[tuple[int, list[int]]] | None:
        """Each written product must be one complex, and no two the same."""
        written, seen = rule.rule, set(gone)
        complexes = []
        for positions in rule.products:
            members = list(species.walk(graph, agent_at[positions[0]]))
            if not seen.isdisjoint(members) or any(agent_at[at] not in members for at in positions):
                return None
            seen.update(members)
            complexes.append(members)
        for at in range(len(graph)):
            if at not in seen:
                if "DeleteMolecules" not in written.options:
                    return None
                complexes.append(list(species.walk(graph, at)))
                seen.update(complexes[-1])
        if self._matcher.compartments.are_several:
            unplaced = {
                agent_at[len(rule.left) + number]
                for number, at in enumerate(rule.created)
                if not rule.right[at].compartment
            }
            for members, product in itertools.zip_longest(complexes, written.products):
                wanted = product.compartment if product else ""
                if not self._settle(graph, members, unplaced, wanted, places):
                    return None
        made = [next(species.split(graph, members[:1])) for members in complexes]
        if not all(
            self._matcher.passes(written.product_filters, *each) for each in enumerate(made)
        ):
            return None
        return list(zip(map(self._number, made), complexes, strict=True))

    def _settle(
        self,
        graph: list[Node],
        members: list[int],
        unplaced: set[int],
        wanted: str,
        places: list[str],
    ) -> bool:
        """Give new molecules their complex's compartment, and tell whether it can lie so."""
        compartments = self._matcher.compartments
        known = [graph[at][1][-1] for at in members if at not in unplaced]
        if "" in known:
            return False
        default = wanted or compartments.of_complex(known or places)
        for at in unplaced.intersection(members):
            _move(graph, at, default)
        if not default or self._matcher.place([graph[at] for at in members]) != default:
            return False
        bound = ((at, other) for at in members for other, _ in graph[at][2] if other >= 0)
        return all(compartments.touch(graph[a][1][-1], graph[b][1][-1]) for a, b in bound)

    def _number(self, found: Species) -> int:
        if found not in self._numbers:
            if len(found) > limits.SPECIES_AGENTS:
                raise NetworkTooLarge(
                    f"has complexes of more than {limits.SPECIES_AGENTS} molecules"
                )
            if len(self.species) >= limits.SPECIES:
                raise NetworkTooLarge(f"has more than {limits.SPECIES:,} species")
            self._numbers[found] = len(self.species)
            # The largest first, so that a polymer shows itself within a few steps
            heapq.heappush(self._waiting, (-len(found), len(self.species)))
            self.species.append(found)
            self.places.append(self._matcher.place(found))
        return self._numbers[found]

    def _check_work(self) -> None:
        if self._matcher.work > MOST_WORK:
            raise NetworkTooLarge(f"was still growing after {len(self.species):,} species")


def _move(graph: list[Node], at: int, place: str) -> None:
    """The compartment is a molecule's last state."""
    name, states, links = graph[at]
    graph[at] = name, (*states[:-1], place), links


def _move_connected(before: list[Node], after: list[Node], shown: list[int]) -> None:
    """What is bound to a molecule that moves, within its compartment, goes with it."""
    for mover in shown:
        start, end, queue = before[mover][1][-1], after[mover][1][-1], [mover]
        for at in queue if start != end else ():
            for other, _ in before[at][2]:
                if other >= 0 and other not in queue and before[other][1][-1] == start:
                    queue.append(other)
            if at not in shown:
                _move(after, at, end)
