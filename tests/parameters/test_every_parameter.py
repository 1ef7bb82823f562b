"""A new public parameter needs a test marked `@pytest.mark.parameters("Spine.leak")`.

conftest.py fails a marked test that never gives the parameter a value other than its default.
"""

import re
from pathlib import Path

import kappanb as kn
from tests.helpers import ROOT, python
from tests.parameters.watching import watching

UNMARKED = Path(__file__).with_name("unmarked.txt")


def marked():
    mark = re.compile(r"^\s*@(?:covers|pytest\.mark\.parameters)\(([^)]*)\)", re.MULTILINE)
    texts = [path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py")]
    return set(re.findall(r'"([\w.]+)"', " ".join(mark.findall("\n".join(texts)))))


def public():
    """In another process, as kappaneuron brings rxd, which stays in NEURON for good."""
    code = """
        from tests.parameters.watching import MODULES, parameters
        print(*(name for module in MODULES for name in parameters(module)))"""
    return set(python(code, cwd=ROOT).splitlines()[-1].split())


def test_each_is_marked_on_a_test_or_known_to_lack_one():
    known = {line for line in UNMARKED.read_text().splitlines() if not line.startswith("#")}
    assert public() - marked() == known


def test_only_a_value_that_is_not_the_default_counts():
    with watching(["Spine.leak", "Spine.capacitance", "Spine.head_length"]) as waiting:
        kn.Spine(leak=0.001, capacitance=2)
    assert waiting == {"Spine.leak", "Spine.head_length"}
