"""The choice of a trial in a space. A large cell does not fit in the cache, so what the next trial
will read is fetched during this one."""

import ctypes

from kappanb.engines.stochastic.kernel.members import Mixtures
from kappanb.engines.stochastic.kernel.sampling import choose, leaf_at, parent
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import inlined, prefetch

MIXTURE_BYTES, CACHE_LINE = ctypes.sizeof(Mixture), 64
MOST_SETS_FETCHED = 8
FEWEST_TO_FETCH = 512  # members; fewer stay in the cache


@inlined
def choose_trial(space: Mixtures, first: Mixture) -> tuple[int, int, float]:
    """A member, one of its transitions, and a point that is uniform within that one's weight."""
    at, point = choose(space.tree, first.random)
    last, nodes = len(space.members) - 1, len(first.tree.before)
    at = min(at, last)
    index, point = leaf_at(space.before, at * nodes, first.tree.first_leaf, point)
    if last >= FEWEST_TO_FETCH:
        _fetch(space, first, min(space.tree.leaf, last), min(index, first.rated - 1))
    return at, index, point


@inlined
def _fetch(space: Mixtures, first: Mixture, at: int, index: int) -> None:
    """The transition is a guess: the same as in this trial."""
    root, leaf = at * len(first.tree.before), first.tree.first_leaf + index
    prefetch(space.members, at)
    prefetch(space.exits, space.first_exits[at])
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
