"""What kind of number an observable is."""

from __future__ import annotations

import functools
import math

from kappanb.language.expressions import Count, Expression, Number, Operation, Token, Variable
from kappanb.language.model import Model, program_of
from kappanb.language.program import Program


@functools.lru_cache(maxsize=32)
def counts(model: Model) -> frozenset[str]:
    """The observables that are numbers of molecules, and so have a concentration.

    Those are counts and tokens, their sums, differences and whole multiples, and a pattern's
    count over the number of its symmetries. A ratio, a rate or a concentration is none.
    """
    program, found = program_of(model), set(program_of(model).residence.amounts)
    for name, expression in program.variables.items():  # each comes after those that it uses
        if _is_count(expression, found, program):
            found.add(name)
    return frozenset(found.intersection(model.observables))


def _is_count(expression: Expression, known: set[str], program: Program) -> bool:
    if isinstance(expression, Variable):
        return expression.name in known
    if not isinstance(expression, Operation):
        return isinstance(expression, Count | Token)
    operator = expression.operator
    operands = expression.operands[1:] if operator == "?" else expression.operands
    others = [operand for operand in operands if not _is_count(operand, known, program)]
    if len(others) == len(operands):
        return False
    if operator in ("+", "neg", "min", "max", "?"):
        return all(map(_is_steady, program.expanded(others)))
    factors = [other.value for other in others if isinstance(other, Number)]
    if operator not in ("*", "/") or len(factors) != len(operands) - 1:
        return False
    factor = float(math.prod(factors))
    if operator == "/":
        return operands[0] not in others and _is_symmetry(factor, operands[0], program)
    return factor.is_integer() or _is_symmetry(1 / factor, expression, program)


def _is_steady(part: Expression) -> bool:
    """Such as a total, from which a count is taken."""
    if isinstance(part, Operation):
        return bool(part.operands)
    return isinstance(part, Number | Variable) and part != Variable("V")


def _is_symmetry(divisor: float, counted: Expression, program: Program) -> bool:
    """Whether so many symmetries are possible, as 2 is in |A(x[1]), A(x[1])| / 2."""
    patterns = (part.pattern for part in program.expanded([counted]) if isinstance(part, Count))
    names = [[agent.name for agent in pattern] for pattern in patterns]
    alike = max((each.count(name) for each in names for name in each), default=1)
    return divisor >= 1 and divisor.is_integer() and math.factorial(alike) % divisor == 0
