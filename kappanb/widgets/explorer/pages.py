"""Tabs that hold only the page in view: a chart in a hidden tab gets the wrong size."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from kappanb.widgets import parts


class Pages(w.VBox):
    def __init__(self, pages: Mapping[str, Any], on_turn: Callable[[], object]) -> None:
        self.pages = dict(pages)
        self._tabs = parts.styled(w.ToggleButtons(options=list(pages)), "tabs")
        self._holder = parts.styled(w.VBox([self.pages[self._tabs.value]]), "page")
        super().__init__([self._tabs, self._holder])

        def turn(name: str) -> None:
            self._holder.children = [self.pages[name]]
            on_turn()

        parts.on_value(self._tabs, turn)

    @property
    def current(self) -> str:
        return str(self._tabs.value)
