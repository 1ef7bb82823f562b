import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

import kappanb as kn
from benchmarks.models import chemistry, scaffold
from kappanb.engines.deterministic.equations import equations
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.plan import Plan, Start
from kappanb.engines.stochastic.engine import StochasticEngine
from kappanb.language.model import program_of
from kappanb.language.network import species
from kappanb.language.network.embedding import Rewrite, append
from tests import strategies
from tests.against.kasim_models import MODELS
from tests.engines.test_matches import next_event
from tests.helpers import assert_mean, model, samples

POLYMER = "%init: 200 M() M(r[./1]), M(l[./1]) @ 0.01 %obs: 'ends' |M(r[.])|"


def shuffled(host, seed):
    order = random.Random(seed).sample(range(len(host)), len(host))
    return {
        order[at]: (name, states, tuple((order[a], s) if a >= 0 else (a, s) for a, s in bonds))
        for at, (name, states, bonds) in enumerate(host)
    }


@given(strategies.models)
def test_a_species_does_not_depend_on_the_order_of_its_agents(text):
    graph = StochasticEngine(Start.of(model(text)), np.random.SeedSequence(0)).graph()
    for host in species.split(graph, graph):
        assert list(species.split(shuffled(host, 1), [0])) == [host]


@pytest.mark.parametrize("marked", [(), (0,), (0, 12), (0, 1, 5), tuple(range(0, 24, 2))])
def test_nor_does_a_ring(marked):
    ring = [
        ("M", ("p" if i in marked else "u", ""), (((i - 1) % 24, 1), ((i + 1) % 24, 0)))
        for i in range(24)
    ]
    assert len({next(species.split(shuffled(ring, seed), [0])) for seed in range(20)}) == 1


@settings(max_examples=60)
@given(strategies.models)
def test_both_engines_give_a_rule_the_same_effect(text):
    """Each event of the kernel leaves the complexes that the network's rewriting gives."""
    rules = model(text)
    program, engine = (
        program_of(rules),
        StochasticEngine(Start.of(rules), np.random.SeedSequence(2)),
    )
    for _ in range(12):
        before, fired = engine.graph(), Counter(engine.log().firings)
        if not next_event(engine):
            break
        [name] = Counter(engine.log().firings) - fired
        rule = program.rules[rules.rules.index(name)]
        place = {agent: at for at, agent in enumerate(before)}
        graph = []
        append(graph, tuple(shuffled_back(before, place)))
        matched = [position for position, agent in enumerate(rule.left) if agent]
        agent_at = {p: place[a] for p, a in zip(matched, engine.mixture.agents, strict=False)}
        expected = Rewrite(rule.left, rule.right, program.signatures).products(graph, agent_at)
        after = engine.graph()
        assert Counter(species.split(after, after)) == Counter(expected)


def shuffled_back(graph, place):
    for name, states, bonds in graph.values():
        yield name, states, tuple((place[a], s) if a >= 0 else (a, s) for a, s in bonds)


def test_the_workload_has_the_species_that_bionetgen_finds():
    assert len(plan_network(Plan(chemistry())).species) == 232


@pytest.mark.parametrize(
    "name",
    ["deletion of a bound agent", "creation bound to an agent"],
)
def test_the_twin_of_a_linear_model_is_its_mean(name):
    rules = model(MODELS[name])
    assert_mean(samples(rules, 1000, 4, 1), kn.simulate(rules, 4, 1, engine="deterministic"))


@pytest.mark.parametrize("unary", ["", "{2}", "{0}"])
def test_parts_in_one_complex(unary):
    rules = model(f"""%init: 1000 A(s[1]), B(s[1]) %init: 500 B()
        A(), B(m{{u/p}}) @ 0.001 {unary}
        %obs: 'held' |B(s[_], m{{p}})| %obs: 'loose' |B(s[.], m{{p}})|""")
    within = {"": 0.001, "{2}": 2, "{0}": 0}[unary]
    expected = [1000 * (1 - np.exp(-1 - within)), 500 * (1 - np.exp(-1))]
    twin = kn.simulate(rules, 1, 1, engine="deterministic").iloc[-1]
    np.testing.assert_allclose(twin, expected, rtol=1e-4)
    # The ODE counts a complex among its own partners, which is one in a thousand here.
    assert_mean(samples(rules, 100, 1, 1)[:, -1], twin, also=0.4)


def test_three_reactants():
    rules = model("%init: 10 A() A()-, A(), A() @ 0.01 %obs: 'A' |A()|")
    end = kn.simulate(rules, 2, 2, engine="deterministic")["A"].iloc[-1]
    assert end == pytest.approx(10 / np.sqrt(5), rel=1e-4)


@pytest.mark.parametrize("make", [lambda: model(POLYMER), scaffold])
def test_a_polymer_has_no_twin_but_runs(make):
    assert kn.simulate(make(), 1, 1, seed=1).attrs["events"] > 50
    with pytest.raises(kn.NetworkTooLarge, match="more than 100 agents"):
        kn.simulate(make(), 1, 1, engine="deterministic")


def test_a_finite_network_can_be_too_large():
    rules = " ".join(f"A(s{i}{{u/p}}) @ 1" for i in range(20))
    with pytest.raises(kn.NetworkTooLarge, match="10,000 species"):
        kn.simulate(model(f"%init: 1 A() {rules}"), 1, engine="deterministic")


def test_equations_to_read():
    text = "%agent: A(x) %token: t %var: 'k' 1 %init: 1 A() "
    text += "'pair' A(x[.]), A(x[.]) <-> A(x[1]), A(x[1]) | 2 t @ 'k', 3"
    found = equations(Plan(model(text)))
    assert found.species == ["x1 = A(x[.])", "x2 = A(x[1]), A(x[1])"]
    assert found.reactions[1].startswith("r2 = 2 · 3 · x2    x2 → x1 + x1")
    assert found.odes == ["dx1/dt = - 2 r1 + 2 r2", "dx2/dt = r1 - r2", "dt/dt = 2 r1 + (-2) r2"]
