"""Expressions at run time: three-address code, interpreted on a sheet of cells.

A formula's instructions are in the order of their dependencies, and none writes a pinned cell.
"""

import math

import numpy as np

from kappanb.engines.kernel.signals import SignalTables, signal_at
from kappanb.native import Array, Int32, Ref, Struct, entry, inlined, kernel, struct

# The cells that every sheet starts with
TIME, EVENTS, NULL_EVENTS, VOLTAGE = range(4)

# fmt: off
(COPY, ADD, MULTIPLY, DIVIDE, NEGATE, POWER, MODULO, MINIMUM, MAXIMUM, LOG, EXP, SIN, COS, TAN,
 SQRT, TRUNCATE, LESS, EQUAL, NOT, CHOOSE, ATAN) = range(21)
# fmt: on
SIGNAL = -1  # of the time `a`: the sheet's signal number `b`

# So that the third alarm of period 0.1 rings at [T] = 0.3
EQUALITY_TOLERANCE = 1e-15


@struct
class Instruction(Struct):
    operator: Int32
    target: Int32
    a: Int32
    b: Int32
    c: Int32


@struct
class Formula(Struct):
    """The instructions that bring a cell up to date. A constant has none."""

    instructions: Array[Instruction]
    cell: Int32
    timed: bool


@struct
class Sheet(Struct):
    values: Array[float]
    pinned: Array[bool]  # variables that were set, and no longer follow their definition
    low: Array[float]  # bounds on the values over a stretch of time
    high: Array[float]
    signals: Ref[SignalTables]


@inlined
def evaluate(sheet: Sheet, formula: Formula) -> float:
    if len(formula.instructions):
        _execute(sheet, formula)
    return sheet.values[formula.cell]


@entry
def value_of(sheet: Sheet, formula: Formula) -> float:
    return evaluate(sheet, formula)


@kernel
def _execute(sheet: Sheet, formula: Formula) -> None:
    values = sheet.values
    for step in formula.instructions:
        if not sheet.pinned[step.target]:
            values[step.target] = result_of(
                sheet, step.operator, values[step.a], values[step.b], values[step.c]
            )


@inlined
def result_of(sheet: Sheet, operator: int, a: float, b: float, c: float) -> float:
    if operator == SIGNAL:
        return signal_at(sheet.signals.each[int(b)], a)
    return operate(operator, a, b, c)


@inlined
def operate(operator: int, a: float, b: float, c: float) -> float:
    """Truth is 1 and 0, so that && is MINIMUM and || is MAXIMUM."""
    if operator == ADD:
        return a + b
    if operator == MULTIPLY:
        return a * b
    if operator == COPY:
        return a
    if operator == DIVIDE:
        return a / b
    if operator == NEGATE:
        return -a
    return _operate_rarely(operator, a, b, c)


@kernel
def _operate_rarely(operator: int, a: float, b: float, c: float) -> float:
    if operator == LESS:
        return 1.0 if a < b else 0.0
    if operator == EQUAL:
        return 1.0 if a == b or abs(a - b) < EQUALITY_TOLERANCE * abs(b) else 0.0
    if operator == NOT:
        return 1.0 - a
    if operator == CHOOSE:
        return b if a != 0 else c
    if operator == MINIMUM:
        return a if a < b or math.isnan(a) else b
    if operator == MAXIMUM:
        return a if a > b or math.isnan(a) else b
    if operator == POWER:
        return math.pow(a, b)
    if operator == MODULO:
        return float(np.fmod(a, b))
    if operator == LOG:
        return math.log(a)
    if operator == EXP:
        return math.exp(a)
    if operator == SIN:
        return math.sin(a)
    if operator == COS:
        return math.cos(a)
    if operator == TAN:
        return math.tan(a)
    if operator == ATAN:
        return math.atan(a)
    if operator == SQRT:
        return math.sqrt(a)
    return float(np.trunc(a))
