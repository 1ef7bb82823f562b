"""Whole complexes in a canonical form, so that equal ones are equal tuples."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kappanb.language.kappa import printer
from kappanb.language.patterns import FREE, Agent, Pattern, Signatures, Site

# An agent: its name, each site's state ("" for none), and for each site the agent and the
# site at the other end of its bond (UNBOUND for none). Sites go by their place in the signature.
Bond = tuple[int, int]
Node = tuple[str, tuple[str, ...], tuple[Bond, ...]]
Species = tuple[Node, ...]
Graph = Sequence[Node] | Mapping[int, Node]

UNBOUND = (-1, -1)
MANY_ROOTS = 8


class Complex(NamedTuple):
    kappa: str
    size: int
    amount: float


def split(graph: Graph, members: Iterable[int]) -> Iterator[Species]:
    """The complexes to which these agents belong."""
    seen: set[int] = set()
    for member in members:
        if member not in seen:
            order = walk(graph, member)
            seen.update(order)
            roots = _roots(graph, order) if len(order) > 1 else [member]
            walks = [order if root == member else walk(graph, root) for root in roots]
            yield min([_renumbered(graph, walk) for walk in walks])


def walk(graph: Graph, root: int) -> dict[int, int]:
    """Agents numbered breadth first. Sites are ordered, so the root decides all the numbers."""
    number, queue = {root: 0}, [root]
    for agent in queue:
        for other, _ in graph[agent][2]:
            if other >= 0 and other not in number:
                number[other] = len(queue)
                queue.append(other)
    return number


def _roots(graph: Graph, agents: Iterable[int]) -> list[int]:
    """The rarest kind of agent: a choice that does not depend on how the agents are numbered."""
    kinds: dict[object, list[int]] = {}
    for agent in agents:
        name, states, bonds = graph[agent]
        kinds.setdefault((name, states, tuple([site for _, site in bonds])), []).append(agent)
    roots = min(kinds.items(), key=lambda kind: (len(kind[1]), kind[0]))[1]
    return roots if len(roots) <= MANY_ROOTS else _without_symmetric(graph, roots)


def _without_symmetric(graph: Graph, roots: list[int]) -> list[int]:
    """Drop roots that a symmetry maps to one already kept, or a long ring takes quadratic time."""
    first = walk(graph, roots[0])
    form = _renumbered(graph, first)
    kept, covered = [roots[0]], {roots[0]}
    symmetries: list[dict[int, int]] = []
    for root in roots:
        if root not in covered:
            order = walk(graph, root)
            if _renumbered(graph, order) != form:
                kept.append(root)
                continue
            symmetries.append(dict(zip(first, order, strict=True)))
            orbit = list(covered)
            for agent in orbit:
                images = {symmetry[agent] for symmetry in symmetries} - covered
                covered |= images
                orbit += images
    return kept


def _renumbered(graph: Graph, number: dict[int, int]) -> Species:
    nodes = []
    for agent in number:
        name, states, bonds = graph[agent]
        renumbered = [UNBOUND if other < 0 else (number[other], site) for other, site in bonds]
        nodes.append((name, states, tuple(renumbered)))
    return tuple(nodes)


def to_kappa(species: Species, signatures: Signatures) -> str:
    return printer.side(to_pattern(species, signatures))


def to_pattern(species: Sequence[Node], signatures: Signatures) -> Pattern:
    labels: dict[Bond, int] = {}
    agents = []
    for position, (name, states, bonds) in enumerate(species):
        sites = []
        for index, site in enumerate(signatures[name]):
            bond = bonds[index]
            first_end = min(bond, (position, index))
            link = FREE if bond == UNBOUND else labels.setdefault(first_end, len(labels) + 1)
            sites.append(Site(site, states[index] or None, link))
        agents.append(Agent(name, tuple(sites)))
    return tuple(agents)


def listed(amounts: Mapping[Species, float], signatures: Signatures) -> list[Complex]:
    """The most common first."""
    complexes = [Complex(to_kappa(s, signatures), len(s), amount) for s, amount in amounts.items()]
    return sorted(complexes, key=lambda complex_: (-complex_.amount, complex_.kappa))
