"""Many rules on one kind of agent, by composition and rejection (Slepoy et al., 2008) over agents.

Such rules keep no sets of matches. The rules that an agent matches are read off tables of bits,
64 at a time, and the agent lies in the one bin whose limit is just above the sum of their bounds.
A bin is drawn by its limit, and an agent and a rule within it are accepted by their true rates.
"""

from typing import Any

import numpy as np

from kappanb.engines.stochastic.kernel.instances import pick_root
from kappanb.engines.stochastic.kernel.matching import set_match
from kappanb.engines.stochastic.kernel.model import KIND
from kappanb.engines.stochastic.kernel.sampling import uniform
from kappanb.engines.stochastic.kernel.state import Mixture, Pool, Transition
from kappanb.native import entry, inlined, kernel

BLOCK = 64
BYTE_VALUES = 256
_u64: Any = np.uint64


@inlined
def _ones(bits: int) -> int:
    """LLVM knows this idiom, and makes it one instruction."""
    bits = bits - (bits >> _u64(1) & _u64(0x5555555555555555))
    bits = (bits & _u64(0x3333333333333333)) + (bits >> _u64(2) & _u64(0x3333333333333333))
    bits = (bits + (bits >> _u64(4))) & _u64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(bits * _u64(0x0101010101010101) >> _u64(56)))


@inlined
def _place_of_one(bits: int, rank: int) -> int:
    for _ in range(rank):
        bits &= bits - _u64(1)
    return _ones(~bits & bits - _u64(1))


@inlined
def _match(mixture: Mixture, pool: Pool, agent: int) -> None:
    """Fill `matching` with the rules that the agent matches."""
    matching, allowed, blocks = pool.matching, pool.allowed, pool.blocks
    for block in range(blocks):
        matching[block] = ~_u64(0)
    for index in range(len(pool.tested)):
        byte = mixture.heap[agent + pool.tested[index].word] >> pool.tested[index].shift
        row = (index * BYTE_VALUES + (byte & BYTE_VALUES - 1)) * blocks
        for block in range(blocks):
            matching[block] &= allowed[row + block]


@kernel
def _rebin(mixture: Mixture, pool: Pool, agent: int) -> None:
    heap, total = mixture.heap, 0.0
    if heap[agent + KIND] >= 0:
        _match(mixture, pool, agent)
        for block in range(pool.blocks):
            total += _ones(pool.matching[block]) * pool.bounds[block]
    old, new = heap[agent + pool.bin_offset], 0
    if total > 0:
        new = max(old, 1)
        while new > 1 and total > pool.limits[new - 1]:
            new -= 1
        while new < len(pool.limits) and total <= pool.limits[new]:
            new += 1
    if new != old:
        slot, heap[agent + pool.bin_offset] = mixture.matches[pool.first_bin].slot, new
        if old:
            set_match(mixture, pool.first_bin + old - 1, slot, agent, False)
        if new:
            set_match(mixture, pool.first_bin + new - 1, slot, agent, True)


@entry
def rebin(mixture: Mixture, pool: int, agent: int) -> int:
    """After an agent has changed or died; or all of the pool's agents, if this one is 0."""
    if agent:
        _rebin(mixture, mixture.pools[pool], agent)
        return 0
    agent = 1 + mixture.header
    while agent < mixture.heap_used:
        kind = mixture.kinds[max(mixture.heap[agent + KIND], ~mixture.heap[agent + KIND])]
        for index in kind.pools:
            if index == pool:
                _rebin(mixture, mixture.pools[pool], agent)
        agent += kind.size + mixture.header
    return 0


@entry
def draw_member(mixture: Mixture, bin_: Transition) -> int:
    """The transition of a rule, with the root that it matches in `agents`; or -1 for a miss."""
    pool = mixture.pools[bin_.source]
    agent = pick_root(mixture, mixture.matches[bin_.factors[0]])
    if not agent:
        return -1
    _match(mixture, pool, agent)
    point = uniform(mixture.random) * bin_.rate
    for block in range(pool.blocks):
        bound, count = pool.bounds[block], _ones(pool.matching[block])
        if point < count * bound:
            rank = min(int(point / bound), count - 1)
            index = pool.members[block * BLOCK + _place_of_one(pool.matching[block], rank)]
            member = mixture.transitions[index]
            mixture.agents[member.rule.pooled_agent] = agent
            return index if point - rank * bound < mixture.sheet.values[member.formula.cell] else -1
        point -= count * bound
    return -1
