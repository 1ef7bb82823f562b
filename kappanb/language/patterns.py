"""Agents, their sites, and the graphs that patterns describe."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from kappanb.language.diagnostics import Place


class Wildcard(enum.Enum):
    FREE = "."
    BOUND = "_"
    ANY = "#"


FREE, BOUND, ANY = Wildcard.FREE, Wildcard.BOUND, Wildcard.ANY


class SiteType(NamedTuple):
    agent: str
    site: str


# An int is a bond's label, and a SiteType is a bond to any site of that type.
Link = Wildcard | int | SiteType
# A site of the agent at one position in a pattern.
End = tuple[int, str]
# Agent name -> site name -> internal states, of which the first is the default.
Signatures = Mapping[str, Mapping[str, tuple[str, ...]]]


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    state: str | None = None
    link: Link = ANY
    place: Place | None = field(default=None, compare=False, repr=False)
    channel: str = ""  # SpatialKappa's, for a bond between voxels


@dataclass(frozen=True, slots=True)
class Counter:
    """A test of a counter, a change to it, or both. The engines never meet one."""

    name: str
    relation: str = ""  # "=", ">=" or "<="; nothing for no test
    value: int | str = 0  # a str is a variable, which takes any value
    change: int = 0
    place: Place | None = field(default=None, compare=False, repr=False)

    @property
    def is_exact(self) -> bool:
        return self.relation == "=" and isinstance(self.value, int)

    def allows(self, value: int) -> bool:
        if isinstance(self.value, str) or not self.relation:
            return True
        tests = {"=": value == self.value, ">=": value >= self.value, "<=": value <= self.value}
        return tests[self.relation]


# In the name of each hidden site that follows a counter, and in no name that a model can spell
FLAG = " >= "


def counter_state(value: int) -> str:
    """In a signature, a counter has such a state for each value."""
    return f"={value}"


def counter_range(states: Sequence[str]) -> range:
    """The values of a counter with these states; none if the site is no counter."""
    is_counter = states and states[0].startswith("=")
    return range(int(states[0][1:]), int(states[-1][1:]) + 1) if is_counter else range(0)


@dataclass(frozen=True, slots=True)
class Agent:
    name: str
    sites: tuple[Site, ...] = ()
    place: Place | None = field(default=None, compare=False, repr=False)
    location: str = ""  # SpatialKappa's, as written
    counters: tuple[Counter, ...] = ()

    def site(self, name: str) -> Site:
        """The named site; one that is not mentioned tests nothing."""
        for site in self.sites:
            if site.name == name:
                return site
        return Site(name)


Pattern = tuple[Agent, ...]
# One side of a rule. None stands where the other side creates or deletes an agent.
Side = tuple[Agent | None, ...]


_Agent = TypeVar("_Agent", Agent, Agent | None)


def bonds(agents: Sequence[Agent | None]) -> dict[End, End]:
    """Each end of a labelled bond, mapped to its other end."""
    waiting: dict[int, End] = {}
    other_end: dict[End, End] = {}
    for position, agent in enumerate(agents):
        for site in agent.sites if agent else ():
            if isinstance(site.link, int):
                end = (position, site.name)
                if (first := waiting.setdefault(site.link, end)) != end:
                    other_end[first], other_end[end] = end, first
    return other_end


def renumbered(agents: Sequence[_Agent], beside: Sequence[Agent | None] = ()) -> tuple[_Agent, ...]:
    """With its bonds numbered in order, after those of the agents beside it."""
    links = (site.link for agent in beside if agent for site in agent.sites)
    first = 1 + max((link for link in links if isinstance(link, int)), default=0)
    numbers: dict[int, int] = {}

    def site(old: Site) -> Site:
        if not isinstance(old.link, int):
            return old
        return replace(old, link=numbers.setdefault(old.link, first + len(numbers)))

    return tuple(agent and replace(agent, sites=tuple(map(site, agent.sites))) for agent in agents)


def components(agents: Sequence[Agent | None]) -> list[list[int]]:
    """The positions of each connected part's agents."""
    neighbours: dict[int, list[int]] = {}
    for (position, _), (other, _) in bonds(agents).items():
        neighbours.setdefault(position, []).append(other)
    seen: set[int] = set()
    parts = []
    for start, agent in enumerate(agents):
        if agent is not None and start not in seen:
            seen.add(start)
            part = [start]
            for position in part:
                for other in neighbours.get(position, ()):
                    if other not in seen:
                        seen.add(other)
                        part.append(other)
            parts.append(part)
    return parts


def completed(agent: Agent, signatures: Signatures) -> Agent:
    """A new agent in full: the sites it does not mention are free and in their first state."""
    sites = []
    counters = {counter.name for counter in agent.counters}
    for name, states in signatures[agent.name].items():
        if name in counters:
            continue
        site = agent.site(name)
        state = site.state or (states[0] if states else None)
        link = FREE if site.link is ANY else site.link
        sites.append(Site(name, state, link, site.place, site.channel))
    return Agent(agent.name, tuple(sites), agent.place, agent.location, agent.counters)


def unbound(name: str, signatures: Signatures) -> Agent:
    """The pattern of an agent with no bond, in any internal state."""
    return Agent(name, tuple(Site(site, link=FREE) for site in signatures[name]))


def with_site(side: Side, position: int, site: Site) -> Side:
    """In the place of its namesake, or else after the agent's other sites."""
    agent = side[position]
    assert agent
    sites = tuple({each.name: each for each in (*agent.sites, site)}.values())
    return (*side[:position], replace(agent, sites=sites), *side[position + 1 :])


def site_type(side: Side, end: End) -> SiteType:
    agent = side[end[0]]
    assert agent
    return SiteType(agent.name, end[1])


def mentioning(agent: Agent, other: Agent) -> Agent:
    """With the other's sites too, as simulators want the same on both sides of an arrow."""
    mentioned = {site.name for site in agent.sites}
    extra = tuple(Site(site.name) for site in other.sites if site.name not in mentioned)
    return replace(agent, sites=agent.sites + extra) if extra else agent
