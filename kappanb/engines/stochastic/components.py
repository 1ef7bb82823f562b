"""Connected patterns: a canonical form for each, and the set that holds its matches."""

from __future__ import annotations

import functools
from collections import Counter
from typing import NamedTuple

from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.language.patterns import Pattern, bonds

MOST_NODES_COMPARED = 32


class PatternNode(NamedTuple):
    kind: str
    bits: Bits
    links: tuple[tuple[str, int], ...]  # site, and the node across it


Shape = tuple[PatternNode, ...]  # breadth first from the root


@functools.lru_cache(maxsize=4096)
def may_overlap(shape: Shape) -> bool:
    """Whether one agent could stand for two of its nodes.

    If it did, so would its partners for theirs. In a chain with an end, that soon fails a test.
    """
    if len(shape) > MOST_NODES_COMPARED:
        return len({node.kind for node in shape}) < len(shape)
    alike = [(a, b) for b in range(len(shape)) for a in range(b) if shape[a].kind == shape[b].kind]
    links, apart = [dict(node.links) for node in shape], set[tuple[int, ...]]()
    for pair in alike:
        implied = [pair]
        for a, b in implied:
            one, other = shape[a].bits, shape[b].bits
            if (a, b) in apart or (one.value ^ other.value) & one.mask & other.mask:
                apart.update((pair, pair[::-1]))
                break
            across = (
                (links[a][site], links[b][site]) for site in links[a].keys() & links[b].keys()
            )
            implied += {(x, y) for x, y in across if x != y}.difference(implied)
        else:
            return True
    return False


class RootSet(NamedTuple):
    """The roots of a component's matches."""

    number: int  # among the mixture's sets
    shape: Shape
    slot: int
    cell: int


class Components:
    def __init__(self, layout: Layout) -> None:
        self.sets: dict[Shape, RootSet] = {}
        self._layout = layout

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

    def add(self, shape: Shape, cell: int) -> None:
        slot = self._layout.kinds[shape[0].kind].new_offset()
        self.sets[shape] = RootSet(len(self.sets), shape, slot, cell)
