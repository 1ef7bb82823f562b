"""Small networks, which the kernel keeps as counts of species."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.models import buffered_ion, scaffold
from kappanb.engines.plan import Start
from kappanb.engines.stochastic import engine as stochastic
from kappanb.engines.stochastic.count_tables import count_tables
from kappanb.engines.stochastic.kernel.sampling import TAIL, exponential
from kappanb.engines.stochastic.kernel.state import Random
from kappanb.language.model import program_of
from kappanb.language.network import species
from kappanb.language.network.embedding import Part
from kappanb.language.patterns import components
from kappanb.native import Array, Memory, Struct, entry, struct
from tests import strategies
from tests.against.kasim_models import MODELS
from tests.helpers import assert_mean, assert_same_mean, assert_variance, model

LEAST_P = 1e-5


def on_counts(rules, seed):
    engine = stochastic.start(Start.of(rules), np.random.SeedSequence(seed))
    assert engine.mixture.counted
    return engine


def on_agents(rules, seed):
    return stochastic.StochasticEngine(Start.of(rules), np.random.SeedSequence(seed))


def ends(start, rules, runs, duration, **values):
    rows = []
    for seed in range(runs):
        engine = start(rules, seed)
        for name, value in values.items():
            engine.set(name, value)
        engine.advance(duration)
        rows.append([*engine.port.outputs])
    return np.array(rows)


def test_a_buffered_ion_is_poisson_and_binomial():
    engine, rows = on_counts(buffered_ion(), 1), []
    for _ in range(400):
        engine.advance(30)  # six times the slowest relaxation
        rows.append([*engine.port.outputs])
    rows, bound = np.array(rows[3:]), 0.6 / 1.6
    assert_mean(rows, [600, 6000 * bound])
    assert_variance(rows, [600, 6000 * bound * (1 - bound)])


@pytest.mark.parametrize("name", MODELS)
def test_agents_agree_with_what_is_compared_with_kasim(name):
    """That comparison runs on counts wherever it can."""
    rules = model(MODELS[name])
    if count_tables(Start.of(rules).plan):
        counts, agents = (ends(start, rules, 400, 2.5) for start in (on_counts, on_agents))
        assert_same_mean(counts, agents)
        assert_same_mean(abs(counts - counts.mean(0)), abs(agents - counts.mean(0)))
    else:
        assert not stochastic.start(Start.of(rules), np.random.SeedSequence(1)).mixture.counted


def test_a_polymer_stays_on_agents():
    assert count_tables(Start.of(scaffold()).plan) is None


@pytest.mark.parametrize("start", [on_counts, on_agents])
def test_rules_of_infinite_rate_are_equally_likely_and_so_are_their_instances(start):
    rules = model(
        """%var: 'k' 0 %init: 1 T() %init: 1 A(s{u}, t{u}) %init: 3 A(s{p}, t{u}) %init: 30 B()
        T()-, A(t{u/p}) @ 1 / (1 - 'k') - 1  T()-, B()- @ 1 / (1 - 'k') - 1
        %obs: 'u' |A(s{u}, t{p})| %obs: 'p' |A(s{p}, t{p})| %obs: 'B' 30 - |B()|"""
    )
    found = ends(start, rules, 1000, 1, k=1).sum(axis=0)
    assert stats.chisquare(found, [125, 375, 500]).pvalue > LEAST_P


def small_model(random):
    rules = (f"{strategies.rewrite(random)} @ 1" for _ in range(random.randint(1, 3)))
    initial = (f"%init: 2 {strategies.pattern(random, whole=True)}" for _ in range(2))
    observed = (f"%obs: 'o{n}' |{strategies.pattern(random)}|" for n in range(3))
    return "\n".join([strategies.DECLARATIONS, *rules, *initial, *observed])


@settings(max_examples=150)
@given(st.randoms(use_true_random=True).map(small_model))
def test_reactions_number_the_instances_of_their_rules(text):
    """A rule's instances are the embeddings of its parts that share no agent."""
    rules = model(text)
    program, tables = program_of(rules), count_tables(Start.of(rules).plan)
    if not tables:
        return
    engine = on_counts(rules, 1)
    assert engine.complexes() == on_agents(rules, 1).complexes()
    for _ in range(4):
        counts = [matches.count for matches in engine.mixture.matches]
        present = [s for s, n in zip(tables.species, counts, strict=False) for _ in range(n)]
        assert engine.mixture.population == sum(map(len, present))
        if len(present) > 60:
            break

        def embeddings(side, part, present=present):
            found = (Part(side, part, program.signatures).embeddings(host) for host in present)
            return [{(at, agent) for agent in e} for at, each in enumerate(found) for e in each]

        for name, output in zip(program.observables, engine.port.outputs, strict=True):
            pattern = program.variables[name].pattern
            assert output == np.prod([len(embeddings(pattern, p)) for p in components(pattern)])
        for index, rule in enumerate(program.rules):
            parts = [embeddings(rule.left, part) for part in components(rule.left)]
            firsts, seconds = [*parts, [set()], [set()]][:2]
            assert sum(not a & b for a in firsts for b in seconds) == sum(
                spec.multiplicity * counts[a] * (counts[b] - (a == b))
                for spec in tables.specs
                for a, b in [spec.factors]
                if spec.rule == index
            )
        assert all(whole == next(species.split(whole, [0])) for whole in present)
        engine.advance(0.1)


@struct
class Draws(Struct):
    random: Random
    values: Array[float]


@entry
def draw_exponentials(draws: Draws) -> None:
    for index in range(len(draws.values)):
        draws.values[index] = exponential(draws.random)


def test_waits_are_exponential_out_into_the_tail():
    memory, seed = Memory(), np.random.default_rng(1).integers(1, 2**63, 4).tolist()
    draws = Draws(Random(*seed), memory.zeros(float, 4_000_000))
    draw_exponentials(draws)
    values = draws.values.numpy()
    by_quantile = np.bincount((-np.expm1(-values) * 4096).astype(int))
    assert stats.chisquare(by_quantile).pvalue > LEAST_P
    tail = values[values > TAIL] - TAIL
    assert stats.binomtest(len(tail), len(values), np.exp(-TAIL)).pvalue > LEAST_P
    assert stats.kstest(tail, "expon").pvalue > LEAST_P
