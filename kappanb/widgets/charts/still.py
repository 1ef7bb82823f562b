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
        png = base64.b64encode(static.for_screen(shown)).decode()
        names = ", ".join(each.name for each in shown.contents() if each.name)
        words = f"{names} against {shown.axis}"
        image = (
            f'<img class="kn-still {self._name}" alt="{html.escape(words)}" '
            f'style="width: 100%; max-width: 1400px" src="data:image/png;base64,{png}">'
        )
        return {"image/png": png, "text/html": image + _WITHOUT_REMAINS, "text/plain": f"<{words}>"}
