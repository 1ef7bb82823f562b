"""Algebraic and Boolean expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from kappanb.language.diagnostics import Place
from kappanb.language.patterns import Pattern

FUNCTIONS = ("log", "exp", "sin", "cos", "tan", "sqrt", "int", "atan")
COMPARISONS = ("<", ">", "=", "<>")
BOOLEAN = (*COMPARISONS, "&&", "||", "not", "true", "false")


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Count:
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator by its Kappa name. Sums, products, && and || take any number of operands.

    A difference is a sum with a "neg" operand, and such as "T" and "E" have no operands.
    """

    operator: str
    operands: tuple[Expression, ...] = ()


Expression = Number | Variable | Token | Count | Operation

TIME = Operation("T")
HORIZON = Operation("Tmax")
PROCESSOR_TIME = Operation("Tsim")
TRUE = Operation("true")
FALSE = Operation("false")


def negated(expression: Expression) -> Expression:
    return Operation("neg", (expression,))


def counter_value(variable: str) -> Expression:
    """In a rule's rate, the value that its test c{=variable} found."""
    return Operation(f"counter {variable}")


def signal(number: int) -> Expression:
    """One of the functions of time that an experiment's inputs hand to the engine."""
    return Operation("signal", (TIME, Number(number)))


def by_engine(noisy: Expression, twin: Expression) -> Expression:
    """One value where amounts are whole numbers, and another in the twin."""
    return noisy if noisy == twin else Operation("by engine", (noisy, twin))


def chosen(part: Expression, noisy: bool) -> Expression:
    """For `rewritten`: what `by_engine` stands for in one engine."""
    if isinstance(part, Operation) and part.operator == "by engine":
        return part.operands[0 if noisy else 1]
    return part


def is_boolean(expression: Expression) -> bool:
    return isinstance(expression, Operation) and expression.operator in BOOLEAN


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all its parts."""
    stack = [expression]
    while stack:
        part = stack.pop()
        yield part
        if isinstance(part, Operation):
            stack.extend(reversed(part.operands))


def variables_in(expression: Expression) -> list[Variable]:
    return [part for part in walk(expression) if isinstance(part, Variable)]


def rewritten(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """With each part changed, from the inside out."""
    if isinstance(expression, Operation):
        operands = tuple(rewritten(operand, change) for operand in expression.operands)
        expression = Operation(expression.operator, operands)
    return change(expression)


def constant(value: Expression, known: Mapping[str, float] | None = None) -> float | None:
    """The value of plain arithmetic on numbers, such as 1/12, and on `known` variables."""
    if isinstance(value, Number):
        return value.value
    if isinstance(value, Variable):
        return (known or {}).get(value.name)
    if not isinstance(value, Operation) or value.operator not in ("neg", "+", "*", "/", "^"):
        return None
    operands = [x for operand in value.operands if (x := constant(operand, known)) is not None]
    if len(operands) < len(value.operands):
        return None
    try:
        match value.operator:
            case "neg":
                return -operands[0]
            case "+":
                return sum(operands)
            case "*":
                return math.prod(operands)
            case "/":
                return operands[0] / operands[1]
        return math.pow(*operands)
    except (ArithmeticError, ValueError):
        return None
