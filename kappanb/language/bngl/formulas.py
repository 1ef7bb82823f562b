"""Formulas of BNGL as expressions of Kappa."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from kappanb.language import arithmetic, limits
from kappanb.language.arithmetic import number, of, product, truth
from kappanb.language.bngl.parse_formulas import Call
from kappanb.language.bngl.syntax import Document
from kappanb.language.diagnostics import KappaError, Place, suggest, unsupported
from kappanb.language.expressions import (
    TIME,
    Expression,
    Number,
    Operation,
    Variable,
    constant,
    negated,
    walk,
)
from kappanb.language.program import COUPLED_VARIABLES

MOST_PARTS = 20_000  # of one call, with the functions in it written out
MOST_WORK = 5_000_000  # and of all calls


class Local(NamedTuple):
    """What a rule's label stands for: a complex or a molecule, in which observables are read."""

    reading: Callable[[str], int]


Scope = Mapping[str, Expression | Local]

_CONSTANTS: dict[str, Expression] = {"_pi": Number(math.pi), "_e": Number(math.e), "time": TIME}
_OF_ONE = {name: name for name in arithmetic.FUNCTIONS if name not in ("log", "fabs")}
_OF_ONE |= {"ln": "log", "abs": "fabs"}
_OPPOSITES = {"<=": ">", ">=": "<", "!=": "="}
_OTHERS = ("if", "min", "max", "sum", "avg", "rint")


class Formulas:
    def __init__(
        self, document: Document, molecules_per_unit: float, columns: Sequence[str]
    ) -> None:
        self.document = document
        self.per_unit = Number(molecules_per_unit)
        self.warnings: dict[Place | None, str] = {}
        self._depth = self._work = 0
        self._taken = {*document.parameters, *document.functions, *document.observables}
        # A spine would overwrite the first, and results have the others as columns of their own.
        clashes = (*COUPLED_VARIABLES, *(n for n in ("t", "v", "run", "trace") if n in columns))
        self.renamed = {name: self.new_name(name) for name in clashes if name in self._taken}

    def name(self, written: str) -> str:
        return self.renamed.get(written, written)

    def new_name(self, wanted: str) -> str:
        while wanted in self._taken or wanted in COUPLED_VARIABLES:
            wanted += "_"
        self._taken.add(wanted)
        return wanted

    def value(self, written: Expression, scope: Scope | None = None) -> Expression:
        return number(self._translated(written, scope or {}))

    def _translated(self, written: Expression, scope: Scope) -> Expression:
        if isinstance(written, Variable):
            return self._named(written.name, written.place, scope)
        if isinstance(written, Call):
            return self._called(written, scope)
        if not isinstance(written, Operation):
            return written
        operator = written.operator
        as_operand = truth if operator in ("&&", "||", "not") else number
        operands = [as_operand(self._translated(each, scope)) for each in written.operands]
        if operator in _OPPOSITES:
            return of("not", of(_OPPOSITES[operator], *operands))
        return of("=" if operator == "==" else operator, *operands)

    def _named(self, name: str, place: Place | None, scope: Scope) -> Expression:
        document = self.document
        if name in scope:
            if isinstance(found := scope[name], Local):
                raise KappaError(
                    f"the label '{name}' is no number; give it to an observable", place
                )
            return found
        if name in document.observables:
            return product([Variable(self.name(name), place)], [self.per_unit])
        if name in document.functions and document.functions[name].arguments:
            raise KappaError(f"function '{name}' needs its arguments", place)
        if name in document.parameters or name in document.functions:
            return Variable(self.name(name), place)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in document.compartments:
            return self._inlined(document.compartments[name].size, {}, place)
        if name.endswith(("__FREE", "__FREE__")):
            cause = f"'{name}' is left open for a fitting program; write a number in its place"
            raise KappaError(cause, place)
        known = (*document.parameters, *document.functions, *document.observables)
        raise KappaError(f"unknown name '{name}'{suggest(name, known)}", place)

    def _called(self, call: Call, scope: Scope) -> Expression:
        name, place, document = call.operator, call.place, self.document
        if not call.operands and name not in _OF_ONE and name not in _OTHERS:
            return self._named(name, place, {})
        if name in document.observables:
            [local, *more] = (self._argument(each, scope) for each in call.operands)
            if more or not isinstance(local, Local):
                raise KappaError(f"observable '{name}' takes one label of the rule", place)
            return Number(float(local.reading(name)))
        if name in document.functions:
            function = document.functions[name]
            _check_count(call, len(function.arguments))
            arguments = (self._argument(each, scope) for each in call.operands)
            inner = dict(zip(function.arguments, arguments, strict=True))
            return self._inlined(function.value, inner, place)
        return self._bounded(self._built_in(call, scope), place)

    def _argument(self, written: Expression, scope: Scope) -> Expression | Local:
        if isinstance(written, Variable) and written.name in scope:
            return scope[written.name]
        return self.value(written, scope)

    def _inlined(self, written: Expression, scope: Scope, place: Place | None) -> Expression:
        depth = _depth(written)
        self._depth += depth
        try:
            if self._depth > limits.NESTING:
                cause = f"functions call themselves, or nest past the limit of {limits.NESTING}"
                raise KappaError(cause, place)
            return self._bounded(self.value(written, scope), place)
        finally:
            self._depth -= depth

    def _bounded(self, value: Expression, place: Place | None) -> Expression:
        parts = sum(1 for _ in itertools.islice(walk(value), MOST_PARTS + 1))
        self._work += parts
        if parts > MOST_PARTS:
            raise KappaError(f"written out, this passes the limit of {MOST_PARTS:,} parts", place)
        if self._work > MOST_WORK:
            raise KappaError(f"written out, all calls pass the limit of {MOST_WORK:,} parts", place)
        if _depth(value) > limits.NESTING:
            raise KappaError(f"nesting is deeper than the limit of {limits.NESTING}", place)
        return value

    def _built_in(self, call: Call, scope: Scope) -> Expression:
        name, place = call.operator, call.place
        if name == "if":
            _check_count(call, 3)
            test = truth(self._translated(call.operands[0], scope))
            return of("?", test, *(self.value(each, scope) for each in call.operands[1:]))
        operands = [self.value(each, scope) for each in call.operands]
        if name in _OF_ONE:
            _check_count(call, 1)
            if (known := constant(operands[0])) is not None:  # so that a parameter has a slider
                with contextlib.suppress(ArithmeticError, ValueError):
                    return Number(float(getattr(math, _OF_ONE[name])(known)))
            return arithmetic.FUNCTIONS[_OF_ONE[name]](operands[0])
        if name in _OTHERS:
            _check_count(call, 1 if name == "rint" else len(operands) or 1)
        match name:
            case "rint":
                return arithmetic.floor(of("+", operands[0], 0.5))
            case "min" | "max":
                return _paired(name, operands)
            case "sum" | "avg":
                count = len(operands) if name == "avg" else 1
                return product([arithmetic.total(operands)], [Number(float(count))])
            case "negated base":
                self.warnings[place] = "-a^b means (-a)^b, as in BioNetGen; write that, or -(a^b)"
                return negated(operands[0])
            case "linear table" | "step table":
                return _table(name == "step table", *operands, place=place)
            case "mratio":
                raise unsupported("the function mratio", place)
        hint = suggest(name, (*self.document.functions, *_OF_ONE, *_OTHERS))
        hint = "; write ln or log10" if name == "log" else hint
        raise KappaError(f"unknown function '{name}'{hint}", place)


def _check_count(call: Call, count: int) -> None:
    if len(call.operands) != count:
        cause = f"'{call.operator}' takes {count} arguments, not {len(call.operands)}"
        raise KappaError(cause, call.place)


def _depth(value: Expression) -> int:
    return 1 + max(map(_depth, value.operands), default=0) if isinstance(value, Operation) else 1


def _paired(operator: str, operands: Sequence[Expression]) -> Expression:
    if not (half := len(operands) // 2):
        return operands[0]
    return of(operator, _paired(operator, operands[:half]), _paired(operator, operands[half:]))


def _table(steps: bool, *operands: Expression, place: Place | None) -> Expression:
    """Level beyond its ends."""
    *columns, counter = operands
    listed = [
        [constant(x) for x in each.operands] for each in columns if isinstance(each, Operation)
    ]
    xs, ys = ([x for x in column if x is not None] for column in listed)
    if not len(xs) == len(ys) == max(map(len, listed)) > 1 or sorted(set(xs)) != xs:
        raise KappaError("tfun takes two lists of numbers, of which the first rises", place)

    def piece(at: int) -> Expression:
        if steps or at in (0, len(xs)) or ys[at - 1] == ys[at]:
            return Number(ys[max(at - 1, 0)])
        falling = of("*", ys[at - 1], of("+", xs[at], negated(counter)))
        rising = of("*", ys[at], of("+", counter, -xs[at - 1]))
        return of("/", of("+", falling, rising), xs[at] - xs[at - 1])

    def between(first: int, last: int) -> Expression:
        if first == last:
            return piece(first)
        middle = (first + last) // 2
        test = of("<", counter, xs[middle])
        return of("?", test, between(first, middle), between(middle + 1, last))

    return between(0, len(xs))
