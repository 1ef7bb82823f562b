"""Hops of counts, which mostly pass their mixtures by, and mixtures that a step passes over."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from kappanb.engines.plan import Start
from kappanb.engines.spatial.diffusion import Contents, Vessel, diffusing_space
from kappanb.engines.spatial.space import start_space
from tests.helpers import model

BINDING = """%agent: A(x)  %agent: B(x)  %var: 'loss' 0  %init: 200 A()  %init: 90 B()
A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.001, 0.3
'lost' A(x[.])- @ 'loss'
%obs: 'free' |A(x[.])|
"""


def in_a_row(text, count=3, coefficient=1.0, seed=1):
    contents = Contents(1.0, {})
    ways = [{to: 1.0 for to in (at - 1, at + 1) if 0 <= to < count} for at in range(count)]
    vessels = [Vessel(1.0, {}, 0.0, contents, openings) for openings in ways]
    coefficients = {"A": coefficient, "B": coefficient / 3}
    space = diffusing_space(Start.of(model(text)), coefficients, vessels, np.random.default_rng(1))
    running = start_space("stochastic", space, np.random.SeedSequence(seed))
    assert running.compartments[0].mixture.counted
    return running


def census(compartment):
    return {found.kappa: found.amount for found in compartment.complexes()}


@settings(max_examples=25)
@given(st.integers(1, 70), st.lists(st.floats(1e-4, 0.2), min_size=1, max_size=8), st.integers(0))
def test_each_mixture_is_up_to_date_after_a_step(count, steps, seed):
    space = in_a_row(BINDING, count, seed=seed)
    for step in steps:
        space.advance(step)
        for each in space.compartments:
            amounts = census(each)
            assert each.port.outputs[0] == amounts.get("A(x[.])", 0)
            assert each.mixture.population == sum(n * k.count("(") for k, n in amounts.items())
            assert each.port.time == space.port.time
            assert all(m.low <= m.count <= m.high for m in each.mixture.matches)
    assert sum(each.mixture.population for each in space.compartments) == 290 * count


def test_where_a_run_is_cut_changes_nothing():
    whole, cut = in_a_row(BINDING, 12), in_a_row(BINDING, 12)
    whole.advance(2)
    for _ in range(64):
        cut.advance(2 / 64)
    assert list(map(census, whole.compartments)) == list(map(census, cut.compartments))


def test_each_of_many_mixtures_gets_its_share_of_the_events():
    """So many that their tree has four levels, and that trials are fetched ahead."""
    space = in_a_row(BINDING.replace("0.001, 0.3", "0, 0"), 700, coefficient=1e-12)
    rates = np.random.default_rng(1).uniform(0.2, 2, 700)
    for each, rate in zip(space.compartments, rates, strict=True):
        each.set("loss", rate)
    space.advance(1)
    left, chance = np.array([each.port.outputs[0] for each in space.compartments]), np.exp(-rates)
    errors = (left - 200 * chance) / np.sqrt(200 * chance * (1 - chance))
    assert 1e-4 < stats.chi2.cdf(np.sum(errors**2), 700) < 1 - 1e-4
    assert abs(errors.sum()) < 4 * np.sqrt(700)


@pytest.mark.parametrize("rate", [1e4, np.inf])
def test_a_rate_that_is_set_acts_in_a_mixture_with_no_other_news(rate):
    space = in_a_row(BINDING.replace("0.001, 0.3", "0, 0"), coefficient=1e-12)
    space.advance(1)
    space.compartments[1].set("loss", rate)
    space.advance(0.01)
    assert [each.port.outputs[0] for each in space.compartments] == [200, 0, 200]


def test_an_intervention_sees_the_very_hop_that_meets_its_condition():
    text = BINDING.replace("0.001, 0.3", "0, 0") + "%mod: |A()| > 202 do $PRINT |A()|;"
    space = in_a_row(text)
    space.advance(5)
    assert [[line.text for line in each.log().printed] for each in space.compartments] == [
        ["203"]
    ] * 3
