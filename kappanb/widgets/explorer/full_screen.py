"""A button that gives the Explorer the whole screen, which only the browser may do."""

from __future__ import annotations

from importlib import resources

import anywidget


class FullScreen(anywidget.AnyWidget):
    _esm = resources.files(__package__).joinpath("full_screen.js").read_text(encoding="utf-8")
