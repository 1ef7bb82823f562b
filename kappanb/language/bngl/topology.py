"""What the bonds that a model can make allow: which patterns may share a complex, and rings."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from kappanb.language.contacts import contacts
from kappanb.language.patterns import (
    ANY,
    BOUND,
    End,
    Pattern,
    Side,
    Signatures,
    SiteType,
    bonds,
    components,
    site_type,
)

Edge = tuple[End, End]


class Step(NamedTuple):
    left: Side
    right: Side
    complexes: Sequence[Sequence[int]]  # the positions that may lie in each reactant


class Topology:
    """Each answer errs towards "it may"."""

    def __init__(
        self, seeds: Sequence[Pattern], steps: Sequence[Step], signatures: Signatures
    ) -> None:
        self._signatures = signatures
        self.partners = contacts([*seeds, *(step.right for step in steps)])
        self._entered = functools.cache(self._entered_from)
        self._in_rings = {
            site_type(seed, end) for seed in seeds for end in _ring_ends(_edges(seed))
        }
        for step in steps:
            self._in_rings |= self._ring_sites(*step)

    def _ring_sites(
        self, left: Side, right: Side, complexes: Sequence[Sequence[int]]
    ) -> set[SiteType]:
        """A ring that a rule closes shows in it, unless it joins parts of one complex."""
        before = _edges(left)
        new = _edges(right) - before
        for members in complexes:
            parts = [part for part in components(left) if part[0] in members]
            ends = sum(at in members for edge in new for at, _ in edge)
            if ends > 1 and self.may_share_complex(left, parts):
                return set(self.partners)
        either = tuple(old or made for old, made in zip(left, right, strict=True))
        return {site_type(either, end) for end in _ring_ends(before | new)} if new else set()

    def open_sites(self, side: Side, members: Iterable[int]) -> set[SiteType]:
        """Where these agents may hold a bond that they do not show."""
        agents = (agent for at in members if (agent := side[at]))
        return {
            SiteType(agent.name, site)
            for agent in agents
            for site in self._signatures[agent.name]
            if agent.site(site).link in (ANY, BOUND) and SiteType(agent.name, site) in self.partners
        }

    def _entered_from(self, start: SiteType) -> frozenset[SiteType]:
        """The sites through which a path of bonds from this one can enter an agent."""
        queue = list(self.partners[start])
        seen = set(queue)
        for agent, entry in queue:
            for site in self._signatures[agent]:
                for other in self.partners.get(SiteType(agent, site), ()) if site != entry else ():
                    if other not in seen:
                        seen.add(other)
                        queue.append(other)
        return frozenset(seen)

    def may_share_complex(self, side: Side, groups: Sequence[Sequence[int]]) -> bool:
        sites = [self.open_sites(side, group) for group in groups]
        pairs = itertools.combinations(sites, 2)
        return any(self._entered(site) & others for own, others in pairs for site in own)

    def anchor(self, pattern: Pattern) -> int | None:
        """An agent that is the only one of its kind in any complex that the pattern matches."""
        names = Counter(agent.name for agent in pattern)
        for site in self.open_sites(pattern, range(len(pattern))):
            names.update(entered.agent for entered in self._entered(site))
        return next((at for at, agent in enumerate(pattern) if names[agent.name] == 1), None)

    def may_cut_ring(self, left: Side, right: Side) -> bool:
        cut = _edges(left) - _edges(right)
        return any(all(site_type(left, end) in self._in_rings for end in edge) for edge in cut)


def cuts(left: Side, right: Side) -> bool:
    return bool(_edges(left) - _edges(right))


def _edges(side: Side) -> set[Edge]:
    return {(end, other) for end, other in bonds(side).items() if end < other}


def _ring_ends(edges: set[Edge]) -> Iterator[End]:
    """Of the bonds that stay when loose ends are pared away: those in and between rings."""
    around: dict[int, set[Edge]] = {}
    for edge in edges:
        for at, _ in edge:
            around.setdefault(at, set()).add(edge)
    queue = list(around)
    for at in queue:
        if len(around[at]) == 1 and len(pair := {a for a, _ in next(iter(around[at]))}) == 2:
            [other] = pair - {at}
            around[other].remove(around[at].pop())
            queue.append(other)
    return (end for left in around.values() for edge in left for end in edge)
