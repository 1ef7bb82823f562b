"""Connectivity by breadth-first search, for rules with a unary rate.

No agent is marked between events, and each set of `UnaryPairs` holds just the matches that have a
partner in their complex.
"""

from kappanb.engines.kernel.port import spend
from kappanb.engines.stochastic.kernel.matching import grown, push, reweigh_later, set_match
from kappanb.engines.stochastic.kernel.state import KIND, MARK, Matches, Mixture, UnaryPairs
from kappanb.native import inlined, kernel


@kernel
def visit(mixture: Mixture, start: int) -> None:
    """Mark the agents of a complex and add them to `visited`, unless they are there."""
    heap, visited = mixture.heap, mixture.visited
    if len(visited.items) < mixture.population:
        visited.items = grown(mixture, visited.items, mixture.population)
    if heap[start + MARK] or len(visited.items) < mixture.population:
        return
    done = first = visited.size
    heap[start + MARK] = 1
    push(visited, start)
    while done < visited.size:
        agent = visited.items[done]
        done += 1
        for index in mixture.kinds[heap[agent + KIND]].sites:
            site = mixture.sites[index]
            if heap[agent + site.word] & site.mask:
                partner = heap[agent + site.partner]
                if not heap[partner + MARK]:
                    heap[partner + MARK] = 1
                    push(visited, partner)
    spend(mixture.port, done - first)


@kernel
def forget_visits(mixture: Mixture) -> None:
    for index in range(mixture.visited.size):
        mixture.heap[mixture.visited.items[index] + MARK] = 0
    mixture.visited.size = 0


@inlined
def _is_root(mixture: Mixture, matches: Matches, agent: int) -> bool:
    return mixture.heap[agent + KIND] == matches.kind and mixture.heap[agent + matches.slot] != 0


@kernel
def connected(mixture: Mixture, one: int, other: int) -> bool:
    visit(mixture, one)
    reached = mixture.heap[other + MARK] != 0
    forget_visits(mixture)
    return reached


@kernel
def partner_within(mixture: Mixture, pairs: UnaryPairs, agent: int, rank: int) -> int:
    """The match of `second` with this rank in the agent's complex, or 0 if there are fewer."""
    visit(mixture, agent)
    found = 0
    for index in range(1, mixture.visited.size):
        if _is_root(mixture, mixture.matches[pairs.second], mixture.visited.items[index]):
            found = mixture.visited.items[index] if rank == 0 else found
            rank -= 1
    forget_visits(mixture)
    return found


@kernel
def update_pairs(mixture: Mixture, start: int) -> None:
    """Bring the unary pairs of a complex up to date, unless it has been visited."""
    visited, first = mixture.visited, mixture.visited.size
    visit(mixture, start)
    for pairs in mixture.unary_pairs:
        seconds, paired = mixture.matches[pairs.second], mixture.matches[pairs.paired]
        present = 0
        for index in range(first, visited.size):
            present += _is_root(mixture, seconds, visited.items[index])
        for index in range(first, visited.size):
            agent = visited.items[index]
            if mixture.heap[agent + KIND] == paired.kind:
                partners = present - _is_root(mixture, seconds, agent)
                has_pair = partners > 0 and _is_root(mixture, mixture.matches[pairs.first], agent)
                if has_pair and partners > pairs.most:
                    pairs.most = partners
                    reweigh_later(mixture, pairs.paired)
                set_match(mixture, pairs.paired, paired.slot, agent, has_pair)
