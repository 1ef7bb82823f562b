"""The choice of a trial in a space. A large cell does not fit in the cache, so what the next trial
will read is fetched during this one."""

import ctypes

from kappanb.engines.stochastic.kernel.members import Mixtures
from kappanb.engines.stochastic.kernel.sampling import choose, leaf_at, parent
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import inlined, prefetch

MIXTURE_BYTES, CACHE_LINE = ctypes.sizeof(Mixture), 64
MOST_SETS_FETCHED = 8


@inlined
def choose_trial(space: Mixtures, first: Mixture) -> tuple[int, int, float]:
    """A member, one of its transitions, and a point that is uniform within that one's weight."""
    at, point = choose(space.tree, first.random)
    last, nodes = len(space.members) - 1, len(first.tree.before)
    at = min(at, last)
    index, point = leaf_at(space.before, at * nodes, first.tree.first_leaf, point)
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
        prefetch(space.matches, at * len(first.matches) + space.moves[index].species)
        return
    for offset in range(0, MIXTURE_BYTES, CACHE_LINE):
        prefetch(space.bytes, at * MIXTURE_BYTES + offset)
    prefetch(space.transitions, at * len(first.transitions) + index)
    for each in range(min(len(first.matches), MOST_SETS_FETCHED)):
        prefetch(space.matches, at * len(first.matches) + each)
