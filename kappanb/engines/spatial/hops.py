"""Rules by which each complex hops once, on behalf of an agent of its slowest kind."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from kappanb.language.contacts import contacts
from kappanb.language.patterns import FREE, Agent, Link, Site, SiteType
from kappanb.language.program import Program

MOST_PATTERNS = 8  # of one kind


def anchors(program: Program, mobile: tuple[str, ...]) -> Iterator[Agent]:
    """Patterns that do not overlap, and match each agent that is the slowest of its complex.

    Whatever else they match is rejected when it is drawn. So they leave out the agents with a
    slower partner, or the ions on a buffer would cost as much as free ones.
    """
    partners = contacts(program.sides())
    for rank, kind in enumerate(mobile):
        choices: dict[str, list[Link]] = {}
        for site in program.signatures[kind]:
            across = partners.get(SiteType(kind, site), [])
            no_slower = [other for other in across if other.agent in mobile[rank:]]
            if len(no_slower) < len(across):
                choices[site] = [FREE, *no_slower]
        while math.prod(map(len, choices.values())) > MOST_PATTERNS:
            del choices[max(choices, key=lambda site: len(choices[site]))]
        for links in itertools.product(*choices.values()):
            yield Agent(kind, tuple(Site(s, link=x) for s, x in zip(choices, links, strict=True)))
