"""Upper bounds on propensities, as in the rejection-based SSA (Thanh et al., 2014).

A transition is drawn by its bound and then accepted with the ratio of truth to bound, which is
exact (thinning). Each count stays within its `low` and `high`, so most events change no bound.
"""

import math

from kappanb.engines.kernel.agenda import wake
from kappanb.engines.kernel.intervals import bounds
from kappanb.engines.kernel.port import Request, ask
from kappanb.engines.kernel.sheet import TIME, evaluate
from kappanb.engines.stochastic.kernel.sampling import parent, resum
from kappanb.engines.stochastic.kernel.state import EXIT, Matches, Mixture, Transition
from kappanb.native import Array, Int32, inlined, kernel

INSTANT = 1e300  # a propensity that counts as infinite
SHORTEST_WINDOW = 1e-15  # relative to the time


@inlined
def rebound(mixture: Mixture, matches: Matches) -> None:
    count = matches.count
    matches.low = matches.high = count
    if count > 1 and not matches.exact:
        slack = 1 + min(count >> 3, 4) + min(count >> 5, int(math.sqrt(count)) >> 1)
        matches.low, matches.high = max(count - 2 * slack - 1, 1), count + slack
    mixture.sheet.values[matches.cell] = count
    for trigger in matches.watchers:
        agenda = mixture.agenda
        agenda.low[matches.cell], agenda.high[matches.cell] = matches.low, matches.high
        wake(agenda, trigger)


@kernel
def reweigh_drifted(mixture: Mixture) -> None:
    drifted = mixture.drifted
    for index in range(drifted.size):
        rebound(mixture, mixture.matches[drifted.items[index]])
    for index in range(drifted.size):
        reweigh(mixture, mixture.matches[drifted.items[index]].readers)
    drifted.size = 0


@kernel
def reweigh(mixture: Mixture, transitions: Array[Int32]) -> None:
    """The transitions are in order, so that siblings share one summation."""
    unsummed = -1
    for index in transitions:
        node = parent(mixture.tree.first_leaf + index)
        if node != unsummed:
            resum(mixture.tree, unsummed)
            unsummed = node
        _weigh(mixture, index)
    resum(mixture.tree, unsummed)


@kernel
def reweigh_one(mixture: Mixture, index: int) -> None:
    _weigh(mixture, index)
    resum(mixture.tree, parent(mixture.tree.first_leaf + index))


@inlined
def _weigh(mixture: Mixture, index: int) -> None:
    transition = mixture.transitions[index]
    instances = _instances(mixture, transition)
    weight, transition.expires = 0.0, math.inf
    if instances > 0:
        transition.rate = checked_rate(mixture, index)
        if transition.formula.timed and not mixture.clock_held:
            _bound_ahead(mixture, transition, instances)
        weight = transition.rate * instances
    instant = weight >= INSTANT
    mixture.instants += instant - transition.instant
    transition.instant = instant
    mixture.tree.weight[mixture.tree.first_leaf + index] = 0.0 if instant else weight


@inlined
def _instances(mixture: Mixture, transition: Transition) -> float:
    product = transition.multiplicity
    for index in transition.factors:
        product *= mixture.matches[index].high
    return min(product, 1.0) if transition.molecularity == EXIT else product


@inlined
def checked_rate(mixture: Mixture, index: int) -> float:
    rate = evaluate(mixture.sheet, mixture.transitions[index].formula)
    if rate >= 0:
        return rate
    ask(mixture.port, Request.BAD_RATE.value, index)
    return 0.0


@kernel
def _bound_ahead(mixture: Mixture, transition: Transition, instances: float) -> None:
    """Bound a rate over a window so short that the slack costs about one trial."""
    now = mixture.sheet.values[TIME]
    shortest = max(now, 1.0) * SHORTEST_WINDOW
    window = max(min(2 * transition.window, 1e12), shortest)
    while True:
        lowest, highest = bounds(mixture.sheet, transition.formula, now, now + window)
        if lowest == highest or (highest - lowest) * instances * window <= 1:
            transition.rate = highest
            break
        if window <= shortest:
            break
        window /= 2
    transition.window, transition.expires = window, now + window
