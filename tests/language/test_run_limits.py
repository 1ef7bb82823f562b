"""[Tmax], [Emax], [E+] and [Tsim]."""

import math

import numpy as np
import pytest

import kappanb as kn
from kappanb.engines.alone import RulesAlone
from kappanb.engines.plan import Start
from tests.helpers import model


@pytest.mark.parametrize(("units", "limit"), [("ms", 4000), ("s", 4)])
def test_tmax_is_the_duration_in_the_models_units(engine, units, limit):
    text = "%obs: 'end' [Tmax] %obs: 'A' |A()| %mod: [T] > [Tmax] * 0.6 do $ADD 3 A();"
    stream = np.random.SeedSequence(1)
    run = RulesAlone(model(text, time_units=units), 1000, 0, engine, stream, horizon=4000)
    assert run.advance_to(4000).tolist() == [[limit, n] for n in (0, 0, 0, 3, 3)]


def test_runs_of_different_durations_share_a_plan_and_an_open_run_warns():
    rules = model("%obs: 'end' [Tmax]")
    with pytest.warns(kn.KappaWarning, match="no set duration"):
        assert Start.of(rules).plan == Start.of(rules, horizon=2).plan


def test_e_plus_counts_events_and_emax_is_never_reached():
    text = "%init: 7 A() A()- @ 1 %obs: 'n' [E+] %obs: 'most' [Emax] %mod: [E] = [Emax] do $STOP;"
    with pytest.warns(kn.KappaWarning, match=r"1:51: \[Emax\] is infinite"):
        rules = kn.Model.from_text(text)
    assert kn.simulate(rules, 100, 100, seed=1).loc[100].tolist() == [7, math.inf]


def test_an_observed_tsim_is_nan_and_harms_nothing_else(engine):
    with pytest.warns(kn.KappaWarning, match=r"\[Tsim\].* is NaN"):
        rules = kn.Model.from_text("%init: 7 A() A()- @ 1 %obs: 'cpu' [Tsim] %obs: 'A' |A()|")
    frame = kn.simulate(rules, 100, 100, 1, engine)
    assert frame["cpu"].isna().all()
    assert frame["A"].tolist() == pytest.approx([7, 0], abs=1e-4)
