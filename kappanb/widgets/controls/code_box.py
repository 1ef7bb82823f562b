"""A box for a model's text, with line numbers and colours."""

from __future__ import annotations

from importlib import resources

import anywidget
import traitlets

from kappanb.language.languages import KAPPA


class CodeBox(anywidget.AnyWidget):
    _esm = resources.files(__package__).joinpath("code_box.js").read_text(encoding="utf-8")

    value = traitlets.Unicode().tag(sync=True)
    language = traitlets.Unicode(KAPPA).tag(sync=True)
    faulty_line = traitlets.Int(0).tag(sync=True)  # from 1
    # Each with the text of its line, which it follows while lines are typed above it
    notes = traitlets.List().tag(sync=True)
