"""Sphinx's settings. The site loads nothing from elsewhere."""

import inspect
from typing import Any

from docutils import nodes

import kappanb

project, release = "kappanb", kappanb.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
default_role = "py:obj"  # a name in backticks links to its entry
myst_heading_anchors = 3
myst_update_mathjax = False

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give them, with units
autodoc_inherit_docstrings = False
napoleon_use_ivar = True

nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "remove"  # progress bars; the tests see to it that there is no warning
nb_ipywidgets_js: dict[str, dict[str, str]] = {}
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]


def _public_signature(_app: Any, what: str, _name: str, value: Any, *_: Any) -> Any:
    """That of `__init__`, which a widget's `__new__` would hide, less its private parameters."""
    if what != "class" or not inspect.isfunction(value.__init__):  # as for a plain exception
        return None
    _, *parameters = inspect.signature(value.__init__).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature(shown)), None


def _without_empty_boxes(_app: Any, page: Any, _name: str) -> None:
    """A live widget leaves one above its picture."""
    for block in list(page.findall(nodes.literal_block)):
        if not block.astext().strip():
            block.parent.remove(block)


def setup(app: Any) -> None:
    app.connect("doctree-resolved", _without_empty_boxes)
    app.connect("autodoc-process-signature", _public_signature)
