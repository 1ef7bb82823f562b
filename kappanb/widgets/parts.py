"""Small pieces that the widgets share: the style sheet, safe text, buttons and figures."""

from __future__ import annotations

import html
import math
import threading
from collections.abc import Callable, Iterable
from importlib import resources
from typing import Any

import bqplot as bq
import ipywidgets as w

Files = dict[str, bytes]  # by their names
_CSS = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(f"kn-{name}")
    return widget


def style_sheet() -> w.HTML:
    return styled(w.HTML(f"<style>{_CSS}</style>"), "hidden")


def text(value: object) -> str:
    """For HTML. The class keeps MathJax from reading a dollar sign as mathematics."""
    return f'<span class="tex2jax_ignore mathjax_ignore">{html.escape(str(value))}</span>'


def button(label: str, action: Callable[[], object], tooltip: str = "", icon: str = "") -> w.Button:
    made = styled(w.Button(description=label, tooltip=tooltip or label, icon=icon), "button")
    made.on_click(lambda _: action())
    return made


def heading(title: str) -> w.HTML:
    return w.HTML(f'<div class="kn-heading">{text(title)}</div>')


def remark(words: str) -> w.HTML:
    return styled(w.HTML(text(words)), "remark")


def upload(
    kind: str, label: str, accept: str, action: Callable[[Files], object], several: bool = False
) -> w.FileUpload:
    """The style sheet repeats the label for `kind`."""
    made = w.FileUpload(accept=accept, description=label, tooltip=label, multiple=several)

    def receive(files: Any) -> None:
        if files:
            made.value = ()  # so that the same file can be sent again
            action({file["name"]: bytes(file["content"]) for file in files})

    return on_value(styled(made, "button", "upload", f"upload-{kind}"), receive)


def row(children: Iterable[Any], *classes: str) -> w.HBox:
    return styled(w.HBox(list(children)), "row", *classes)


def on_value(widget: Any, action: Callable[[Any], object]) -> Any:
    widget.observe(lambda change: action(change["new"]), "value")
    return widget


def set_visible(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def offer(menu: w.Dropdown, options: Iterable[Any]) -> None:
    """Other options, or pairs of label and value. The choice stays if it is among them."""
    if (listed := tuple(options)) != tuple(menu.options):
        values, before = [o[1] if isinstance(o, tuple) else o for o in listed], menu.value
        menu.options = listed
        menu.index = values.index(before) if before in values else 0 if values else None


def replace_children(box: w.Box, children: Iterable[Any]) -> None:
    old, box.children = box.children, tuple(children)
    for child in old:
        close_tree(child)


class Delayed:
    """An action that is taken once it has not been asked for during so many seconds."""

    def __init__(self, seconds: float, action: Callable[[], object]) -> None:
        self._seconds, self._action = seconds, action
        self._timer: threading.Timer | None = None

    def ask(self) -> None:
        self.cancel()
        self._timer = timer = threading.Timer(self._seconds, self._action)
        timer.daemon = True
        timer.start()

    def cancel(self) -> None:
        if timer := self._timer:
            timer.cancel()


class Message(w.HTML):
    """A line of status, a warning or an error. It takes no room while it is empty."""

    def __init__(self) -> None:
        super().__init__()
        styled(self, "message")
        self.say("")

    def say(self, message: str, kind: str = "note") -> None:
        self.value = f'<pre class="kn-{kind}">{text(message)}</pre>' if message else ""
        set_visible(self, bool(message))


def axis(scale: Any, label: str = "", vertical: bool = False, **options: Any) -> bq.Axis:
    side = "left" if vertical else "bottom"
    defaults = {"grid_lines": "solid" if vertical else "none", "label_offset": "32px"}
    return bq.Axis(scale=scale, label=label, side=side, **(defaults | options))


def round_ticks(lowest: float, highest: float, most: float, whole: bool = False) -> list[float]:
    """bqplot takes a number of ticks literally, and puts them at odd values."""
    rough = max((highest - lowest) / most, whole)
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(n for n in (1, 2, 5, 10) if n * power >= rough)
    multiples = range(math.ceil(lowest / step - 0.01), math.floor(highest / step + 0.01) + 1)
    return (
        [step * n for n in multiples]
        if len(multiples) > 1 or whole
        else round_ticks(lowest, highest, 1.5 * most)
    )


def bqplot_figure(axes: list[bq.Axis], height: int, **margins: int) -> bq.Figure:
    made = bq.Figure(
        axes=axes,
        fig_margin={"top": 8, "bottom": 40, "left": 64, "right": 16} | margins,
        background_style={"fill": "none"},
        padding_y=0.06,
        min_aspect_ratio=0.01,
        max_aspect_ratio=100,
        display_toolbar=False,
        layout=w.Layout(width="auto", height=f"{height}px"),
    )
    return styled(made, "figure")


def close_tree(widget: Any) -> None:
    """A widget that is only dropped would stay in the kernel and in the browser."""
    for name in ("children", "marks", "axes"):
        for part in getattr(widget, name, ()):
            close_tree(part)
    for name in ("layout", "style", "interaction"):
        if isinstance(part := getattr(widget, name, None), w.Widget):
            part.close()
    w.Widget.close(widget)
