"""Which rules are pooled, and a pool's tables, which depend on the values of its rates."""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.stochastic.components import Shape
from kappanb.engines.stochastic.kernel.model import FIRST_WORD
from kappanb.engines.stochastic.kernel.pools import BLOCK, BYTE_VALUES
from kappanb.engines.stochastic.kernel.state import Pool, TestedByte
from kappanb.engines.stochastic.layout import Bits
from kappanb.native import Int32, Memory, UInt64

FEWEST_PATTERNS = 64  # below this, a set of matches for each is as quick
FEWEST_OVERLAPS = 24  # and so it is for patterns that exclude each other,
MOST_PATTERNS = 512  # until their slots take too much memory
BINS = 64  # each for half the rate of the one before
HIGHEST_RATE = 1e200


class Group(NamedTuple):
    """Rules that test one agent of a kind in their own way, and share any other reactants."""

    kind: str
    others: tuple[Shape, ...]


def pooled_parts(parts: Mapping[int, Sequence[Shape]]) -> dict[Group, dict[int, int]]:
    """From the reactants of each rule: the groups that are worth a pool, with their rules, and
    which reactant of each the pool supplies."""
    options = {
        rule: {
            Group(shape[0].kind, (*shapes[:part], *shapes[part + 1 :])): part
            for part, shape in enumerate(shapes)
            if not shape[0].links
        }
        for rule, shapes in parts.items()
    }
    patterns: dict[Group, set[Shape]] = defaultdict(set)
    for rule, groups in options.items():
        for group, part in groups.items():
            patterns[group].add(parts[rule][part])
    worthwhile = {group for group, shapes in patterns.items() if _is_worth_a_pool(shapes)}
    chosen: dict[Group, dict[int, int]] = defaultdict(dict)
    for rule, groups in options.items():
        best = max(groups, key=lambda group: len(patterns[group]), default=None)
        if best and best in worthwhile:
            chosen[best][rule] = groups[best]
    return dict(chosen)


def _is_worth_a_pool(shapes: set[Shape]) -> bool:
    if not FEWEST_PATTERNS <= len(shapes) < MOST_PATTERNS:
        return len(shapes) >= MOST_PATTERNS
    tests = sorted(shape[0].bits for shape in shapes)
    sample = tests[:: len(tests) // 16]
    overlaps = sum(not (a.value ^ b.value) & a.mask & b.mask for a in sample for b in tests)
    return overlaps >= FEWEST_OVERLAPS * len(sample)


class PoolLayout:
    def __init__(
        self, kind: str, rules: list[int], tests: list[Bits], rate_cells: list[int]
    ) -> None:
        self.kind = kind
        self.rules = rules
        self.rate_cells = np.array(rate_cells)
        self.mask = functools.reduce(operator.or_, (test.mask for test in tests))
        # The tables give these out.
        self.limit_cells: list[int] = []
        self.first_bin = self.bin_offset = self.first_member = 0
        size = self.mask.bit_length() // 8 + 1
        self._bytes = [at for at, byte in enumerate(self.mask.to_bytes(size, "little")) if byte]
        packed = b"".join(bits.to_bytes(size, "little") for test in tests for bits in test)
        by_rule = np.frombuffer(packed, np.uint8).reshape(len(tests), 2, size)
        self._masks, self._values = by_rule[:, :, self._bytes].transpose(1, 2, 0)

    def new_pool(self, memory: Memory) -> Pool:
        """With no rule in it, until `arrange`."""
        blocks = len(self.rules) // BLOCK + BINS + 1
        tested = (TestedByte(FIRST_WORD + at // 4, at % 4 * 8) for at in self._bytes)
        return Pool(
            tested=memory.array(TestedByte, tested),
            allowed=memory.zeros(UInt64, len(self._bytes) * BYTE_VALUES * blocks),
            members=memory.zeros(Int32, blocks * BLOCK),
            bounds=memory.zeros(float, blocks),
            matching=memory.zeros(UInt64, blocks),
            limits=memory.zeros(float, BINS),
            first_bin=self.first_bin,
            bin_offset=self.bin_offset,
        )

    def arrange(self, pool: Pool, values: NDArray[np.float64]) -> bool:
        """Sort the rules into blocks by the rates on the sheet, unless the bounds still suit.

        Returns whether it did, in which case every agent's bin must be found anew.
        """
        rates, bounds = values[self.rate_cells], self._bounds_in(pool)
        if np.all((rates <= bounds) & (rates >= bounds / 16)):
            return False
        # A rate that has risen may go on rising.
        wanted = np.where((rates > bounds) & (pool.blocks > 0), 1.5 * rates, rates)
        places = _in_blocks(wanted)
        pool.blocks, present = len(places), places.ravel() >= 0
        pool.bounds.numpy()[: pool.blocks] = highest = wanted[places[:, 0]]
        pool.members.numpy()[: places.size] = np.where(
            present, places.ravel() + self.first_member, -1
        )
        byte = np.arange(BYTE_VALUES, dtype=np.uint8)[:, None]
        masks, tested = (table[:, None, places.ravel()] for table in (self._masks, self._values))
        allowed = np.packbits((byte & masks == tested) & present, axis=-1, bitorder="little")
        pool.allowed.numpy().view(np.uint8)[: allowed.size] = allowed.ravel()
        top = highest @ (places >= 0).sum(axis=1) * (1 + 1e-9)
        values[self.limit_cells] = pool.limits.numpy()[:] = top * 0.5 ** np.arange(BINS)
        return True

    def _bounds_in(self, pool: Pool) -> NDArray[np.float64]:
        members = pool.members.numpy()[: pool.blocks * BLOCK]
        [places], bounds = np.nonzero(members >= 0), np.zeros(len(self.rules))
        bounds[members[places] - self.first_member] = pool.bounds.numpy()[places // BLOCK]
        return bounds


def _in_blocks(rates: NDArray[np.float64]) -> NDArray[np.int64]:
    """The rules that can fire, fastest first, with -1 in the spare places of each block."""
    blocks: list[list[int]] = []
    negligible, lowest = rates.max() * 0.5 ** (BINS - 2), math.inf
    for rule in np.argsort(-rates, kind="stable")[: np.count_nonzero(rates)].tolist():
        if rates[rule] < lowest or len(blocks[-1]) == BLOCK:
            blocks.append([])
            lowest = rates[rule] / 2 if rates[rule] > negligible else 0.0
        blocks[-1].append(rule)
    padded = [block + [-1] * (BLOCK - len(block)) for block in blocks]
    return np.array(padded, np.int64).reshape(-1, BLOCK)
