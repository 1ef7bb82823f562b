import numpy as np
import pytest

import kappanb as kn
from tests.helpers import model

A = "%agent: A(x{u p}) %obs: 'A' |A()|\n"


def times_printed(text, engine, duration=10):
    frame = kn.simulate(model(A + text), duration, duration / 7, 1, engine)
    return [line["t"] for line in frame.attrs["printed"]]


@pytest.mark.parametrize(
    ("clause", "times"),
    [
        ("[T] > 2.5 do $PRINT;", [2.5]),
        ("[T] = 2.5 do $PRINT;", [2.5]),
        ("2 * [T] - 1 > 'late' do $PRINT; %var: 'late' 4", [2.5]),
        ("[T] > 2 && [T] < 2.000001 do $PRINT;", [2]),
        ("[sin] ([T] * [pi] / 2) < 0 do $PRINT; repeat [T] < 3", [2, 6]),
        ("alarm 3 do $PRINT;", [3]),
        ("alarm 10 do $PRINT;", [10]),
        ("alarm 4 do $PRINT; repeat [true]", [0, 4, 8]),
        ("alarm 0.1 [T] = 0.3 do $PRINT;", [0.3]),
        ("alarm 2 [T] > 1 do $PRINT; repeat [T] < 5", [2, 4, 6]),
        ("[T] - [T] > 1 do $PRINT;", []),
        ("|A()| > 0 do $PRINT; %mod: [T] > 7 do $ADD 1 A();", [7]),
    ],
)
def test_a_time_is_met_exactly_though_nothing_fires(clause, times, engine):
    assert times_printed(f"%mod: {clause}", engine) == pytest.approx(times, rel=1e-12)


@pytest.mark.parametrize(
    "clause",
    [
        "repeat [T] > 1 do $ADD 2 A() until [true]",
        "repeat ([T] > 1 do ($ADD 1 A(); $ADD 1 A())) until [true]",
        "([T] > 1) do $ADD 2 A(x~p)",
        "[T] > 1 set $ADD 2 A()",
    ],
)
def test_old_forms(clause, engine):
    rules = model(f"%agent: A(x~u~p)\n%obs: 'A' A()\n%mod: {clause}")
    assert kn.simulate(rules, 2, 1, 1, engine)["A"].tolist() == [0, 0, 2]


def test_a_condition_on_an_amount(engine):
    text = "%init: 1e5 A() A()- @ 1 %mod: |A()| < 5e4 do $STOP;"
    frame = kn.simulate(model(A + text), 2, 0.25, 1, engine)
    # The noisy half-life has an SD of 1 / sqrt(1e5).
    allowed = 4.5 / np.sqrt(1e5) if engine == "stochastic" else 1e-5
    assert frame.attrs["stopped_at"] == pytest.approx(np.log(2), abs=allowed)
    assert frame.index.tolist() == [0, 0.25, 0.5]


def test_apply_stops_when_nothing_is_left(engine):
    text = """%token: t %obs: 't' |t| %obs: 'p' |A(x{p})| %init: 10 A()
        %mod: [T] > 1 do $APPLY 4 A(x{u/p}) | 2 t;
        %mod: [T] > 2 do $APPLY 99 A(x{u/p}) | 1 t;
        %mod: [T] > 3 do $DEL 7 A(); t <- 1.5;"""
    found = kn.simulate(model(A + text), 4, 1, 1, engine).loc[2:]
    np.testing.assert_allclose(found, [[10, 8, 4], [10, 14, 10], [3, 1.5, 3]], atol=1e-6)


def test_a_long_intervention():
    """It runs long enough for the kernel to call Python from within Python's own call."""
    text = "%mod: [T] > 1 do $ADD 5e5 A(); %mod: [T] > 2 do $DEL inf A();"
    assert kn.simulate(model(A + text), 3, 1, 1)["A"].tolist() == [0, 0, 5e5, 0]


def test_output_comes_back_as_data(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = """%init: 2 A(x[1]), A(x{p}[1]) %init: 3 A()
        %mod: [T] > 1 do $PRINT ("n = " . |A()| . " at " . [T]) > "log.txt"; $SNAPSHOT "s" . 1;
        %mod: [T] > 2 do $STOP "end.ka";"""
    attrs = kn.simulate(model(A + text), 5, 1, 1, engine).attrs
    assert attrs["printed"] == [{"t": 1, "text": "n = 7 at 1", "file": "log.txt"}]
    assert [(each["t"], each["name"]) for each in attrs["snapshots"]] == [(1, "s1"), (2, "end.ka")]
    assert attrs["snapshots"][0]["complexes"] == [
        {"kappa": "A(x{u}[.])", "size": 1, "count": 3},
        {"kappa": "A(x{p}[1]), A(x{u}[1])", "size": 2, "count": 2},
    ]
    assert not list(tmp_path.iterdir())


def test_seconds(engine):
    text = "%obs: 'T' [T] 'make' A()+ @ 0 %mod: alarm 0.5 do $UPDATE 'make' 2e5;"
    frame = kn.simulate(model(A + text, time_units="s"), 1000, 500, 1, engine)
    assert frame["T"].tolist() == [0, 0.5, 1]
    assert frame["A"].tolist() == pytest.approx([0, 0, 1e5], abs=4.5 * np.sqrt(1e5))


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("%mod: [E] > 5 do $STOP;", "event count"),
        ("%mod: |A()| = 5 do $STOP;", "equals a number"),
        ("%var: 'k' 1 %mod: [true] do $UPDATE 'k' 2 * 'k'; repeat [true]", "repeats after every"),
        ("%mod: [T] > 1 do $ADD 1 A(); repeat [true]", "mixture after every event"),
        (
            """%var: 'k' 9 A()+ @ 'k' A()- @ 1
            %mod: |A()| > 2.5 do $UPDATE 'k' 0; repeat [true]
            %mod: |A()| < 2.5 do $UPDATE 'k' 9; repeat [true]""",
            "switches back and forth",
        ),
    ],
)
def test_what_needs_events_has_no_twin(text, feature):
    with pytest.raises(kn.KappaError, match=f"{feature}.*no deterministic meaning"):
        kn.simulate(model(A + text), 2, engine="deterministic")
    with pytest.warns(kn.KappaWarning, match=feature):
        assert kn.Experiment(model(A + text), spine=None).run(seed=1).deterministic is None
