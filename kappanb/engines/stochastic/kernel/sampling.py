"""Random numbers by Blackman and Vigna's xoshiro256++, and a weighted choice by a tree of sums.

Each node of the tree holds the sum of its children, summed afresh and never updated by
differences.
"""

import math
from typing import Any

import numpy as np

from kappanb.engines.stochastic.kernel.state import Random, Tree
from kappanb.native import inlined

_u64: Any = np.uint64


@inlined
def _rotated(bits: int, by: int) -> int:
    return (bits << _u64(by)) | (bits >> _u64(64 - by))  # type: ignore[no-any-return]


@inlined
def uniform(random: Random) -> float:
    """In [0, 1)."""
    a, b, c, d = random.a, random.b, random.c ^ random.a, random.d ^ random.b
    bits = _rotated(a + random.d, 23) + a
    random.a, random.b, random.c, random.d = a ^ d, b ^ c, c ^ (b << _u64(17)), _rotated(d, 45)
    return float(np.int64(bits >> _u64(11))) * 2.0**-53


@inlined
def below(random: Random, count: int) -> int:
    return int(uniform(random) * count)


@inlined
def exponential(random: Random) -> float:
    return -math.log(1.0 - uniform(random))


@inlined
def parent(node: int) -> int:
    return (node - 1) >> 3


@inlined
def resum(tree: Tree, node: int) -> None:
    """Sum a node's children afresh, and so on up, so that no rounding error builds up."""
    weight, before = tree.weight, tree.before
    while node >= 0:
        total = 0.0
        for child in range(8):
            before[8 * node + 1 + child] = total
            total += weight[8 * node + 1 + child]
        weight[node] = total
        node = parent(node)


@inlined
def choose(tree: Tree, random: Random) -> int:
    """A leaf, in proportion to its weight; rarely, rounding gives one of no weight."""
    before = tree.before
    point, node = uniform(random) * tree.weight[0], 0
    while node < tree.first_leaf:
        eldest = 8 * node + 1
        node = eldest
        for sibling in range(1, 8):
            node += before[eldest + sibling] <= point
        point -= before[node]
    return node
