"""Which complex each agent is in, and how many unary pairs each complex holds.

Every agent of a complex bears its number; an agent with no partner bears 0. A complex counts the
roots of each pair's two components, and a Fenwick tree sums the pairs over all complexes.
"""

from kappanb.engines.kernel.port import RUNNING, spend
from kappanb.engines.stochastic.kernel.instances import complete
from kappanb.engines.stochastic.kernel.matching import grown, note_drift
from kappanb.engines.stochastic.kernel.model import COMPLEX, KIND, MARK
from kappanb.engines.stochastic.kernel.sampling import below
from kappanb.engines.stochastic.kernel.state import FOUND, MISS, Matches, Mixture, Transition
from kappanb.native import Array, Int32, entry, inlined, kernel

# A complex's row: its size, any one of its agents, and then three counts for each UnaryPairs
SIZE, MEMBER, FIRST_COUNT = range(3)
FIRSTS, SECONDS, BOTH = range(3)
WALK_COST = 4  # of an agent visited, in picks rejected


@inlined
def row_of(mixture: Mixture, number: int) -> int:
    return number * (FIRST_COUNT + 3 * len(mixture.unary_pairs))


@inlined
def _counts_of(mixture: Mixture, number: int, pairs: int) -> int:
    return row_of(mixture, number) + FIRST_COUNT + 3 * pairs


@inlined
def _pairs_in(mixture: Mixture, number: int, pairs: int) -> int:
    rows, at = mixture.complexes.rows, _counts_of(mixture, number, pairs)
    return rows[at + FIRSTS] * rows[at + SECONDS] - rows[at + BOTH]


@kernel
def _adjust(mixture: Mixture, number: int, pairs: int, changes: tuple[int, int, int]) -> None:
    complexes, before = mixture.complexes, _pairs_in(mixture, number, pairs)
    for column in range(3):
        complexes.rows[_counts_of(mixture, number, pairs) + column] += changes[column]
    gain = _pairs_in(mixture, number, pairs) - before
    if gain:
        while number <= complexes.used:
            complexes.sums[number * len(mixture.unary_pairs) + pairs] += gain
            number += number & -number
        mixture.matches[mixture.unary_pairs[pairs].total].count += gain
        note_drift(mixture, mixture.unary_pairs[pairs].total)


@inlined
def _fills(heap: Array[Int32], agent: int, slot: int) -> int:
    return 1 if slot and heap[agent + slot] else 0


@entry
def recount(mixture: Mixture, agent: int, slot: int) -> int:
    """After an agent has entered or left the set with this slot."""
    heap = mixture.heap
    number = heap[agent + COMPLEX]
    if number:
        for role in mixture.kinds[heap[agent + KIND]].roles:
            if role.first_slot == slot or role.second_slot == slot:
                first = _fills(heap, agent, role.first_slot)
                second = _fills(heap, agent, role.second_slot)
                was_first = first ^ (role.first_slot == slot)
                was_second = second ^ (role.second_slot == slot)
                both = first * second - was_first * was_second
                _adjust(mixture, number, role.pairs, (first - was_first, second - was_second, both))
    return 0


@kernel
def move(mixture: Mixture, agents: Array[Int32], count: int, new: int) -> None:
    """Give agents of one complex the number of another."""
    heap, rows = mixture.heap, mixture.complexes.rows
    old = heap[agents[0] + COMPLEX]
    for index in range(count):
        agent = agents[index]
        heap[agent + COMPLEX] = new
        for role in mixture.kinds[heap[agent + KIND]].roles:
            pairs = mixture.unary_pairs[role.pairs]
            first = _fills(heap, agent, role.first_slot)
            second = _fills(heap, agent, role.second_slot)
            pairs.moved_firsts += first
            pairs.moved_seconds += second
            pairs.moved_both += first * second
    for index in range(len(mixture.unary_pairs)):
        pairs = mixture.unary_pairs[index]
        firsts, seconds, both = pairs.moved_firsts, pairs.moved_seconds, pairs.moved_both
        if firsts or seconds:
            pairs.moved_firsts = pairs.moved_seconds = pairs.moved_both = 0
            if old:
                _adjust(mixture, old, index, (-firsts, -seconds, -both))
            if new:
                _adjust(mixture, new, index, (firsts, seconds, both))
    if new:
        rows[row_of(mixture, new) + SIZE] += count
        rows[row_of(mixture, new) + MEMBER] = agents[0]
    if old:
        row = row_of(mixture, old)
        rows[row + SIZE] -= count
        if rows[row + SIZE] == 0:
            rows[row + MEMBER], mixture.complexes.spare = mixture.complexes.spare, old


@kernel
def new_number(mixture: Mixture) -> int:
    """That of an empty complex; or 0, with the run failed."""
    complexes, width = mixture.complexes, len(mixture.unary_pairs)
    number = complexes.spare
    if number:
        complexes.spare = complexes.rows[row_of(mixture, number) + MEMBER]
        return number
    number = complexes.used + 1
    end = row_of(mixture, number + 1)
    if len(complexes.rows) < end:
        complexes.rows = grown(mixture, complexes.rows, end, 4)
    if len(complexes.sums) < (number + 1) * width:
        complexes.sums = grown(mixture, complexes.sums, (number + 1) * width, 8)
    if mixture.port.status != RUNNING:
        return 0
    for at in range(row_of(mixture, number), end):
        complexes.rows[at] = 0
    for pairs in range(width):
        total, span = 0, 1
        while span < number & -number:
            total += complexes.sums[(number - span) * width + pairs]
            span *= 2
        complexes.sums[number * width + pairs] = total
    complexes.used = number
    return number


@kernel
def walk(mixture: Mixture, start: int) -> int:
    """Put the agent's complex in `queue`, breadth first, and return its size."""
    heap, queue = mixture.heap, mixture.complexes.queue
    queue[0], number = start, heap[start + COMPLEX]
    if not number:
        return 1
    heap[start + MARK], done, size = 1, 0, 1
    while done < size:
        agent = queue[done]
        done += 1
        for link in mixture.kinds[heap[agent + KIND]].links:
            if heap[agent + link.word] & link.mask:
                partner = heap[agent + link.partner]
                # A rule makes all its bonds before the first of them merges anything.
                if not heap[partner + MARK] and heap[partner + COMPLEX] == number:
                    heap[partner + MARK], queue[size] = 1, partner
                    size += 1
    for index in range(size):
        heap[queue[index] + MARK] = 0
    spend(mixture.port, size >> 2)
    return size


@entry
def draw_pair(mixture: Mixture, transition: Transition) -> int:
    pairs, reactants = mixture.unary_pairs[transition.source], transition.rule.reactants
    total = mixture.matches[pairs.total]
    rank = below(mixture.random, total.count if transition.instant else total.high)
    if rank >= total.count:
        return MISS
    number = _complex_at(mixture, transition.source, rank)
    rows, at = mixture.complexes.rows, _counts_of(mixture, number, transition.source)
    first = second = 0
    while first == second:
        first = _root_in(mixture, mixture.matches[pairs.first], number, rows[at + FIRSTS])
        second = _root_in(mixture, mixture.matches[pairs.second], number, rows[at + SECONDS])
    mixture.agents[reactants[0].agent], mixture.agents[reactants[1].agent] = first, second
    return complete(mixture, transition)


@inlined
def _complex_at(mixture: Mixture, pairs: int, rank: int) -> int:
    """The complex that holds the pair of this rank."""
    complexes, number, span = mixture.complexes, 0, 1
    while 2 * span <= complexes.used:
        span *= 2
    while span:
        if number + span <= complexes.used:
            within = complexes.sums[(number + span) * len(mixture.unary_pairs) + pairs]
            if within <= rank:
                number, rank = number + span, rank - within
        span >>= 1
    return number + 1


@kernel
def _root_in(mixture: Mixture, matches: Matches, number: int, present: int) -> int:
    """Any of a set's roots in a complex: by rejection from all, or a walk if that is quicker."""
    heap, rows, row = mixture.heap, mixture.complexes.rows, row_of(mixture, number)
    if matches.count <= WALK_COST * rows[row + SIZE] * present:
        while True:
            root = matches.roots[below(mixture.random, matches.count)]
            if heap[root + COMPLEX] == number:
                return root
    rank = below(mixture.random, present)
    for index in range(walk(mixture, rows[row + MEMBER])):
        root = mixture.complexes.queue[index]
        rank -= _is_root(heap, matches, root)
        if rank < 0:
            break
    return root


@inlined
def _is_root(heap: Array[Int32], matches: Matches, agent: int) -> bool:
    kind = heap[matches.roots[0] + KIND]
    return heap[agent + KIND] == kind and heap[agent + matches.slot] != 0


@entry
def has_pair(mixture: Mixture, transition: Transition) -> int:
    """Whether any pair is an instance, for when random ones keep clashing."""
    heap, queue, agents = mixture.heap, mixture.complexes.queue, mixture.agents
    pairs, reactants = mixture.unary_pairs[transition.source], transition.rule.reactants
    for number in range(1, mixture.complexes.used + 1):
        if _pairs_in(mixture, number, transition.source) and mixture.port.status == RUNNING:
            size = walk(mixture, mixture.complexes.rows[row_of(mixture, number) + MEMBER])
            for one in range(size):
                if _is_root(heap, mixture.matches[pairs.first], queue[one]):
                    for other in range(size):
                        if _is_root(heap, mixture.matches[pairs.second], queue[other]):
                            agents[reactants[0].agent] = queue[one]
                            agents[reactants[1].agent] = queue[other]
                            if complete(mixture, transition) == FOUND:
                                return 1
                    spend(mixture.port, size)
    return 0
