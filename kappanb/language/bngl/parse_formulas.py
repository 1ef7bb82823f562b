"""Reading formulas, with BioNetGen's precedence. Names are left for `formulas` to look up."""

from __future__ import annotations

from dataclasses import dataclass, field

from kappanb.language.bngl.lines import NAME, Line
from kappanb.language.diagnostics import Place, unsupported
from kappanb.language.expressions import Expression, Number, Operation, Variable, negated

NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_SIGN = r"\*\*|&&|\|\||[<>=!~]=|[-+*/^<>]"
_LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER = range(5)
_LEVELS = {
    **dict.fromkeys(("&&", "||"), _LOGIC),
    **dict.fromkeys(("<", ">", "<=", ">=", "==", "!=", "~="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    **dict.fromkeys(("^", "**"), _POWER),
}
_SPELLINGS = {"**": "^", "~=": "!=", "-": "+"}


@dataclass(frozen=True, slots=True)
class Call(Operation):
    """Of the function that `operator` names."""

    place: Place | None = field(default=None, compare=False, repr=False)


def formula(line: Line, lowest: int = _LOGIC) -> Expression:
    depth = line.depth
    line.descend()
    operator, operands = "", [_atom(line)]
    while True:
        before = line.position
        if not (sign := line.take(_SIGN)) or _LEVELS[sign[0]] < lowest:
            line.position, line.depth = before, depth
            return Operation(operator, tuple(operands)) if operator else operands[0]
        following = _SPELLINGS.get(sign[0], sign[0])
        if operator and (following != operator or operator not in ("+", "*", "&&", "||")):
            line.descend()
            operands = [Operation(operator, tuple(operands))]
        operator, operand = following, formula(line, _LEVELS[sign[0]] + 1)
        operands.append(negated(operand) if sign[0] == "-" else operand)


def _atom(line: Line) -> Expression:
    place = line.place
    if number := line.take(NUMBER):
        return Number(float(number[0].lower().replace("d", "e")))
    if sign := line.take(r"[-+!~]"):
        operand = formula(line, _POWER + 1)
        if sign[0] == "-":
            return (
                Call("negated base", (operand,), place) if line.at(r"\^|\*\*") else negated(operand)
            )
        return operand if sign[0] == "+" else Operation("not", (operand,))
    if line.take(r"\("):
        inner = formula(line)
        line.expect(r"\)", "')'")
        return inner
    name = line.expect(NAME, "a number or a formula")
    if not line.take(r"\("):
        return Variable(name, place)
    if name in ("tfun", "TFUN"):
        return _table(line, place)
    return Call(name, listed(line, r"\)"), place)


def listed(line: Line, closing: str) -> tuple[Expression, ...]:
    """Formulas with commas between, up to a closing bracket."""
    found: list[Expression] = []
    while not line.take(closing):
        if found:
            line.expect(",", f"',' or '{closing[-1]}'")
        found.append(formula(line))
    return tuple(found)


def _table(line: Line, place: Place) -> Call:
    """tfun([x...], [y...], counter, method=>"step")"""
    if not line.at(r"\["):
        raise unsupported("a tfun that reads a file; write it as tfun([x], [y], time)", place)
    columns = []
    for _ in "xy":
        line.expect(r"\[", "'['")
        columns.append(Operation("list", listed(line, r"\]")))
        line.expect(",", "','")
    counter, method = formula(line), "linear"
    if line.take(r",[ \t]*method[ \t]*=>"):
        method = line.expect(r"""["'](linear|step)["']""", '"linear" or "step"')[1:-1]
    line.expect(r"\)", "')'")
    return Call(f"{method} table", (*columns, counter), place)
