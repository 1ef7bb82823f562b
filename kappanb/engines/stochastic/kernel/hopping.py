"""A complex's hop from one mixture of a space to another."""

from kappanb.engines.stochastic.kernel import loop, moving
from kappanb.engines.stochastic.kernel.choosing import fetch_to_reweigh
from kappanb.engines.stochastic.kernel.counting import combinations, react
from kappanb.engines.stochastic.kernel.instances import draw
from kappanb.engines.stochastic.kernel.matching import note_drift
from kappanb.engines.stochastic.kernel.members import Mixtures, Move, review, visit
from kappanb.engines.stochastic.kernel.model import KIND
from kappanb.engines.stochastic.kernel.propensities import reweigh, reweigh_drifted
from kappanb.engines.stochastic.kernel.rewriting import rewrite
from kappanb.engines.stochastic.kernel.sampling import uniform
from kappanb.engines.stochastic.kernel.state import FOUND, Mixture, Transition
from kappanb.native import inlined, kernel


@inlined
def try_count(
    space: Mixtures, first: Mixture, at: int, index: int, point: float, now: float
) -> None:
    """In mixtures of counts. `first` gives the random numbers, and the lengths of their arrays."""
    move, sets = space.moves[index], len(first.matches)
    if move.plain:
        here = space.matches[at * sets + move.species]
        weight = space.weights[at * len(first.tree.weight) + first.tree.first_leaf + index]
        if not point * here.high < weight * here.count:
            return
        if not move.hidden:
            space.members[at].mixture.transitions[index].fired += 1
    elif not _reacts(space, at, index, point, now):
        return
    to = _pick_exit(space, first, move.route * len(space.members) + at)
    is_news = _count(space, first, at, move.species, -1)
    if to >= 0 and _count(space, first, to, move.species, 1):
        _tell(space, first, to, move.species, now)
    if is_news:
        _tell(space, first, at, move.species, now)


@kernel
def _reacts(space: Mixtures, at: int, index: int, point: float, now: float) -> bool:
    """Apply the rule that makes what is to move, unless the trial misses."""
    visit(space, at, now)
    mixture = space.members[at].mixture
    transition = mixture.transitions[index]
    is_admitted = loop.is_admitted(mixture, index, point)
    if not (is_admitted and point < transition.rate * combinations(mixture, transition)):
        review(space, at)
        return False
    react(mixture, transition.rule, 1)
    transition.fired += 1
    space.members[at].watchful = True
    return True


@inlined
def _count(space: Mixtures, first: Mixture, at: int, species: int, change: int) -> bool:
    """Says whether the mixture must be told at once."""
    member, matches = space.members[at], space.matches[at * len(first.matches) + species]
    matches.count += change
    member.changed |= space.carriers[species].shown
    member.events += 1
    member.population += change * space.carriers[species].size
    _tally(space, first, at, species, change)
    return member.watchful | (matches.count > matches.high) | (matches.count < matches.low)


@kernel
def _tell(space: Mixtures, first: Mixture, at: int, species: int, now: float) -> None:
    fetch_to_reweigh(space, first, at)
    visit(space, at, now)
    mixture = space.members[at].mixture
    note_drift(mixture, species)
    _attend(mixture, now)
    review(space, at)


@kernel
def try_agents(
    space: Mixtures, first: Mixture, at: int, index: int, point: float, now: float
) -> None:
    """In mixtures of agents."""
    visit(space, at, now)
    source = space.members[at].mixture
    transition, move = source.transitions[index], space.moves[index]
    size = (
        _take_up(space, source, transition, move) if loop.is_admitted(source, index, point) else 0
    )
    if size:
        to = _pick_exit(space, first, move.route * len(space.members) + at)
        for place in range(size):
            kind = source.heap[source.complexes.queue[place] + KIND]
            _tally(space, first, at, kind, -1)
            if to >= 0:
                _tally(space, first, to, kind, 1)
        if to >= 0:
            visit(space, to, now)
            moving.copy_to(source, size, space.members[to].mixture)
        moving.remove(source, size)
        transition.fired += 1
        _note_agents(space, at, now)
        if to >= 0:
            _note_agents(space, to, now)
    else:
        review(space, at)


@inlined
def _note_agents(space: Mixtures, at: int, now: float) -> None:
    member = space.members[at]
    member.events += 1  # which also unblocks its transitions of infinite rate
    visit(space, at, now)
    _attend(member.mixture, now)
    review(space, at)


@inlined
def _attend(mixture: Mixture, now: float) -> None:
    if mixture.drifted.size:
        reweigh_drifted(mixture)
    if len(mixture.event_readers):
        reweigh(mixture, mixture.event_readers)
    loop.attend(mixture, now, True)


@inlined
def _take_up(space: Mixtures, mixture: Mixture, transition: Transition, move: Move) -> int:
    """Apply the rule, and return the size of the complex that is to move; or 0 for a miss."""
    if draw(mixture, transition) != FOUND:
        return 0
    if move.by_slowest:
        # Each of its n slowest agents is drawn, and moves the complex with the chance 1 / n.
        most = 1 / (1 - uniform(mixture.random))
        return moving.gather(mixture, mixture.agents[0], space.ranks, most)
    rewrite(mixture, transition.rule)
    return moving.gather(mixture, mixture.agents[0], space.no_ranks, 0.0)


@inlined
def _pick_exit(space: Mixtures, first: Mixture, row: int) -> int:
    chosen, share = space.first_exits[row], uniform(first.random)
    for passed in range(space.first_exits[row], space.first_exits[row + 1] - 1):
        chosen += space.exits[passed].share <= share
    return space.exits[chosen].target


@inlined
def _tally(space: Mixtures, first: Mixture, at: int, carrier: int, change: int) -> None:
    """`carrier` is a species, or in a mixture of agents a kind."""
    ions = len(space.tally_cells)
    for ion in range(ions):
        held = space.cargo[carrier * ions + ion]
        if held:
            space.values[at * len(first.sheet.values) + space.tally_cells[ion]] += change * held
