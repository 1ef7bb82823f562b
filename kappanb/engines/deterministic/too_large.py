"""A proof, without the search, that a complex of many subunits has too many forms to list.

Where no rule makes or breaks the bonds between the subunits, each takes the forms that it could
take alone, whatever the others do. So those of the whole are at least their product, over its
symmetries; and a connected complex has no more symmetries than agents.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

from kappanb.engines.plan import Plan
from kappanb.language import limits
from kappanb.language.diagnostics import NetworkTooLarge
from kappanb.language.expressions import Number
from kappanb.language.network.generation import Scheme, network_of
from kappanb.language.patterns import (
    ANY,
    Agent,
    Signatures,
    SiteType,
    bonds,
    components,
    site_type,
)
from kappanb.language.rules import Rule, edits

FEWEST_SUBUNITS = 4  # with fewer, the search itself is about as quick


@functools.lru_cache(maxsize=8)
def fewest_forms(plan: Plan) -> tuple[int, int]:
    """A lower bound on the forms of one of the initial complexes, and how many agents that has."""
    seeds = (each.rule for each in plan.program.initial if not any(each.rule.left))
    large = [seed for seed in seeds if len(seed.right) >= FEWEST_SUBUNITS]
    rules = plan.rules if large else []
    # A snapshot may hold thousands, of which the largest is the likeliest.
    seed = max(large, key=lambda rule: len(rule.right), default=None)
    if seed is None or len(components(seed.right)) > 1:
        return 1, 1
    return _forms(seed, rules, plan.program.signatures), len(seed.right)


def refuse_at_once(plan: Plan) -> None:
    forms, agents = fewest_forms(plan)
    if forms > limits.SPECIES:
        raise NetworkTooLarge(
            f"the reaction network has more than {limits.SPECIES:,} species, as a complex of "
            f"{agents} agents has at least 10^{math.floor(math.log10(forms))} forms, so there is "
            "no deterministic twin"
        )


def _forms(seed: Rule, rules: list[Rule], signatures: Signatures) -> int:
    subunits = [agent for agent in seed.right if agent]
    kinds = {agent.name for agent in subunits}
    frame = {site_type(seed.right, end) for end in bonds(seed.right)}
    if any(_changes_frame(rule, kinds, frame, signatures) for rule in rules if any(rule.left)):
        return 1
    local = tuple(
        Scheme(rule.left, rule.right, together=False)
        for rule in rules
        if rule.rate != Number(0.0) and _is_local(rule, kinds, frame)
    )

    @functools.cache
    def forms_of(subunit: Agent) -> int:
        try:
            network = network_of((*local, Scheme((None,), (subunit,))), signatures)
        except NetworkTooLarge:  # which the search will find as soon
            return 1
        return sum(sum(node[0] in kinds for node in each) == 1 for each in network.species)

    return math.prod(forms_of(_cut_out(agent)) for agent in subunits) // len(subunits)


def _cut_out(agent: Agent) -> Agent:
    return replace(agent, sites=tuple(replace(s, link=ANY) for s in agent.sites if s.state))


def _changes_frame(
    rule: Rule, kinds: set[str], frame: set[SiteType], signatures: Signatures
) -> bool:
    changes = edits(rule.left, rule.right, signatures)
    freed = [*changes.releases, *(end for pair in changes.cuts for end in pair)]
    touched = {site_type(rule.left, end) for end in freed}
    touched |= {site_type(rule.right, end) for pair in changes.joins for end in pair}
    deleted = {old.name for old, new in zip(rule.left, rule.right, strict=True) if old and not new}
    return bool(touched & frame or deleted & kinds)


def _is_local(rule: Rule, kinds: set[str], frame: set[SiteType]) -> bool:
    """Whether it makes no subunit, and asks nothing of one's neighbours."""
    for old, new in zip(rule.left, rule.right, strict=True):
        if new and not old and new.name in kinds:
            return False
        if old and any(s.link is not ANY and (old.name, s.name) in frame for s in old.sites):
            return False
    return True
