"""Incremental pattern matching, by the rigidity of site graphs (Danos et al., 2007), with the
patterns that begin alike sharing their tests in a trie (Boutillier et al., 2017).

After each event an agent is in a component's set of roots if, and only if, the component embeds
there. Only what the rule can make or break is checked.
"""

from typing import TypeVar

from kappanb.engines.kernel.port import Request, ask
from kappanb.engines.stochastic.kernel.model import CLOSE_RING, COMPARE, MARK, Checks, SearchStep
from kappanb.engines.stochastic.kernel.state import Matches, Mixture, Stack
from kappanb.language.limits import MIXTURE_BYTES
from kappanb.native import Array, Int32, call, inlined, kernel, resized

T = TypeVar("T")
UNBOUNDED = 1 << 62


@kernel
def grown(mixture: Mixture, array: Array[T], needed: int, item_size: int) -> Array[T]:
    """A longer array; or the same one, with the run failed."""
    room = (MIXTURE_BYTES - mixture.bytes_held) // item_size
    length = min(needed + needed // 4 + 16, len(array) + room)
    longer: Array[T] = resized(array, length) if length >= needed else array
    mixture.bytes_held += item_size * (len(longer) - len(array))
    if len(longer) < needed:
        ask(mixture.port, Request.OUT_OF_MEMORY.value, 0)
    return longer


@inlined
def push(stack: Stack, item: int) -> None:
    stack.items[stack.size] = item
    stack.size += 1


@inlined
def set_match(mixture: Mixture, index: int, slot: int, root: int, matched: bool) -> None:
    place = mixture.heap[root + slot]
    if matched != (place != 0):
        matches = mixture.matches[index]
        if not matched:
            _remove(mixture, matches, slot, root, place)
        elif not _insert(mixture, matches, slot, root):
            return
        note_drift(mixture, index)
        if matches.paired:
            call(mixture.routines.recount, mixture, root, slot)


@inlined
def note_drift(mixture: Mixture, index: int) -> None:
    """List a set, once, if its count has left its bounds."""
    matches = mixture.matches[index]
    if matches.count > matches.high or matches.count < matches.low:
        matches.low, matches.high = 0, UNBOUNDED
        push(mixture.drifted, index)


@inlined
def _insert(mixture: Mixture, matches: Matches, slot: int, root: int) -> bool:
    count = matches.count
    if count == len(matches.roots):
        matches.roots = grown(mixture, matches.roots, count + 1, 4)
        if count == len(matches.roots):
            return False
    matches.roots[count] = root
    matches.count = mixture.heap[root + slot] = count + 1
    return True


@inlined
def _remove(mixture: Mixture, matches: Matches, slot: int, root: int, place: int) -> None:
    matches.count -= 1
    last = matches.roots[matches.count]
    matches.roots[place - 1] = last
    mixture.heap[last + slot] = place
    mixture.heap[root + slot] = 0


@inlined
def check_before(mixture: Mixture, checks: Checks, agents: Array[Int32]) -> None:
    """Drop the matches that a change may break, while they can still be found."""
    for search in checks.before:
        _search(mixture, search.steps, agents[search.agent], False)


@inlined
def check_after(mixture: Mixture, checks: Checks, agents: Array[Int32]) -> None:
    heap = mixture.heap
    for check in checks.word_checks:
        agent = agents[check.agent]
        matched = heap[agent + check.word] & check.mask == check.value
        set_match(mixture, check.matches, check.slot, agent, matched)
    for search in checks.after:
        _search(mixture, search.steps, agents[search.agent], True)
    for pool in checks.pools:
        call(mixture.routines.rebin, mixture, pool.at, agents[pool.agent])


@kernel
def _search(mixture: Mixture, steps: Array[SearchStep], start: int, matched: bool) -> None:
    """Add or drop each match that the trie finds from this agent."""
    heap, nodes, at = mixture.heap, mixture.nodes, 0
    nodes[0] = start
    while at < len(steps):
        step, passed = steps[at], True
        agent = nodes[step.node]
        if step.action == COMPARE:
            if step.partner:
                agent = nodes[step.other] = heap[agent + step.partner]
            passed = heap[agent + step.word] & step.mask == step.value
        elif step.action == CLOSE_RING:
            passed = heap[agent + step.partner] == nodes[step.other]
        elif not (matched and step.other) or all_distinct(heap, nodes, step.other):
            set_match(mixture, step.value, mixture.matches[step.value].slot, agent, matched)
        at = at + 1 if passed else step.otherwise


@kernel
def all_distinct(heap: Array[Int32], agents: Array[Int32], count: int) -> bool:
    repeats = 0
    for index in range(count):
        repeats += heap[agents[index] + MARK]
        heap[agents[index] + MARK] = 1
    for index in range(count):
        heap[agents[index] + MARK] = 0
    return repeats == 0
