"""Refusing what SpatialKappa cannot do, or would do with another meaning than KaSim's."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter

from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.plan import Plan
from kappanb.language.contacts import contacts
from kappanb.language.diagnostics import KappaError, KappaWarning, NetworkTooLarge, Place
from kappanb.language.expressions import Count, Number, Operation, Token
from kappanb.language.model import program_of
from kappanb.language.patterns import Signatures, SiteType, bonds, components
from kappanb.language.program import Program
from kappanb.language.rules import Rule, edits, replaced_with_context

MOST_PERMUTED = 6


def refusal(feature: str, place: Place | None) -> KappaError:
    return KappaError(f'not supported by engine="spatialkappa": {feature}', place)


def check(plan: Plan) -> None:
    program = plan.program
    if program.tokens:
        raise refusal("tokens", None)
    if written := program_of(plan.model).interventions:
        raise refusal("%mod, which it passes over when stepped", written[0].place)
    if program.interventions:
        feature = "a rule that can take a counter past its maximum; give it a test <="
        raise refusal(feature, program.interventions[0].place)
    for rule in program.rules:
        _check_rule(rule, program)
    for site in (site for side in program.sides() for a in side if a for site in a.sites):
        if isinstance(site.link, SiteType):
            raise refusal("a typed bond; write out the partner and a numbered bond", site.place)
    for name in program.observables:
        for part in program.expanded([program.variables[name]]):
            if part == Operation("E-"):
                raise refusal("[E-]", program.places.get(name))
    if not program.geometry:
        _check_apart(plan)


def _check_rule(rule: Rule, program: Program) -> None:
    if rule.unary_rate not in (None, Number(0.0)):
        raise refusal("a unary rate", rule.place)
    for part in program.expanded([rule.rate]):
        if isinstance(part, Count | Token):
            raise refusal("a rate that depends on an observable", rule.place)
        if isinstance(part, Operation) and part.operator in ("T", "E", "E-"):
            raise refusal(f"a rate that depends on [{part.operator}]", rule.place)
    if any(a[0] == b[0] for side in (rule.left, rule.right) for a, b in bonds(side).items()):
        raise refusal("a bond within one agent", rule.place)
    if len(components(rule.left)) > 2:
        raise refusal("a rule with more than two separate parts", rule.place)
    if _is_realigned(rule, program.signatures):
        raise refusal("a rule whose agents could be matched up with fewer edits", rule.place)


def _is_realigned(rule: Rule, signatures: Signatures) -> bool:
    """SpatialKappa pairs the agents of the two sides by least effort, not by position."""
    pairs = list(zip(rule.left, rule.right, strict=True))
    if replaced_with_context(rule, signatures):
        return True
    names = [agent.name for old, new in pairs if (agent := old or new)]
    cost = edits(rule.left, rule.right, signatures).number
    for name, count in Counter(names).items():
        places = [at for at, (old, _) in enumerate(pairs) if old and old.name == name]
        for order in itertools.permutations(places) if 1 < count <= MOST_PERMUTED else ():
            source = dict(zip(places, order, strict=True))
            right = tuple(rule.right[source.get(at, at)] for at in range(len(pairs)))
            alike = all(
                not (old and new) or {s.name for s in old.sites} == {s.name for s in new.sites}
                for old, new in zip(rule.left, right, strict=True)
            )
            if alike and edits(rule.left, right, signatures).number < cost:
                return True
    return False


def _check_apart(plan: Plan) -> None:
    """SpatialKappa takes the separate parts of a rule from separate complexes only."""
    program = plan.program
    parts = {index: len(components(rule.left)) for index, rule in enumerate(program.rules)}
    doubtful = [
        i for i, count in parts.items() if count > 1 and program.rules[i].unary_rate is None
    ]
    if not doubtful or not contacts(program.sides()):
        return
    try:
        reactions = plan_network(plan).reactions
    except NetworkTooLarge:
        warnings.warn(
            "SpatialKappa never applies a rule to two parts of one complex, as the other engines "
            "do; give such rules the unary rate {0} to make them agree",
            KappaWarning,
            stacklevel=2,
        )
        return
    for reaction in reactions:
        if reaction.scheme in doubtful and len(reaction.reactants) < parts[reaction.scheme]:
            feature = "a rule whose parts can lie in one complex (give it the unary rate {0})"
            raise refusal(feature, program.rules[reaction.scheme].place)
