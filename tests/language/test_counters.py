import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import kappanb as kn
from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
from tests.helpers import assert_mean, model, samples

pytestmark = pytest.mark.filterwarnings("ignore:there is nothing to record")

HEAD = "%agent: A(x{u p}, c{=1 / +=4})\n"
VALUES = range(-1, 4)
TESTS = {"=": np.equal, ">=": np.greater_equal, "<=": np.less_equal}
_steps = st.tuples(st.sampled_from(list(TESTS)), st.sampled_from(VALUES), st.integers(-2, 2))


def walk(steps):
    """A model of independent counters, and its master equation's answer at t = 1."""
    lines = ["%agent: A(c{=-1 / +=3}) %init: 50 A(c{=1})", "A(c{=n / +=1}) @ 2 + n"]
    rates = np.diag(2.0 + np.array(VALUES[:-1]), -1)
    for relation, limit, change in steps:
        fired = [v for v in VALUES if TESTS[relation](v, limit)]
        if max(fired) + change in VALUES and (relation == "<=" or limit + change >= -1):
            lines.append(f"A(c{{{relation}{limit} / +={change}}}) @ 1.5")
            for value in (v for v in fired if v + change in VALUES and change):
                rates[value + change + 1, value + 1] += 1.5
    present = 50 * expm(rates - np.diag(rates.sum(axis=0)))[:, 2]
    asked = [(relation, limit) for relation in TESTS for limit in (-2, 0, 1, 3, 5)]
    lines += [f"%obs: '{r}{limit}' |A(c{{{r}{limit}}})|" for r, limit in asked]
    return model("\n".join(lines)), [present[TESTS[r](VALUES, limit)].sum() for r, limit in asked]


@settings(max_examples=25)
@given(st.lists(_steps, max_size=4))
def test_the_twin_and_the_printed_model_solve_the_master_equation(steps):
    rules, expected = walk(steps)
    for each in (rules, model(rules.to_kappa())):
        last = kn.simulate(each, 1, 1, engine="deterministic").iloc[-1]
        assert last.tolist() == pytest.approx(expected, abs=2e-3)


def test_noisy_runs_follow_the_master_equation():
    rules, expected = walk([(">=", 1, -2), ("<=", 0, 2), ("<=", 2, -1), ("=", 3, -1)])
    assert_mean(samples(rules, 300, 1, 1)[:, 1], expected)


def test_rules_keep_their_names(engine):
    rules = model(f"{HEAD}%init: 5 A() 'up' A(c{{=n / +=1}}) @ n A(c{{-=9}}) @ 1")
    assert rules.rules == ("up", "A() -> A(c{-=9})")
    firings = kn.simulate(rules, 50, 50, 1, engine).attrs["firings"]
    assert firings == pytest.approx({"up": 15, "A() -> A(c{-=9})": 0}, rel=0.02)
    off = kn.simulate(rules.without_rules("up"), 50, 50, 1, engine)
    assert off.attrs["firings"]["up"] == 0


def test_an_update_reaches_every_case_of_a_rule(engine):
    text = """%init: 5 A() 'up' A(c{<=3 / +=1}) @ 0 %obs: 'full' |A(c{=4})|
        %mod: [T] > 1 do $UPDATE 'up' 50;"""
    full = kn.simulate(model(HEAD + text), 2, 1, 1, engine)["full"]
    assert full.tolist() == pytest.approx([0, 0, 5], abs=1e-4)


def test_passing_the_maximum_stops_the_run_with_a_warning(engine):
    rules = model(f"{HEAD}%init: 3 A() A(c{{+=2}}) @ 1 %obs: 'past' |A(c{{>=5}})|")
    with pytest.warns(kn.KappaWarning, match="counter 'c' of agent 'A' passed its maximum, 4"):
        frame = kn.simulate(rules, 100, 1, 1, engine)
    assert 0 < frame.attrs["stopped_at"] < 100
    [snapshot] = frame.attrs["snapshots"]
    counts = {found["kappa"]: found["count"] for found in snapshot["complexes"]}
    assert counts["A(x{u}[.], c{=5})"] == pytest.approx(1, rel=1e-3)


def test_deletion_takes_any_value_that_passes_the_test(engine):
    text = """%init: 10 A() %init: 10 A(c{=2}) %init: 30 A(c{=4})
        %mod: [T] > 1 do $DEL 20 A(c{>=2}); %obs: 'one' |A(c{=1})| %obs: 'two' |A(c{=2})|"""
    runs = samples(model(HEAD + text), 200 if engine == "stochastic" else 2, 2, 2, engine)
    assert_mean(runs[:, 1], [10, 5], also=1e-5)


def test_an_initial_amount_keeps_the_counter(engine):
    rules = model(f"{HEAD}%init: 9 A(c{{=3}}) %init: 2 A() %obs: 'n' |A(c{{=1}})| A(c{{>=2}})- @ 0")
    start = Start.of(rules, amounts={"n": 5})
    found = start_engine(engine, start, np.random.SeedSequence(1)).complexes()
    assert found == [("A(x{u}[.], c{=3})", 1, 9), ("A(x{u}[.], c{=1})", 1, 5)]


def test_kappa_3_has_the_same_counters():
    three = "%agent: A(x~u~p,c:1 +=4)\n%init: 2 A(c:2)\nA(x~u?,c:>2) -> A(x~p?,c +=-1) @ 1\n"
    four = "%init: 2 A(c{=2}) A(x{u/p}, c{>=2 / -=1}) @ 1"
    assert model(three).to_kappa() == model(HEAD + four).to_kappa()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("%agent: B(d{=0})", "least and largest value: d{=0 / +=5}"),
        ("%agent: B(d{=3 / +=2})", "least and largest"),
        ("%agent: B(d{=0 / +=99999})", "limited to 10,000 values"),
        ("A(x{+=1}) @ 1", "has no counter 'x'"),
        ("A(c[.])- @ 1", "is a counter"),
        ("A(c{=1}, c{=2})- @ 1", "written twice"),
        ("A(c{>1})- @ 1", "=, >= or <="),
        ("A(c{=1.5})- @ 1", "a whole number"),
        ("A(c{+=1}) -> A() @ 1", "changes on the left"),
        ("A(c{=1 / +=1})- @ 1", "as it is deleted"),
        ("A(c{=1}) -> A(c{=2}) @ 1", "tested on the right"),
        ("A(c{>=1})+ @ 1", "needs a value, 1 to 4"),
        ("%init: 1 A(c{=5})", "needs a value, 1 to 4"),
        ("A(c{=2 / -=2}) @ 1", "below its least value, 1"),
        ("A(c{=n}), A(c{=n}) @ n", "shares its variable"),
        ("A(c{=n}) @ m", "unknown variable 'm'"),
        ("%obs: 'o' |A(c{=n})|", "compared with a number"),
        ("A(c{=1}) <-> A(c{+=1}) @ 1, 1", "write two rules"),
        ("A() <-> A(c{+=1}) @ 1, 1", "write two rules"),
        ("%mod: [T] > 1 do $APPLY 1 A(c{+=1});", "not supported: $APPLY"),
        ("'r' A(c{=n}) @ n %mod: [T] > 1 do $UPDATE 'r' 1;", "not supported: $UPDATE"),
        ("A(c{+=1}), A(x{u/p}) @ inf", "not supported: an infinite rate"),
    ],
)
def test_a_misused_counter_is_refused_at_its_place(line, words):
    with pytest.raises(kn.KappaError) as caught:
        model(HEAD + line)
    assert caught.value.line == 2
    assert words in caught.value.cause


def test_too_many_cases_are_refused_before_they_are_made():
    rules = model("%agent: A(c{=0 / +=999}) A(c{-=1}), A(c{-=1}), A(c{-=1}) @ 1")
    with pytest.raises(kn.KappaError, match="limit of 50,000 cases"):
        kn.simulate(rules, 1)
