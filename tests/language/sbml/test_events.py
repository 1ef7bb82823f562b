import numpy as np
import pytest

import kappanb as kn
from tests.language.sbml.files import dissolved, event, reaction, read, sbml, species, twin


@pytest.fixture(params=["stochastic", "deterministic"])
def run(request):
    def run(parameters, *events, **rest):
        model = read(sbml(parameters=parameters, events=events, **rest))
        return kn.simulate(model, 4000, 1000, seed=1, engine=request.param)

    return run


def test_an_event_fires_on_each_edge_and_not_while_its_trigger_holds(run):
    edges = event("count", "sin(pi * (time - 0.5)) > 0", n="n + 1")
    assert run({"n": 0}, edges)["n"].tolist() == [0, 1, 1, 2, 2]


def test_a_sample_at_its_time_comes_after_it_unless_the_test_is_strict(run):
    found = run({"a": 0, "b": 0}, event("at", "time >= 2", a=1), event("after", "time > 2", b=1))
    assert found.loc[2000].tolist() == [1, 0]
    assert found.loc[3000].tolist() == [1, 1]
    found = run(
        {"a": 0, "b": 0}, event("at", "5 - time <= 3", a=1), event("after", "5 - time < 3", b=1)
    )
    assert found.loc[2000].tolist() == [1, 0]


@pytest.mark.parametrize("trigger", ["rem(time, 0.013) == 0", "time - last == 0.013"])
def test_no_equality_in_time_is_stepped_over(run, trigger):
    found = run({"n": 0, "last": 0}, event("e", trigger, n="n + 1", last="time"))
    assert found["n"].iloc[-1] == int(4 / 0.013)


@pytest.mark.parametrize("initial", [False, True])
def test_it_fires_at_the_start_only_if_its_trigger_was_false_before(run, initial):
    assert run({"n": 0}, event("e", "true", initial=initial, n=1))["n"].iloc[0] == (not initial)


def test_assignments_are_simultaneous(run):
    found = run({"b": 2}, event("swap", "time > 1", A="b", b="A"), species=[species("A", 7)])
    assert found.iloc[-1].to_dict() == {"A": 2, "b": 7}


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, 11), ({"early": False}, 15), ({"persistent": False}, 5)],
)
def test_priorities_persistence_and_when_values_are_computed(run, options, expected):
    second = event("second", "time > 1 && x < 2", 1, x="x + 10", **options)
    assert run({"x": 1}, second, event("first", "time > 1", 2, x=5))["x"].iloc[-1] == expected


def test_a_cascade_may_fire_one_event_again_in_the_same_instant(run):
    down = event("down", "x > 0", x=0, n="n + 1")
    up = event("up", "time > 1 && x < 1 && n < 3", x=1)
    assert run({"x": 0, "n": 0}, down, up)["n"].tolist() == [0, 0, 3, 3, 3]


def test_a_cascade_without_end_is_an_error(run):
    with pytest.raises(kn.KappaError, match="events set each other off without end at t = 0"):
        run({"x": 0}, event("down", "x > 0", x=0), event("up", "x < 1", initial=False, x=1))


def test_a_threshold_on_a_species_resets_it(run):
    rest = {"species": [species("A", 0)], "reactions": [reaction("make", "-> A", "1000")]}
    found = run({"n": 0}, event("reset", "A >= 300", A=0, n="n + 1"), **rest)
    assert found["A"].max() < 300
    assert 300 * found["n"].iloc[-1] + found["A"].iloc[-1] == pytest.approx(
        4000, abs=4.5 * 4000**0.5
    )


def test_a_compartment_that_jumps_dilutes_what_it_holds(run):
    rest = {"species": [dissolved("A", 8)], "assigned": {"c": "A"}}
    found = run({"c": None}, event("swell", "time > 1", cell=4), **rest)
    assert found.iloc[-1].to_dict() == {"A": 8, "cell": 4, "c": 2}


def test_a_tie_of_priorities_is_announced():
    events = [event("a", "time > 1", 1, x=1), event("b", "time > 1", "k", x=2)]
    with pytest.warns(kn.KappaWarning, match="'a' and 'b' may have the same priority"):
        kn.Model.from_text(sbml(parameters={"x": 0, "k": 1}, events=events))


def test_a_parameter_that_it_sets_has_a_slider_and_the_kappa_means_the_same():
    step = event("step", "A > 3", k="k + A")
    other = event("other", "k > 99", k=0)
    model = read(
        sbml([species("A", 0)], [reaction("r", "-> A", "k")], {"k": 1}, events=[step, other])
    )
    assert model.values == {"cell": 1, "k": 1}
    model = model.with_values({"k": 3})
    for each in (model, read(model.to_kappa(), time_units="s")):
        np.testing.assert_allclose(twin(each, 4)["A"], [0, 3, 9, 15, 21], rtol=1e-6)
