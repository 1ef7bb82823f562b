"""What neither ruff nor import-linter sees of the imports within the package."""

import ast

import pytest

import kappanb as kn
from tests.helpers import ROOT

# These stand above all else, and use the package as users do.
USERS = ("cli.py", "launching.py")


def faults(code, is_user=False):
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("kappanb"):
            for name in (alias.name for alias in node.names):
                if name.startswith("_") and not name.endswith("__"):
                    yield f"the private name {name}"
                is_module = name in ("examples", "widgets")
                if node.module == "kappanb" and name in kn.__all__ and not is_module:
                    yield f"{name}, around the layers"
        elif isinstance(node, ast.Import) and not is_user:
            yield from ("kappanb, around the layers" for a in node.names if a.name == "kappanb")


def test_no_file_imports_a_private_name_or_goes_around_the_layers():
    found = {
        str(path.relative_to(ROOT)): list(faults(path.read_text("utf-8"), path.name in USERS))
        for path in (ROOT / "kappanb").rglob("*.py")
    }
    assert {path: listed for path, listed in found.items() if listed} == {}


@pytest.mark.parametrize(
    "code",
    ["from kappanb.cli import _parser", "def f(): from kappanb import Explorer", "import kappanb"],
)
def test_what_counts_as_such(code):
    assert len(list(faults(code))) == 1


def test_a_model_is_not_made_from_text_by_its_class():
    with pytest.raises(TypeError, match="from_text"):
        kn.Model("A()+ @ 1", dialect=4)
