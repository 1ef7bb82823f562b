"""Agents, their sites, and the bonds that the rules can make."""

from __future__ import annotations

import cmath
import html
import math

import ipywidgets as w

from kappanb.language.contacts import contacts
from kappanb.language.model import Model, program_of
from kappanb.language.patterns import SiteType
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import BLUE, ORANGE
from kappanb.widgets.charts.still import OwnStill

MOST_AGENTS = 60
LETTER, STILL_HEIGHT = 6.5, 400  # px
_ALONE = "<svg xmlns='http://www.w3.org/2000/svg' id='kn-alone'"
_STYLE = (
    "<style>#kn-alone { background: #fff; color: #222; font: 11px sans-serif } "
    "#kn-alone .kn-paper { fill: #fff }</style>"
)


class ContactMap(w.VBox):
    """A drawing of a model's agents, their sites, and the bonds that its rules can make.

    Parameters
    ----------
    model : Model
        With up to 60 agents.

    Examples
    --------
    >>> contacts = kn.widgets.ContactMap(kn.examples.camkii_spine().model)
    """

    def __init__(self, model: Model) -> None:
        self._drawing = parts.styled(w.HTML(), "drawing")
        self._still = OwnStill(self, self._drawn)
        super().__init__([parts.style_sheet(), self._drawing, self._still.hider])
        self.show(model)

    def show(self, model: Model) -> None:
        """Draw another model in the same place.

        Parameters
        ----------
        model : Model
            With up to 60 agents.

        Examples
        --------
        >>> contacts = kn.widgets.ContactMap(kn.examples.calcium_pump().model)
        >>> contacts.show(kn.examples.camkii_spine().model)
        """
        if not 0 < len(model.agents) <= MOST_AGENTS:
            self._drawing.value = (
                f"A contact map shows 1 to {MOST_AGENTS} agents, not {len(model.agents)}."
            )
        else:
            self._drawing.value = _Map(model).svg() + (
                '<span class="kn-unit">Lines are bonds. A filled site has internal states; '
                "point at it to read them.</span>"
            )
        self._still.update()

    def _drawn(self) -> tuple[str, str, str]:
        """By itself, an SVG needs a size and a style of its own."""
        start, end = self._drawing.value.find("<svg "), self._drawing.value.find("</svg>")
        if start < 0:
            return f"{_ALONE} height='0'/>", "contact map", self._drawing.value
        drawing = f"{_ALONE} height='{STILL_HEIGHT}' {self._drawing.value[start + 5 : end]}"
        return f"{drawing}{_STYLE}</svg>", "contact map", ""

    def _ipython_display_(self) -> None:
        self._still.display()


class _Map:
    """Agents on a ring, each with its sites turned toward their partners. Points are complex."""

    def __init__(self, model: Model) -> None:
        program = program_of(model)
        self._signatures = program.signatures
        self._partners = contacts(rule.right for rule in program.all_rules())
        self._radius = {
            name: max(LETTER * len(name) / 2 + 14, 5.5 * len(sites), 26)
            for name, sites in self._signatures.items()
        }
        order = self._neighbours_together()
        widest = max(self._radius.values())
        ring = (widest + 34) / math.sin(math.pi / len(order)) if len(order) > 1 else 0
        self._centre = {}
        for index, name in enumerate(order):
            point = cmath.rect(ring, math.pi + 2 * math.pi * index / len(order))
            self._centre[name] = complex(1.35 * point.real, point.imag)
        self._angle = {site: angle for name in order for site, angle in self._angles(name).items()}

    def _neighbours_together(self) -> list[str]:
        order: dict[str, None] = {}
        waiting = list(reversed(self._signatures))
        while waiting:
            if (name := waiting.pop()) not in order:
                order[name] = None
                waiting += [
                    o.agent for s, os in self._partners.items() if s.agent == name for o in os
                ]
        return list(order)

    def _angles(self, name: str) -> dict[SiteType, float]:
        centre, sites = (
            self._centre[name],
            [SiteType(name, site) for site in self._signatures[name]],
        )
        inward = cmath.phase(-centre)

        def wanted(site: SiteType) -> float:
            pull = sum(self._centre[other.agent] - centre for other in self._partners.get(site, []))
            return cmath.phase(pull * cmath.rect(1, -inward)) if pull else math.pi

        angles: list[float] = []
        gap = min(30 / self._radius[name], 2 * math.pi / max(len(sites), 1))
        sites.sort(key=wanted)
        for site in sites:
            angles.append(max(wanted(site), angles[-1] + gap) if angles else wanted(site))
        if angles and angles[-1] - angles[0] > 2 * math.pi - gap:
            angles = [angles[0] + 2 * math.pi * i / len(sites) for i in range(len(sites))]
        shift = sum(a - wanted(s) for a, s in zip(angles, sites, strict=True)) / max(len(sites), 1)
        return {site: inward + angle - shift for site, angle in zip(sites, angles, strict=True)}

    def _at(self, site: SiteType, beyond: float = 0.0) -> complex:
        distance = self._radius[site.agent] + beyond
        return self._centre[site.agent] + cmath.rect(distance, self._angle[site])

    def svg(self) -> str:
        bonds = (self._bond(a, b) for a, others in self._partners.items() for b in others if a <= b)
        shapes = [*bonds, *map(self._agent, self._centre), *map(self._site, self._angle)]
        xs, ys = zip(*((point.real, point.imag) for point in self._centre.values()), strict=True)
        margin = max(self._radius.values()) + 52
        width, height = max(xs) - min(xs) + 2 * margin, max(ys) - min(ys) + 2 * margin
        box = f"{min(xs) - margin:.0f} {min(ys) - margin:.0f} {width:.0f} {height:.0f}"
        style = f"max-height:{min(1.4 * height, 470):.0f}px; --kn-height:{height:.0f}px"
        return (
            f'<svg viewBox="{box}" style="{style}" '
            'role="img" aria-label="Contact map" '
            'class="tex2jax_ignore" text-anchor="middle" dominant-baseline="central">'
            f"{''.join(shapes)}</svg>"
        )

    def _bond(self, one: SiteType, other: SiteType) -> str:
        spread = cmath.rect(28, self._angle[one] + math.pi / 2) if one == other else 0
        points = (
            self._at(one),
            self._at(one, 55) + spread,
            self._at(other, 55) - spread,
            self._at(other),
        )
        start, *curve = (f"{point.real:.1f} {point.imag:.1f}" for point in points)
        looks = f'fill="none" stroke="{ORANGE}" stroke-width="1.6"'
        return f'<path d="M{start}C{" ".join(curve)}" {looks}/>'

    def _agent(self, name: str) -> str:
        centre = self._centre[name]
        looks = f'r="{self._radius[name]:.0f}" fill="{BLUE}" fill-opacity="0.18" stroke="{BLUE}"'
        return _circle(centre, looks) + _label(centre, name, 'font-weight="600" font-size="12"')

    def _site(self, site: SiteType) -> str:
        states = self._signatures[site.agent][site.site]
        fill = f'fill="{BLUE}"' if states else 'class="kn-paper"'
        title = html.escape(f"{site.site}: {', '.join(states) or 'no states'}")
        reach = 12 + abs(math.cos(self._angle[site])) * LETTER * len(site.site) / 2
        halo = 'paint-order="stroke" stroke="var(--jp-layout-color1, #fff)" stroke-width="3"'
        dot = _circle(self._at(site), f'r="5" stroke="{BLUE}" {fill}')
        return f"<g><title>{title}</title>{dot}{_label(self._at(site, reach), site.site, halo)}</g>"


def _circle(centre: complex, looks: str) -> str:
    return f'<circle cx="{centre.real:.1f}" cy="{centre.imag:.1f}" {looks}/>'


def _label(at: complex, words: str, looks: str) -> str:
    place = f'x="{at.real:.1f}" y="{at.imag:.1f}"'
    return f'<text {place} fill="currentColor" {looks}>{html.escape(words)}</text>'
