import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
