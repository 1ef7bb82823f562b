"""The kernel's incremental matches, held against counting from scratch."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.models import gel
from kappanb.engines.plan import Start
from kappanb.engines.stochastic.components import may_overlap
from kappanb.engines.stochastic.engine import StochasticEngine
from kappanb.engines.stochastic.kernel.model import COMPLEX, LEVEL_HIGH, LEVEL_LOW
from kappanb.language.network import species
from kappanb.language.network.embedding import Part
from kappanb.language.patterns import components
from tests import strategies
from tests.helpers import model


def next_event(engine):
    """Advance to just past each trial in turn, until one is an event."""
    mixture = engine.mixture
    events = mixture.events
    for _ in range(60):
        if mixture.tree.weight[0] > 0:
            engine.advance(mixture.hazard / mixture.tree.weight[0] * (1 + 1e-9))
        if mixture.events > events:
            return True
    return False


def embeddings(side, positions, complexes, signatures):
    """By complex. It shares no code with the kernel."""
    part = Part(side, positions, signatures)
    return [part.embeddings(each) for each in complexes]


def events_of(text, count=25):
    """The engine, at the start and after each event."""
    engine = StochasticEngine(Start.of(model(text)), np.random.SeedSequence(1))
    for _ in range(count):
        yield engine
        if not next_event(engine):
            break


def roots(engine, index):
    matches = engine.mixture.matches[index]
    return set(matches.roots.numpy()[: matches.count].tolist())


def check_matches(engine):
    program, graph = engine._tables.plan.program, engine.graph()
    for agent, (_, _, bonds) in graph.items():
        for site, (other, its_site) in enumerate(bonds):
            assert other < 0 or graph[other][2][its_site] == (agent, site)
    complexes = list(species.split(graph, graph))
    assert engine.complexes() == species.listed(Counter(complexes), program.signatures)

    def count(side, positions):
        return sum(map(len, embeddings(side, positions, complexes, program.signatures)))

    for name, output in zip(program.observables, engine.port.outputs, strict=True):
        pattern = program.variables[name].pattern
        assert output == np.prod([count(pattern, part) for part in components(pattern)])
    for rule, its_roots in zip(program.rules, engine._tables.roots, strict=False):
        for part, root in zip(components(rule.left), its_roots, strict=True):
            if root.matches is not None:
                matches = engine.mixture.matches[root.matches]
                assert matches.low <= matches.count == count(rule.left, part) <= matches.high
    if engine.mixture.header:
        check_complexes(engine, graph)


def check_complexes(engine, graph):
    mixture, heap = engine.mixture, engine.mixture.heap.numpy()
    members = defaultdict(set)
    for agent in graph:
        members[heap[agent + COMPLEX]].add(agent)

    def level(agent):
        return heap[agent + LEVEL_HIGH], heap[agent + LEVEL_LOW]

    def partners(agent):
        return {other for other, _ in graph[agent][2] if other >= 0} - {agent}

    assert members.pop(0, set()) == {agent for agent in graph if not partners(agent)}
    for agents in members.values():
        reached = [min(agents)]
        for agent in reached:
            reached += partners(agent).difference(reached)
        assert set(reached) == agents
        assert sum(level(a) <= min(map(level, partners(a))) for a in agents) == 1
    width, sums = len(mixture.unary_pairs), mixture.complexes.sums.numpy()
    for column, pairs in enumerate(mixture.unary_pairs):
        firsts, seconds = roots(engine, pairs.first), roots(engine, pairs.second)
        within = Counter(
            {
                number: sum(a != b for a in firsts & agents for b in seconds & agents)
                for number, agents in members.items()
            }
        )
        total = mixture.matches[pairs.total]
        assert total.low <= total.count == within.total() <= total.high
        for node in range(1, mixture.complexes.used + 1):
            covered = range(node - (node & -node) + 1, node + 1)
            assert sums[node * width + column] == sum(within[number] for number in covered)


@settings(max_examples=150)
@given(strategies.models)
def test_counts_equal_a_recount_after_every_event(text):
    for engine in events_of(text):
        check_matches(engine)


@settings(max_examples=12)
@given(st.integers(3, 20), st.floats(0.1, 3), st.floats(0.01, 3), st.floats(0, 0.3))
def test_complexes_equal_a_search_as_rings_open_and_close(agents, binary, unary, turnover):
    text = f"""%agent: A(x, y, z, s{{u p}}) %init: {agents} A()
        A(x[./1]), A(y[./1]) @ {binary / agents} {{{unary}}}
        A(z[./1], s{{u}}), A(z[./1]) @ {binary / agents} {{{unary}}}
        A(x[1/.], z[./1]), A(y[1/.], z[./1]) @ 0.3
        A(x[_/.]) @ 1 A(z[1/.]), A(z[1/.]) @ 0.5 A(s{{u/p}}) @ 0.3 A(s{{p/u}}) @ 0.3
        A()-, A()+ @ {turnover}"""
    for engine in events_of(text, 150):
        check_complexes(engine, engine.graph())


def test_a_gel_keeps_its_complexes_when_levels_run_out():
    """With the levels squeezed together, and near the top of their range, all must be renewed."""
    for offset in (0, 1 << 30):
        [engine] = events_of(gel(150).text, 1)
        engine.advance(10)
        heap, agents = engine.mixture.heap.numpy(), np.array(list(engine.graph()))
        levels = heap[agents + LEVEL_HIGH].astype(int) << 31 | heap[agents + LEVEL_LOW]
        heap[agents + LEVEL_LOW] = np.unique(levels, return_inverse=True)[1] + 1
        heap[agents + LEVEL_HIGH] = offset
        for _ in range(10):
            engine.advance(2)
            check_complexes(engine, engine.graph())


def dense_pattern(random):
    """A connected one, of the kind that the rules below often make."""
    sites = [{} for _ in range(random.randint(2, 4))]
    for label in range(1, len(sites) + random.randint(0, 1)):
        later = min(label, len(sites) - 1)
        ends = random.choice(["xy", "yx", "zz"])
        one, other = sites[random.randrange(later)], sites[later]
        if ends[0] not in one and ends[1] not in other:
            one[ends[0]] = other[ends[1]] = f"[{label}]"
    for agent in sites:
        agent.setdefault(random.choice("xyz"), random.choice(["", "[.]", "[_]"]))
        agent["s"] = random.choice(["", "", "{u}", "{p}"])
    return ", ".join(f"A({', '.join(map(''.join, agent.items()))})" for agent in sites)


@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_large_patterns_equal_a_recount_through_side_effects(random):
    text = """%agent: A(x, y, z, s{u p}) %init: 5 A()
        A(x[./1]), A(y[./1]) @ 2 A(z[./1]), A(z[./1]) @ 2 A(x[./1], y[./1]) @ 0.2
        A(x[#/1]), A(y[#/1]) @ 0.1 A(x[_/.], z[#/.]) @ 0.3 A(y[_], s{#/p}) @ 1 A(s{p/u}) @ 1
        A(x[_], z[_], s{u/p}), A()-, A()+ @ 0.3 A(x[1/.], z[#/2]), A(y[1/.], z[#/2]) @ 0.3"""
    text += "".join(f" %obs: 'o{number}' |{dense_pattern(random)}|" for number in range(12))
    for engine in events_of(text, 60):
        check_matches(engine)


@pytest.mark.parametrize(
    ("rule", "tests"),
    [
        ("A(x[_], s{u/p}), B()-", "x[_], s{p}"),  # frees a site that it tests as bound
        ("A(x[#/1], s{u/p}), B(x[#/1])", "x[.]"),  # binds again what it has freed
    ],
)
def test_a_side_effect_on_one_of_the_rules_own_agents(rule, tests):
    text = f"""%init: 1 A(x[1], z[2], s{{u}}), B(x[1]), C(z[2], t{{u}}) {rule} @ 1
        %init: 1 C(t{{p}}) %obs: 'never' |A({tests}, z[1]), C(z[1], t{{u}})|"""
    assert [engine.port.outputs[0] for engine in events_of(text)] == [0, 0]


@pytest.mark.parametrize(
    ("pattern", "in_ring", "overlaps"),
    [
        ("P(l[.], r[1]), P(l[1], r[2]), P(l[2])", 0, False),
        ("P(r[1]), P(l[1], r[2]), P(l[2])", 0, True),
        ("P(r[1]), P(l[1])", 2, True),
    ],
)
def test_agents_are_told_apart_only_where_a_pattern_could_meet_itself(pattern, in_ring, overlaps):
    text = f"%agent: P(l r) %init: 1 P(l[1], r[2]), P(l[2], r[1]) %obs: 'n' |{pattern}|"
    engine = StochasticEngine(Start.of(model(text)), np.random.SeedSequence(1))
    assert engine.port.outputs[0] == in_ring
    assert [may_overlap(shape) for shape in engine._tables.components.sets] == [overlaps]
