import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kappanb as kn
from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
from tests.helpers import model

HEAD = """%agent: A(x{u p}) %agent: B(x, y{u p}) %agent: C(y)
    %obs: 'AB' |A(x[1]), B(x[1])| %obs: 'Ap' |A(x{p}[.])| %obs: 'BC' |B(y[1]), C(y[1])|
"""
U, P = "A(x{u}[.])", "A(x{p}[.])"
DIMER = "A(x{p}[1]), B(x[1], y{p}[.])"


def started(text, amounts, engine="stochastic"):
    start = Start.of(model(HEAD + text), amounts=amounts)
    running = start_engine(engine, start, np.random.SeedSequence(1))
    return {found.kappa: found.amount for found in running.complexes()}


@pytest.mark.parametrize(
    ("text", "amounts", "expected"),
    [
        ("%init: 100 A(x[1]), B(x[1])", {"AB": 0}, {}),
        (f"%init: 100 {DIMER} %init: 5 A()", {"AB": 7}, {DIMER: 7, U: 5}),
        ("%init: 100 B(y{p}, x[4]), C(), A(x{p}[4])", {"AB": 7}, {DIMER: 7, "C(y[.])": 100}),
        ("%init: 3 A(x{p}), C()", {"A": 9}, {P: 9, "C(y[.])": 3}),
        ("%init: 0 A(x{p}) %init: 0 A(x{p}[.])", {"A": 9}, {P: 9}),
        ("%init: 30 A() %init: 10 A(x{p})", {"A": 8}, {U: 6, P: 2}),
        ("%init: 30 A() %init: 10 A(x{p})", {"Ap": 1}, {U: 30, P: 1}),
        ("%init: 30 A() %init: 10 A(x{p})", {"A": 4, "Ap": 1}, {U: 4, P: 1}),
        (f"%init: 100 {DIMER}", {"A": 4}, {P: 4}),
        (f"%init: 100 {DIMER}", {"Ap": 4}, {P: 4, DIMER: 100}),
        ("", {"Ap": 4}, {P: 4}),
        (
            "%init: 9 A(x[1]), B(x[1], y[2]), C(y[2])",
            {"AB": 2, "C": 0},
            {"A(x{u}[1]), B(x[1], y{u}[.])": 2},
        ),
    ],
)
def test_an_amount_replaces_and_keeps_the_states(text, amounts, expected, engine):
    assert started(text, amounts, engine) == expected


@given(st.lists(st.integers(0, 50), min_size=2, max_size=2), st.integers(0, 999))
def test_sharing_out_keeps_the_total(weights, total):
    found = started("%init: {} A() %init: {} A(x{{p}})".format(*weights), {"A": total})
    assert sum(found.values()) == total
    assert abs(found.get(P, 0) * sum(weights) - total * weights[1]) <= sum(weights)


SHAPES = [
    "K()",
    "K(s{p})",
    "K(x[1]), K(x[1])",
    "K(x[1], s{p}), K(x[1])",
    "K(l[3], r[1], s{p}), K(l[1], r[2], s{p}), K(l[2], r[3])",
    ", ".join(f"K(l[{i}], r[{(i + 1) % 6}])" for i in range(6)),
]
# Each with the most that one of those complexes adds to it
READINGS = {
    "|K()|": 6,
    "|K(s{p})|": 2,
    "|K(r[1]), K(l[1])|": 6,
    "|K(x[1]), K(x[1])|": 2,
    "|K(x[1]), K(x[1])| / 2": 1,
    "0.5 * |K(x[1]), K(x[1])|": 1,
    f"|{SHAPES[-1]}| / 6": 1,
}
KINASE = "%agent: K(l, r, x, s{u p}) "


def reading(text, amount, engine):
    start = Start.of(model(KINASE + text), amounts={"X": amount}, whole=engine == "stochastic")
    running = start_engine(engine, start, np.random.SeedSequence(1))
    return running.port.outputs[0], {c.size: c.amount for c in running.complexes() if c.amount}


@given(
    st.dictionaries(st.sampled_from(SHAPES), st.integers(0, 50), max_size=4),
    st.sampled_from(list(READINGS)),
    st.floats(0, 500),
)
def test_an_observable_starts_at_its_amount(mixture, counted, amount):
    text = " ".join(f"%init: {n} {shape}" for shape, n in mixture.items()) + f" %obs: 'X' {counted}"
    assert reading(text, amount, "deterministic")[0] == pytest.approx(amount, abs=1e-9)
    assert abs(reading(text, amount, "stochastic")[0] - amount) <= READINGS[counted] / 2 + 1e-9


def test_complexes_of_several_sizes_keep_their_proportions(engine):
    text = f"%init: 50 K() %init: 100 {SHAPES[2]} %init: 25 {SHAPES[-1]} %obs: 'X' |K()|"
    assert reading(text, 80, engine) == (80, {1: 10, 2: 20, 6: 5})


def test_a_symmetric_pattern_warns_unless_it_is_over_its_symmetries(no_warnings):
    rules = model(f"{KINASE} %obs: 'ends' |{SHAPES[2]}| %obs: 'dimers' |{SHAPES[2]}| / 2")
    kn.Experiment(rules, initial={"dimers": 0.01})
    with pytest.warns(kn.KappaWarning, match=r"'ends' counts its symmetric complex 2 times.*/ 2"):
        kn.Experiment(rules, initial={"ends": 0.01})


@pytest.mark.parametrize("counted", ["|K()| / 2", "2 * |K()|", "|K(x[_])|", "|K()| / 0"])
def test_what_is_no_count_of_a_complex_is_refused(counted):
    with pytest.raises(kn.KappaError, match=r"initial 'X' is no .* one connected pattern"):
        kn.Experiment(model(f"{KINASE} %obs: 'X' {counted}"), initial={"X": 0.01})


def test_an_unknown_name_is_told_the_observed_complexes():
    with pytest.raises(kn.KappaError, match=r"choose from 'A', 'B', 'C', 'AB', 'Ap', 'BC'$"):
        kn.Experiment(model(HEAD), initial={"zzz": 0.01})


def test_amounts_that_overlap_are_refused():
    text = "%init: 5 A() %obs: 'all' |A()|"
    with pytest.raises(kn.KappaError, match=r"'all' would not start .* initial 'Ap'"):
        started(text, {"all": 10, "Ap": 3})
    assert started(text, {"all": 10, "Ap": 0}) == {U: 10}
