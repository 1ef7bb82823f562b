"""Charge is conserved to the ion."""

from dataclasses import replace

import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import IONS_ALONE, cylinder, millivolts_per_ion, run, steps
from tests.helpers import assert_mean, model


def trace(experiment, engine, seed=1):
    result = experiment.run(seed, engine=engine, twin=False)
    return result.deterministic if result.noisy is None else result.noisy


@pytest.fixture
def sealed(thin):
    counting = model(thin.model.text + "%obs: 'total' |ca()|")
    return replace(thin, model=counting).with_values({"spine.leak": 0})


def test_each_step_moves_v_by_the_ions_that_crossed(sealed, engine):
    frame = trace(sealed, engine)
    crossed = steps(frame["total"])
    assert crossed.max() > 1 > 0 > crossed.min()
    per_ion = millivolts_per_ion(sealed.spine.area)
    np.testing.assert_allclose(steps(frame["v"]), crossed * per_ion, rtol=0, atol=1e-9)
    np.testing.assert_allclose(-frame["ica"].iloc[1:] * 1000 * 0.025, steps(frame["v"]), atol=1e-9)


def test_so_it_does_with_a_mechanism_of_the_users(h, sealed, engine):
    head = cylinder(h, 0.2, "pulse", leak=0)
    chemistry = kn.attach(sealed.model, head, ions={"ca": 2}, seed=1, engine=engine)
    run(h)
    frame = chemistry.frame
    assert frame["total"].max() > 100
    per_ion = millivolts_per_ion(head(0.5).area())
    np.testing.assert_allclose(steps(frame["v"]), steps(frame["total"]) * per_ion, atol=1e-9)


def test_an_outward_current_takes_only_the_ions_that_are_there(h, engine):
    head = cylinder(h, leak=0)
    source = h.Source(head(0.5))
    source.calcium = 20 * 2 * 1.602176634e-7  # nA, for 20 ions a ms
    rules = model("%agent: ca(x) %init: 50 ca() %init: 5 ca(x[1]), ca(x[1]) %obs: 'n' |ca(x[.])|")
    chemistry = kn.attach(rules, head, ions={"ca": 2}, seed=1, engine=engine)
    run(h, 10)
    frame, per_ion = chemistry.frame.droplevel(0), millivolts_per_ion(head(0.5).area())
    assert frame["n"].min() >= 0
    assert frame.loc[1.0, "n"] == pytest.approx(
        30, abs=4.5 * 20**0.5 if engine == "stochastic" else 0.01
    )
    assert frame.loc[10.0, "v"] == pytest.approx(-70 - 50 * per_ion, abs=0.01 * per_ion)
    assert frame.loc[6.0:, "ica"].abs().max() < 1e-6


def test_a_species_of_valence_0_crosses_without_current(h):
    head = cylinder(h, leak=0)
    source = h.Source(head(0.5))
    source.messenger = -100 * 1.602176634e-7  # nA, for 100 molecules a ms
    chemistry = kn.attach(IONS_ALONE, head, ions={"ca": 2, "msg": 0}, seed=1)
    run(h, 10)
    frame = chemistry.frame
    assert_mean(steps(frame["msg"]), 100 * 0.025)
    np.testing.assert_allclose(frame["v"], -70, atol=1e-9)
    assert list(frame.columns) == ["v", "ica", "ca", "msg"]


def test_an_anion_that_a_rule_lets_in_lowers_v(engine):
    rules = model("cl()+ @ 10 %obs: 'n' |cl()|")
    experiment = kn.Experiment(rules, spine=kn.Spine(0.2, 1, leak=0), ions={"cl": -1})
    frame = trace(experiment, engine)
    per_ion = millivolts_per_ion(experiment.spine.area, -1)
    np.testing.assert_allclose(frame["v"], -70 + frame["n"] * per_ion)
    assert frame["icl"].mean() > 0


def test_a_huge_conductance_stays_stable(thin, engine):
    frame = trace(thin.with_values({"pulse.conductance": 1, "duration": 8}), engine)
    assert frame["v"].between(-70.001, 140).all()
