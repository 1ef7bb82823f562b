"""The order of elimination that keeps the LU factors of the Jacobian sparse."""

from __future__ import annotations

import heapq
from collections.abc import Iterable

from kappanb.language import limits
from kappanb.language.diagnostics import NetworkTooLarge


def eliminate(size: int, entries: Iterable[tuple[int, int]]) -> tuple[list[int], list[list[int]]]:
    """Minimum degree on the symmetrised pattern.

    Returns each unknown's rank in the order, and by rank the columns of each row of the factors.
    """
    neighbours = [1 << node for node in range(size)]  # sets of nodes, as bits
    for row, column in entries:
        neighbours[row] |= 1 << column
        neighbours[column] |= 1 << row
    queue = [(bits.bit_count(), node) for node, bits in enumerate(neighbours)]
    heapq.heapify(queue)
    rank = [-1] * size
    cliques: list[list[int]] = []
    filled = 0
    while queue:
        degree, node = heapq.heappop(queue)
        if rank[node] >= 0 or degree != neighbours[node].bit_count():
            continue
        rank[node] = len(cliques)
        rest = neighbours[node] ^ 1 << node
        cliques.append(_members(rest))
        filled += 2 * degree
        if filled > limits.FACTOR_ENTRIES:
            raise NetworkTooLarge(
                f"solving the ODEs of {size:,} species needs more than "
                f"{limits.FACTOR_ENTRIES:,} matrix entries, so there is no deterministic twin"
            )
        for other in cliques[-1]:
            neighbours[other] = (neighbours[other] | rest) ^ 1 << node
            heapq.heappush(queue, (neighbours[other].bit_count(), other))
    rows: list[list[int]] = [[] for _ in range(size)]
    for row, clique in enumerate(cliques):
        later = sorted(rank[other] for other in clique)
        rows[row] += [row, *later]
        for column in later:
            rows[column].append(row)
    return rank, rows


def _members(bits: int) -> list[int]:
    digits = bin(bits)[:1:-1]
    members, at = [], digits.find("1")
    while at >= 0:
        members.append(at)
        at = digits.find("1", at + 1)
    return members
