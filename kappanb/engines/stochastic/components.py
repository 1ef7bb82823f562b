"""Connected patterns: a canonical form for each, its tests, and when to check it again."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from kappanb.engines.stochastic.kernel import state
from kappanb.engines.stochastic.kernel.state import (
    BondStep,
    Checks,
    Component,
    EmbeddingCheck,
    MatchStep,
    WordCheck,
)
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.language.patterns import Pattern, bonds
from kappanb.native import Array, Memory


class PatternNode(NamedTuple):
    kind: str
    bits: Bits
    links: tuple[tuple[str, int], ...]  # site, and the node across it


Shape = tuple[PatternNode, ...]


class Occurrence(NamedTuple):
    """A node of a component, seen from an agent that might stand for it."""

    bits: Bits
    uplink: int  # the mask of the link that leads toward the root; 0 at the root
    rooted: RootSet
    path: Array[BondStep]


@dataclass(eq=False)
class RootSet:
    """A set of agents of one kind: the roots of a component's matches, or of unary pairs."""

    index: int
    kind: str
    slot: int
    cell: int
    component: Component = field(default_factory=Component)
    word: tuple[int, int, int] | None = None  # its only test, if it has no other


class Components:
    def __init__(self, layout: Layout, memory: Memory) -> None:
        self.sets: list[RootSet] = []
        self._layout = layout
        self._memory = memory
        self._by_shape: dict[Shape, RootSet] = {}
        self._uses: dict[str, list[Occurrence]] = {name: [] for name in layout.kinds}
        self._affected: dict[tuple[str, Bits | None, Bits, int], list[Occurrence]] = {}
        self._rows = 0

    def shape(self, pattern: Pattern) -> tuple[Shape, int]:
        """The canonical form of a connected pattern, and which of its agents is the root."""
        known = self._layout.known(pattern)
        links: dict[int, dict[str, int]] = {at: {} for at in range(len(pattern))}
        for (at, site), (other, _) in sorted(bonds(pattern).items()):
            links[at][site] = other
        self._fold_leaves(pattern, known, links)

        def rooted_at(root: int) -> tuple[Shape, int]:
            number, order = {root: 0}, [root]
            for at in order:
                for other in links[at].values():
                    if other not in number:
                        number[other] = len(order)
                        order.append(other)
            shape = (
                PatternNode(
                    pattern[at].name, known[at], tuple((s, number[o]) for s, o in links[at].items())
                )
                for at in order
            )
            return tuple(shape), root

        # The most demanding agent as the root fails a check soonest.
        rank = {at: (-known[at].mask.bit_count(), pattern[at].name, known[at]) for at in links}
        best = min(rank.values())
        return min(rooted_at(at) for at in links if rank[at] == best)

    def _fold_leaves(
        self, pattern: Pattern, known: list[Bits], links: dict[int, dict[str, int]]
    ) -> None:
        """Drop agents that are only the far end of a bond: the link's field already tests them."""
        names = Counter(agent.name for agent in pattern)
        sizes = {name: (len(self._layout.kinds[name].sites), name) for name in names}
        for at in sorted(links, key=lambda at: sizes[pattern[at].name]):
            if len(links[at]) == 1 and names[pattern[at].name] == 1:
                [(site, other)] = links[at].items()
                if known[at].mask == self._layout.site(pattern[at], site).link.mask:
                    del links[at]
                    links[other] = {s: o for s, o in links[other].items() if o != at}

    def find(self, shape: Shape) -> RootSet | None:
        return self._by_shape.get(shape)

    def new_set(self, kind: str, cell: int) -> RootSet:
        self.sets.append(RootSet(len(self.sets), kind, self._layout.kinds[kind].new_offset(), cell))
        return self.sets[-1]

    def add(self, shape: Shape, cell: int) -> RootSet:
        rooted = self._by_shape[shape] = self.new_set(shape[0].kind, cell)
        tests, parents = [], {0: 0}
        paths: list[list[BondStep]] = []
        for number, node in enumerate(shape):
            sites = self._layout.kinds[node.kind].sites
            tests += [MatchStep(state.COMPARE, number, *word) for word in node.bits.words()]
            uplink, path = 0, []
            for site, other in node.links:
                if other not in parents:
                    parents[other] = number
                    tests.append(MatchStep(state.FOLLOW, number, sites[site].partner, 0, other))
                elif number and other == parents[number] and not uplink:
                    uplink = sites[site].link.mask
                    [word] = Bits(uplink, node.bits.value & uplink).words()
                    path = [BondStep(*word, sites[site].partner), *paths[other]]
                else:
                    tests.append(MatchStep(state.CLOSE_RING, number, sites[site].partner, 0, other))
            paths.append(path)
            self._count_rows(len(path))
            self._uses[node.kind].append(
                Occurrence(node.bits, uplink, rooted, self._memory.array(BondStep, path))
            )
        may_fold = len({node.kind for node in shape}) < len(shape)
        rooted.component = Component(self._memory.array(MatchStep, tests), len(shape), may_fold)
        if len(tests) <= 1:
            rooted.word = next(shape[0].bits.words(), (state.FIRST_WORD, 0, 0))
        return rooted

    def affected(
        self, kind: str, before: Bits | None, after: Bits, changed: int
    ) -> list[Occurrence]:
        """What an agent's change can make or break. `before` is None for a new agent.

        A use whose uplink changed is left out: the agent above it changed too, and checks it.
        Call this only after all components are added.
        """
        key = (kind, before, after, changed)
        if key not in self._affected:
            uses = self._uses[kind]
            if before is None:
                found = [use for use in uses if not use.uplink and use.bits.allows(after)]
            else:
                found = [
                    use
                    for use in uses
                    if use.bits.mask & changed
                    and (use.bits.allows(before) or use.bits.allows(after))
                    and not use.uplink & changed
                ]
            self._affected[key] = found
        return self._affected[key]

    def checks(self, uses: list[tuple[int, Occurrence]]) -> Checks:
        """The checks of these uses, each from one of a rule's agents."""
        self._count_rows(len(uses))
        word_checks, embedding_checks = [], []
        for agent, (_, _, rooted, path) in uses:
            if rooted.word:
                word_checks.append(WordCheck(agent, *rooted.word, rooted.slot, rooted.index))
            else:
                embedding_checks.append(EmbeddingCheck(path, agent, rooted.index))
        return Checks(
            self._memory.array(WordCheck, word_checks),
            self._memory.array(EmbeddingCheck, embedding_checks),
        )

    def _count_rows(self, rows: int) -> None:
        self._rows += rows
        if self._rows > limits.TABLE_ROWS:
            raise KappaError(
                f"rules and patterns affect each other in more than the limit of "
                f"{limits.TABLE_ROWS:,} ways"
            )
