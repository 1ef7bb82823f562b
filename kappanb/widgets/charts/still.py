"""A picture of a widget that stays in the notebook when its kernel is gone.

It is an output of its own, below the widget. In one bundle with the widget it would never be
chosen: JupyterLab would say that the model is not found, and an export would ask a CDN for it.
"""

from __future__ import annotations

import base64
import html
from collections.abc import Callable
from typing import Any

import ipywidgets as w
from IPython.display import DisplayHandle, display

from kappanb.widgets import parts
from kappanb.widgets.charts.panels import Picture

# What JupyterLab leaves of a widget that it cannot find is a line of text, with no element in it.
_WITHOUT_REMAINS = (
    "<style>.jp-OutputArea-child:has(+ .jp-OutputArea-child .kn-still) "
    "> .jp-OutputArea-output:not(:has(*)) { display: none }</style>"
)


class Still:
    """`hider` goes among the widget's children. It hides the picture for as long as they live."""

    def __init__(self, widget: w.Widget, picture: Callable[[], Picture | None]) -> None:
        self._widget, self._picture = widget, picture
        self._handle: DisplayHandle | None = None
        self.hider = parts.styled(w.HTML(), "hidden")
        self._name = f"kn-still-{self.hider.model_id}"
        hidden = f".{self._name}, .jp-OutputArea-child:has(.{self._name})"
        self.hider.value = f"<style>{hidden} {{ display: none !important }}</style>"

    def display(self) -> None:
        live = w.Widget._repr_mimebundle_(self._widget)
        display(live | {"text/plain": ""}, raw=True)
        self._handle = self._handle or DisplayHandle()
        self._handle.display(self.bundle(), raw=True)

    def update(self) -> None:
        if self._handle:
            self._handle.update(self.bundle(), raw=True)

    def bundle(self) -> dict[str, Any]:
        from kappanb.widgets.charts import static  # matplotlib is slow to import

        shown = self._picture()
        if shown is None or not (shown.panels or shown.heat_maps):
            return {"text/plain": ""}
        names = ", ".join(each.name for each in shown.contents() if each.name)
        return self._holding(static.for_screen(shown), f"{names} against {shown.axis}")

    def _holding(self, image: bytes | str, words: str, caption: str = "") -> dict[str, Any]:
        """A PNG, or the text of an SVG. The caption is HTML."""
        kind, data = ("png", image) if isinstance(image, bytes) else ("svg+xml", image.encode())
        encoded = base64.b64encode(data).decode()
        size = "width: 100%; max-width: 1400px" if kind == "png" else "max-width: 100%"
        shown = (
            f'<img class="kn-still {self._name}" alt="{html.escape(words)}" style="{size}" '
            f'src="data:image/{kind};base64,{encoded}">'
        )
        below = caption and f'<div class="{self._name}">{caption}</div>'
        return {
            f"image/{kind}": encoded if kind == "png" else image,
            "text/html": shown + below + _WITHOUT_REMAINS,
            "text/plain": f"<{words}>",
        }


class OwnStill(Still):
    """For a widget that shows no `Picture`. `draw` gives its image, its name and a caption."""

    def __init__(self, widget: w.Widget, draw: Callable[[], tuple[bytes | str, str, str]]) -> None:
        super().__init__(widget, lambda: None)
        self._draw = draw

    def bundle(self) -> dict[str, Any]:
        return self._holding(*self._draw())
