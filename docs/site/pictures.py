"""Runs before each tutorial of the site, which has no kernel: pictures stand in for widgets."""

from typing import Any

import ipywidgets
import tqdm.auto
from IPython.core.getipython import get_ipython

import kappanb as kn


def _text_and_drawings(widget: Any) -> str:
    return "".join(part.value for part in widget.children if isinstance(part, ipywidgets.HTML))


kn.plot = kn.figure
tqdm.auto.tqdm = tqdm.std.tqdm  # in text, which the site leaves out; a widget would stay at 0%
_formatters = get_ipython().display_formatter.formatters
for _kind in (kn.widgets.ContactMap, kn.widgets.ComplexSizes):
    _formatters["text/html"].for_type(_kind, _text_and_drawings)
