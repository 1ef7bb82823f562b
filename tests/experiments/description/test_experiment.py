from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import kappanb as kn
from tests.helpers import ROOT, model


def test_dotted_names(pump):
    values = {
        "spine.head_diameter": 0.5,
        "k2": 0.2,
        "initial.P": 0.1,
        "pulse.stop": 12,
        "duration": 9,
    }
    changed = pump.with_values(values)
    assert changed.values == pump.values | values
    assert pump == kn.examples.calcium_pump() != changed
    assert hash(pump) == hash(kn.examples.calcium_pump())
    assert pump.with_values({"pulse.start": 20, "pulse.stop": 25}).inputs["pulse"].start == 20
    camkii = kn.examples.camkii_spine()
    assert camkii.with_values({"spine.dendrite.length": 50}).values["dendrite.length"] == 50


def test_it_is_immutable(pump):
    with pytest.raises(FrozenInstanceError):
        pump.duration = 1
    with pytest.raises(TypeError):
        pump.initial["P"] = 1


def test_a_variable_comes_before_a_field_of_the_same_name():
    experiment = kn.Experiment(model("%var: 'duration' 1"))
    changed = experiment.with_values({"duration": 2, "experiment.duration": 3})
    assert (changed.model.values["duration"], changed.duration) == (2, 3)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"spine.head_diamter": 1}, "did you mean 'spine.head_diameter'"),
        ({"spine.head_diameter": 0}, "spine.head_diameter must be above 0"),
        ({"spine.neck_length": 1}, "needs both"),
        ({"pulse.conductance": -1}, "pulse.conductance must be 0 or more"),
        ({"pulse.stop": 1}, r"pulse.stop \(1 ms\) is before start"),
        ({"initial.Q": 1}, "no agent"),
        ({"vol": 0.5}, "follows the geometry"),
        ({"every": 0.03}, "multiple of dt"),
        ({"duration": float("nan")}, "finite"),
        ({"duration": 1e12}, "limit"),
        ({"k2": "fast"}, "must be a number"),
    ],
)
def test_bad_values(pump, values, words):
    with pytest.raises(ValueError, match=words):
        pump.with_values(values)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ions": {}, "outside": {}}, "input 'pulse': 'ca' must be among the ions"),
        ({"spine": None}, "needs a spine"),
        ({"inputs": {"noise": kn.Background()}}, "has no dendrite"),
        ({"inputs": {"spine": kn.CalciumPulse()}}, "cannot be named"),
        ({"inputs": {"nmda": kn.Channel("p")}}, "did you mean 'P'"),
        ({"model": model("%agent: ca() %agent: P() %obs: 'v' 1")}, "rename this observable"),
    ],
)
def test_parts_that_do_not_fit(pump, changes, words):
    with pytest.raises(ValueError, match=words):
        replace(pump, **changes)


def test_initial_replaces_init_and_the_coupling_sets_the_volume(thin):
    """The Kappa 3 file says 'vol' is 1, and starts with 1000 ions."""
    old = kn.Model.from_file(ROOT / "tests/samples/pump3.ka").with_values({"k1": 47.3, "k2": 0.1})
    found = replace(thin, model=old).run(seed=1)
    assert found.noisy.iloc[0][["ca", "P"]].tolist() == [0, round(0.2 * found.molecules_per_mM)]
    expected = thin.run(seed=1).deterministic
    np.testing.assert_allclose(
        found.deterministic[expected.columns], expected, rtol=1e-3, atol=1e-3
    )


def test_initial_keeps_the_other_agents_and_the_state():
    rules = model("%agent: A(s{u p}) %agent: B() %agent: C() %init: 3 A(s{p}) %init: 4 B(), C()")
    experiment = kn.Experiment(rules, initial={"A": 0.001, "B": 0})
    with experiment.start() as run:
        found = run.complexes()
    assert found.values.tolist() == [["A(s{p}[.])", 1, 473], ["C()", 1, 4]]
