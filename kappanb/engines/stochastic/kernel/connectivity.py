"""Dynamic connectivity: complexes merge small into large, and split by a search from both ends of
the bond (Even and Shiloach, 1981).

Each agent has a level, and all agents of a complex but one have a partner of a lower level. So
when a bond is cut, only its upper end can have lost its way down, and any lower agent that it can
reach proves that the complex holds. In a gel, one is a few steps away.
"""

from kappanb.engines.kernel.port import RUNNING, spend
from kappanb.engines.stochastic.kernel.complexes import (
    MEMBER,
    SIZE,
    move,
    new_number,
    row_of,
    walk,
)
from kappanb.engines.stochastic.kernel.matching import grown
from kappanb.engines.stochastic.kernel.model import COMPLEX, KIND, LEVEL_HIGH, LEVEL_LOW, MARK
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import Array, Int32, entry, inlined, kernel

LEVEL_BITS = 31  # in each of its two words
SPACING = 1 << 34  # between new levels, which leaves room to put others between them
HIGHEST = 1 << 61
FROM_ABOVE, FROM_BELOW = 1, 2  # the marks of the two searches


@inlined
def _level(heap: Array[Int32], agent: int) -> int:
    return heap[agent + LEVEL_HIGH] << LEVEL_BITS | heap[agent + LEVEL_LOW]


@inlined
def _set_level(heap: Array[Int32], agent: int, level: int) -> None:
    heap[agent + LEVEL_HIGH] = level >> LEVEL_BITS
    heap[agent + LEVEL_LOW] = level & (1 << LEVEL_BITS) - 1


@kernel
def _raise_from(mixture: Mixture, start: int, lowest: int) -> int:
    """Walk a complex, give it levels that rise in that order, and return its size."""
    size = walk(mixture, start)
    for index in range(size):
        _set_level(mixture.heap, mixture.complexes.queue[index], lowest + index * SPACING)
    return size


@inlined
def _size_at(mixture: Mixture, agent: int) -> int:
    number = mixture.heap[agent + COMPLEX]
    return mixture.complexes.rows[row_of(mixture, number) + SIZE] if number else 1


@entry
def join(mixture: Mixture, one: int, other: int) -> int:
    """After a bond was made between two agents."""
    heap, complexes = mixture.heap, mixture.complexes
    if heap[one + COMPLEX] and heap[one + COMPLEX] == heap[other + COMPLEX]:
        return 0
    size = _size_at(mixture, one) + _size_at(mixture, other)
    if len(complexes.other_queue) < size:
        complexes.queue = grown(mixture, complexes.queue, size, 4)
        complexes.reached_from = grown(mixture, complexes.reached_from, size, 4)
        complexes.other_queue = grown(mixture, complexes.other_queue, size, 4)
    if mixture.port.status != RUNNING:
        return 0
    large, small = (one, other) if 2 * _size_at(mixture, one) >= size else (other, one)
    if not heap[large + COMPLEX]:
        move(mixture, complexes.queue, _raise_from(mixture, large, 0), new_number(mixture))
    elif _level(heap, large) > HIGHEST:
        _raise_from(mixture, large, 0)
    size = _raise_from(mixture, small, _level(heap, large) + SPACING)
    move(mixture, complexes.queue, size, heap[large + COMPLEX])
    return 0


@entry
def cut(mixture: Mixture, one: int, other: int) -> int:
    """After a bond between two agents was cut."""
    heap, complexes = mixture.heap, mixture.complexes
    if _level(heap, one) == _level(heap, other) or mixture.port.status != RUNNING:
        return 0
    upper, lower = (one, other) if _level(heap, one) > _level(heap, other) else (other, one)
    above, below = complexes.queue, complexes.other_queue
    above[0], below[0] = upper, lower
    heap[upper + MARK], heap[lower + MARK] = FROM_ABOVE, FROM_BELOW
    done, size_above, size_below, way_down, met = 0, 1, 1, 0, False
    while not way_down and done < size_above and (met or done < size_below):
        size_above, way_down = _look_for_way_down(mixture, done, size_above)
        if not (met or way_down):
            size_below, met = _look_for_other_end(mixture, done, size_below)
        done += 1
    for index in range(size_above):
        heap[above[index] + MARK] = 0
    for index in range(size_below):
        heap[below[index] + MARK] = 0
    spend(mixture.port, done >> 2)
    if way_down:
        _lower_path(mixture, done - 1, _level(heap, way_down))
    elif done == size_above:
        _split(mixture, above, size_above, lower)
    else:
        _split(mixture, below, size_below, upper)
    return 0


@inlined
def _look_for_way_down(mixture: Mixture, at: int, size: int) -> tuple[int, int]:
    """A step of the search from the upper end: the queue's new size, and any lower agent."""
    heap, queue = mixture.heap, mixture.complexes.queue
    agent, level = queue[at], _level(heap, queue[0])
    for link in mixture.kinds[heap[agent + KIND]].links:
        if heap[agent + link.word] & link.mask:
            partner = heap[agent + link.partner]
            if _level(heap, partner) < level:
                return size, partner
            if not heap[partner + MARK] & FROM_ABOVE:
                heap[partner + MARK] |= FROM_ABOVE
                queue[size], mixture.complexes.reached_from[size] = partner, at
                size += 1
    return size, 0


@inlined
def _look_for_other_end(mixture: Mixture, at: int, size: int) -> tuple[int, bool]:
    """A step of the search from the lower end: the queue's new size, and if the two have met."""
    heap, queue = mixture.heap, mixture.complexes.other_queue
    agent = queue[at]
    for link in mixture.kinds[heap[agent + KIND]].links:
        if heap[agent + link.word] & link.mask:
            partner = heap[agent + link.partner]
            if heap[partner + MARK] & FROM_ABOVE:
                return size, True
            if not heap[partner + MARK]:
                heap[partner + MARK], queue[size] = FROM_BELOW, partner
                size += 1
    return size, False


@inlined
def _lower_path(mixture: Mixture, last: int, floor: int) -> None:
    """Make the levels fall along the search's path, from its start to just above `floor`."""
    heap, queue, reached_from = (
        mixture.heap,
        mixture.complexes.queue,
        mixture.complexes.reached_from,
    )
    length, at = 1, last
    while at:
        length, at = length + 1, reached_from[at]
    rise = (_level(heap, queue[0]) - floor) // length
    if rise == 0:
        _raise_from(mixture, queue[0], 0)
        return
    while last:
        floor += rise
        _set_level(heap, queue[last], floor)
        last = reached_from[last]


@inlined
def _split(mixture: Mixture, leaving: Array[Int32], count: int, staying: int) -> None:
    row = row_of(mixture, mixture.heap[staying + COMPLEX])
    move(mixture, leaving, count, new_number(mixture) if count > 1 else 0)
    mixture.complexes.rows[row + MEMBER] = staying
    if mixture.complexes.rows[row + SIZE] == 1:
        leaving[0] = staying
        move(mixture, leaving, 1, 0)
