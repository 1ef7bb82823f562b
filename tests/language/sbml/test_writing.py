import libsbml
import numpy as np
import pytest

import kappanb as kn
from tests.helpers import assert_same_mean, samples
from tests.language.sbml.files import read, sbml, twin
from tests.language.sbml.test_reading import BINDING

DIMERS = """%init: 7 A()  'pair <&> "up"' A(x[./1]), A(x[./1]) @ 0.1  %obs: 'free A' |A(x[.])|"""


def test_it_is_valid_and_keeps_names_and_present_values():
    model = read(DIMERS + " %var: 'k' 1 A()- @ 'k'").with_values({"k": 2.5e-7})
    document = libsbml.readSBMLFromString(model.to_sbml())
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    written = document.getModel()
    assert written.getReaction(0).getName() == 'pair <&> "up"'
    assert written.getParameter("free_A").getName() == "free A"
    assert written.getParameter("k").getValue() == 2.5e-7
    assert [s.getName() for s in written.getListOfSpecies()] == ["A(x[.])", "A(x[1]), A(x[1])"]


def test_read_again_it_has_the_same_noise():
    first, again = read(DIMERS), read(read(DIMERS).to_sbml())
    column = again.observables.index("free_A")
    one, other = samples(first, 300, 1, 1)[:, -1, 0], samples(again, 300, 1, 1)[:, -1, column]
    assert_same_mean(one, other)


def test_sbml_comes_back_under_its_own_ids():
    model = read(BINDING)
    again = read(model.to_sbml())
    np.testing.assert_allclose(twin(again, 4)[["A", "B", "AB"]], twin(model, 4), rtol=1e-5)


def test_a_rate_rule_stays_one():
    again = read(read(sbml(parameters={"x": 2}, rates={"x": "3"})).to_sbml())
    assert twin(again, 1)["x"].iloc[-1] == pytest.approx(5)
    with pytest.raises(kn.KappaError, match="no stochastic meaning"):
        kn.simulate(again, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A(x[./1]), A(y[./1]) @ 1", "network .* cannot be written as SBML"),
        ("'fast' A()- @ inf", "the infinite rate of rule 'fast'"),
        ("%obs: 'events' [E]", r"\[E\] in SBML"),
        ("A()- @ 'V'", "'V' has no value"),
        ("%init: |A()| B()", "an %init that reads the mixture"),
        ("%mod: [T] > 1 do $STOP;", r"\$STOP"),
        ("%mod: |A()| > 1 do $DEL 1 A(); repeat [true]", "repeats after every event"),
        ("A(s{u/p}) @ 1 %mod: [T] > 1 do $DEL 2 A();", "picks among complexes"),
        ("%var: 'k' [T] A()- @ 'k' %mod: [T] > 1 do $UPDATE 'k' 1;", "varies until then"),
    ],
)
def test_what_sbml_cannot_say_is_refused(text, cause):
    with pytest.raises(kn.KappaError, match=cause):
        read(f"%init: 9 A() {text}").to_sbml()


def test_what_is_only_printed_is_left_out_aloud():
    with pytest.warns(kn.KappaWarning, match=r"SBML has no \$PRINT"):
        assert "<event" not in read('%init: 9 A() %mod: [T] > 1 do $PRINT "x";').to_sbml()
