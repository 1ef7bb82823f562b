"""The Explorer's picture for a notebook that is opened again, or exported, without a kernel."""

from __future__ import annotations

import os
from collections.abc import Callable

import ipywidgets as w
from IPython.core.getipython import get_ipython

from kappanb.widgets import parts
from kappanb.widgets.charts.panels import Picture
from kappanb.widgets.charts.still import Still

QUIET = 2.0  # s without a new picture, after which it is drawn; that takes a while
LONGEST_WAIT = 300.0  # s


class LateStill(Still):
    """Of a picture that comes after its widget is shown, and changes often."""

    def __init__(self, widget: w.Widget, picture: Callable[[], Picture | None]) -> None:
        self._is_served = "voila" in os.environ.get("SERVER_SOFTWARE", "").lower()
        super().__init__(widget, lambda: None if self._is_served else picture())
        self.later = parts.Delayed(QUIET, self.update)

    def display_after(self, wait: Callable[[float], object]) -> None:
        """Where a program runs the notebook, the cell waits: a later picture would be lost."""
        request = getattr(get_ipython(), "parent_header", {}).get("content", {})
        if request.get("allow_stdin") is False and not self._is_served:
            wait(LONGEST_WAIT)
            self.later.cancel()
        self.display()
