"""Sparse matrices from their entries, and the order of elimination that keeps LU factors sparse."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kappanb.engines.deterministic.kernel.linear import Matrix
from kappanb.language import limits
from kappanb.native import Int32, Memory

Indices = NDArray[np.int64]

# Factors with more entries than this for each of the Jacobian's cost more than iterating does.
MOST_FILL = 8
SMALL_FACTORS = 20_000  # entries, up to which they are always complete


class Entries(NamedTuple):
    """Of a matrix, by rows, and within a row by columns."""

    rows: Indices
    columns: Indices
    weights: NDArray[np.float64]

    @classmethod
    def summed(cls, rows: ArrayLike, columns: ArrayLike, weights: ArrayLike = 1.0) -> Entries:
        """Those in one place are added up, and left out if they cancel."""
        places = np.asarray(rows, np.int64) << 32 | np.asarray(columns, np.int64)
        distinct, which = np.unique(places, return_inverse=True)
        each = np.broadcast_to(np.asarray(weights, float), places.shape)
        sums = np.bincount(which, each, len(distinct)).astype(float)
        kept = distinct[sums != 0]
        return cls(kept >> 32, kept & 0xFFFFFFFF, sums[sums != 0])

    def find(self, rows: Indices, columns: Indices) -> Indices:
        return np.searchsorted(self.rows << 32 | self.columns, rows << 32 | columns)

    def starts(self, height: int) -> Indices:
        return np.searchsorted(self.rows, np.arange(height + 1))

    def matrix(self, height: int, memory: Memory) -> Matrix:
        return Matrix(
            memory.array(Int32, self.starts(height)),
            memory.array(Int32, self.columns),
            memory.array(float, self.weights),
        )


class Elimination(NamedTuple):
    rank: Indices  # each unknown's place in the order
    pattern: Entries  # of the factors, by rank; it is symmetric
    complete: bool  # it has room for all the fill


def eliminate(size: int, rows: Indices, columns: Indices) -> Elimination:
    """Minimum degree on the symmetrised pattern, or no room for fill if there would be much."""
    pattern = _symmetrised(size, rows, columns)
    most = min(max(MOST_FILL * len(pattern.rows), SMALL_FACTORS), limits.FACTOR_ENTRIES)
    cliques = _minimum_degree(size, pattern, most)
    if cliques is None:
        order = np.argsort(np.diff(pattern.starts(size)), kind="stable")
    else:
        order = np.array(list(cliques), np.int64)
        rows = np.repeat(order, [len(clique) for clique in cliques.values()])
        columns = np.array([node for clique in cliques.values() for node in clique], np.int64)
    rank = np.argsort(order)
    return Elimination(rank, _symmetrised(size, rank[rows], rank[columns]), cliques is not None)


def _symmetrised(size: int, rows: Indices, columns: Indices) -> Entries:
    diagonal = np.arange(size)
    return Entries.summed(
        np.concatenate([rows, columns, diagonal]), np.concatenate([columns, rows, diagonal])
    )


def _minimum_degree(size: int, pattern: Entries, most: int) -> dict[int, list[int]] | None:
    """The nodes in order, each with its later neighbours; None if that passes `most` entries."""
    starts, columns = pattern.starts(size).tolist(), pattern.columns.tolist()
    neighbours = [  # sets of nodes, as bits
        sum([1 << column for column in columns[starts[node] : starts[node + 1]]])
        for node in range(size)
    ]
    degrees = [bits.bit_count() for bits in neighbours]
    queue = sorted(zip(degrees, range(size), strict=True))
    cliques: dict[int, list[int]] = {}
    entries = len(columns)
    while queue:
        degree, node = heapq.heappop(queue)
        if node in cliques or degree != degrees[node]:
            continue
        itself = 1 << node
        rest = neighbours[node] ^ itself
        cliques[node] = _members(rest)
        for other in cliques[node]:
            neighbours[other] = (neighbours[other] | rest) ^ itself
            degree = neighbours[other].bit_count()
            entries += degree - degrees[other] + 1
            degrees[other] = degree
            heapq.heappush(queue, (degree, other))
        if entries > most:
            return None
    return cliques


def _members(bits: int) -> list[int]:
    members = []
    while bits:
        members.append(bits.bit_length() - 1)
        bits ^= 1 << members[-1]
    return members
