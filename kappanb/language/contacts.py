"""Which sites are ever written as bound to which."""

from __future__ import annotations

from collections.abc import Iterable

from kappanb.language.patterns import Side, SiteType, bonds, site_type


def contacts(sides: Iterable[Side]) -> dict[SiteType, list[SiteType]]:
    partners: dict[SiteType, dict[SiteType, None]] = {}
    for side in sides:
        across = bonds(side)
        for position, agent in enumerate(side):
            for site in agent.sites if agent else ():
                other = site.link
                if end := across.get((position, site.name)):
                    other = site_type(side, end)
                if isinstance(other, SiteType):
                    own = site_type(side, (position, site.name))
                    partners.setdefault(own, {})[other] = None
                    partners.setdefault(other, {})[own] = None
    return {site: list(others) for site, others in partners.items()}
