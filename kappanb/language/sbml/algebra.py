"""Products and sums that print plainly, and what can be proved of a formula."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from kappanb.language.arithmetic import ONE, ZERO, of, product
from kappanb.language.expressions import (
    TIME,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    constant,
    negated,
)

HIGHEST_POWER = 4  # of those that are taken apart into factors


def sealed(formula: Expression) -> Expression:
    """The same value, as one factor that no `Product` takes apart."""
    return of("+", formula)


def nearest_whole(amount: Expression) -> Expression:
    if isinstance(amount, Number) and math.isfinite(amount.value):
        return Number(float(math.floor(amount.value + 0.5)))
    return of("int", of("+", amount, Number(0.5)))


@dataclass
class Product:
    """A sign, and factors to whole powers. Equal factors cancel."""

    is_negative: bool = False
    powers: Counter[Expression] = field(default_factory=Counter)

    @classmethod
    def of(cls, *factors: Expression, over: Iterable[Expression] = ()) -> Product:
        result = cls()
        for factor in factors:
            result.include(factor, 1)
        for factor in over:
            result.include(factor, -1)
        return result

    def include(self, factor: Expression, power: int) -> None:
        match factor:
            case Operation("*", operands):
                for operand in operands:
                    self.include(operand, power)
            case Operation("/", (above, below)):
                self.include(above, power)
                self.include(below, -power)
            case Operation("neg", (operand,)):
                self.is_negative ^= power % 2 == 1
                self.include(operand, power)
            case Operation("^", (base, Number(n))) if (
                n.is_integer() and abs(n * power) <= HIGHEST_POWER
            ):
                self.include(base, int(n) * power)
            case Number(value) if value < 0:
                self.include(negated(Number(-value)), power)
            case _:
                self.powers[factor] += power

    def expression(self) -> Expression:
        def raised(sign: int) -> Iterator[Expression]:
            for factor, power in self.powers.items():
                if power * sign > 0 and factor != ONE:
                    yield factor if abs(power) == 1 else of("^", factor, Number(float(abs(power))))

        value = product(raised(1), over=raised(-1))
        return negated(value) if self.is_negative else value


def cancelled(*factors: Expression, over: Iterable[Expression] = ()) -> Expression:
    return ZERO if ZERO in factors else Product.of(*factors, over=over).expression()


class Facts(NamedTuple):
    """What is proved of a formula, at the file's values and while no species is negative."""

    is_nonnegative: bool
    vanishes_with: frozenset[str] = frozenset()  # it is 0 when any of these tokens is
    reads: frozenset[str] = frozenset()  # tokens


class Prover:
    def __init__(
        self,
        variables: dict[str, Expression],
        species: Iterable[str],
        updates: list[tuple[str, Expression]],
        trusted: Collection[str] = (),
    ) -> None:
        """Each variable comes after those that it uses. `updates` are what events set some to.

        The `trusted` variables are taken not to be negative.
        """
        self.values: dict[str, float] = {}  # of the variables that are plain arithmetic
        self._species = set(species)
        self._facts: dict[str, Facts] = {}
        updated, signed = {name for name, _ in updates}, set[str]()
        while True:
            for name, definition in variables.items():
                self._facts[name] = Facts(False) if name in signed else self.facts(definition)
                if name in trusted:
                    self._facts[name] = self._facts[name]._replace(is_nonnegative=True)
                if name not in updated and (value := constant(definition, self.values)) is not None:
                    self.values[name] = value
            found = {name for name, new in updates if not self.facts(new).is_nonnegative}
            if found <= signed:
                break
            signed |= found

    def facts(self, formula: Expression) -> Facts:
        match formula:
            case Number(value):
                return Facts(value >= 0)
            case Variable(name):
                return self._facts[name]
            case Token(name):
                return Facts(name in self._species, frozenset([name]), frozenset([name]))
        assert isinstance(formula, Operation)
        parts = [self.facts(operand) for operand in formula.operands]
        reads = frozenset[str]().union(*(part.reads for part in parts))
        if not reads and (known := constant(formula, self.values)) is not None:
            return Facts(known >= 0)
        return Facts(self._is_nonnegative(formula, parts), self._zeros(formula, parts), reads)

    def _is_nonnegative(self, formula: Operation, parts: list[Facts]) -> bool:
        signs = [part.is_nonnegative for part in parts]
        match formula.operator, formula.operands:
            case "+" | "*" | "/" | "min" | "int" | "mod" | "atan", _:
                return all(signs)
            case "max", (one, other):
                return any(signs) or other == negated(one)
            case "^", (_, exponent):
                power = constant(exponent, self.values)
                return signs[0] or (power is not None and power % 2 == 0)
            case "?", _:
                return all(signs[1:])
        return formula.operator in ("exp", "sqrt") or formula == TIME

    def _zeros(self, formula: Operation, parts: list[Facts]) -> frozenset[str]:
        zeros = [part.vanishes_with for part in parts]
        match formula.operator:
            case "*":
                return frozenset[str]().union(*zeros)
            case "/":
                return zeros[0] - zeros[1]
            case "neg" | "sqrt":
                return zeros[0]
            case "^" if (constant(formula.operands[1], self.values) or 0) > 0:
                return zeros[0]
            case "+" | "min" | "max":
                return zeros[0].intersection(*zeros)
            case "?":
                branches = zip(formula.operands[1:], zeros[1:], strict=True)
                live = [found for branch, found in branches if branch != ZERO] or zeros[1:]
                return live[0].intersection(*live)
        return frozenset()
