"""Kappa's bonds to a kind of site, and its side effects, with the partners written out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from kappanb.language.patterns import (
    ANY,
    BOUND,
    FREE,
    Agent,
    End,
    Link,
    Side,
    Site,
    SiteType,
    bonds,
    renumbered,
    with_site,
)

Partners = Mapping[SiteType, Sequence[SiteType]]


def with_partners(left: Side, right: Side, partners: Partners) -> Iterator[tuple[Side, Side]]:
    """Cases that exclude each other, and that together match what the rule matches."""
    stack = [(renumbered(left), renumbered(right, left))]
    while stack:
        left, right = stack.pop()
        if end := next(_vague_ends(left, right), None):
            stack += reversed(list(_cases(left, right, end, partners)))
        else:
            yield renumbered(left), renumbered(right)


def _vague_ends(left: Side, right: Side) -> Iterator[End]:
    for at, (old, new) in enumerate(zip(left, right, strict=True)):
        for site in (*old.sites, *(new.sites if new else ())) if old else ():
            assert old
            was = old.site(site.name).link
            changes = new and was in (ANY, BOUND) and new.site(site.name).link != was
            if changes or isinstance(was, SiteType):
                yield at, site.name


def _cases(left: Side, right: Side, end: End, partners: Partners) -> Iterator[tuple[Side, Side]]:
    agent = left[end[0]]
    assert agent
    own, link = SiteType(agent.name, end[1]), agent.site(end[1]).link
    if link is ANY:
        yield _linked(left, end, FREE), right
    label = -1 - len(bonds(left))  # no other bond has it
    for partner in [link] if isinstance(link, SiteType) else partners.get(own, ()):
        extra = (Agent(partner.agent),)
        for at, other in enumerate((*left, *extra)):
            fits = (
                other
                and other.name == partner.agent
                and other.site(partner.site).link in (ANY, BOUND, own)
            )
            if fits and (at, partner.site) != end:
                sides = (left, right) if at < len(left) else (left + extra, right + extra)
                yield _bound(*sides, (end, (at, partner.site)), label)


def _bound(left: Side, right: Side, ends: tuple[End, End], label: int) -> tuple[Side, Side]:
    """The bond stays if the rule leaves both of its ends alone."""
    pairs = [(left[at], right[at], site) for at, site in ends]
    alone = [
        bool(old and new and old.site(site).link == new.site(site).link) for old, new, site in pairs
    ]
    for end, is_alone in zip(ends, alone, strict=True):
        left = _linked(left, end, label)
        right = _linked(right, end, label if all(alone) else FREE) if is_alone else right
    return left, right


def _linked(side: Side, end: End, link: Link) -> Side:
    at, name = end
    agent = side[at]
    assert agent
    return with_site(side, at, Site(name, agent.site(name).state, link))
