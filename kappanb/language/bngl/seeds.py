"""Seed species, and keeping the fixed ones at their amounts."""

from __future__ import annotations

from collections.abc import Sequence

from kappanb.language.bngl.matching import Matcher
from kappanb.language.bngl.syntax import Component, Graph, Molecule
from kappanb.language.diagnostics import KappaError, Place
from kappanb.language.network.species import Species, to_pattern
from kappanb.language.patterns import Pattern, Side, SiteType, components, renumbered


def _placed(graph: Graph, matcher: Matcher) -> Graph:
    if not matcher.compartments.are_several:
        return graph
    place = matcher.compartments.of_seed(graph)
    molecules = (m._replace(compartment=m.compartment or place) for m in graph.molecules)
    return graph._replace(molecules=tuple(molecules))


def pattern(graph: Graph, matcher: Matcher) -> Pattern:
    for molecule in graph.molecules:
        matcher.types.check_whole(molecule)
    whole = tuple(map(matcher.types.first_placing, _placed(graph, matcher).molecules))
    if len(components(whole)) > 1:
        raise KappaError("the molecules of this species are not all bound together", graph.place)
    return renumbered(whole)


def forms(graph: Graph, matcher: Matcher) -> set[Species]:
    """With its identical sites placed in every way."""
    return set(map(matcher.species, matcher.types.patterns(_placed(graph, matcher))))


def alike(host: Species, matcher: Matcher, place: Place) -> set[Species]:
    """The species that differ from this one only in which identical site is which."""
    types, molecules = matcher.types, []
    for agent in to_pattern(host, types.signatures):
        written = tuple(
            Component(name, (site.state,) if site.state else (), site.link, "", place)
            for name, sites in types.sites[agent.name].items()
            for site in map(agent.site, sites)
            if not isinstance(site.link, SiteType)
        )
        molecules.append(
            Molecule(agent.name, written, agent.site(types.location).state or "", "", place)
        )
    return forms(Graph(tuple(molecules), place), matcher)


def keeping_fixed(
    left: Side, right: Side, used: Sequence[Sequence[int]], made: Sequence[Sequence[int]]
) -> tuple[Side, Side]:
    """The rule, but the fixed complexes that it uses come back, and those that it makes do not."""
    before, after = list(left), list(right)
    for at in (at for group in made for at in group):
        after[at] = None
    for group in used:
        copy = renumbered(tuple(agent for at in group if (agent := left[at])), after)
        if any(after[at] for at in group):
            before += [None] * len(group)
            after += copy
        else:
            for at, agent in zip(group, copy, strict=True):
                after[at] = agent
    pairs = [pair for pair in zip(before, after, strict=True) if any(pair)]
    return tuple(old for old, _ in pairs), tuple(new for _, new in pairs)
