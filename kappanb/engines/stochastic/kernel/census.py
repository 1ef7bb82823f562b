"""Counting the complexes that are alike, by hashing a breadth-first code of each.

Complexes with one code are isomorphic. The converse can fail where several agents would do as the
root, so Python merges what is left, by canonical forms.
"""

from kappanb.engines.stochastic.kernel.model import FIRST_WORD, KIND, MARK
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.native import Array, Int32, Struct, entry, inlined, kernel, struct

# The columns of a form: the root of the first complex, how many there are, and its code's ends
ROOT, AMOUNT, START, STOP, COLUMNS = range(5)


@struct
class Census(Struct):
    forms: Array[Int32]
    codes: Array[Int32]
    hashed: Array[Int32]  # open addressing; a form's number, from 1
    queue: Array[Int32]  # of all agents, in the order met


@inlined
def _mixed(digest: int, value: int) -> int:
    return ((digest & 0x3FFFFFFF) * 0x3C6EF35F + value + (digest >> 30)) & 0x3FFFFFFFFFFFFFFF


@kernel
def _encode(mixture: Mixture, census: Census, root: int, first: int, at: int) -> tuple[int, int]:
    """Walk a complex into the queue from `first`, and write its code from `at`. Return both ends.

    Each agent is left marked with its number, from 1.
    """
    heap, queue, codes = mixture.heap, census.queue, census.codes
    queue[first], heap[root + MARK] = root, 1
    done, size = first, first + 1
    while done < size:
        agent = queue[done]
        kind = mixture.kinds[heap[agent + KIND]]
        codes[at] = heap[agent + KIND]
        done, at = done + 1, at + 1
        for offset in range(FIRST_WORD, kind.end_of_words):
            codes[at] = heap[agent + offset]
            at += 1
        for link in kind.links:
            if heap[agent + link.word] & link.mask:
                partner = heap[agent + link.partner]
                if not heap[partner + MARK]:
                    queue[size], heap[partner + MARK] = partner, size - first + 1
                    size += 1
                codes[at] = heap[partner + MARK]
                at += 1
    return size, at


@inlined
def _best_root(mixture: Mixture, census: Census, first: int, last: int) -> int:
    """The least by kind and first word, which seldom depends on where a walk began."""
    heap, root = mixture.heap, census.queue[first]
    for index in range(first + 1, last):
        agent = census.queue[index]
        key = heap[agent + KIND], heap[agent + FIRST_WORD]
        if key < (heap[root + KIND], heap[root + FIRST_WORD]):
            root = agent
    return root


@inlined
def _place_of(census: Census, start: int, stop: int) -> int:
    """Where a code is in `hashed`, or belongs."""
    codes, digest = census.codes, 0
    for at in range(start, stop):
        digest = _mixed(digest, codes[at])
    place = _mixed(_mixed(digest, 0), 0) % len(census.hashed)
    while census.hashed[place]:
        row = (census.hashed[place] - 1) * COLUMNS
        other, at = census.forms[row + START], start
        if census.forms[row + STOP] - other == stop - start:
            while at < stop and codes[at] == codes[other + at - start]:
                at += 1
            if at == stop:
                break
        place = (place + 1) % len(census.hashed)
    return place


@entry
def count_forms(mixture: Mixture, census: Census) -> int:
    """Fill `forms`, and return how many there are."""
    heap, forms = mixture.heap, census.forms
    agent, met, start, found = 1 + mixture.header, 0, 0, 0
    while agent < mixture.heap_used:
        kind = heap[agent + KIND]
        if kind >= 0 and not heap[agent + MARK]:
            last, stop = _encode(mixture, census, agent, met, start)
            root = _best_root(mixture, census, met, last)
            if root != agent:
                for index in range(met, last):
                    heap[census.queue[index] + MARK] = 0
                _encode(mixture, census, root, met, start)
            met, place = last, _place_of(census, start, stop)
            if not census.hashed[place]:
                row, found = found * COLUMNS, found + 1
                forms[row + ROOT], forms[row + START], forms[row + STOP] = root, start, stop
                census.hashed[place], start = found, stop
            forms[(census.hashed[place] - 1) * COLUMNS + AMOUNT] += 1
        agent += mixture.kinds[max(kind, ~kind)].size + mixture.header
    for index in range(met):
        heap[census.queue[index] + MARK] = 0
    return found
