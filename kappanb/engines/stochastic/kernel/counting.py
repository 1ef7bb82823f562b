"""A small network as plain counts of species, as in Gillespie's own method.

Every reaction has two reactants, seldom more, and as many changes as any other, so an event takes
no branch that depends on which it is. Spare places name species of which there is always one.
"""

from kappanb.engines.kernel.port import RUNNING, WORK_BETWEEN_POLLS, Request, ask, spend
from kappanb.engines.stochastic.kernel.matching import note_drift
from kappanb.engines.stochastic.kernel.model import CompiledRule
from kappanb.engines.stochastic.kernel.sampling import choose, exponential
from kappanb.engines.stochastic.kernel.state import Mixture, Transition
from kappanb.native import inlined, kernel


@inlined
def combinations(mixture: Mixture, transition: Transition) -> float:
    """The number of instances. A complex does not meet itself."""
    first, second = transition.factors[0], transition.factors[1]
    others = mixture.matches[second].count - (first == second)
    pairs = transition.multiplicity * (float(mixture.matches[first].count) * others)
    return pairs * _further_choices(mixture, transition) if len(transition.factors) > 2 else pairs


@kernel
def _further_choices(mixture: Mixture, transition: Transition) -> float:
    """Of the reactants after the second."""
    choices, factors = 1.0, transition.factors
    for at in range(2, len(factors)):
        left = mixture.matches[factors[at]].count
        for earlier in range(at):
            left -= factors[earlier] == factors[at]
        choices *= left
    return choices


@inlined
def react(mixture: Mixture, rule: CompiledRule, times: int) -> None:
    mixture.population += times * rule.growth
    if mixture.population > mixture.most_agents:
        ask(mixture.port, Request.TOO_MANY_AGENTS.value, 0)
    for change in rule.changes:
        mixture.matches[change.species].count += times * change.amount
        note_drift(mixture, change.species)


@kernel
def run_within_bounds(mixture: Mixture, elapsed: float, until: float) -> float:
    """Make trials until a count drifts or the time is up, and return the time of the last.

    They are the main loop's own, random number for random number, without its other concerns.
    """
    tree, total, hazard, trials = mixture.tree, mixture.tree.weight[0], mixture.hazard, 0
    while elapsed + hazard / total < until and trials < WORK_BETWEEN_POLLS:
        elapsed, hazard, trials = elapsed + hazard / total, exponential(mixture.random), trials + 1
        index, point = choose(tree, mixture.random)
        if index < mixture.rated:
            transition = mixture.transitions[index]
            if point < transition.rate * combinations(mixture, transition):
                react(mixture, transition.rule, 1)
                transition.fired += 1
                mixture.events += 1
                if mixture.drifted.size or mixture.port.status != RUNNING:
                    break
    mixture.hazard = hazard
    spend(mixture.port, trials)
    return elapsed
