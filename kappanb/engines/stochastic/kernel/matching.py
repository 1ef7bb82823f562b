"""Incremental pattern matching, by the rigidity of site graphs (Danos et al., 2007).

After each event an agent is in a component's set of roots if, and only if, the component embeds
there. Only what the rule can make or break is checked.
"""

from kappanb.engines.kernel.port import Request, ask
from kappanb.engines.stochastic.kernel.state import (
    COMPARE,
    FOLLOW,
    MARK,
    Checks,
    Component,
    EmbeddingCheck,
    Matches,
    Mixture,
    Stack,
)
from kappanb.language.limits import MIXTURE_BYTES
from kappanb.native import Array, Int32, inlined, kernel, resized

UNBOUNDED = 1 << 62


@kernel
def grown(mixture: Mixture, array: Array[Int32], needed: int) -> Array[Int32]:
    """A longer array; or the same one, with the run failed."""
    room = (MIXTURE_BYTES - mixture.bytes_held) // 4
    length = min(needed + needed // 4 + 16, len(array) + room)
    longer: Array[Int32] = resized(array, length) if length >= needed else array
    mixture.bytes_held += 4 * (len(longer) - len(array))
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
        if matched:
            _insert(mixture, matches, slot, root)
        else:
            _remove(mixture, matches, slot, root, place)
        if matches.count > matches.high or matches.count < matches.low:
            reweigh_later(mixture, index)


@inlined
def reweigh_later(mixture: Mixture, index: int) -> None:
    matches = mixture.matches[index]
    if matches.high != UNBOUNDED:
        matches.low, matches.high = 0, UNBOUNDED
        push(mixture.drifted, index)


@inlined
def _insert(mixture: Mixture, matches: Matches, slot: int, root: int) -> None:
    count = matches.count
    if count == len(matches.roots):
        matches.roots = grown(mixture, matches.roots, count + 1)
        if count == len(matches.roots):
            return
    matches.roots[count] = root
    matches.count = mixture.heap[root + slot] = count + 1


@inlined
def _remove(mixture: Mixture, matches: Matches, slot: int, root: int, place: int) -> None:
    matches.count -= 1
    last = matches.roots[matches.count]
    matches.roots[place - 1] = last
    mixture.heap[last + slot] = place
    mixture.heap[root + slot] = 0


@inlined
def run_checks(mixture: Mixture, checks: Checks, agents: Array[Int32]) -> None:
    heap = mixture.heap
    for word_check in checks.word_checks:
        agent = agents[word_check.agent]
        matched = heap[agent + word_check.word] & word_check.mask == word_check.value
        set_match(mixture, word_check.matches, word_check.slot, agent, matched)
    for check in checks.embedding_checks:
        _check_embedding(mixture, check, agents[check.agent])


@inlined
def _check_embedding(mixture: Mixture, check: EmbeddingCheck, agent: int) -> None:
    heap = mixture.heap
    for step in check.path:
        if heap[agent + step.word] & step.mask != step.value:
            return
        agent = heap[agent + step.partner]
    matches = mixture.matches[check.matches]
    matched = _embeds(mixture, matches.component, agent)
    set_match(mixture, check.matches, matches.slot, agent, matched)


@inlined
def _embeds(mixture: Mixture, component: Component, root: int) -> bool:
    heap, nodes = mixture.heap, mixture.nodes
    nodes[0] = root
    for test in component.tests:
        found = heap[nodes[test.node] + test.offset]
        if test.action == COMPARE:
            if found & test.mask != test.value:
                return False
        elif test.action == FOLLOW:
            nodes[test.value] = found
        elif found != nodes[test.value]:
            return False
    return not component.may_fold or all_distinct(heap, nodes, component.size)


@kernel
def all_distinct(heap: Array[Int32], agents: Array[Int32], count: int) -> bool:
    repeats = 0
    for index in range(count):
        repeats += heap[agents[index] + MARK]
        heap[agents[index] + MARK] = 1
    for index in range(count):
        heap[agents[index] + MARK] = 0
    return repeats == 0
