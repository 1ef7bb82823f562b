"""What answers the browser, which marks the Explorer as stale while no answer comes."""

from __future__ import annotations

from importlib import resources

import anywidget

from kappanb.widgets import parts


class KernelWatch(anywidget.AnyWidget):
    _esm = resources.files(__package__).joinpath("kernel_watch.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        parts.styled(self, "hidden").on_msg(lambda *_: self.send({}))
