"""Finding patterns in species, and applying a rule to them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from kappanb.language.network import species
from kappanb.language.network.species import UNBOUND, Bond, Node, Species
from kappanb.language.patterns import (
    BOUND,
    FREE,
    End,
    Side,
    Signatures,
    SiteType,
    bonds,
    components,
)
from kappanb.language.rules import edits

# The agents of a species that stand for a part's agents, in the part's order
Embedding = tuple[int, ...]


class _Wanted(NamedTuple):
    name: str
    states: list[tuple[int, str]]
    free: list[int]
    bound: list[tuple[int, str | None, int]]  # site, and the partner's name and site if typed
    bonds: list[tuple[int, int, int]]  # site, the other agent's place in the part, its site


class Part:
    """A connected pattern: the agents of `side` at `positions`, each bound to an earlier one."""

    def __init__(self, side: Side, positions: Sequence[int], signatures: Signatures) -> None:
        self.positions = positions
        self._wanted = []
        across, place = bonds(side), {position: at for at, position in enumerate(positions)}
        for position in positions:
            agent = side[position]
            assert agent
            wanted = _Wanted(agent.name, [], [], [], [])
            for site in agent.sites:
                index = site_index(signatures, agent.name, site.name)
                if site.state is not None:
                    wanted.states.append((index, site.state))
                if site.link is FREE:
                    wanted.free.append(index)
                elif site.link is BOUND:
                    wanted.bound.append((index, None, 0))
                elif isinstance(site.link, SiteType):
                    wanted.bound.append(
                        (index, site.link.agent, site_index(signatures, *site.link))
                    )
                elif end := across.get((position, site.name)):
                    wanted.bonds.append((index, place[end[0]], _bond(side, end, signatures)[1]))
            self._wanted.append(wanted)
        self.root_name = self._wanted[0].name

    def embeddings(self, host: Species) -> list[Embedding]:
        embeddings = []
        for root, node in enumerate(host):
            if node[0] == self.root_name and (found := self._embedding(host, root)):
                embeddings.append(found)
        return embeddings

    def _embedding(self, host: Species, root: int) -> Embedding | None:
        found = {0: root}
        for place, wanted in enumerate(self._wanted):
            name, states, links = host[found[place]]
            if name != wanted.name:
                return None
            for site, state in wanted.states:
                if states[site] != state:
                    return None
            for site in wanted.free:
                if links[site][0] >= 0:
                    return None
            for site, partner_name, partner_site in wanted.bound:
                other, its_site = links[site]
                if other < 0 or (
                    partner_name and (host[other][0], its_site) != (partner_name, partner_site)
                ):
                    return None
            for site, partner, partner_site in wanted.bonds:
                other, its_site = links[site]
                if its_site != partner_site or found.setdefault(partner, other) != other:
                    return None
        if len(found) == 1:
            return (root,)
        embedding = tuple([found[place] for place in range(len(found))])
        return embedding if len(set(embedding)) == len(embedding) else None


def site_index(signatures: Signatures, agent: str, site: str) -> int:
    return list(signatures[agent]).index(site)


def _bond(side: Side, end: End, signatures: Signatures) -> Bond:
    agent = side[end[0]]
    assert agent
    return end[0], site_index(signatures, agent.name, end[1])


class Rewrite:
    """What a rule does to whole complexes."""

    def __init__(self, left: Side, right: Side, signatures: Signatures) -> None:
        self.parts = [Part(left, part, signatures) for part in components(left)]
        changes = edits(left, right, signatures)
        freed = [*changes.releases, *(end for end, _ in changes.cuts)]
        self._freed = [_bond(left, end, signatures) for end in freed]
        self._deleted = changes.deletions
        self._created: list[tuple[int, Node]] = [
            (at, (new.name, tuple(s.state or "" for s in new.sites), (UNBOUND,) * len(new.sites)))
            for at, new in changes.creations
        ]
        self._states = [(*_bond(right, end, signatures), state) for end, state in changes.states]
        self._joins = [
            (_bond(right, a, signatures), _bond(right, b, signatures)) for a, b in changes.joins
        ]

    def edit(self, graph: list[Node], agent_at: dict[int, int]) -> None:
        """`agent_at` says where the rule's agents are. A deleted one stays, with no bonds."""
        for position, site in self._freed:
            across = graph[agent_at[position]][2][site]
            if across != UNBOUND:
                _link(graph, (agent_at[position], site), UNBOUND)
                _link(graph, across, UNBOUND)
        for position, node in self._created:
            agent_at[position] = len(graph)
            graph.append(node)
        for position, site, state in self._states:
            name, states, links = graph[agent_at[position]]
            graph[agent_at[position]] = name, (*states[:site], state, *states[site + 1 :]), links
        for (one, site), (other, its_site) in self._joins:
            _link(graph, (agent_at[one], site), (agent_at[other], its_site))
            _link(graph, (agent_at[other], its_site), (agent_at[one], site))

    def products(self, graph: list[Node], agent_at: dict[int, int]) -> list[Species]:
        self.edit(graph, agent_at)
        if len(graph) == 1 and not self._deleted:  # one agent is its own canonical form
            return [(graph[0],)]
        deleted = {agent_at[position] for position in self._deleted}
        return list(species.split(graph, (at for at in range(len(graph)) if at not in deleted)))


def _link(graph: list[Node], end: Bond, to: Bond) -> None:
    agent, site = end
    name, states, links = graph[agent]
    graph[agent] = name, states, (*links[:site], to, *links[site + 1 :])


def append(graph: list[Node], host: Species) -> int:
    """Add a complex to a graph, and return where its agents start."""
    shift = len(graph)
    if not shift or (len(host) == 1 and max(host[0][2], default=UNBOUND) == UNBOUND):
        graph += host
    else:
        graph += [
            (name, states, tuple([(a + shift, s) if a >= 0 else UNBOUND for a, s in links]))
            for name, states, links in host
        ]
    return shift
