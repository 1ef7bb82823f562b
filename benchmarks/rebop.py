"""rebop, a compiled Gillespie simulator, on the reaction network of a model."""

from __future__ import annotations

from collections import Counter

import pandas as pd
import rebop

import kappanb as kn
from benchmarks.models import constants
from benchmarks.report import cpu_seconds
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.plan import Plan
from kappanb.language.expressions import Count, walk


def run(model: kn.Model, duration: float) -> tuple[float, pd.Series]:
    """The seconds for the events, in the faster of its two forms, and the observables at the end.

    For the benchmarks' models: constant rates, and observables that are sums of counts.
    """
    plan = Plan(model)
    program, network, simulator = plan.program, plan_network(plan), rebop.Gillespie()
    numbers = [*(rule.rate for rule in program.rules), *(each.times for each in program.initial)]
    values, initial = constants(model, numbers), Counter[str]()
    for reaction, multiplicity in network.reactions.items():
        reactants, products = ([f"s{at}" for at in side] for side in reaction[1:])
        value = multiplicity * values[numbers[reaction.scheme]]
        if reaction.scheme < len(program.rules):
            simulator.add_reaction(value, reactants, products)
        else:
            for name in products:
                initial[name] += round(value)
    results = []

    def timed(until: float, sparse: bool, repeats: int) -> float:
        return cpu_seconds(
            lambda: results.append(simulator.run(initial, until, 10, rng=1, sparse=sparse)), repeats
        )

    trials = {sparse: timed(duration / 50, sparse, 3) for sparse in (False, True)}
    sparse = min(trials, key=trials.__getitem__)
    taken = timed(duration, sparse, 9 if trials[sparse] < 0.02 else 1)
    end = results[-1].isel(time=-1)
    observed = {
        name: sum(
            embeddings * int(end[f"s{at}"])
            for part in walk(program.variables[name])
            if isinstance(part, Count)
            for at, embeddings in network.counts(part.pattern).items()
        )
        for name in program.observables
    }
    return taken, pd.Series(observed)
