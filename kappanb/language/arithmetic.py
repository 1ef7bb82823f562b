"""Building expressions, and the functions of other languages from those that Kappa has."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from kappanb.language.expressions import Expression, Number, Operation, is_boolean, negated

ZERO, ONE = Number(0.0), Number(1.0)


def of(operator: str, *operands: Expression | float) -> Operation:
    parts = (Number(float(x)) if isinstance(x, int | float) else x for x in operands)
    return Operation(operator, tuple(parts))


def total(terms: Iterable[Expression]) -> Expression:
    kept = [term for term in terms if term != ZERO]
    return of("+", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def product(factors: Iterable[Expression], over: Iterable[Expression] = ()) -> Expression:
    kept = [factor for factor in factors if factor != ONE]
    above = of("*", *kept) if len(kept) > 1 else kept[0] if kept else ONE
    below = [divisor for divisor in over if divisor != ONE]
    return of("/", above, product(below)) if below else above


def scaled(value: Expression, factor: Fraction) -> Expression:
    return product([Number(float(factor.numerator)), value], [Number(float(factor.denominator))])


def number(value: Expression) -> Expression:
    """A condition is 1 or 0."""
    return of("?", value, 1, 0) if is_boolean(value) else value


def truth(value: Expression) -> Expression:
    """A number is true unless it is 0."""
    return value if is_boolean(value) else of("not", of("=", value, 0))


def floor(x: Expression) -> Expression:
    return of("?", of("<", x, of("int", x)), of("+", of("int", x), -1), of("int", x))


def _exponentials(x: Expression, sign: Callable[[Expression], Expression]) -> Expression:
    return of("/", of("+", of("exp", x), sign(of("exp", negated(x)))), 2)


def _root(x: Expression, sign: float, shift: float) -> Expression:
    return of("sqrt", of("+", of("*", sign, of("^", x, 2)), shift))


def _asin(x: Expression) -> Expression:
    return of("*", 2, of("atan", of("/", x, of("+", 1, _root(x, -1, 1)))))


# Of one number, by the names that Python's math module has for them
FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    **{n: functools.partial(of, n) for n in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan")},
    "log10": lambda x: of("/", of("log", x), math.log(10)),
    "log2": lambda x: of("/", of("log", x), math.log(2)),
    "fabs": lambda x: of("max", x, negated(x)),
    "floor": floor,
    "ceil": lambda x: negated(floor(negated(x))),
    "asin": _asin,
    "acos": lambda x: of("+", math.pi / 2, negated(_asin(x))),
    "sinh": lambda x: _exponentials(x, negated),
    "cosh": lambda x: _exponentials(x, lambda same: same),
    "tanh": lambda x: of("+", 1, of("/", -2, of("+", of("exp", of("*", 2, x)), 1))),
    "asinh": lambda x: of("log", of("+", x, _root(x, 1, 1))),
    "acosh": lambda x: of("log", of("+", x, _root(x, 1, -1))),
    "atanh": lambda x: of("/", of("log", of("/", of("+", 1, x), of("+", 1, negated(x)))), 2),
}
