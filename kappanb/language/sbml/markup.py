"""The XML of an SBML level 3 file, from expressions in which each word is an id."""

from __future__ import annotations

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from kappanb.language.diagnostics import unsupported
from kappanb.language.expressions import Expression, Number, Operation, Token, Variable

_SBML = "http://www.sbml.org/sbml/level3/version2/core"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_TIME = "http://www.sbml.org/sbml/symbols/time"
# In the order in which a model has them
_LISTS = {
    "unitDefinition": "listOfUnitDefinitions",
    "compartment": "listOfCompartments",
    "species": "listOfSpecies",
    "parameter": "listOfParameters",
    "initialAssignment": "listOfInitialAssignments",
    "assignmentRule": "listOfRules",
    "rateRule": "listOfRules",
    "reaction": "listOfReactions",
    "event": "listOfEvents",
}
_OPERATORS = {
    "+": "plus",
    "*": "times",
    "/": "divide",
    "neg": "minus",
    "^": "power",
    "mod": "rem",
    "log": "ln",
    "sqrt": "root",
    "atan": "arctan",
    "<": "lt",
    ">": "gt",
    "=": "eq",
    "<>": "neq",
    "&&": "and",
    "||": "or",
    **{name: name for name in ("min", "max", "exp", "sin", "cos", "tan", "not")},
}

Attribute = str | float | bool | None


class Markup:
    def __init__(self, **attributes: Attribute) -> None:
        self._root = Element("sbml", xmlns=_SBML, level="3", version="2")
        self._model = child(self._root, "model", None, **attributes)
        self._lists = {name: Element(name) for name in _LISTS.values()}

    def add(self, tag: str, formula: Expression | None = None, **attributes: Attribute) -> Element:
        return child(self._lists[_LISTS[tag]], tag, formula, **attributes)

    def text(self) -> str:
        self._model[:] = [each for each in self._lists.values() if len(each)]
        ElementTree.indent(self._root)
        body = ElementTree.tostring(self._root, encoding="us-ascii").decode()
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def child(
    parent: Element, tag: str, formula: Expression | None = None, **attributes: Attribute
) -> Element:
    given = {name: _spelled(value) for name, value in attributes.items() if value is not None}
    element = SubElement(parent, tag, given)
    if formula is not None:
        _write(SubElement(element, "math", xmlns=_MATHML), formula)
    return element


def _spelled(value: str | float | bool) -> str:
    if isinstance(value, str):
        return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", value)  # XML has none of these
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).replace("inf", "INF").replace("nan", "NaN").removesuffix(".0")


def _write(parent: Element, formula: Expression) -> None:
    match formula:
        case Number(value) if math.isfinite(value):
            mantissa, _, exponent = _spelled(float(value)).partition("e")
            number = child(parent, "cn", type="e-notation" if exponent else None)
            number.text = mantissa
            if exponent:
                SubElement(number, "sep").tail = str(int(exponent))
        case Number(value):
            holder = parent if value > 0 else _applied(parent, "minus")
            SubElement(holder, "notanumber" if math.isnan(value) else "infinity")
        case Variable(name) | Token(name):
            SubElement(parent, "ci").text = name
        case Operation("T"):
            SubElement(parent, "csymbol", encoding="text", definitionURL=_TIME).text = "time"
        case Operation("true" | "false" as truth):
            SubElement(parent, truth)
        case Operation("Emax"):
            SubElement(parent, "infinity")
        case Operation("?", (condition, value, otherwise)):
            choice = SubElement(parent, "piecewise")
            piece = SubElement(choice, "piece")
            _write(piece, value)
            _write(piece, condition)
            _write(SubElement(choice, "otherwise"), otherwise)
        case Operation("int", (operand,)):
            whole = Operation("mod", (operand, Number(1.0)))
            _applied(parent, "minus", operand, whole)
        case Operation(operator, operands) if operator in _OPERATORS:
            _applied(parent, _OPERATORS[operator], *operands)
        case Operation(operator):
            raise unsupported(f"[{operator}] in SBML", None)


def _applied(parent: Element, operator: str, *operands: Expression) -> Element:
    element = SubElement(parent, "apply")
    SubElement(element, operator)
    for operand in operands:
        _write(element, operand)
    return element
