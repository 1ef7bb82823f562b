"""Each rule as rules of Kappa, with its rate: on its own patterns, or species by species."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from kappanb.language.arithmetic import ZERO, of, product, scaled, total
from kappanb.language.bngl import rate_laws, seeds
from kappanb.language.bngl.direct import APART, WITHIN, Direct, NeedsNetwork, Translator
from kappanb.language.bngl.expansion import Event, Expansion
from kappanb.language.bngl.formulas import Formulas, Local, Scope
from kappanb.language.bngl.transformation import Transformation
from kappanb.language.bngl.trial_cuts import TrialCuts, lone_cut
from kappanb.language.diagnostics import Place, unsupported
from kappanb.language.expressions import Count, Expression, Number, variables_in
from kappanb.language.network.species import Species, to_pattern
from kappanb.language.patterns import Side, renumbered
from kappanb.language.rules import Rule


class RuleWriter:
    def __init__(
        self,
        translator: Translator,
        formulas: Formulas,
        sizes: dict[str, Expression],
        number_per_quantity: float,
    ) -> None:
        self.translator, self.formulas, self.sizes = translator, formulas, sizes
        self.number_per_quantity = Number(number_per_quantity)
        self.warnings: list[tuple[Place | None, str]] = []
        self.trials = TrialCuts(translator.matcher.types.signatures)
        self._amount = functools.cache(self._amount_of)

    def rules(self, rule: Transformation, for_nfsim: bool) -> list[Rule]:
        written = rule.rule
        is_total = "TotalRate" in written.options
        try:
            direct = self._direct(rule, for_nfsim or is_total)
            if (found := self._settled(rule, direct)) is not None:
                return found
            feature = direct.doubt
        except NeedsNetwork as need:
            feature = str(need)
        if is_total:
            raise unsupported(f"TotalRate with {feature}", written.place)
        if isinstance(self.translator.network(), str) and not for_nfsim:
            found = self.rules(rule, for_nfsim=True)
            message = f"the network is too large for BioNetGen's way of {feature}; NFsim's is taken"
            self.warnings.append((written.place, message))
            return found
        return self._on_species(rule, self.translator.expansion(feature, written.place))

    def _settled(self, rule: Transformation, direct: Direct) -> list[Rule] | None:
        """The rule on its own patterns, if the doubt about its products can be laid."""
        found = self._on_patterns(rule, direct)
        if not direct.doubt:
            return found
        if isinstance(network := self.translator.network(), Expansion):
            return None if rule in network.blocked else found
        if all(lone_cut(each, self.translator.matcher.types.signatures) for each in found):
            must_part = len(rule.products) == 2
            return [step for each in found for step in self.trials.rules(each, must_part)]
        return None

    def _direct(self, rule: Transformation, as_nfsim: bool) -> Direct:
        if self._labels(rule):
            raise NeedsNetwork("a local function")
        direct = self.translator.rule(rule, as_nfsim)
        if (kind := rule.rule.law.kind) != "Ele" and not as_nfsim:
            for first, *others in direct.reactants:
                if others or len(first) > 1 or not self.translator.is_species(first):
                    raise NeedsNetwork(f"applying {kind} to each species by itself")
        return direct

    def _labels(self, rule: Transformation) -> dict[str, tuple[int, int | None]]:
        """Those that the rate uses, each with its reactant and perhaps a molecule in it."""
        used = {v.name for argument in rule.rule.law.arguments for v in variables_in(argument)}
        found: dict[str, tuple[int, int | None]] = {}
        for reactant, graph in enumerate(rule.rule.reactants):
            found[graph.label] = reactant, None
            found |= {each.label: (reactant, at) for at, each in enumerate(graph.molecules)}
        return {label: where for label, where in found.items() if label in used}

    def _on_patterns(self, rule: Transformation, direct: Direct) -> list[Rule]:
        amounts = [total(Count(renumbered(p)) for p in patterns) for patterns in direct.reactants]
        compartments = self.translator.matcher.compartments
        places = [] if compartments.are_several else compartments.used
        if "TotalRate" in rule.rule.options:
            if rule.rule.law.kind != "Ele":
                raise unsupported(f"TotalRate with {rule.rule.law.kind}", rule.rule.place)
            whole = [self.formulas.value(rule.rule.law.arguments[0]), self.formulas.per_unit]
            rate, symmetries = product(whole, (of("max", amount, 1) for amount in amounts)), 1
        else:
            rate = self._rate(rule, amounts, places * len(amounts), places, {})
            symmetries = rule.symmetries
        cases = Counter((*_tidied(case.left, case.right), case.where) for case in direct.cases)
        found = []
        for (left, right, where), count in cases.items():
            made = Rule(left, right, rate=scaled(rate, Fraction(count, symmetries)))
            if where == WITHIN:
                made = replace(made, rate=ZERO, unary_rate=made.rate)
            found.append(replace(made, unary_rate=ZERO) if where == APART else made)
        return found

    def _on_species(self, rule: Transformation, network: Expansion) -> list[Rule]:
        labels, is_plain = self._labels(rule), rule.rule.law.kind == "Ele"
        alike: dict[tuple[object, Expression], list[Event]] = {}
        for event in network.events[rule]:
            hosts, made = [m.host for m in event.matches], sorted(n for n, _ in event.products)
            scope = {label: self._local(event, network, *where) for label, where in labels.items()}
            amounts = (
                []
                if is_plain
                else [self._amount(network.species[n], rule.rule.place) for n in hosts]
            )
            places = [
                [network.places[n] for n in each if network.places[n]] for each in (hosts, made)
            ]
            rate = self._rate(rule, amounts, sorted(places[0]), places[1], scope)
            reaction = tuple(sorted(hosts)), tuple(made)
            alike.setdefault((reaction, rate), []).append(event)
        found = []
        for (_, rate), events in alike.items():
            share = Fraction(len(events), rule.symmetries)
            for match in events[0].matches:
                share /= self.translator.matcher.symmetries(network.species[match.host])
            found.append(Rule(*self._sides(events[0], network), rate=scaled(rate, share)))
        return found

    def _sides(self, event: Event, network: Expansion) -> tuple[Side, Side]:
        signatures, fixed = self.translator.matcher.types.signatures, self.translator.fixed
        remaining = {at for _, members in event.products for at in members}
        left = (
            *to_pattern(event.before, signatures),
            *[None] * (len(event.after) - len(event.before)),
        )
        after = enumerate(to_pattern(event.after, signatures))
        right = tuple(agent if at in remaining else None for at, agent in after)
        used, start = [], 0
        for host in (network.species[match.host] for match in event.matches):
            used += [range(start, start + len(host))] if host in fixed else []
            start += len(host)
        made = [members for number, members in event.products if network.species[number] in fixed]
        return _tidied(*seeds.keeping_fixed(left, right, used, made))

    def _local(self, event: Event, network: Expansion, reactant: int, at: int | None) -> Local:
        match, matcher = event.matches[reactant], self.translator.matcher
        host, root = network.species[match.host], None if at is None else match.agents[at]

        def reading(name: str) -> int:
            observable = self.formulas.document.observables[name]
            return sum(matcher.weight(observable, graph, host, root) for graph in observable.graphs)

        return Local(reading)

    def _amount_of(self, host: Species, place: Place) -> Expression:
        return total(
            map(self.translator.amount, sorted(seeds.alike(host, self.translator.matcher, place)))
        )

    def _rate(
        self,
        rule: Transformation,
        amounts: Sequence[Expression],
        places: Sequence[str],
        product_places: Sequence[str],
        scope: Scope,
    ) -> Expression:
        """For one match, in molecules."""
        law, per_unit, order = rule.rule.law, self.formulas.per_unit, len(rule.members)
        constants = [self.formulas.value(argument, scope) for argument in law.arguments]
        rate = rate_laws.per_match(law.kind, constants, [product([n], [per_unit]) for n in amounts])
        if not order:
            size = [self.sizes[product_places[0]]] if len(set(product_places)) == 1 else []
            return product([rate, per_unit, *size])
        divisors = self.translator.matcher.compartments.divisors(places)
        sizes = (each for name in divisors for each in (self.number_per_quantity, self.sizes[name]))
        return product([rate], [*sizes, *[per_unit] * (order - 1)])


def _tidied(left: Side, right: Side) -> tuple[Side, Side]:
    return renumbered(left), renumbered(right)


def named(rules: Sequence[Rule], name: str, place: Place) -> Iterator[Rule]:
    """Several that stand for one rule of the text are numbered after it."""
    acting = [rule for rule in rules if rule.left]
    for number, rule in enumerate(acting, 1):
        yield replace(rule, name=f"{name} [{number}]" if len(acting) > 1 else name, place=place)
