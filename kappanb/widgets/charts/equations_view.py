"""The derived species, reactions and ODEs, to read and to search."""

from __future__ import annotations

import ipywidgets as w

from kappanb.engines.deterministic.equations import Equations
from kappanb.widgets import parts

MOST_LINES = 200  # of each kind


class EquationsView(w.VBox):
    def __init__(self) -> None:
        self._equations = Equations([], [], [])
        self._search = w.Text(placeholder="Search, such as x3 or a rule's name")
        self._listing = parts.styled(w.HTML(), "listing")
        super().__init__([parts.on_value(self._search, lambda _: self._draw()), self._listing])

    def show(self, equations: Equations) -> None:
        self._equations = equations
        self._draw()

    def _draw(self) -> None:
        sections = []
        titles = ("Species, in molecules", "Reactions, in events per unit of time", "ODEs")
        for title, lines in zip(titles, self._equations, strict=True):
            found = [line for line in lines if self._search.value in line]
            shown = found[:MOST_LINES]
            count = f"{len(shown):,} of {len(lines):,}" if len(shown) < len(lines) else len(lines)
            listing = parts.text("\n".join(shown))
            sections.append(f'<div class="kn-heading">{title} ({count})</div><pre>{listing}</pre>')
        self._listing.value = "".join(sections)
