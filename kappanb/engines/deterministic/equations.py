"""The reaction network and its ODEs, as text to read."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.deterministic.too_large import refuse_at_once
from kappanb.engines.plan import Plan
from kappanb.language.kappa import printer
from kappanb.language.network import species
from kappanb.language.network.generation import Reaction, net_change


class Equations(NamedTuple):
    species: list[str]
    reactions: list[str]
    odes: list[str]


def equations(plan: Plan) -> Equations:
    refuse_at_once(plan)
    network, rules = plan_network(plan), plan.program.rules
    terms: dict[str, list[str]] = defaultdict(list)
    reactions: list[str] = []
    for reaction in sorted(r for r in network.reactions if r.scheme < len(rules)):
        rule, flux = rules[reaction.scheme], f"r{len(reactions) + 1}"
        is_unary = rule.unary_rate is not None and len(reaction.reactants) == 1
        rate = printer.operand(rule.unary_rate if rule.unary_rate and is_unary else rule.rate)
        multiplicity = [str(n) for n in [network.reactions[reaction]] if n > 1]
        factors = " · ".join([*multiplicity, rate, *map(_name, reaction.reactants)])
        reactions.append(f"{flux} = {factors}    {_arrow(reaction)}    by '{rule.name}'")
        for changed, amount in net_change(reaction).items():
            size = f"{abs(amount)} " if abs(amount) > 1 else ""
            terms[_name(changed)].append(f"{'+' if amount > 0 else '-'} {size}{flux}")
        for change in rule.tokens:
            terms[change.token.name].append(f"+ {printer.operand(change.amount)} {flux}")
    for index, ion in enumerate(plan.ions):
        entry = next(r for r in network.reactions if r.scheme == len(rules) + 2 * index)
        terms[_name(entry.products[0])].append(f"+ influx of {ion}")
    names = [_name(index) for index in range(len(network.species))]
    return Equations(
        [
            f"{name} = {species.to_kappa(each, network.signatures)}"
            for name, each in zip(names, network.species, strict=True)
        ],
        reactions,
        [
            f"d{name}/dt = {' '.join(terms[name]).removeprefix('+ ') or '0'}"
            for name in [*names, *plan.program.tokens]
        ],
    )


def _name(index: int) -> str:
    return f"x{index + 1}"


def _arrow(reaction: Reaction) -> str:
    sides = (reaction.reactants, reaction.products)
    return " → ".join(" + ".join(map(_name, side)) or "∅" for side in sides)
