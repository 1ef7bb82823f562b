"""Tabs that hold only the page in view: a chart in a hidden tab gets the wrong size."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w

from kappanb.widgets import parts


class Pages(w.VBox):
    """A page may be given as a function, which makes it when it is first turned to."""

    def __init__(self, pages: Mapping[str, Any], on_turn: Callable[[], object]) -> None:
        self._makers = dict(pages)
        self.made = {name: page for name, page in pages.items() if isinstance(page, w.Widget)}
        self._tabs = parts.styled(w.ToggleButtons(options=list(pages)), "tabs")
        self._holder = parts.styled(w.VBox([self.page(self._tabs.value)]), "page")
        super().__init__([self._tabs, self._holder])

        def turn(name: str) -> None:
            self._holder.children = [self.page(name)]
            on_turn()

        parts.on_value(self._tabs, turn)

    @property
    def current(self) -> str:
        return str(self._tabs.value)

    def turn_to(self, name: str) -> None:
        self._tabs.value = name

    def page(self, name: str) -> Any:
        if name not in self.made:
            self.made[name] = self._makers[name]()
        return self.made[name]
