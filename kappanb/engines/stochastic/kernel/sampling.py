"""Random numbers by Blackman and Vigna's xoshiro256++, exponential ones by Marsaglia and Tsang's
ziggurat, and a weighted choice by a tree of sums.

Each node of the tree holds the sum of its children, summed afresh and never updated by
differences.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.stochastic.kernel.state import Random, Tree
from kappanb.native import Array, inlined, kernel, rank_in_eight

_u64: Any = np.uint64
LAYERS = 256
TAIL = 7.69711747013104972  # where the lowest layer's tail starts, for that many


def _layer_widths() -> NDArray[np.float64]:
    """Of rectangles of equal area that cover exp(-x), from the lowest up."""
    area, widths = (TAIL + 1) * math.exp(-TAIL), [TAIL + 1, TAIL]
    while len(widths) < LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


WIDTHS = _layer_widths()


@inlined
def _rotated(bits: int, by: int) -> int:
    return (bits << _u64(by)) | (bits >> _u64(64 - by))  # type: ignore[no-any-return]


@inlined
def _random_bits(random: Random) -> int:
    a, b, c, d = random.a, random.b, random.c ^ random.a, random.d ^ random.b
    bits = _rotated(a + random.d, 23) + a
    random.a, random.b, random.c, random.d = a ^ d, b ^ c, c ^ (b << _u64(17)), _rotated(d, 45)
    return bits


@inlined
def _fraction(bits: int) -> float:
    return float(np.int64(bits >> _u64(11))) * 2.0**-53


@inlined
def uniform(random: Random) -> float:
    """In [0, 1)."""
    return _fraction(_random_bits(random))


@inlined
def nth_uniform(number: int) -> float:
    """Of Steele, Lea and Flood's SplitMix64, whose numbers can be had in any order."""
    bits = _u64(number) * _u64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> _u64(30))) * _u64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> _u64(27))) * _u64(0x94D049BB133111EB)
    return _fraction(bits ^ (bits >> _u64(31)))


@inlined
def below(random: Random, count: int) -> int:
    return int(uniform(random) * count)


@inlined
def exponential(random: Random) -> float:
    bits = _random_bits(random)
    layer = bits & _u64(LAYERS - 1)
    x: float = _fraction(bits) * WIDTHS[layer]
    return x if x < WIDTHS[layer + _u64(1)] else _at_the_edge(random, layer, x)


@kernel
def _at_the_edge(random: Random, layer: int, x: float) -> float:
    """For the 2% of points that may lie above the curve. One that does is drawn by inversion."""
    start = TAIL
    if layer:
        floor, ceiling = math.exp(-WIDTHS[layer]), math.exp(-WIDTHS[layer + _u64(1)])
        if floor + uniform(random) * (ceiling - floor) < math.exp(-x):
            return x
        start = 0.0
    return start - math.log(1.0 - uniform(random))


@inlined
def parent(node: int) -> int:
    return (node - 1) >> 3


@inlined
def resum(tree: Tree, node: int) -> None:
    """Sum a node's children afresh, and so on up, so that no rounding error builds up."""
    weight, before, tree.leaf = tree.weight, tree.before, -1
    while node >= 0:
        total = 0.0
        for child in range(8):
            before[8 * node + 1 + child] = total
            total += weight[8 * node + 1 + child]
        weight[node] = total
        node = parent(node)


@inlined
def choose(tree: Tree, random: Random) -> tuple[int, float]:
    """A leaf, in proportion to its weight, and a point that is uniform within that weight.

    Rarely, rounding gives a leaf of no weight. Each choice is worked out one ahead, so that the
    processor does it alongside the event before, and no branch has to wait for it.
    """
    if tree.leaf < 0:
        descend(tree)
    chosen, tree.fraction = (tree.leaf, tree.point), uniform(random)
    descend(tree)
    return chosen


@inlined
def descend(tree: Tree) -> None:
    tree.leaf, tree.point = leaf_at(tree.before, 0, tree.first_leaf, tree.fraction * tree.weight[0])


@inlined
def leaf_at(before: Array[float], root: int, first_leaf: int, point: float) -> tuple[int, float]:
    """The leaf whose weight holds the point, and how far into it that is."""
    node = 0
    while node < first_leaf:
        node, point = child_at(before, root, node, point)
    return node - first_leaf, point


@inlined
def child_at(before: Array[float], root: int, node: int, point: float) -> tuple[int, float]:
    eldest = 8 * node + 1
    child = eldest + rank_in_eight(before, root + eldest, point)
    return child, point - before[root + child]
