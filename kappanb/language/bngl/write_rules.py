"""A rule of Kappa as the rules of BNGL that together mean the same."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from kappanb.language.arithmetic import ZERO, product, scaled
from kappanb.language.bngl import parse_rules
from kappanb.language.bngl.compartments import Compartments
from kappanb.language.bngl.explicit import with_partners
from kappanb.language.bngl.lines import Line
from kappanb.language.bngl.molecule_types import MoleculeTypes
from kappanb.language.bngl.parser import parse
from kappanb.language.bngl.spelling import Molecules
from kappanb.language.bngl.topology import Topology, cuts
from kappanb.language.bngl.transformation import Transformation, kept_molecules
from kappanb.language.diagnostics import Source, unsupported
from kappanb.language.expressions import Count, Expression
from kappanb.language.patterns import Side, Signatures, completed, components, mentioning
from kappanb.language.rules import Rule, edits

MOST_CASES = 1000  # of one rule
Groups = list[list[int]]


class WrittenRule(NamedTuple):
    pattern: str
    rate: Expression
    options: str
    has_dot: bool  # between parts that no bond shows to be in one complex


class RuleExporter:
    def __init__(self, signatures: Signatures, molecules: Molecules, topology: Topology) -> None:
        self._signatures, self._molecules, self._topology = signatures, molecules, topology
        types = "\n".join(("begin molecule types", *molecules.types(), "end molecule types"))
        document = parse((Source("", types),))
        self._places = Compartments(document)
        self._types = MoleculeTypes(document, self._places)

    def rules(self, rule: Rule) -> list[WrittenRule]:
        found = list(itertools.islice(self._cases(rule), MOST_CASES + 1))
        if len(found) > MOST_CASES:
            raise unsupported(f"a rule that is more than {MOST_CASES:,} in BNGL", rule.place)
        return found

    def _idle_parts(self, left: Side, right: Side) -> Groups:
        changes = edits(left, right, self._signatures)
        ends = [*changes.releases, *(end for end, _ in changes.states)]
        ends += (end for bond in changes.cuts + changes.joins for end in bond)
        changed = {*changes.deletions, *(at for at, _ in ends)}
        return [part for part in components(left) if changed.isdisjoint(part)]

    def _without_catalysts(self, rule: Rule) -> Rule:
        """BioNetGen counts an unchanged reactant once a complex, so its count goes in the rate."""
        left, right, factors = list(rule.left), list(rule.right), []
        for part in self._idle_parts(rule.left, rule.right):
            pattern = tuple(agent for at in part if (agent := left[at]))
            rest = [at for at, agent in enumerate(left) if agent and at not in part]
            may_meet = self._may_meet(rule.left, part, rest)
            if self._topology.anchor(pattern) is not None and (
                not may_meet or rule.unary_rate == ZERO
            ):
                continue
            shared = {a.name for a in pattern} & {a.name for at in rest if (a := left[at])}
            if shared or (may_meet and rule.unary_rate is not None):
                cause = "in BNGL, an unchanged part that may lie in one complex with another"
                raise unsupported(cause, rule.place)
            factors.append(Count(pattern))
            for at in part:
                left[at] = right[at] = None
        unary_rate = None if factors else rule.unary_rate
        return Rule(tuple(left), tuple(right), (), product([rule.rate, *factors]), unary_rate)

    def _cases(self, rule: Rule) -> Iterator[WrittenRule]:
        for left, right in with_partners(rule.left, rule.right, self._topology.partners):
            case = replace(rule, left=left, right=right)
            if rule.unary_rate is not None and len(components(left)) == 1:
                case = replace(case, rate=rule.unary_rate, unary_rate=None)
            yield from self._by_complexes(self._without_catalysts(case))

    def _by_complexes(self, rule: Rule) -> Iterator[WrittenRule]:
        left, right, parts = rule.left, rule.right, components(rule.left)
        for reactants in _groupings(parts, functools.partial(self._may_meet, left)):
            is_within = len(reactants) < len(parts)
            rate = rule.unary_rate if is_within and rule.unary_rate else rule.rate
            for products in self._products(left, right, reactants) if rate != ZERO else ():
                pattern, options, symmetries = self._written(left, right, reactants, products)
                has_dot = is_within or len(products) < len(components(right))
                yield WrittenRule(pattern, scaled(rate, Fraction(symmetries)), options, has_dot)

    def _may_meet(self, side: Side, one: Sequence[int], other: Sequence[int]) -> bool:
        return self._topology.may_share_complex(side, [one, other])

    def _products(self, left: Side, right: Side, reactants: Groups) -> Iterator[Groups]:
        """Kappa does not ask whether the parts of the right side stay together, and BNGL does."""
        topology, parts = self._topology, components(right)
        is_dotted = len(reactants) < len(components(left))

        def were_together(one: Sequence[int], other: Sequence[int]) -> bool:
            return any(set(one) & set(group) and set(other) & set(group) for group in reactants)

        def may_stay(one: Sequence[int], other: Sequence[int]) -> bool:
            may_hold = is_dotted or topology.may_cut_ring(left, right)
            return may_hold and were_together(one, other) and self._may_meet(right, one, other)

        may_part = cuts(left, right) or any(
            old and not new for old, new in zip(left, right, strict=True)
        )
        for groups in _groupings(parts, may_stay):
            if may_part or not any(
                were_together(*pair) for pair in itertools.combinations(groups, 2)
            ):
                yield groups

    def _written(
        self, left: Side, right: Side, reactants: Groups, products: Groups
    ) -> tuple[str, str, int]:
        """With labels if BioNetGen would else pair the molecules otherwise, and its symmetries."""
        before, after = {}, {}
        for at, (old, new) in enumerate(zip(left, right, strict=True)):
            if old:
                before[at] = self._molecules.molecule(mentioning(old, new or old))
            if new:
                whole = mentioning(new, old) if old else completed(new, self._signatures)
                after[at] = self._molecules.molecule(whole)
        deleted = before.keys() - after.keys()
        is_alone = all(
            [at] in reactants and not self._topology.open_sites(left, [at]) for at in deleted
        )
        options = "" if is_alone else " DeleteMolecules"
        olds, news = ([at for group in groups for at in group] for groups in (reactants, products))
        kept = {number: news.index(at) for number, at in enumerate(olds) if at in after}

        def side(groups: Groups, texts: dict[int, str], label: str) -> str:
            graphs = (
                ".".join(texts[at] + label.format(at + 1) for at in group) for group in groups
            )
            return " + ".join(graphs) or "0"

        for label in ("", "%{}"):
            pattern = f"{side(reactants, before, label)} -> {side(products, after, label)}"
            text = f"{pattern} 1{options}"
            [parsed] = parse_rules.rules(Line(Source("", text), [(0, text)]))
            if kept_molecules(parsed) == kept:
                break
        return pattern, options, Transformation(parsed, self._types, self._places).symmetries


def _groupings(parts: Groups, may_meet: Callable[[list[int], list[int]], bool]) -> Iterator[Groups]:
    """Each way to put the parts in complexes, those with the most complexes first."""
    pairs = itertools.combinations(range(len(parts)), 2)
    links = [(a, b) for a, b in pairs if may_meet(parts[a], parts[b])]
    seen = set()
    for chosen in (
        c for size in range(len(parts) or 1) for c in itertools.combinations(links, size)
    ):
        group = list(range(len(parts)))
        for a, b in chosen:
            low, high = sorted((group[a], group[b]))
            group = [low if each == high else each for each in group]
        if tuple(group) not in seen:
            seen.add(tuple(group))
            yield [
                sorted(
                    at
                    for part, own in zip(parts, group, strict=True)
                    if own == first
                    for at in part
                )
                for first in dict.fromkeys(group)
            ]
