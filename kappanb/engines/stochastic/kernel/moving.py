"""Moving a whole complex from one mixture to another that has the same tables.

A connected pattern matches by its complex alone, so each agent enters the sets that it leaves,
and nothing has to be matched anew.
"""

from kappanb.engines.kernel.port import RUNNING, spend
from kappanb.engines.stochastic.kernel.complexes import move
from kappanb.engines.stochastic.kernel.matching import grown, set_match
from kappanb.engines.stochastic.kernel.model import FIRST_WORD, KIND, MARK
from kappanb.engines.stochastic.kernel.rewriting import create, delete
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import Array, Int32, call, inlined


@inlined
def gather(mixture: Mixture, start: int, ranks: Array[Int32], most: float) -> int:
    """Put an agent's complex in the queue, and return its size. With `ranks`, return 0 as soon
    as it has an agent of a lower rank, or more than `most` of the same."""
    heap, complexes = mixture.heap, mixture.complexes
    if not len(complexes.queue):
        complexes.queue = grown(mixture, complexes.queue, 1, 4)
    done, size, alike, may_move = 0, 1, 1, mixture.port.status == RUNNING
    if not may_move:
        return 0
    complexes.queue[0], heap[start + MARK] = start, 1
    while done < size and may_move:
        agent = complexes.queue[done]
        done += 1
        for link in mixture.kinds[heap[agent + KIND]].links:
            if heap[agent + link.word] & link.mask and not heap[heap[agent + link.partner] + MARK]:
                partner = heap[agent + link.partner]
                if len(ranks):
                    lead = ranks[heap[partner + KIND]] - ranks[heap[start + KIND]]
                    alike += lead == 0
                    may_move &= lead >= 0 and alike <= most
                if size == len(complexes.queue):
                    complexes.queue = grown(mixture, complexes.queue, size + 1, 4)
                    may_move &= size < len(complexes.queue)
                if may_move:
                    complexes.queue[size], heap[partner + MARK] = partner, 1
                    size += 1
    for index in range(size):
        heap[complexes.queue[index] + MARK] = 0
    spend(mixture.port, size >> 2)
    return size if may_move else 0


@inlined
def copy_to(source: Mixture, size: int, target: Mixture) -> None:
    """Of the complex in the queue. Each of its agents is left marked with its copy."""
    old, queue = source.heap, source.complexes.queue
    for index in range(size):
        old[queue[index] + MARK] = create(target, old[queue[index] + KIND])
    if target.port.status != RUNNING:
        return
    for index in range(size):
        agent, copy = queue[index], old[queue[index] + MARK]
        kind = source.kinds[old[agent + KIND]]
        for word in range(FIRST_WORD, kind.end_of_words):
            target.heap[copy + word] = old[agent + word]
        for link in kind.links:
            if old[agent + link.word] & link.mask:
                target.heap[copy + link.partner] = old[old[agent + link.partner] + MARK]
        for matches in kind.matches:
            if old[agent + source.matches[matches].slot]:
                set_match(target, matches, source.matches[matches].slot, copy, True)
        for pool in kind.pools:
            call(target.routines.rebin, target, pool, copy)
    for index in range(size if target.header else 0):
        agent, copy = queue[index], old[queue[index] + MARK]
        for link in source.kinds[old[agent + KIND]].links:
            if old[agent + link.word] & link.mask and agent < old[agent + link.partner]:
                call(target.routines.join, target, copy, target.heap[copy + link.partner])


@inlined
def remove(mixture: Mixture, size: int) -> None:
    """The complex in the queue."""
    queue = mixture.complexes.queue
    if mixture.header:
        move(mixture, queue, size, 0)
    for index in range(size):
        delete(mixture, queue[index], mixture.heap[queue[index] + KIND])
