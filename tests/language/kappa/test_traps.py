"""What KaSim means where that surprises, and values that would mislead."""

import math

import pytest

import kappanb as kn
from tests.helpers import model


def test_a_value_for_an_observable_of_the_mixture_is_refused():
    pump = kn.examples.calcium_pump()
    with pytest.raises(kn.KappaError, match=r"'initial\.P'"):
        pump.model.with_values({"P": 0.1})
    rules = model("%token: t %var: 'n' |A()| + |t| %agent: A() %obs: 'half' 'n' / 2")
    with pytest.raises(kn.KappaError, match="'half' reads the mixture"):
        rules.with_values({"n": 4}).with_values({"half": 1})


def test_a_running_observable_cannot_be_set():
    experiment = kn.Experiment(model("%init: 5 A() %obs: 'A' |A()|"), spine=None, duration=2)
    with experiment.start(seed=1) as run:
        with pytest.raises(kn.KappaError, match="the mixture"):
            run.set("A", 1)
        run.advance(1)
        assert set(run.frame["A"]) == {5}


@pytest.mark.usefixtures("no_warnings")
def test_a_formula_and_a_constant_observable_still_take_a_value():
    rules = model("%init: 5 A() %var: 'k' 2 * |A()| %obs: 'x' 'k' %obs: 'y' 3")
    assert kn.simulate(rules.with_values({"k": 1, "y": 4}), 0).iloc[0].tolist() == [1, 4]


def test_a_counting_variable_takes_a_value_with_a_warning():
    rules = model("%init: 5 A() %var: 'n' |A()| %obs: 'x' 'n' %obs: 'y' |A()|")
    with pytest.warns(kn.KappaWarning, match="changes no molecule"):
        rules = rules.with_values({"n": 2})
    assert kn.simulate(rules, 0).iloc[0].tolist() == [2, 5]


def test_a_negated_power_warns_with_both_spellings():
    with pytest.warns(kn.KappaWarning) as caught:
        rules = kn.Model.from_text("%obs: 'x' [exp](-([T] - 2) ^ 2)")
    [message] = [str(warning.message) for warning in caught]
    assert message.startswith("<text>:1:17: ")
    assert "(-([T] - 2)) ^ 2" in message
    assert "-(([T] - 2) ^ 2)" in message
    assert kn.simulate(rules, 0)["x"].item() == pytest.approx(math.exp(4))


@pytest.mark.usefixtures("no_warnings")
@pytest.mark.parametrize(("text", "value"), [("(-2) ^ 2", 4), ("-(2 ^ 2)", -4), ("1 - 2 ^ 2", -3)])
def test_a_clear_power_does_not_warn(text, value):
    printed = kn.Model.from_text(f"%obs: 'x' {text}").to_kappa()
    assert kn.simulate(kn.Model.from_text(printed), 0)["x"].item() == value


@pytest.mark.parametrize("mod", ["do $ADD 1 B(); repeat [false]", "[true] do $ADD 1 B();"])
def test_an_alarm_that_only_fires_at_the_start_warns_and_its_mend_works(mod):
    with pytest.warns(kn.KappaWarning, match=r"write: alarm 2 \[T\] > 0 do"):
        rules = kn.Model.from_text(f"%obs: 'B' |B()| %mod: alarm 2 {mod}")
    assert kn.simulate(rules, 5, 2.5)["B"].tolist() == [1, 1, 1]
    mended = model("%obs: 'B' |B()| %mod: alarm 2 [T] > 0 do $ADD 1 B(); repeat [false]")
    assert kn.simulate(mended, 5, 2.5)["B"].tolist() == [0, 1, 1]


def test_a_connected_left_side_takes_the_unary_rate():
    text = "%init: 1000 A(x[1]), B(x[1]) A(x[1], y[./2]), B(x[1], y[./2]) @ 7 {1}"
    with pytest.warns(kn.KappaWarning, match="only the rate in braces"):
        rules = kn.Model.from_text(f"{text} %obs: 'r' |A(y[_])|")
    closed = kn.simulate(rules, 1, 1, engine="deterministic")["r"].iloc[-1]
    assert closed == pytest.approx(1000 * (1 - math.exp(-1)), rel=1e-4)


@pytest.mark.usefixtures("no_warnings")
def test_with_no_obs_plot_gives_the_columns():
    text = "%init: 3 A() %var: 'k' 2 %var: 'A' |A()| %plot: 'A' %plot: 'k' * |A()| %plot: 'k'"
    rules = kn.Model.from_text(text)
    assert rules.values == {"k": 2}
    for each in (rules, kn.Model.from_text(rules.to_kappa())):
        first = kn.simulate(each, 0).iloc[0]
        assert list(first.items()) == [("A", 3), ("k * |A()|", 6), ("k", 2)]


def test_printing_keeps_the_order_of_the_columns():
    rules = model("%obs: 'b' 2 * 'a' %obs: 'a' 1")
    assert model(rules.to_kappa()).observables == ("b", "a")
