"""Molecules and Species observables as sums of Kappa's counts."""

from __future__ import annotations

from fractions import Fraction

from kappanb.language.arithmetic import scaled, total
from kappanb.language.bngl.direct import NeedsNetwork, Translator
from kappanb.language.bngl.molecule_types import reorderings
from kappanb.language.bngl.syntax import Graph, Observable
from kappanb.language.bngl.transformation import Form
from kappanb.language.expressions import Count, Expression
from kappanb.language.patterns import components, renumbered


def value(observable: Observable, translator: Translator) -> Expression:
    terms: list[Expression] = []
    for graph in observable.graphs:
        try:
            terms += _by_patterns(observable, graph, translator)
        except NeedsNetwork as feature:
            hosts = translator.expansion(str(feature), graph.place).species
            weights = ((host, translator.matcher.weight(observable, graph, host)) for host in hosts)
            terms += (translator.amount(host, weight) for host, weight in weights if weight)
    return total(terms)


def _by_patterns(observable: Observable, graph: Graph, translator: Translator) -> list[Expression]:
    matcher = translator.matcher
    patterns = list(map(renumbered, matcher.types.patterns(graph)))
    if observable.counts_species and graph.quantifier:
        raise NeedsNetwork("counting complexes by their numbers of molecules")
    if len(components(patterns[0])) > 1:
        raise NeedsNetwork("a dot between molecules that are shown with no path of bonds")
    if graph.compartment and matcher.compartments.are_several:
        raise NeedsNetwork("the compartment of a whole complex")
    if not (observable.counts_species or graph.matches_once):
        return [scaled(total(map(Count, patterns)), Fraction(reorderings(graph)))]
    if len(graph.molecules) > 1 and all(map(translator.is_species, patterns)):
        return list(map(translator.amount, dict.fromkeys(map(matcher.species, patterns))))
    forms = [Form(pattern, pattern, (), ()) for pattern in patterns]
    return [Count(form.before) for form in translator.once_each(forms)]
