"""A rule's rate for one match of its reactants."""

from __future__ import annotations

from collections.abc import Sequence

from kappanb.language.arithmetic import of, product
from kappanb.language.expressions import Expression, negated

_TINY = 1e-30  # keeps a power of an amount from dividing by 0


def per_match(
    kind: str, constants: Sequence[Expression], amounts: Sequence[Expression]
) -> Expression:
    """The law's rate over the product of the amounts, which mass action multiplies it by."""
    rate, *others = constants
    if kind == "Sat":
        return product([rate], (of("+", *pair) for pair in zip(others, amounts, strict=False)))
    if kind == "Hill":
        (half, power), amount = others, of("max", amounts[0], _TINY)
        above = of("*", rate, of("^", amount, of("+", power, -1)))
        return of("/", above, of("+", of("^", half, power), of("^", amount, power)))
    if kind == "MM":  # the enzyme's share of the substrate is not neglected
        (half,), (substrate, enzyme) = others, amounts
        both = of("+", substrate, enzyme, half)
        square = of(
            "+", of("^", of("+", substrate, negated(enzyme), half), 2), of("*", 4, half, enzyme)
        )
        return of("/", of("*", 2, rate), of("+", both, of("sqrt", square)))
    return rate
