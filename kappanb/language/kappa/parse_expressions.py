"""Reading expressions, with KaSim's precedence."""

from __future__ import annotations

import math

from kappanb.language.diagnostics import KappaError, Place, suggest
from kappanb.language.expressions import (
    COMPARISONS,
    FUNCTIONS,
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    is_boolean,
    negated,
)
from kappanb.language.kappa import parse_patterns
from kappanb.language.kappa.reader import Reader

CHOICE, OR, AND, COMPARISON, SUM, PRODUCT, MODULO, POWER, ATOM = range(9)
PRECEDENCE = {
    "[?]": CHOICE,
    "||": OR,
    "&&": AND,
    **dict.fromkeys(COMPARISONS, COMPARISON),
    "+": SUM,
    "-": SUM,
    "*": PRODUCT,
    "/": PRODUCT,
    "[mod]": MODULO,
    "^": POWER,
}
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_NO_OPERANDS = ("T", "E", "E-", "Tmax", "Emax", "Tsim", "true", "false")
_STAND_INS = {
    "Emax": "[Emax] is infinite, since a run is limited by time and not by events",
    "Tsim": "[Tsim], the processor time, is NaN here, so that a seed gives the same trace",
}
_KEYWORDS = ("do", "repeat", "until", "alarm")


def number(reader: Reader, level: int = CHOICE) -> Expression:
    place = reader.place
    return _typed(_expression(reader, level), False, place)


def condition(reader: Reader, level: int = CHOICE) -> Expression:
    place = reader.place
    return _typed(_expression(reader, level), True, place)


def _typed(expression: Expression, boolean: bool, place: Place) -> Expression:
    if is_boolean(expression) != boolean:
        wanted = "a condition, such as [T] > 5" if boolean else "a number, not a condition"
        raise KappaError(f"expected {wanted}", place)
    return expression


def _expression(reader: Reader, lowest: int) -> Expression:
    depth, place = reader.depth, reader.place
    reader.descend()
    left = _atom(reader)
    while (level := PRECEDENCE.get(reader.word.text, -1)) >= lowest:
        operands = [_typed(left, level <= AND, place)]
        operator = "+" if level == SUM else reader.word.text.strip("[]")
        if level == CHOICE:
            reader.take()
            operands.append(number(reader))
            reader.expect("[:]")
            operands.append(number(reader))
        elif level == SUM:
            while reader.at("+", "-"):
                sign, term = reader.take().text, number(reader, PRODUCT)
                operands.append(term if sign == "+" else negated(term))
        else:
            read = condition if level <= AND else number
            reader.take()
            operands.append(read(reader, level if level == POWER else level + 1))
            while operator in ("*", "&&", "||") and reader.accept(operator):
                operands.append(read(reader, level + 1))
        left = Operation(operator, tuple(operands))
        if PRECEDENCE.get(reader.word.text, -1) == level:
            reader.descend()
    reader.depth = depth
    return left


def _atom(reader: Reader) -> Expression:
    word, place = reader.word, reader.place
    if word.kind == "number":
        return Number(float(reader.take().text))
    if reader.accept("inf", "INF"):
        return Number(math.inf)
    if word.kind == "label" or (word.kind == "name" and word.text not in _KEYWORDS):
        return Variable(reader.label("a variable"), place)
    if word.kind == "bracketed":
        return _bracketed(reader)
    if reader.accept("-"):
        return _negation(reader, place)
    if reader.accept("("):
        inner = _expression(reader, CHOICE)
        reader.expect(")")
        return inner
    if reader.accept("|"):
        place = reader.place
        counted = (
            Count(parse_patterns.pattern(reader))
            if parse_patterns.at_pattern(reader)
            else Token(reader.name("a pattern or a token"), place)
        )
        reader.expect("|")
        return counted
    raise reader.expected("a number or an expression")


def _negation(reader: Reader, place: Place) -> Expression:
    """-2^2 is 4 in Kappa 4, and -4 in Kappa 3."""
    start = reader.position
    value = number(reader, ATOM if reader.dialect == 4 else POWER)
    if reader.at("^"):
        base = _shortened(reader.text_since(start))
        power = reader.ahead().text if reader.ahead().kind in ("number", "label") else "…"
        reader.warn(
            f"-{base} ^ {power} means (-{base}) ^ {power}, as in KaSim; "
            f"write that, or -({base} ^ {power}) to negate the power",
            place,
        )
    return negated(value)


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:30]}…{text[-29:]}"


def _bracketed(reader: Reader) -> Expression:
    place = reader.place
    name = reader.take().text[1:-1]
    if name in _CONSTANTS:
        return Number(_CONSTANTS[name])
    if name == "E+":  # KaSim 3's name for what is now [E]
        return Operation("E")
    if name in _NO_OPERANDS:
        if name in _STAND_INS:
            reader.warn(_STAND_INS[name], place)
        return Operation(name)
    if name in FUNCTIONS:
        return Operation(name, (number(reader, ATOM),))
    if name in ("min", "max"):
        return Operation(name, (number(reader, ATOM), number(reader, ATOM)))
    if name == "not":
        return Operation(name, (condition(reader, COMPARISON),))
    known = (*_CONSTANTS, *_NO_OPERANDS, *FUNCTIONS, "min", "max", "not")
    raise KappaError(f"[{name}] cannot stand here{suggest(name, known)}", place)
