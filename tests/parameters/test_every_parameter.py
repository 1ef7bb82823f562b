"""A new public parameter needs a test marked `@pytest.mark.parameters("Spine.leak")`.

conftest.py fails a marked test that never gives the parameter a value other than its default.
"""

import re

import pytest

import kappanb as kn
from tests.helpers import ROOT, python
from tests.parameters.watching import covering


def marked():
    mark = re.compile(r"^\s*@(?:covers|covering|pytest\.mark\.parameters)\(([^)]*)\)", re.MULTILINE)
    texts = [path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py")]
    return set(re.findall(r'"([\w.]+)"', " ".join(mark.findall("\n".join(texts)))))


def public():
    """In another process, as kappaneuron brings rxd, which stays in NEURON for good."""
    code = """
        from tests.interface.surface import MODULES
        from tests.parameters.watching import parameters
        print(*(name for module in MODULES for name in parameters(module)))"""
    return set(python(code, cwd=ROOT).splitlines()[-1].split())


def test_each_is_marked_on_a_test():
    assert public() == marked()


def test_only_a_value_that_is_not_the_default_counts():
    with (
        pytest.raises(AssertionError, match=r"\['Spine.head_length', 'Spine.leak'\]"),
        covering("Spine.leak", "Spine.capacitance", "Spine.head_length"),
    ):
        kn.Spine(leak=0.001, capacitance=2)
