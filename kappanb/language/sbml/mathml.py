"""MathML as expressions in Kappa's operators, with function definitions written out."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from kappanb.language import limits
from kappanb.language.arithmetic import FUNCTIONS, ONE, ZERO, number, of, truth
from kappanb.language.diagnostics import KappaError, suggest
from kappanb.language.expressions import (
    FALSE,
    TRUE,
    Expression,
    Number,
    Operation,
    negated,
)
from kappanb.language.sbml.document import Document, Element, libsbml

TWO = Number(2.0)
UNDEFINED = of("/", ZERO, ZERO)
LARGEST_FACTORIAL = 170

Unary = Callable[[Expression], Expression]


class Scope(NamedTuple):
    """What the words of a formula stand for."""

    value_of: Callable[[str], Expression]
    rate_of: Callable[[str], Expression]
    time: Expression


def _minus(a: Expression, b: Expression) -> Expression:
    return of("+", a, negated(b))


def _inverse(x: Expression) -> Expression:
    return of("/", ONE, x)


def _factorial(x: Expression) -> Expression:
    factors = (Number(float(n)) for n in range(2, LARGEST_FACTORIAL + 2))
    return of("*", *(of("?", of("<", x, n), ONE, n) for n in factors))


def _root(degree: Expression, x: Expression) -> Expression:
    return of("sqrt", x) if degree == TWO else of("^", x, _inverse(degree))


def _either_not_both(a: Expression, b: Expression) -> Expression:
    return of("<>", number(a), number(b))


def _inverted(function: Unary) -> Unary:
    return lambda x: _inverse(function(x))


def _of_inverse(function: Unary) -> Unary:
    return lambda x: function(_inverse(x))


_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}
# By libSBML's names for its nodes
_UNARY: dict[str, Unary] = {
    "EXP": FUNCTIONS["exp"],
    "LN": FUNCTIONS["log"],
    "ABS": FUNCTIONS["fabs"],
    "FLOOR": FUNCTIONS["floor"],
    "CEILING": FUNCTIONS["ceil"],
    "FACTORIAL": _factorial,
}
for _reciprocal, _name in _RECIPROCALS.items():
    _UNARY[_name.upper()] = FUNCTIONS[_name]
    _UNARY[_reciprocal.upper()] = _inverted(FUNCTIONS[_name])
    _UNARY[f"ARC{_name.upper()}"] = FUNCTIONS[f"a{_name}"]
    _UNARY[f"ARC{_reciprocal.upper()}"] = _of_inverse(FUNCTIONS[f"a{_name}"])
_BINARY: dict[str, Callable[[Expression, Expression], Expression]] = {
    "MINUS": _minus,
    "DIVIDE": lambda a, b: of("/", a, b),
    "POWER": lambda a, b: of("^", a, b),
    "ROOT": _root,
    "LOG": lambda base, x: of("/", of("log", x), of("log", base)),
    "REM": lambda a, b: of("mod", a, b),
    "QUOTIENT": lambda a, b: of("int", of("/", a, b)),
}
_RELATIONS: dict[str, Callable[[Expression, Expression], Expression]] = {
    "LT": lambda a, b: of("<", a, b),
    "GT": lambda a, b: of(">", a, b),
    "LEQ": lambda a, b: of("not", of(">", a, b)),
    "GEQ": lambda a, b: of("not", of("<", a, b)),
    "EQ": lambda a, b: of("=", a, b),
    "NEQ": lambda a, b: of("<>", a, b),
}
# Each with its value for no operands
_ASSOCIATIVE: dict[str, tuple[str, Expression]] = {
    "PLUS": ("+", ZERO),
    "TIMES": ("*", ONE),
    "AND": ("&&", TRUE),
    "OR": ("||", FALSE),
}
_CONSTANTS: dict[str, Expression] = {
    "E": Number(math.e),
    "PI": Number(math.pi),
    "TRUE": TRUE,
    "FALSE": FALSE,
}


@functools.cache
def _kinds() -> dict[int, str]:
    """AST_FUNCTION_SIN is "SIN", and the call of a function definition "FUNCTION"."""
    kinds = {}
    for name, code in vars(libsbml()).items():
        if name.startswith("AST_") and not name.startswith("AST_TYPECODE"):
            family, _, member = name.removeprefix("AST_").partition("_")
            is_grouped = family in ("FUNCTION", "LOGICAL", "RELATIONAL", "CONSTANT")
            kinds[code] = member if is_grouped and member else name.removeprefix("AST_")
    return kinds


def _joined(kind: str, operands: list[Expression]) -> Expression:
    operator, empty = _ASSOCIATIVE[kind]
    return of(operator, *operands) if operands[1:] else operands[0] if operands else empty


def _in_pairs(join: Callable[..., Expression], operands: list[Expression]) -> Expression:
    """As a balanced tree, which stays shallow."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    return join(_in_pairs(join, operands[:half]), _in_pairs(join, operands[half:]))


class Translator:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._functions = {f.getId(): f for f in document.model.getListOfFunctionDefinitions()}
        self._calling: list[str] = []
        self._owner: Element = None
        self._words = 0

    def translate(self, owner: Element, scope: Scope) -> Expression:
        """The <math> of an element, as a number or as a condition."""
        self._owner = owner
        value = self._node(owner.getMath(), scope, {}, 0)
        size, depth = _extent(value, {})
        self._spend(size, depth)
        return value

    def _fault(self, cause: str) -> KappaError:
        return self._document.fault(cause, self._owner)

    def _spend(self, words: int, depth: int) -> None:
        self._words += words
        if depth > limits.NESTING:
            raise self._fault(f"a formula is nested beyond the limit of {limits.NESTING} levels")
        if self._words > limits.TOKENS:
            raise self._fault(
                f"with their functions written out, the formulas pass the limit of "
                f"{limits.TOKENS:,} words"
            )

    def _node(
        self, node: Element, scope: Scope, arguments: Mapping[str, Expression], depth: int
    ) -> Expression:
        self._spend(4, depth)
        kind = _kinds().get(node.getType(), "")
        if kind == "NAME":
            name = node.getName()
            if self._calling and name not in arguments:
                raise self._fault(f"'{name}' is no argument of function '{self._calling[-1]}'")
            return arguments[name] if self._calling else scope.value_of(name)
        if kind == "NAME_TIME":
            return scope.time
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in ("INTEGER", "REAL", "REAL_E", "RATIONAL", "NAME_AVOGADRO"):
            return literal(node.getValue())
        if kind == "DELAY":
            raise self._document.refusal("the function delay", self._owner)
        children = _children(node, kind)
        if kind == "RATE_OF":
            if self._calling or [_kinds()[child.getType()] for child in children] != ["NAME"]:
                raise self._document.refusal("rateOf, other than of a plain id", self._owner)
            return scope.rate_of(children[0].getName())
        operands = [self._node(child, scope, arguments, depth + 1) for child in children]
        if kind == "FUNCTION":
            return self._call(node.getName(), operands, scope, depth)
        if (value := _applied(kind, operands)) is None:
            name = node.getName() or node.getOperatorName() or kind.lower()
            raise self._fault(f"<{name}> cannot stand here with {len(operands)} operands")
        return value

    def _call(self, name: str, operands: list[Expression], scope: Scope, depth: int) -> Expression:
        function = self._functions.get(name)
        if function is None:
            raise self._fault(f"unknown function '{name}'{suggest(name, self._functions)}")
        if name in self._calling:
            raise self._document.fault(f"function '{name}' is defined by itself", function)
        if function.getBody() is None:
            raise self._document.fault(f"function '{name}' has no formula", function)
        names = [function.getArgument(at).getName() for at in range(function.getNumArguments())]
        if len(names) != len(operands):
            raise self._fault(f"'{name}' takes {len(names)} arguments, not {len(operands)}")
        self._calling.append(name)
        arguments = dict(zip(names, operands, strict=True))
        value = self._node(function.getBody(), scope, arguments, depth + 1)
        self._calling.pop()
        return value


def literal(value: float) -> Expression:
    return UNDEFINED if math.isnan(value) else Number(float(value))


def _children(node: Element, kind: str) -> list[Element]:
    """libSBML reads a long sum as sums of two, which are one again here."""
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (kind in _ASSOCIATIVE and part.getType() == node.getType()):
            waiting += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            found.append(part)
    return found


def _applied(kind: str, operands: list[Expression]) -> Expression | None:
    numbers, conditions = list(map(number, operands)), list(map(truth, operands))
    match kind, len(operands):
        case "PLUS" | "TIMES", _:
            return _joined(kind, numbers)
        case "AND" | "OR", _:
            return _joined(kind, conditions)
        case "XOR", _:
            return _in_pairs(_either_not_both, conditions or [FALSE])
        case "NOT", 1:
            return of("not", *conditions)
        case "IMPLIES", 2:
            return of("||", of("not", conditions[0]), conditions[1])
        case "MINUS", 1:
            return negated(numbers[0])
        case "MIN" | "MAX", count if count:
            return _in_pairs(functools.partial(of, kind.lower()), numbers)
        case "PIECEWISE", count:
            value = numbers[-1] if count % 2 else UNDEFINED
            for at in reversed(range(0, count - 1, 2)):
                value = of("?", conditions[at + 1], numbers[at], value)
            return value
        case _, 1 if kind in _UNARY:
            return _UNARY[kind](*numbers)
        case _, 2 if kind in _BINARY:
            return _BINARY[kind](*numbers)
        case _, count if count and kind in _RELATIONS:
            return _joined("AND", [_RELATIONS[kind](*two) for two in itertools.pairwise(numbers)])
    return None


def _extent(
    value: Expression, known: dict[int, tuple[int, int]], level: int = 0
) -> tuple[int, int]:
    """Its size and depth as a tree, although it shares parts."""
    if not isinstance(value, Operation) or level > limits.NESTING:
        return 1, 1
    if id(value) not in known:
        parts = [_extent(operand, known, level + 1) for operand in value.operands]
        depth = max((depth for _, depth in parts), default=0)
        known[id(value)] = 1 + sum(size for size, _ in parts), 1 + depth
    return known[id(value)]
