"""Kinetic laws as flows that run one way, which is what a noisy run needs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from kappanb.language.arithmetic import ZERO, total
from kappanb.language.diagnostics import Place
from kappanb.language.expressions import (
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    constant,
    negated,
)
from kappanb.language.rules import FORWARD, REVERSE
from kappanb.language.sbml.algebra import Product, Prover, cancelled, sealed
from kappanb.language.sbml.document import Document, Element
from kappanb.language.sbml.outline import Outline
from kappanb.language.sbml.quantities import Quantities
from kappanb.language.sbml.units import Units

MOST_TERMS = 64  # of a law that is multiplied out
MOST_ORDER = 8  # of a law that is taken apart: so high a power of 1e23 molecules does not overflow
MOST_LOOKUPS = 20  # of assignment rules, in the search for its terms


@dataclass(frozen=True)
class Flow:
    """A reaction, or one direction of it."""

    name: str
    place: Place
    rate: Expression  # in events for each unit of the program's time
    used: dict[str, Expression]  # the molecules of each token that one event takes
    made: dict[str, Expression]
    is_reversible: bool

    def reversed(self, rate: Expression) -> Flow:
        return Flow(self.name + REVERSE, self.place, rate, self.made, self.used, False)

    def change(self, token: str) -> Expression:
        used, made = self.used.get(token, ZERO), self.made.get(token, ZERO)
        if isinstance(used, Number) and isinstance(made, Number):
            return Number(made.value - used.value)
        return total([made, ZERO if used == ZERO else negated(used)])

    def can_overdraw(self, prover: Prover) -> bool:
        """Whether, in the twin, it may take a species below 0."""
        facts = prover.facts(self.rate)
        spent = {name for name in self.tokens if not prover.facts(self.change(name)).is_nonnegative}
        return not (facts.is_nonnegative and spent <= facts.vanishes_with)

    @property
    def tokens(self) -> list[str]:
        return list(self.used | self.made)


def net_flow(
    reaction: Element, document: Document, outline: Outline, quantities: Quantities, units: Units
) -> Flow:
    sides = [
        [each for each in references if outline.is_reactive(each.getSpecies())]
        for references in (reaction.getListOfReactants(), reaction.getListOfProducts())
    ]
    changed = [reference.getSpecies() for side in sides for reference in side]
    # Without a conversion factor, a law is in the units of its species, whatever the file says.
    extent = units.extent() if any(map(outline.conversion_factor, changed)) else None
    events = extent or min(map(quantities.molecules, changed), default=1.0)

    def molecules(side: list[Element]) -> dict[str, Expression]:
        terms = defaultdict(list)
        for reference in side:
            id_ = reference.getSpecies()
            factors = (quantities.conversion(id_), Number(quantities.molecules(id_) / events))
            terms[quantities.name(id_)].append(
                cancelled(quantities.stoichiometry(reference), *factors)
            )
        return {name: _folded(total(amounts)) for name, amounts in terms.items()}

    law = quantities.law(reaction)
    if (
        sum(abs(n) for part, n in Product.of(law).powers.items() if isinstance(part, Token))
        > MOST_ORDER
    ):
        law = sealed(law)
    rate = cancelled(law, quantities.per_unit(events), over=[quantities.time_scale])
    used, made = map(molecules, sides)
    place = document.place(reaction)
    return Flow(reaction.getId(), place, rate, used, made, reaction.getReversible())


def _folded(amount: Expression) -> Expression:
    value = constant(amount)
    return amount if value is None else Number(value)


def one_way_flows(net: Flow, prover: Prover, variables: dict[str, Expression]) -> list[Flow]:
    """Its two directions where those are certain, and else itself.

    They are certain if the law is one part less another, neither of which can be negative, and
    each stops when what it would use up is gone.
    """
    if prover.facts(net.rate).is_nonnegative:
        return [replace(net, is_reversible=False)]
    if not (net.is_reversible or (net.used and net.made)):
        return [net]
    terms = _Expansion(prover, variables).terms(Product.of(net.rate))
    ahead = [term for term in terms if not term.is_negative]
    back = [replace(term, is_negative=False) for term in terms if term.is_negative]
    if not (ahead and back):
        return [net]
    forward = replace(net, name=net.name + FORWARD, rate=_summed(ahead), is_reversible=False)
    flows = [forward, net.reversed(_summed(back))]
    return [net] if any(flow.can_overdraw(prover) for flow in flows) else flows


def _summed(terms: list[Product]) -> Expression:
    """With their common factors in front, where mass action is looked for."""
    common = Counter[Expression]()
    for factor, power in terms[0].powers.items():
        powers = [term.powers[factor] for term in terms]
        common[factor] = max(min(powers), 0) if power > 0 else min(max(powers), 0)
    shared = Product(powers=common).expression()
    return cancelled(shared, total(cancelled(t.expression(), over=[shared]) for t in terms))


class _Expansion:
    """Multiplies out the one factor of a law whose sign is open, also through assignment rules."""

    def __init__(self, prover: Prover, variables: dict[str, Expression]) -> None:
        self._prover, self._variables = prover, variables
        self._terms_left, self._lookups_left = MOST_TERMS, MOST_LOOKUPS

    def terms(self, product: Product) -> list[Product]:
        open_factors = [
            (factor, power)
            for factor, power in product.powers.items()
            if power % 2 and not self._prover.facts(factor).is_nonnegative
        ]
        match open_factors:
            case [(Operation("+", parts) as factor, 1)] if 1 < len(parts) <= self._terms_left:
                self._terms_left -= len(parts)
            case [(Variable(name) as factor, 1)] if self._can_look_up(name):
                self._lookups_left -= 1
                parts = (self._variables[name],)
            case _:
                return [product]
        return list(self._distributed(product, factor, parts))

    def _can_look_up(self, name: str) -> bool:
        """A constant stays as it is, since it may be given another value."""
        return self._lookups_left > 0 and bool(self._prover.facts(Variable(name)).reads)

    def _distributed(
        self, product: Product, factor: Expression, parts: tuple[Expression, ...]
    ) -> Iterator[Product]:
        for part in parts:
            term = Product(product.is_negative, product.powers.copy())
            del term.powers[factor]
            term.include(part, 1)
            yield from self.terms(term)
