"""Many rules on one kind of agent, which the kernel pools."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import kappanb as kn
from kappanb.engines.plan import Start
from kappanb.engines.stochastic import engine as stochastic
from kappanb.engines.stochastic.agent_tables import agent_tables
from kappanb.language.network import species
from kappanb.language.network.embedding import Part
from kappanb.language.patterns import components
from tests.engines.test_matches import check_matches, events_of, roots
from tests.helpers import assert_same_mean, model

SITES = 5
STATES = list(itertools.product("up", repeat=SITES))
SIGNATURE = "%agent: A(" + ", ".join(f"s{at}{{u p}}" for at in range(SITES)) + ", b) %agent: K(b)\n"
LEAST_P = 1e-5


def flips(count=150):
    """Each rule's tests, the site that it flips, and its rate, which spans five decades."""
    random = np.random.default_rng(0)
    for _ in range(count):
        sites = random.choice(SITES, random.integers(2, 5), replace=False).tolist()
        yield {at: random.choice(["u", "p"]) for at in sites}, sites[0], 10 ** random.uniform(-5, 0)


def flip_rules(more="", context=""):
    """The rate of every third is multiplied by 'k'."""
    lines = [SIGNATURE, "%var: 'k' 1"]
    for number, (tests, flipped, rate) in enumerate(flips()):
        shown = tests | {flipped: "u/p" if tests[flipped] == "u" else "p/u"}
        sites = ", ".join(f"s{at}{{{state}}}" for at, state in shown.items())
        lines.append(f"A({sites}{context} @ {rate}" + ("" if number % 3 else " * 'k'"))
    return "\n".join([*lines, more])


def master_equation(k):
    generator = np.zeros((len(STATES), len(STATES)))
    for number, (tests, flipped, rate) in enumerate(flips()):
        for old, state in enumerate(STATES):
            if all(state[at] == wanted for at, wanted in tests.items()):
                new = old ^ 1 << SITES - 1 - flipped
                generator[[new, old], old] += np.array([1, -1]) * rate * (1 if number % 3 else k)
    return generator


def started(rules, seed=1):
    return stochastic.start(Start.of(rules), np.random.SeedSequence(seed))


@pytest.mark.parametrize("catalysts", [0, 3])
def test_states_follow_the_master_equation_while_rates_are_set(catalysts):
    """Agents are independent, so their numbers by state are multinomial."""
    agents = 40_000
    more = f"%init: {agents} A() %init: {catalysts} K()\n"
    for number, state in enumerate(STATES):
        more += f"%obs: '{number}' |A({', '.join(f's{at}{{{s}}}' for at, s in enumerate(state))})|"
    engine = started(model(flip_rules(more, "), K()" if catalysts else ")")))
    assert len(engine.mixture.pools) == 1
    expected = np.eye(len(STATES))[0] * agents
    for k in (1, 0.5, 0, 6):
        engine.set("k", k)
        engine.advance(0.6 / max(catalysts, 1))
        expected = linalg.expm(master_equation(k) * 0.6) @ expected
        # The rare states go together, as the test needs some in each class.
        order = np.argsort(expected)
        rare = max(np.count_nonzero(expected < 20), 1) + 1
        classes = [0, *range(rare, len(STATES))]
        found, due = (
            np.add.reduceat(n[order], classes) for n in (engine.port.outputs.numpy(), expected)
        )
        assert stats.chisquare(found, due).pvalue > LEAST_P


def test_pooled_binding_is_as_without_a_pool():
    more = """%init: 30 A() %init: 20 K() A(b[_/.]) @ 2 A()- @ 0.2 A(s1{p})+ @ 5 K()- @ 0.3
        %obs: 'bound' |A(b[_])| %obs: 's0' |A(s0{p})| %obs: 's1' |A(s1{p}, b[.])|"""
    start = Start.of(model(flip_rules(more, ", b[./1]), K(b[./1])")).with_values({"k": 0.2}))

    def ends(pooling):
        for seed in range(400):
            stream, tables = np.random.SeedSequence(seed), agent_tables(start.plan, pooling)
            engine = stochastic.StochasticEngine(start, stream, tables)
            assert len(engine.mixture.pools) == pooling
            engine.advance(1.5)
            yield [*engine.port.outputs, engine.mixture.events]

    assert_same_mean(list(ends(True)), list(ends(False)))


@settings(max_examples=4)
@given(st.integers(1, 6), st.floats(1e-3, 10), st.booleans())
def test_each_agent_is_in_the_bin_of_the_rules_that_it_matches(agents, k, binding):
    more = f"""%init: {agents} A() %init: 3 K() %init: 2 A(b[1]), K(b[1]) %obs: 'o' |A(s0{{p}})|
        A()-, A(s2{{p}})+ @ 0.5 K()-, K()+ @ 2"""
    text = flip_rules(more, ", b[./1]), K(b[./1])" if binding else ", b[.])")
    for engine in events_of(text.replace("'k' 1", f"'k' {k}"), 20):
        check_matches(engine)
        [layout], [pool] = engine._tables.pools, engine.mixture.pools
        program, graph = engine._tables.plan.program, engine.graph()
        lefts = (program.rules[rule].left for rule in layout.rules)
        parts = [Part(left, components(left)[0], program.signatures) for left in lefts]
        bins = {a: b for b in range(len(pool.limits)) for a in roots(engine, pool.first_bin + b)}
        bounds = layout._bounds_in(pool)
        assert np.all(bounds >= engine._values[layout.rate_cells])
        for agent in graph:
            [whole] = species.split(graph, [agent])
            total = bounds @ [len(part.embeddings(whole)) for part in parts]
            if graph[agent][0] == "A" and total:
                limit = pool.limits[bins.pop(agent)]
                assert limit / 2 < total <= limit
        assert not bins


def test_a_rate_that_no_pool_can_hold():
    rules = model(flip_rules("%init: 5 A() %obs: 'A' |A()|", ", b[_])").replace("* 'k'", "/ 'k'"))
    assert len(started(rules.with_values({"k": 0})).mixture.pools) == 0
    with pytest.raises(kn.KappaError, match=r"rate of rule .* is negative"):
        kn.simulate(
            model(flip_rules("%init: 5 A() %obs: 'A' |A()|", ")")).with_values({"k": -1}), 1
        )
    engine = started(rules)
    for call in (lambda: engine.set("k", 0), lambda: engine.advance(1)):
        with pytest.raises(kn.KappaError, match=f"is set to {math.inf} at t = 0 ms"):
            call()
