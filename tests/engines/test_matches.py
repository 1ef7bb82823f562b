"""The kernel's incremental matches, held against counting from scratch."""

import itertools

import numpy as np
from hypothesis import given, settings

from kappanb.engines import species
from kappanb.engines.deterministic.embedding import Part
from kappanb.engines.plan import Start
from kappanb.engines.stochastic.engine import StochasticEngine
from kappanb.language.model import program_of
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
    program, engine = (
        program_of(rules),
        StochasticEngine(Start.of(rules), np.random.SeedSequence(1)),
    )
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
        for spec, transition in zip(
            engine._tables.specs[: engine._tables.rated], engine.mixture.transitions, strict=False
        ):
            left = program.rules[spec.rule].left
            for part, reactant in zip(components(left), transition.rule.reactants, strict=True):
                matches = engine.mixture.matches[reactant.matches]
                assert matches.low <= matches.count == count(left, part) <= matches.high
        for pairs in engine.mixture.unary_pairs:
            check_pairs(engine, pairs, graph)
        if not next_event(engine):
            break


def check_pairs(engine, pairs, graph):
    def roots(index):
        matches = engine.mixture.matches[index]
        return set(itertools.islice(matches.roots, matches.count))

    seconds = roots(pairs.second)
    partners = {a: len(seconds & set(species._walk(graph, a)) - {a}) for a in roots(pairs.first)}
    assert roots(pairs.paired) == {agent for agent, number in partners.items() if number}
    assert pairs.most >= max(partners.values(), default=0)
