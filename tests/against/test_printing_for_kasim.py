"""KaSim runs all that `to_kappa` prints, and means the same by it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from benchmarks.kasim import KaSim
from tests import strategies
from tests.helpers import model

# KaSim stops plotting when nothing can fire.
CLOCK = "\n%agent: Clock() %init: 1 Clock() 'tick' Clock() -> Clock() @ 20"


def in_kasim(rules, duration, every):
    with KaSim() as kasim:
        kasim.load(rules.to_kappa() + CLOCK)
        kasim.start(duration, every, 1)
        kasim.wait()
        return kasim.frame().loc[:duration]


@pytest.mark.filterwarnings("ignore::kappanb.KappaWarning")
@settings(max_examples=30)
@given(strategies.models, st.lists(strategies.interventions, max_size=3))
def test_random_rules_and_interventions(text, mods):
    # KaSim miscounts, or fails within, where an open bond could end within the pattern itself.
    text = re.sub(r"%obs.*\), .*", lambda line: re.sub(r"\[(_|\w\.\w)\]", "", line[0]), text)
    rules = model("\n".join([text, "%token: t %var: 'k' 0.25", *mods]))
    theirs = in_kasim(rules, 0.02, 0.01)
    assert list(theirs.columns) == list(rules.observables)
    assert theirs.iloc[0].tolist() == kn.simulate(rules, 0).iloc[0].tolist()


@pytest.mark.parametrize(
    ("mod", "counts"),
    [
        ("[T]=2 do $ADD 1 B()", [0, 0, 0, 1, 1, 1]),
        ("0 = [T] do $ADD 1 B()", [1, 1, 1, 1, 1, 1]),
        ("[T] = 2 * 'k' && 'B' < 5 do $ADD 1 B()", [0, 0, 0, 0, 1, 1]),
        ("repeat [T]=0.3 || [T]=2.1 do $ADD 1 B() until [false]", [0, 1, 1, 2, 2, 2]),
        ("repeat [T] = 'k' do $ADD 1 B(); $UPDATE 'k' 'k' + 1.5 until 'B' > 1", [0, 0, 1, 1, 2, 2]),
        ("repeat [T] [mod] 2 = 0.5 do $ADD 1 B() until [false]", [0, 1, 1, 2, 2, 2]),
        ("[T] > 0.1 do $ADD 1 B() until [T] = 7 || [true]", [0, 1, 1, 1, 1, 1]),
    ],
)
def test_a_time_that_must_be_met_exactly(mod, counts):
    rules = model(f"%agent: B()\n%var: 'k' 1.4\n%obs: 'B' B()\n%mod: {mod}\n", dialect=3)
    assert kn.simulate(rules, 4.5, 0.9)["B"].tolist() == counts
    assert in_kasim(rules, 4.5, 0.9)["B"].tolist() == counts


def test_an_equality_that_kasim_cannot_meet_is_printed_with_a_warning():
    rules = model("%obs: 'B' |B()| %mod: [T] * [T] = 2 do $ADD 1 B();")
    with pytest.warns(kn.KappaWarning, match="give it an alarm"):
        assert len(in_kasim(rules, 1, 1)) == 2


@pytest.mark.parametrize(
    "text",
    [
        "%agent: do(inf~0~alarm~_)\n%token: repeat\n%init: 3 do(inf~_)\n%obs: 'n' do(inf~_)\n",
        "%obs: 'n' 6 * 10^23 %obs: 'm' 2^10 %var: 'two' 2 %obs: 'p' 'two'^9",
        "%obs: 'n' 999999 * 999999 * 999999 * 999999",
        "%token: t\n%agent: A()\n%obs: 'k' 2\n" + "A() -> A() | 'k':t @ 1\n" * 2,
        "%obs: 'b' 2 * 'a' %obs: 'a' 1",
    ],
)
def test_names_and_numbers_that_kasim_would_misread(text):
    rules = model(text)
    assert np.allclose(in_kasim(rules, 1, 1).iloc[0], kn.simulate(rules, 0).iloc[0])


def test_an_effect_that_kasim_finds_ambiguous_is_printed_with_a_warning():
    text = "%init: 1 A(x[1]), B(x[1]) %obs: 'A' |A()| %mod: alarm 0.5 do $DEL 1 A(x[_]);"
    assert in_kasim(model(text), 1, 1)["A"].tolist() == [1, 0]
    with pytest.warns(kn.KappaWarning, match="write out what 'x' is bound to"):
        model(f"%init: 1 A(x[1]), C(x[1]) {text}").to_kappa()


def test_an_undeclared_potential_is_given_a_value():
    assert in_kasim(model("%obs: 'x' 'V' + 5"), 1, 1)["x"].tolist() == [-60, -60]
