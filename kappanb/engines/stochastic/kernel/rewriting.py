"""Network-free rewriting of a site graph: applying a rule to the instance in `agents`.

Afterwards each bond is known at both its ends, and the matches and complexes are up to date.
"""

from kappanb.engines.kernel.port import RUNNING, Request, ask
from kappanb.engines.kernel.sheet import evaluate
from kappanb.engines.stochastic.kernel.matching import (
    check_after,
    check_before,
    grown,
    push,
    set_match,
)
from kappanb.engines.stochastic.kernel.model import KIND, MARK, CompiledRule, SiteInfo
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.language.limits import AGENTS
from kappanb.native import call, inlined, kernel


@inlined
def rewrite(mixture: Mixture, rule: CompiledRule) -> None:
    agents = mixture.agents
    check_before(mixture, rule.checks, agents)
    if rule.restructures:
        _release_delete_create(mixture, rule)
        if mixture.port.status != RUNNING:
            return
    heap = mixture.heap
    for write in rule.writes:
        word = agents[write.agent] + write.at
        heap[word] = heap[word] & ~write.mask | write.value
    for join in rule.joins:
        heap[agents[join.agent] + join.at] = agents[join.value]
    check_after(mixture, rule.checks, agents)
    if mixture.released.size or mixture.header:
        _follow_up(mixture, rule)


@kernel
def change_tokens(mixture: Mixture, rule: CompiledRule) -> None:
    for index in range(len(rule.tokens)):
        mixture.token_changes[index] = evaluate(mixture.sheet, rule.tokens[index].amount)
    for index in range(len(rule.tokens)):
        mixture.sheet.values[rule.tokens[index].cell] += mixture.token_changes[index]


@kernel
def _release_delete_create(mixture: Mixture, rule: CompiledRule) -> None:
    heap, agents = mixture.heap, mixture.agents
    for release in rule.releases:
        agent, site = agents[release.agent], mixture.sites[release.at]
        if heap[agent + site.link.word] & site.link.mask:
            across = _site_across(mixture, agent, site)
            mixture.picks[0] = heap[agent + site.link.partner]
            push(mixture.released, mixture.picks[0])
            push(mixture.released, across)
            check_before(mixture, mixture.sites[across].checks, mixture.picks)
    for release in rule.releases:
        _unbind(mixture, agents[release.agent], mixture.sites[release.at])
    for cut in rule.cuts:
        _unbind(mixture, agents[cut.agent], mixture.sites[cut.at])
    for deletion in rule.deletions:
        delete(mixture, agents[deletion.agent], deletion.at)
    for creation in rule.creations:
        agents[creation.agent] = create(mixture, creation.at)


@inlined
def _site_across(mixture: Mixture, agent: int, site: SiteInfo) -> int:
    link = mixture.heap[agent + site.link.word] & site.link.mask
    return site.partner_sites[link >> (site.shift + 1)]


@inlined
def _unbind(mixture: Mixture, agent: int, site: SiteInfo) -> None:
    heap, link = mixture.heap, site.link
    if heap[agent + link.word] & link.mask:
        partner = heap[agent + link.partner]
        across = mixture.sites[_site_across(mixture, agent, site)].link
        heap[agent + link.word] &= ~link.mask
        heap[partner + across.word] &= ~across.mask
        if mixture.header:
            call(mixture.routines.cut, mixture, agent, partner)


@inlined
def delete(mixture: Mixture, agent: int, kind: int) -> None:
    for index in mixture.kinds[kind].matches:
        set_match(mixture, index, mixture.matches[index].slot, agent, False)
    mixture.heap[agent + KIND] = ~kind
    for pool in mixture.kinds[kind].pools:
        call(mixture.routines.rebin, mixture, pool, agent)
    mixture.heap[agent + MARK], mixture.spare[kind] = mixture.spare[kind], agent
    mixture.population -= 1


@inlined
def create(mixture: Mixture, kind: int) -> int:
    size, agent = mixture.kinds[kind].size, mixture.spare[kind]
    if mixture.population >= AGENTS:
        ask(mixture.port, Request.TOO_MANY_AGENTS.value, 0)
        return 0
    if agent:
        mixture.spare[kind] = mixture.heap[agent + MARK]
    else:
        agent, end = mixture.heap_used + mixture.header, mixture.heap_used + mixture.header + size
        if end > len(mixture.heap):
            mixture.heap = grown(mixture, mixture.heap, end, 4)
            if end > len(mixture.heap):
                return 0
        mixture.heap_used = end
    for offset in range(-mixture.header, size):
        mixture.heap[agent + offset] = 0
    mixture.heap[agent + KIND] = kind
    mixture.population += 1
    return agent


@kernel
def _follow_up(mixture: Mixture, rule: CompiledRule) -> None:
    """Check the agents that lost a bond as a side effect, and merge the complexes."""
    released = mixture.released
    for index in range(0, released.size, 2):
        mixture.picks[0] = released.items[index]
        if mixture.heap[mixture.picks[0] + KIND] >= 0:
            check_after(mixture, mixture.sites[released.items[index + 1]].checks, mixture.picks)
    released.size = 0
    if mixture.header:
        for join in rule.joins:
            if join.agent < join.value:
                one, other = mixture.agents[join.agent], mixture.agents[join.value]
                call(mixture.routines.join, mixture, one, other)
