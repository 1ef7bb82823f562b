import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import kappanb as kn
from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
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


_comparisons = st.one_of(
    st.builds("[T] {} {}".format, st.sampled_from("<>"), st.floats(0.01, 6)),
    st.builds("|A()| {} {}".format, st.sampled_from("<>="), st.integers(1, 60)),
    st.builds("|A(x{{p}})| - |A(x{{u}})| / 'k' > {}".format, st.integers(0, 20)),
    st.builds("[sin] ({} * [T]) > 0.9".format, st.integers(1, 9)),
    st.builds("|A()| * [T] > {} * 'k'".format, st.integers(1, 99)),
    st.builds("[E] > {}".format, st.integers(1, 300)),
)
_conditions = st.recursive(
    _comparisons,
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from(["&&", "||"]), inner),
    max_leaves=3,
)
_clauses = st.tuples(st.sampled_from(["", "", "alarm 0.7"]), _conditions, st.booleans())


@settings(max_examples=60)
@given(st.lists(_clauses, min_size=1, max_size=4), st.sampled_from([0.01, 1, 6]))
def test_a_sleeping_condition_misses_nothing(clauses, every):
    """An intervention after every event keeps all others awake, and leaves the trace alone."""
    text = (
        A + "%var: 'k' 2 A()+ @ 30 A(x{u/p}) @ 1 A(x{p})- @ 1 %mod: [T] > 3 do $UPDATE 'k' 0.5;\n"
    )
    for number, (alarm, condition, repeats) in enumerate(clauses):
        text += f'%mod: {alarm} {condition} do $PRINT ("{number} " . [E]);'
        text += " repeat [true]\n" if repeats else "\n"

    def printed(text, every):
        lines = kn.simulate(model(text), 6, every, 1).attrs["printed"]
        return [line for line in lines if line["text"]]

    found, expected = (
        printed(text, every),
        printed(text + "%mod: [true] do $PRINT; repeat [true]", 6),
    )
    assert [line["text"] for line in found] == [line["text"] for line in expected]
    assert [line["t"] for line in found] == pytest.approx([line["t"] for line in expected], 1e-9)


def test_setting_a_variable_wakes_a_condition(engine):
    rules = model(A + "%var: 'late' 100 %mod: [T] > 'late' do $PRINT;")
    running = start_engine(engine, Start.of(rules), np.random.SeedSequence(1))
    running.advance(5)
    running.set("late", 6)
    running.advance(2)
    assert [line.time for line in running.log().printed] == [6]


@settings(max_examples=25)
@given(_conditions, _comparisons)
def test_updates_in_the_kernel_are_those_of_python(condition, repeat):
    """A $PRINT among the effects leaves them to Python. Every one changes a value."""

    def trace(more):
        text = f"""%var: 'k' 2 %obs: 'n' 0 %var: 'twice' 2 * 'n' %obs: 'seen' 0
            A()+ @ 30 A(x{{u/p}}) @ 1 + 'twice' / 100 A(x{{p}})- @ 1
            %mod: {condition} do $UPDATE 'n' 'n' + 1; $UPDATE 'seen' 'twice' + |A(x{{u}})|; {more}
            repeat {repeat}"""
        return kn.simulate(model(A + text), 6, 0.5, 1)

    assert trace("").equals(trace("$PRINT;"))


def test_a_switch_that_is_set_after_every_event():
    """Births stop at 5, so the number is Poisson, cut off there."""
    text = """%var: 'k' 4 A()+ @ 'k' A()- @ 1
        %mod: |A()| > 4 do $UPDATE 'k' 0; repeat [true]
        %mod: |A()| < 5 do $UPDATE 'k' 4; repeat [true]"""
    counts = kn.simulate(model(A + text), 40_000, 8, 1)["A"].iloc[1:].astype(int)
    expected = stats.poisson.pmf(range(6), 4) / stats.poisson.cdf(5, 4) * len(counts)
    assert stats.chisquare(np.bincount(counts), expected).pvalue > 1e-5


@pytest.mark.parametrize("mixture", ["", "A(y[./1]), A(z[./1]) @ 0.01"], ids=["counts", "agents"])
@pytest.mark.parametrize(
    "clause",
    [
        "|A()| < 40 do $ADD {n} A(); repeat [true]",
        "alarm 0.1 do ($ADD {n} A(x{{p}}); $DEL {n} A(x{{u}})); repeat |A(x{{p}})| < 15",
        "alarm 0.3 [T] > 1 do $APPLY {n} A(x{{u/p}}) | |A(x{{u}})| t; repeat [T] < 4",
    ],
)
def test_the_kernel_applies_a_fixed_number_as_python_applies_a_variable(mixture, clause):
    def trace(n):
        text = f"""%agent: A(x{{u p}}, y, z) %token: t %obs: 'n' 1.5 %init: 50 A() {mixture}
            A()- @ 0.3 + |t| / 1000 %obs: 'A' |A()| %obs: 'p' |A(x{{p}})| %obs: 'T' |t|
            %mod: {clause.format(n=n)}"""
        return kn.simulate(kn.Model.from_text(text), 5, 0.25, seed=1)

    assert trace("1.5").equals(trace("'n'"))
    assert not trace("1.5").equals(trace("1"))
