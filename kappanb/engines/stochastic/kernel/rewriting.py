"""Network-free rewriting of a site graph: finding an instance of a rule, and applying the rule.

Every instance is as likely to be drawn. Afterwards each bond is known at both its ends, and
the matches are up to date.
"""

from kappanb.engines.kernel.port import RUNNING, Request, ask, spend
from kappanb.engines.kernel.sheet import evaluate
from kappanb.engines.stochastic.kernel.complexes import (
    connected,
    forget_visits,
    partner_within,
    update_pairs,
)
from kappanb.engines.stochastic.kernel.matching import (
    all_distinct,
    grown,
    push,
    run_checks,
    set_match,
)
from kappanb.engines.stochastic.kernel.sampling import below, uniform
from kappanb.engines.stochastic.kernel.state import (
    BINARY,
    DEAD,
    EXIT,
    KIND,
    MARK,
    UNARY,
    CompiledRule,
    Matches,
    Mixture,
    Transition,
)
from kappanb.language.limits import AGENTS
from kappanb.native import inlined, kernel, prefetch

# The outcomes of a draw. A miss is an artefact of the bounds; a clash is KaSim's null event.
FOUND, MISS, CLASH = range(3)


@inlined
def draw(mixture: Mixture, transition: Transition) -> int:
    """Pick each reactant among as many as its bound allows, and put the instance in `agents`."""
    if transition.molecularity == UNARY or transition.molecularity == EXIT:
        return draw_exactly(mixture, transition)
    for reactant in transition.rule.reactants:
        matches = mixture.matches[reactant.matches]
        pick = _pick(mixture, matches)
        if pick >= matches.count:
            return MISS
        mixture.agents[reactant.agent] = matches.roots[pick]
    return _complete(mixture, transition)


@inlined
def _pick(mixture: Mixture, matches: Matches) -> int:
    """In a large mixture most of an event's time would go to waiting for memory."""
    pick = int(matches.next_pick * matches.high)
    matches.next_pick, matches.later_pick = matches.later_pick, uniform(mixture.random)
    prefetch(matches.roots, int(matches.later_pick * matches.high))
    coming = int(matches.next_pick * matches.high)
    if coming < matches.count:
        prefetch(mixture.heap, matches.roots[coming])
        prefetch(mixture.heap, matches.roots[coming] + matches.slot)
    return pick


@kernel
def draw_exactly(mixture: Mixture, transition: Transition) -> int:
    for position in range(len(transition.rule.reactants)):
        mixture.picks[position] = below(mixture.random, _choices(mixture, transition, position))
    return _resolve(mixture, transition)


@inlined
def _choices(mixture: Mixture, transition: Transition, position: int) -> int:
    if transition.molecularity == UNARY:
        pairs = mixture.unary_pairs[transition.pairs]
        return pairs.most if position else mixture.matches[pairs.paired].count
    return mixture.matches[transition.rule.reactants[position].matches].count


@kernel
def _resolve(mixture: Mixture, transition: Transition) -> int:
    """Turn `picks` into an instance."""
    reactants, agents = transition.rule.reactants, mixture.agents
    for position in range(len(reactants)):
        if _choices(mixture, transition, position) == 0:
            return MISS
    if transition.molecularity == UNARY:
        pairs = mixture.unary_pairs[transition.pairs]
        first = mixture.matches[pairs.paired].roots[mixture.picks[0]]
        second = partner_within(mixture, pairs, first, mixture.picks[1])
        if second == 0:
            return MISS
        agents[reactants[0].agent], agents[reactants[1].agent] = first, second
    else:
        for position in range(len(reactants)):
            roots = mixture.matches[reactants[position].matches].roots
            agents[reactants[position].agent] = roots[mixture.picks[position]]
    return _complete(mixture, transition)


@inlined
def _complete(mixture: Mixture, transition: Transition) -> int:
    rule, heap, agents = transition.rule, mixture.heap, mixture.agents
    for step in rule.reach:
        agents[step.value] = heap[agents[step.agent] + step.at]
    if rule.may_clash and not all_distinct(heap, agents, rule.matched):
        return CLASH
    if transition.molecularity == BINARY:
        first, second = agents[rule.reactants[0].agent], agents[rule.reactants[1].agent]
        if connected(mixture, first, second):
            return CLASH
    return FOUND


@kernel
def has_instance(mixture: Mixture, transition: Transition) -> bool:
    """Try every combination of matches, for when random ones keep clashing."""
    picks, count = mixture.picks, len(transition.rule.reactants)
    for position in range(count):
        picks[position] = 0
    while mixture.port.status == RUNNING:
        if _resolve(mixture, transition) == FOUND:
            return True
        spend(mixture.port, 1)
        position = 0
        while position < count and picks[position] + 1 >= _choices(mixture, transition, position):
            picks[position] = 0
            position += 1
        if position == count:
            break
        picks[position] += 1
    return False


@inlined
def rewrite(mixture: Mixture, rule: CompiledRule) -> None:
    """Apply a rule to the instance in `agents`."""
    agents = mixture.agents
    if len(rule.tokens):
        _change_tokens(mixture, rule)
    if len(rule.releases) + len(rule.deletions) + len(rule.creations):
        _release_delete_create(mixture, rule)
        if mixture.port.status != RUNNING:
            return
    heap = mixture.heap
    for write in rule.writes:
        word = agents[write.agent] + write.at
        heap[word] = heap[word] & ~write.mask | write.value
    for join in rule.joins:
        heap[agents[join.agent] + join.at] = agents[join.value]
    run_checks(mixture, rule.checks, agents)
    if mixture.released.size or rule.reshapes:
        _follow_up(mixture, rule)


@kernel
def _change_tokens(mixture: Mixture, rule: CompiledRule) -> None:
    for index in range(len(rule.tokens)):
        mixture.token_changes[index] = evaluate(mixture.sheet, rule.tokens[index].amount)
    for index in range(len(rule.tokens)):
        mixture.sheet.values[rule.tokens[index].cell] += mixture.token_changes[index]


@kernel
def _release_delete_create(mixture: Mixture, rule: CompiledRule) -> None:
    agents = mixture.agents
    for release in rule.releases:
        _release(mixture, agents[release.agent], release.at)
    for deletion in rule.deletions:
        _delete(mixture, agents[deletion.agent], deletion.at)
    for creation in rule.creations:
        agents[creation.agent] = _create(mixture, creation.at)


@inlined
def _release(mixture: Mixture, agent: int, index: int) -> None:
    heap, site = mixture.heap, mixture.sites[index]
    link = heap[agent + site.word] & site.mask
    if link:
        partner = heap[agent + site.partner]
        across = site.partner_sites[link >> (site.shift + 1)]
        heap[agent + site.word] &= ~site.mask
        heap[partner + mixture.sites[across].word] &= ~mixture.sites[across].mask
        push(mixture.released, partner)
        push(mixture.released, across)


@inlined
def _delete(mixture: Mixture, agent: int, kind: int) -> None:
    for index in mixture.kinds[kind].matches:
        set_match(mixture, index, mixture.matches[index].slot, agent, False)
    mixture.heap[agent + KIND] = DEAD
    mixture.heap[agent + MARK], mixture.spare[kind] = mixture.spare[kind], agent
    mixture.population -= 1


@inlined
def _create(mixture: Mixture, kind: int) -> int:
    size, agent = mixture.kinds[kind].size, mixture.spare[kind]
    if mixture.population >= AGENTS:
        ask(mixture.port, Request.TOO_MANY_AGENTS.value, 0)
        return 0
    if agent:
        mixture.spare[kind] = mixture.heap[agent + MARK]
    else:
        agent = mixture.heap_used
        if agent + size > len(mixture.heap):
            mixture.heap = grown(mixture, mixture.heap, agent + size)
            if agent + size > len(mixture.heap):
                return 0
        mixture.heap_used += size
    for offset in range(size):
        mixture.heap[agent + offset] = 0
    mixture.heap[agent + KIND] = kind
    mixture.population += 1
    return agent


@kernel
def _follow_up(mixture: Mixture, rule: CompiledRule) -> None:
    """Check the agents that lost a bond as a side effect, and then the complexes."""
    heap, released = mixture.heap, mixture.released
    for index in range(0, released.size, 2):
        if heap[released.items[index] + KIND] != DEAD:
            mixture.picks[0] = released.items[index]
            run_checks(mixture, mixture.sites[released.items[index + 1]].checks, mixture.picks)
    if len(mixture.unary_pairs):
        for index in range(rule.size + released.size // 2):
            extra = index - rule.size
            agent = mixture.agents[index] if extra < 0 else released.items[2 * extra]
            if heap[agent + KIND] != DEAD:
                update_pairs(mixture, agent)
        forget_visits(mixture)
    released.size = 0
