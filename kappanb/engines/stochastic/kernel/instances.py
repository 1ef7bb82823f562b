"""Drawing an instance of a rule, by rejection from the product of its components' matches.

Every instance is as likely to be drawn, and is left in `agents`.
"""

from kappanb.engines.kernel.port import RUNNING, spend
from kappanb.engines.stochastic.kernel.matching import all_distinct
from kappanb.engines.stochastic.kernel.model import COMPLEX
from kappanb.engines.stochastic.kernel.sampling import below, uniform
from kappanb.engines.stochastic.kernel.state import (
    BINARY,
    CLASH,
    EXIT,
    FOUND,
    MISS,
    UNARY,
    Matches,
    Mixture,
    Transition,
)
from kappanb.native import call, inlined, kernel, prefetch


@inlined
def draw(mixture: Mixture, transition: Transition) -> int:
    """Pick each reactant among as many as its bound allows."""
    if transition.molecularity == UNARY or transition.molecularity == EXIT or transition.instant:
        return draw_exactly(mixture, transition)
    for reactant in transition.rule.reactants:
        root = pick_root(mixture, mixture.matches[reactant.matches])
        if not root:
            return MISS
        mixture.agents[reactant.agent] = root
    return complete(mixture, transition)


@inlined
def pick_root(mixture: Mixture, matches: Matches) -> int:
    """Each root with the chance 1 / `high`, and else 0.

    In a large mixture most of an event's time would go to waiting for memory.
    """
    pick = int(matches.next_pick * matches.high)
    matches.next_pick, matches.later_pick = matches.later_pick, uniform(mixture.random)
    prefetch(matches.roots, int(matches.later_pick * matches.high))
    coming = int(matches.next_pick * matches.high)
    if coming < matches.count:
        prefetch(mixture.heap, matches.roots[coming])
        prefetch(mixture.heap, matches.roots[coming] + matches.slot)
    return matches.roots[pick] if pick < matches.count else 0


@kernel
def draw_exactly(mixture: Mixture, transition: Transition) -> int:
    if transition.molecularity == UNARY:
        outcome: int = call(mixture.routines.draw_pair, mixture, transition)
        return outcome
    reactants = transition.rule.reactants
    for position in range(len(reactants)):
        count = mixture.matches[reactants[position].matches].count
        mixture.picks[position] = below(mixture.random, count)
    return _resolve(mixture, transition)


@kernel
def _resolve(mixture: Mixture, transition: Transition) -> int:
    """Turn `picks` into an instance."""
    reactants = transition.rule.reactants
    for position in range(len(reactants)):
        matches = mixture.matches[reactants[position].matches]
        if matches.count == 0:
            return MISS
        mixture.agents[reactants[position].agent] = matches.roots[mixture.picks[position]]
    return complete(mixture, transition)


@inlined
def complete(mixture: Mixture, transition: Transition) -> int:
    """Find the rule's other agents from its roots."""
    rule, heap, agents = transition.rule, mixture.heap, mixture.agents
    if transition.molecularity == BINARY:
        first, second = agents[rule.reactants[0].agent], agents[rule.reactants[1].agent]
        if heap[first + COMPLEX] and heap[first + COMPLEX] == heap[second + COMPLEX]:
            return CLASH
    for step in rule.reach:
        agents[step.value] = heap[agents[step.agent] + step.at]
    if rule.may_clash and not all_distinct(heap, agents, rule.matched):
        return CLASH
    return FOUND


@kernel
def has_instance(mixture: Mixture, transition: Transition) -> bool:
    """Try every combination of matches, for when random ones keep clashing."""
    if transition.molecularity == UNARY:
        return bool(call(mixture.routines.has_pair, mixture, transition))
    picks, reactants = mixture.picks, transition.rule.reactants
    for position in range(len(reactants)):
        picks[position] = 0
    while mixture.port.status == RUNNING:
        outcome = _resolve(mixture, transition)
        if outcome != CLASH:
            return outcome == FOUND
        spend(mixture.port, 1)
        for position in range(len(reactants)):
            picks[position] += 1
            if picks[position] < mixture.matches[reactants[position].matches].count:
                break
            picks[position] = 0
        else:
            break
    return False
