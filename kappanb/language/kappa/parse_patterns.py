"""Reading agents: in signatures, in patterns and in edit notation."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place, unsupported
from kappanb.language.kappa import parse_counters
from kappanb.language.kappa.reader import PLAIN_SITE, Reader
from kappanb.language.patterns import ANY, BOUND, FREE, Agent, Link, Pattern, Site, SiteType

# KaSim can number the agents of a snapshot, as in x12:A(), and ignores the numbers.
_IDENTIFIER = re.compile(r"x\d+")


class EditedAgent(NamedTuple):
    """An agent before and after the edits written in it. A dot is None in both."""

    before: Agent | None
    after: Agent | None
    edited: bool = False


def at_pattern(reader: Reader) -> bool:
    if reader.spatial and (reader.at(":") or reader.ahead().text == ":"):
        return True
    return reader.word.kind == "name" and reader.ahead().text == "("


def pattern(reader: Reader, most: int = limits.PATTERN_AGENTS) -> Pattern:
    place = reader.place
    written = agents(reader, most)
    if any(agent.edited or agent.before is None for agent in written):
        raise KappaError("edits and '.' belong in rules, not in this pattern", place)
    return tuple(agent.before for agent in written if agent.before)


def agents(reader: Reader, most: int = limits.PATTERN_AGENTS) -> list[EditedAgent]:
    if reader.accept("("):
        reader.descend()
        written = agents(reader, most)
        reader.expect(")")
        reader.depth -= 1
        return written
    shared_location = location(reader)
    written = [_agent(reader, shared_location)]
    while reader.accept(","):
        if len(written) >= most:
            raise KappaError(f"a pattern is limited to {most:,} agents", reader.place)
        written.append(_agent(reader, shared_location))
    if reader.at("\\"):
        raise unsupported("'\\' between the complexes of a pattern", reader.place)
    return written


def location(reader: Reader) -> str:
    """A SpatialKappa location, such as :cytosol[0][?], or nothing."""
    if not reader.spatial:
        return ""
    start = reader.position
    if reader.accept(":"):
        reader.name("a compartment's name")
        while reader.at("[") or reader.word.kind == "bracketed":
            if reader.take().text == "[":
                while not reader.accept("]"):
                    if reader.word.kind in ("newline", "end"):
                        raise reader.expected("']'")
                    reader.take()
    return reader.text_since(start)


def signature(reader: Reader) -> tuple[str, dict[str, tuple[str, ...]]]:
    name = reader.name("an agent's name")
    reader.expect("(", f"after the agent name '{name}'")
    sites: dict[str, tuple[str, ...]] = {}
    while not reader.accept(")"):
        place, site = reader.place, reader.word.text
        if site in sites:
            raise KappaError(f"agent '{name}' has the site '{site}' twice", place)
        if parse_counters.at_counter(reader):
            sites[site] = parse_counters.declared(reader)
        else:
            reader.name("a site's name or ')'")
            sites[site] = tuple(dict.fromkeys(_declared_states(reader)))
        reader.accept(",")
    return name, sites


def _declared_states(reader: Reader) -> list[str]:
    """The partners that a signature may list are read and dropped: the rules say what binds."""
    states = []
    while True:
        if reader.dialect == 3 and reader.word.kind == "state":
            states.append(reader.take().text[1:])
        elif reader.dialect == 3 and reader.accept("!"):
            _link(reader)
        elif reader.dialect == 4 and reader.accept("{"):
            while not reader.accept("}"):
                states.append(_state_name(reader))
                reader.accept(",")
        elif reader.dialect == 4 and reader.accept("["):
            while not reader.accept("]"):
                _link(reader)
                reader.accept(",")
        else:
            return states


def _agent(reader: Reader, shared_location: str) -> EditedAgent:
    if reader.word.kind == "agent":
        plain = _plain_agent(reader)
        return EditedAgent(plain, plain)
    if reader.accept("."):
        return EditedAgent(None, None)
    fate = reader.take().text if reader.dialect == 3 and reader.at("+", "-") else ""
    place = reader.place
    name = reader.name("an agent")
    if reader.at(":") and not reader.spatial:
        if reader.dialect == 3 or reader.ahead(2).text != "(" or not _IDENTIFIER.fullmatch(name):
            raise unsupported("locations without a %compartment", reader.place)
        reader.take()
        place, name = reader.place, reader.name("an agent")
    where = location(reader) or shared_location
    reader.expect("(", f"after the agent name '{name}'")
    before, after, counters = [], [], []
    while not reader.accept(")"):
        if parse_counters.at_counter(reader):
            counters.append(parse_counters.counter(reader))
        else:
            old, new = _site3(reader) if reader.dialect == 3 else _site4(reader)
            before.append(old)
            after.append(new)
        if not reader.accept(",") and not reader.at(")") and reader.word.kind != "name":
            raise reader.expected(f"',' or ')' in agent '{name}'")
    if reader.dialect == 4 and reader.at("+", "-"):
        fate = reader.take().text
    edited = any(old is not new for old, new in zip(before, after, strict=True))
    if fate and edited:
        raise KappaError("an agent that is created or deleted cannot also be edited", place)
    agent = Agent(name, tuple(before), place, where, tuple(counters))
    if fate:
        return EditedAgent(None, agent, True) if fate == "+" else EditedAgent(agent, None, True)
    return EditedAgent(agent, replace(agent, sites=tuple(after)) if edited else agent, edited)


def _plain_agent(reader: Reader) -> Agent:
    _, text, offset = reader.take()
    name, source = text[: text.index("(")], reader.source
    sites = []
    for found in PLAIN_SITE.finditer(text, len(name)):
        site, state, bond = found.groups()
        link = ANY if bond is None else FREE if bond == "." else int(bond)
        sites.append(Site(site, state, link, Place(source, offset + found.start())))
    return Agent(name, tuple(sites), Place(source, offset))


def _site4(reader: Reader) -> tuple[Site, Site]:
    place = reader.place
    name = reader.name("a site's name or ')'")
    state = new_state = new_link = None
    link: Link = ANY
    seen = []
    while reader.at("{", "[") and reader.word.text not in seen:
        seen.append(reader.take().text)
        if seen[-1] == "{":
            state = None if reader.accept("#") else _state_name(reader)
            new_state = _state_name(reader) if reader.accept("/") else None
            reader.expect("}", "after the state")
        else:
            link = _link(reader)
            new_link = _link(reader) if reader.accept("/") else None
            reader.expect("]", "after the bond")
    return _edited(Site(name, state, link, place), new_state, new_link)


def _site3(reader: Reader) -> tuple[Site, Site]:
    place = reader.place
    name = reader.name("a site's name or ')'")
    state = reader.take().text[1:] if reader.word.kind == "state" else None
    new_state = new_link = None
    if reader.at("/") and reader.ahead().kind == "state":
        reader.take()
        new_state = reader.take().text[1:]
    link = ANY if reader.accept("?") else _link(reader) if reader.accept("!") else FREE
    channel = location(reader)
    if reader.accept("/"):
        new_link = _link(reader) if reader.accept("!") else FREE
    return _edited(Site(name, state, link, place, channel), new_state, new_link)


def _edited(site: Site, state: str | None, link: Link | None) -> tuple[Site, Site]:
    if state is None and link is None:
        return site, site
    return site, replace(site, state=state or site.state, link=site.link if link is None else link)


def _link(reader: Reader) -> Link:
    for wildcard in (FREE, BOUND, ANY):
        if reader.accept(wildcard.value):
            return wildcard
    if reader.word.text.isdigit() and len(reader.word.text) < 19:
        return int(reader.take().text)
    site = reader.name("a bond: a number, '.', '_', '#' or site.Agent")
    reader.expect(".", "between the site and the agent of a typed bond")
    return SiteType(reader.name("an agent's name"), site)


def _state_name(reader: Reader) -> str:
    if reader.word.kind not in ("name", "state") and not reader.word.text.isdigit():
        raise reader.expected("the name of a state")
    return reader.take().text
