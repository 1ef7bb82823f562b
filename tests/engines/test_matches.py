"""The kernel's incremental matches, held against counting from scratch."""

import itertools

import numpy as np
from hypothesis import given, settings

from kappanb.engines import species
from kappanb.engines.deterministic.embedding import Part
from kappanb.engines.plan import Start
from kappanb.engines.stochastic.engine import StochasticEngine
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


@settings(max_examples=150)
@given(strategies.models)
def test_counts_equal_a_recount_after_every_event(text):
    rules = model(text)
    program, engine = rules._program, StochasticEngine(Start.of(rules), np.random.SeedSequence(1))
    for _ in range(25):
        graph = engine.graph()
        for agent, (_, _, bonds) in graph.items():
            for site, (other, its_site) in enumerate(bonds):
                assert other < 0 or graph[other][2][its_site] == (agent, site)
        complexes = list(species.split(graph, graph))

        def count(side, positions, complexes=complexes):
            return sum(map(len, embeddings(side, positions, complexes, program.signatures)))

        for name, output in zip(program.observables, engine.port.outputs, strict=True):
            pattern = program.variables[name].pattern
            assert output == np.prod([count(pattern, part) for part in components(pattern)])
        for way, channel in zip(
            engine._tables.ways[: engine._tables.rated], engine.mixture.channels, strict=False
        ):
            left = program.rules[way.rule].left
            for part, reactant in zip(components(left), channel.rule.reactants, strict=True):
                matches = engine.mixture.matches[reactant.matches]
                assert matches.low <= matches.count == count(left, part) <= matches.high
        for pairing in engine.mixture.pairings:
            check_pairing(engine, pairing, graph)
        if not next_event(engine):
            break


def check_pairing(engine, pairing, graph):
    def roots(index):
        matches = engine.mixture.matches[index]
        return set(itertools.islice(matches.roots, matches.count))

    seconds = roots(pairing.second)
    partners = {a: len(seconds & set(species._walk(graph, a)) - {a}) for a in roots(pairing.first)}
    assert roots(pairing.paired) == {agent for agent, number in partners.items() if number}
    assert pairing.most >= max(partners.values(), default=0)
