"""A rule of BNGL as rules of Kappa on the same patterns, where that is certain to mean the same."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from kappanb.language.arithmetic import scaled
from kappanb.language.bngl import seeds
from kappanb.language.bngl.exclusive import Entangled, exclusive
from kappanb.language.bngl.expansion import Expansion
from kappanb.language.bngl.matching import Matcher
from kappanb.language.bngl.topology import Topology, cuts
from kappanb.language.bngl.transformation import Form, Transformation
from kappanb.language.diagnostics import Place, unsupported
from kappanb.language.expressions import Count, Expression
from kappanb.language.network.species import Species, to_pattern
from kappanb.language.patterns import Pattern, Side, components

APART, WITHIN, ANYWHERE = "apart", "within", "anywhere"


class NeedsNetwork(Exception):
    """With the feature, by name, that Kappa's patterns cannot say."""


class Case(NamedTuple):
    left: Side
    right: Side
    where: str  # of the two parts of the left side: whether they must share a complex


class Direct(NamedTuple):
    cases: list[Case]
    reactants: list[list[Pattern]]  # the patterns whose counts add up to each one's matches
    doubt: str  # why some match's products might not be those that are written


class Translator(NamedTuple):
    matcher: Matcher
    topology: Topology
    fixed: Collection[Species]
    network: Callable[[], Expansion | str]  # or why there is none

    def expansion(self, feature: str, place: Place) -> Expansion:
        if isinstance(found := self.network(), str):
            raise unsupported(f"{feature}, in a model whose network {found}", place)
        return found

    def amount(self, host: Species, times: int = 1) -> Expression:
        counted = Count(to_pattern(host, self.matcher.types.signatures))
        return scaled(counted, Fraction(times, self.matcher.symmetries(host)))

    def rule(self, rule: Transformation, as_nfsim: bool) -> Direct:
        self._check_features(rule)
        forms = [self._forms(rule, reactant, as_nfsim) for reactant in range(len(rule.forms))]
        context = [group for at, group in enumerate(rule.members) if rule.is_context(at)]
        cases, doubt = [], ""
        for combination in itertools.product(*forms):
            left, right = rule.sides(combination)
            doubt = doubt or self._doubt(rule, left, right)
            used = self._fixed(left, [group for group in rule.members if group not in context])
            made = self._fixed(right, [g for g in rule.products if sorted(g) not in context])
            deleted = [at for at in range(len(rule.left)) if at not in rule.kept]
            if self.topology.open_sites(left, deleted) and any(map(self._can_bind, self.fixed)):
                raise NeedsNetwork("deleting a molecule that may set a fixed species free")
            where = self._where(rule, left)
            cases.append(Case(*seeds.keeping_fixed(left, right, used, made), where))
        return Direct(cases, [[form.before for form in each] for each in forms], doubt)

    def _check_features(self, rule: Transformation) -> None:
        written = rule.rule
        if written.reactant_filters or written.product_filters:
            raise NeedsNetwork("including or excluding reactants or products")
        if self.matcher.compartments.are_several:
            moves = any(
                rule.left[a].compartment != rule.right[b].compartment for a, b in rule.kept.items()
            )
            joins = any(cuts(forms[0].after, forms[0].before) for forms in rule.forms)
            names_place = any(graph.compartment for graph in written.graphs())
            if len(rule.forms) != 1 or rule.created or moves or joins or names_place:
                raise NeedsNetwork("a rule that depends on which of several compartments it is in")

    def _forms(self, rule: Transformation, reactant: int, as_nfsim: bool) -> list[Form]:
        forms = rule.forms[reactant]
        if rule.deletes_complex[reactant] and not all(self.is_closed(f.before) for f in forms):
            raise NeedsNetwork("deleting a complex that is not shown in full; see DeleteMolecules")
        if not forms[0].centre:
            return self.once_each(forms, by_molecule=as_nfsim and rule.is_context(reactant))
        return self._exclusive(forms)

    def once_each(self, forms: Sequence[Form], by_molecule: bool = False) -> list[Form]:
        """Forms that match a complex at most once in all, or else its first molecule."""
        anchors = {0 if by_molecule else self.topology.anchor(form.before) for form in forms}
        if len(anchors) > 1 or (anchor := anchors.pop()) is None:
            raise NeedsNetwork("counting a complex once, however often a pattern is in it")
        return self._exclusive([form._replace(centre=((anchor, ""),)) for form in forms])

    def _exclusive(self, forms: Sequence[Form]) -> list[Form]:
        changed = {at for at, _ in forms[0].centre}
        if any(changed.isdisjoint(part) for part in components(forms[0].before)):
            raise NeedsNetwork("a dot between molecules that are shown with no path of bonds")
        try:
            return exclusive(forms, self.matcher.types)
        except Entangled:
            raise NeedsNetwork("a partner that may be on any of several identical sites") from None

    def is_closed(self, pattern: Pattern) -> bool:
        """It shows the whole complex."""
        return len(components(pattern)) == 1 and not self.topology.open_sites(
            pattern, range(len(pattern))
        )

    def is_species(self, pattern: Pattern) -> bool:
        signatures = self.matcher.types.signatures
        return self.is_closed(pattern) and all(
            agent.site(site).state or len(states) <= 1
            for agent in pattern
            for site, states in signatures[agent.name].items()
        )

    def _where(self, rule: Transformation, left: Side) -> str:
        parts = components(left)
        if len(parts) > len(rule.members):
            if len(parts) > 2:
                raise NeedsNetwork("a dot with no path of bonds, beside another part")
            return WITHIN
        if not self.topology.may_share_complex(left, parts):
            return ANYWHERE
        if len(parts) > 2:
            raise NeedsNetwork("more than two reactants, of which some may share a complex")
        return APART

    def _doubt(self, rule: Transformation, left: Side, right: Side) -> str:
        is_dotted = len(components(left)) > len(rule.members)
        deleted = [at for at in range(len(rule.left)) if at not in rule.kept]
        loses_bonds = bool(self.topology.open_sites(left, deleted))
        if loses_bonds and "DeleteMolecules" not in rule.rule.options:
            return "deleting a molecule that may hold others; see DeleteMolecules"
        parts = components(right)
        stays_whole = (
            len(rule.members) == len(rule.products) == 1 and not deleted and not rule.created
        )
        if len(parts) > len(rule.products) and not (stays_whole and not cuts(left, right)):
            return "products that must stay in one complex by bonds that are not shown"
        may_hold = is_dotted or self.topology.may_cut_ring(left, right)
        if may_hold and self.topology.may_share_complex(right, rule.products):
            return "products that must fall apart, where a ring may hold them together"
        return ""

    def _can_bind(self, host: Species) -> bool:
        return any(name == site.agent for name, _, _ in host for site in self.topology.partners)

    def _fixed(self, side: Side, groups: Sequence[Sequence[int]]) -> list[Sequence[int]]:
        """The groups that are fixed species."""
        found = []
        for group in groups if self.fixed else ():
            pattern = tuple(agent for at in group if (agent := side[at]))
            parts = self.matcher.parts(pattern)
            if any(any(self.matcher.embeddings(parts, host)) for host in self.fixed):
                if not self.is_species(pattern) or self.matcher.compartments.are_several:
                    raise NeedsNetwork("a pattern that matches both a fixed species and others")
                found.append(group)
        return found
