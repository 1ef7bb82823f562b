"""The twin meets every feature of a rate or a condition, however narrow in time or an amount."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import kappanb as kn
from tests.helpers import model

# Each is a quantity that rises by 10 in a ms, from 0.
RAMPS = {
    "count": "A()+ @ 10 %var: 'x' |A()|",
    "token": "%agent: B() %token: a . -> . | 10 a @ 1 %var: 'x' |a|",
    "time": "%var: 'x' 10 * [T]",
}
# Functions of x, and their integrals over x
FEATURES = {
    "window": ("('x' > 170 && 'x' < 200) [?] 20 [:] 0", 600),
    "slit": ("('x' > 170 && 'x' < 170.01) [?] 2e3 [:] 0", 20),
    "bell": ("20 * [exp] (-(('x' - 185) ^ 2))", 20 * math.sqrt(math.pi)),
    "product": ("20 * [exp] (('x' - 185) * (185 - 'x'))", 20 * math.sqrt(math.pi)),
    "tent": ("[max] (0) (2 - ([max] ('x' - 185) (185 - 'x')))", 4),
    "sigmoids": ("9 / (1 + [exp] (9 * (180 - 'x'))) - 9 / (1 + [exp] (9 * (183 - 'x')))", 27),
    "power": ("1 / (1 + ('x' - 185) ^ 8)", math.pi / 4 / math.sin(math.pi / 8)),
    "whole part": ("[int] ('x' / 181) - [int] ('x' / 182)", 1),
    "remainder": ("(('x' + 2) [mod] 183) < 2 [?] 1 [:] 0", 2),
}


def twin(text, duration, every=None):
    text += " %obs: 'time' [T]" * ("%obs" not in text)
    return kn.simulate(model(text), duration, every or duration, engine="deterministic")


@pytest.mark.parametrize("ramp", RAMPS)
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("floor", [0, 100])
def test_a_rate(feature, ramp, floor):
    rate, area = FEATURES[feature]
    end = twin(f"{RAMPS[ramp]} B()+ @ {floor} + ({rate}) %obs: 'B' |B()|", 30)["B"].iloc[-1]
    assert end - 30 * floor == pytest.approx(area / 10, rel=1e-4, abs=2e-6 * 30 * floor)


@pytest.mark.parametrize("ramp", RAMPS)
def test_a_change_in_a_token(ramp):
    rate, area = FEATURES["window"]
    end = twin(f"%agent: A() {RAMPS[ramp]} %token: b . -> . | (-({rate})) b @ 1 %obs: 'b' |b|", 30)[
        "b"
    ].iloc[-1]
    assert end == pytest.approx(-area / 10, rel=1e-5)


@pytest.mark.parametrize("ramp", RAMPS)
@pytest.mark.parametrize("every", [30, 7, 0.1])
@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("'x' > 170 && 'x' < 170.001", [17]),
        ("[exp] (-(('x' - 185) ^ 2)) > [exp] (-1)", [18.4]),
        ("'x' > 170 && [T] < 17.001", [17]),
        ("'x' > 170 && [T] = 17.5", [17.5]),
        ("'x' > 1 && [T] > 5", [5]),
        ("'x' > 50 && ('x' [mod] 125) < 0.5", [12.5, 25]),
    ],
)
def test_a_condition(condition, times, every, ramp):
    frame = twin(f"{RAMPS[ramp]} %mod: {condition} do $PRINT; repeat [true]", 30, every)
    assert [line["t"] for line in frame.attrs["printed"]] == pytest.approx(times, rel=1e-9)


@pytest.mark.parametrize("ramp", RAMPS)
def test_a_condition_with_loose_bounds_does_not_stop_the_run(ramp):
    loose = "'x' * 'x' > 'x' ^ 2 + 1e-6"
    frame = twin(f"{RAMPS[ramp]} %mod: {loose} || 'x' > 200 do $STOP;", 30)
    assert frame.attrs["stopped_at"] == pytest.approx(20)


def test_a_condition_at_the_top_of_a_peak():
    """B = 1000 t exp(-t) is above the threshold for 0.02 ms."""
    threshold = 1000 * 0.99 * math.exp(-0.99)
    text = f"%init: 1000 A() A()-, B()+ @ 1 B()- @ 1 %mod: |B()| > {threshold} do $STOP;"
    assert twin(text, 5).attrs["stopped_at"] == pytest.approx(0.99, abs=2e-3)


def test_a_threshold_that_an_amount_nears_by_less_than_its_rounding():
    text = "%init: 1e9 A() A()+ @ 1 B()+ @ |A()| > 1e9 + 2 [?] 1e6 [:] 0 %obs: 'B' |B()|"
    assert twin(text, 3)["B"].iloc[-1] == pytest.approx(1e6, rel=1e-5)


@pytest.mark.parametrize("below", ["|A()| < 100", "|A()| - 100 < 0", "[not] (|A()| > 100)"])
def test_an_amount_slides_along_a_threshold_and_leaves_it(below):
    """It gets there at t = 10, and stays while the supply can make up for the loss, [T] - 10."""
    text = f"""A()+, B()+ @ {below} [?] 10 [:] 0   %obs: 'A' |A()| %obs: 'B' |B()|
        A()- @ [T] < 10 [?] 0 [:] ([T] - 10) / 100 / |A()|"""
    frame = twin(text, 1100, 50)
    t = frame.index.to_numpy()[1:]
    short = np.maximum(t - 1010, 0) ** 2 / 200
    np.testing.assert_allclose(frame["A"].iloc[1:], 100 - short, rtol=3e-5)
    np.testing.assert_allclose(frame["B"].iloc[1:], 100 + (t - 10) ** 2 / 200 - short, rtol=3e-5)


def test_an_amount_that_falls_through_a_threshold_does_not_stick_to_it():
    text = "%init: 200 A() A()- @ (|A()| > 100 [?] 50 [:] 0.001) / |A()| %obs: 'A' |A()|"
    assert 100 - twin(text, 1002)["A"].iloc[-1] == pytest.approx(1, rel=1e-4)


def test_an_amount_that_only_nears_a_threshold_does_not_slide():
    text = "%init: 100 A() A()- @ 5 B()+ @ |A()| > 0 [?] 1 [:] 0 %obs: 'B' |B()|"
    assert twin(text, 100)["B"].iloc[-1] == pytest.approx(100)


def test_a_token_is_used_as_it_comes_once_it_has_run_out():
    text = """%agent: B() %token: c %init: 3 c %obs: 'B' |B()| %obs: 'c' |c|
        . -> . | 1 c @ 1    . -> B() | -1 c @ |c| > 0 [?] 4 [:] 0"""
    np.testing.assert_allclose(twin(text, 1000).iloc[-1], [1003, 0], atol=1e-4)


def test_a_late_jump_in_a_large_rate():
    text = "B()+ @ [T] > 1e6 [?] 1e6 [:] 0 %obs: 'B' |B()|"
    assert twin(text, 1e6 + 1)["B"].iloc[-1] == pytest.approx(1e6, rel=1e-5)


@pytest.mark.parametrize("test", ["|A()| + |B()| < 1e6 + 1", "|A()| * |A()| < |A()| ^ 2 + 1"])
def test_a_rate_with_loose_bounds_does_not_stop_the_run(test):
    text = f"%init: 1e6 A() A()-, B()+ @ 1 C()+ @ {test} [?] 1 [:] 0 %obs: 'C' |C()|"
    assert twin(text, 3)["C"].iloc[-1] == pytest.approx(3)


@pytest.mark.parametrize(
    ("rule", "when"),
    [
        ("A()+ @ [exp] (-([T] - 70) ^ 2)", "0 ms"),
        ("A()- @ [exp] (-([T] - 70) ^ 2)", "0 ms"),
        ("A()+ @ [exp] ([T] ^ 2)", "21.4"),
        (". -> . | ([exp] ([T] ^ 2)) a @ 1", "21.4"),
    ],
)
def test_a_rate_that_overflows_is_an_error(rule, when):
    with pytest.raises(kn.KappaError, match=f"rule 'odd' overflows at t = {when}"):
        twin(f"%agent: A() %token: a %init: 1 A() 'odd' {rule}", 100)


@pytest.mark.parametrize("ramp", RAMPS)
@pytest.mark.parametrize("rate", ["170 - 'x'", "'x' > 170 && 'x' < 171 [?] -1 [:] 1"])
def test_a_rate_that_turns_negative_within_a_step_is_an_error(rate, ramp):
    with pytest.raises(kn.KappaError, match=r"rule 'odd' is negative .* at t = 17"):
        twin(f"{RAMPS[ramp]} 'odd' B()+ @ {rate}", 30)


def test_an_infinity_that_is_spelled_out_is_no_overflow():
    text = "%init: 5 A() A()- @ [T] > 1 [?] inf [:] 1 / (1 + [exp] (1000 - [T])) %obs: 'A' |A()|"
    assert twin(text, 2, 0.8)["A"].tolist() == pytest.approx([5, 5, 0], abs=1e-6)


def coupled(pump, text):
    rules = model(pump.model.text + text + " %obs: 'B' |B()|")
    return replace(pump, model=rules).run(engine="deterministic").deterministic


def test_a_window_in_the_ions_of_a_cell(pump):
    """The ions rise through the window within one of NEURON's steps."""
    total = coupled(pump, "%agent: B() %obs: 'total' |ca()|")["total"]
    rise = total.diff() / 0.025
    t = rise.index[np.flatnonzero(rise > rise.max() / 2)[20]]
    low = total[t] - rise[t] * 0.02
    window = f"|ca()| > {low} && |ca()| < {low + rise[t] * 0.001} && [T] < {t + 1}"
    frame = coupled(pump, f"%agent: B() B()+ @ {window} [?] 1e6 [:] 0")
    assert frame["B"].iloc[-1] == pytest.approx(1000, rel=0.01)
    frame = coupled(pump, f"%agent: B() %mod: {window} do $PRINT; repeat [true]")
    assert [line["t"] for line in frame.attrs["printed"]] == pytest.approx([t - 0.02], abs=1e-4)


def test_a_window_in_the_voltage(pump):
    """The rules see each of NEURON's steps at the voltage of its start."""
    window = "'V' > -60 && 'V' < -59"
    frame = coupled(pump, f"%agent: B() B()+ @ {window} [?] 40 [:] 0 %mod: {window} do $PRINT;")
    within = frame.index[:-1][frame["v"].iloc[:-1].between(-60, -59)]
    assert frame["B"].iloc[-1] == pytest.approx(len(within))
    assert frame.attrs["printed"][0]["t"] == pytest.approx(within[0])


DURATION, STATES = 4.0, "abc"
SHAPES = {
    "above": ("({x} > {c} [?] 1 [:] 0)", lambda x, c, w: x > c),
    "window": ("({x} > {c} && {x} < {c} + {w} [?] 1 [:] 0)", lambda x, c, w: c < x < c + w),
    "bell": (
        "[exp] (-((({x} - {c}) / {w}) ^ 2))",
        lambda x, c, w: math.exp(-(((x - c) / w) ** 2)),
    ),
}
conversions = st.lists(
    st.tuples(st.sampled_from(list(itertools.permutations(range(3), 2))), st.floats(0.1, 1)),
    max_size=3,
)
# The shape, the state that it reads (3 is the time), its place and width, and its height
features = st.tuples(
    st.sampled_from(list(SHAPES)),
    st.integers(0, 3),
    st.floats(0.1, 0.9),
    st.floats(0.01, 0.03),
    st.floats(1, 30),
)


@settings(max_examples=20)
@given(conversions, st.lists(features, min_size=1, max_size=3), features, st.integers(1, 40))
def test_random_models_hold_to_scipy(converted, shaped, watched, samples):
    """A has three states and a supply. Each feature drives a stage of B, whose last stage binds
    A. A %mod prints within a window."""
    text = "%agent: A(s{a b c}) %agent: B(s{s0 s1 s2 s3}) %init: 100 B() A()+ @ 40"
    converted = [((0, 1), 0.3), ((1, 2), 0.5), *converted]
    for (one, other), rate in converted:
        text += f" A(s{{{STATES[one]}/{STATES[other]}}}) @ {rate}"
    names = [f"|A(s{{{state}}})|" for state in STATES] + ["[T]"]
    scales = [80, 40, 30, DURATION]
    for stage, (shape, read, place, width, height) in enumerate(shaped):
        sizes = {"c": place * scales[read], "w": width * scales[read]}
        rate = SHAPES[shape][0].format(x=names[read], **sizes)
        text += f" B(s{{s{stage}/s{stage + 1}}}) @ 0.2 + {height} * {rate}"
    last = len(shaped)
    text += f" B(s{{s{last}}})-, A(s{{c}})- @ 0.01"
    text += "".join(f" %obs: 'A{i}' {name}" for i, name in enumerate(names[:3]))
    text += "".join(f" %obs: 'B{stage}' |B(s{{s{stage}}})|" for stage in range(4))
    _, seen, place, width, _ = watched
    threshold, name = place * scales[seen], names[seen]
    text += f" %mod: {name} > {threshold} && {name} < {threshold + width / 100} do $PRINT;"

    def slope(t, y):
        x, change = [*y[:3], t], np.zeros(7)
        flows = [(one, other, rate * y[one]) for (one, other), rate in converted]
        for stage, (shape, read, place, width, height) in enumerate(shaped):
            rate = height * SHAPES[shape][1](x[read], place * scales[read], width * scales[read])
            flows.append((3 + stage, 4 + stage, (0.2 + rate) * y[3 + stage]))
        for one, other, flow in flows:
            change[one] -= flow
            change[other] += flow
        change[0] += 40
        change[[2, 3 + last]] -= 0.01 * y[2] * y[3 + last]
        return change

    frame = twin(text, DURATION, DURATION / samples)
    expected = solve_ivp(
        slope,
        (0, DURATION),
        [0, 0, 0, 100, 0, 0, 0],
        max_step=0.005,
        rtol=1e-9,
        atol=1e-9,
        dense_output=True,
        events=lambda t, y: [*y[:3], t][seen] - threshold,
    )
    np.testing.assert_allclose(frame, expected.sol(frame.index).T, rtol=1e-3, atol=1e-3)
    fired = [line["t"] for line in frame.attrs["printed"]]
    assert fired == pytest.approx(expected.t_events[0][:1], abs=1e-3)


@pytest.mark.parametrize("rate", ["1e7 * |A()|", "[sqrt] |A()|"])
def test_a_count_that_runs_out_makes_no_rate_negative(rate):
    rules = model(f"%init: 1e3 A() %init: 1 C() A()- @ 1e7 B()+ @ {rate} C()- @ 1 %obs: 'B' |B()|")
    made = kn.simulate(rules, 5, engine="deterministic")["B"].iloc[-1]
    assert made == pytest.approx(1e3 if "1e7" in rate else 0, abs=1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("B()+ @ |A()| = 0 [?] 10 [:] 0", "equals a number"),
        ("%var: 'n' |A()| B()+ @ 'n' <> 17 [?] 10 [:] 0", "equals a number"),
        ("%mod: [not] |A()| > 0 do $ADD 7 B();", "until an amount is 0"),
        ("%mod: [T] > 1 && [not] (0 < |A()|) do $ADD 7 B();", "until an amount is 0"),
        ("%var: 'k' inf A()- @ 'k' A()-, B()+ @ inf", "infinite rates"),
        ("A()- @ inf A(), B()- @ inf", None),
        ("%mod: |B()| > 0 do $STOP;", None),
        ("%mod: |A()| < 0.5 do $STOP;", None),
        ("B()+ @ [T] = 0 [?] 10 [:] 0", None),
    ],
)
def test_a_test_that_needs_whole_numbers_is_told(text, words, recwarn):
    rules = model(f"%agent: A() %agent: B() %init: 99 A() A()- @ 1 %obs: 'B' |B()| {text}")
    kn.simulate(rules, 0.1, engine="deterministic")
    said = [str(each.message) for each in recwarn if each.category is kn.KappaWarning]
    assert [words in message for message in said] == ([True] if words else [])
