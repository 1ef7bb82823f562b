"""The choice of a trial in a space.

Each level of the tree waits for the one above, so four trials descend it side by side. A large cell
does not fit in the cache, so what the next trial will read is fetched during this one.
"""

import ctypes

from kappanb.engines.stochastic.kernel.members import Mixtures
from kappanb.engines.stochastic.kernel.sampling import child_at, leaf_at, nth_uniform, parent
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import inlined, prefetch

MIXTURE_BYTES, CACHE_LINE = ctypes.sizeof(Mixture), 64
RING = 8  # choices
MOST_SETS_FETCHED = 8
FEWEST_TO_FETCH = 512  # members; fewer stay in the cache


@inlined
def choose_trial(space: Mixtures, first: Mixture) -> tuple[int, int, float]:
    """A member, one of its transitions, and a point that is uniform within that one's weight."""
    if space.tree.leaf < 0:
        space.tree.leaf, space.planned = 0, first.choice
    if space.planned < first.choice + 2:
        _plan_four(space)
    choice, nodes = space.choices[first.choice & (RING - 1)], len(first.tree.before)
    first.choice += 1
    index, point = leaf_at(space.before, choice.member * nodes, first.tree.first_leaf, choice.point)
    if len(space.members) > FEWEST_TO_FETCH:
        following = space.choices[first.choice & (RING - 1)].member
        _fetch(space, first, following, min(index, first.rated - 1))
    return choice.member, index, point


@inlined
def _plan_four(space: Mixtures) -> None:
    before, total, number = space.tree.before, space.tree.weight[0], space.planned
    a, b = (0, nth_uniform(number) * total), (0, nth_uniform(number + 1) * total)
    c, d = (0, nth_uniform(number + 2) * total), (0, nth_uniform(number + 3) * total)
    while a[0] < space.tree.first_leaf:
        a, b = child_at(before, 0, a[0], a[1]), child_at(before, 0, b[0], b[1])
        c, d = child_at(before, 0, c[0], c[1]), child_at(before, 0, d[0], d[1])
    _plan(space, a[0], a[1])
    _plan(space, b[0], b[1])
    _plan(space, c[0], c[1])
    _plan(space, d[0], d[1])


@inlined
def _plan(space: Mixtures, node: int, point: float) -> None:
    """Rarely, rounding gives a leaf of no weight, or one beyond the last member."""
    choice = space.choices[space.planned & (RING - 1)]
    choice.member, choice.point = min(node - space.tree.first_leaf, len(space.members) - 1), point
    space.planned += 1


@inlined
def _fetch(space: Mixtures, first: Mixture, at: int, index: int) -> None:
    """The transition is a guess: the same as in this trial."""
    root, leaf = at * len(first.tree.before), first.tree.first_leaf + index
    prefetch(space.members, at)
    prefetch(
        space.exits, space.first_exits[max(space.moves[index].route, 0) * len(space.members) + at]
    )
    for eldest in (root + 1, root + 8 * parent(leaf) + 1):
        prefetch(space.before, eldest)
        prefetch(space.before, eldest + 7)
    prefetch(space.weights, root + leaf)
    if first.counted:
        for near in (at - 1, at, at + 1):  # most hops are along a section
            prefetch(space.matches, near * len(first.matches) + space.moves[index].species)
    else:
        _fetch_mixture(space, first, at)
        prefetch(space.transitions, at * len(first.transitions) + index)


@inlined
def _fetch_mixture(space: Mixtures, first: Mixture, at: int) -> None:
    for offset in range(0, MIXTURE_BYTES, CACHE_LINE):
        prefetch(space.bytes, at * MIXTURE_BYTES + offset)
    for each in range(min(len(first.matches), MOST_SETS_FETCHED)):
        prefetch(space.matches, at * len(first.matches) + each)


@inlined
def fetch_to_reweigh(space: Mixtures, first: Mixture, at: int) -> None:
    """All at once, where reading it would wait for one line after another."""
    if len(space.members) > FEWEST_TO_FETCH:
        for each in range(min(first.rated, MOST_SETS_FETCHED)):
            prefetch(space.transitions, at * len(first.transitions) + each)
        _fetch_mixture(space, first, at)
