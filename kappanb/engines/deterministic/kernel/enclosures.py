"""Interval arithmetic on Bernstein coefficients: bounds on a formula while amounts change.

Over the stretch in question, each cell stays between the polynomial of its low control points
and that of its high ones. Sums, constant multiples and comparisons go point by point, so that
amounts which move together cancel. Any other operation takes its operands' whole ranges.
"""

import math

from kappanb.engines.deterministic.kernel.polynomials import HIGHEST_DEGREE
from kappanb.engines.kernel import sheet as ops
from kappanb.engines.kernel.intervals import Interval, image, wraps
from kappanb.engines.kernel.sheet import Formula, Instruction, Sheet
from kappanb.native import Array, Struct, inlined, kernel, struct

POINTS = HIGHEST_DEGREE + 1
# A smooth function has no room for a feature while its argument moves by this much of the
# distance on which the function varies.
GRADUAL = 0.5


@struct
class Comparison(Struct):
    """Of a cell that says whether one value is less than another."""

    ramp: float  # the margin from which it is wholly true, while an amount slides along it
    holds: bool
    reversals: int
    farthest: float  # its margin has been from 0 while those were counted
    farthest_before: float


@struct
class Enclosures(Struct):
    low: Array[float]  # POINTS for each cell of the sheet
    high: Array[float]
    abrupt: Array[bool]  # the cell's own operation may jump, bend or vary steeply
    false_alarms: Array[float]  # steps that were shortened for that, while the value stayed
    last_value: Array[float]
    comparisons: Array[Comparison]
    work: Array[float]
    points: int  # in use


@kernel
def set_range(enclosures: Enclosures, cell: int, lowest: float, highest: float) -> None:
    for at in range(cell * POINTS, cell * POINTS + enclosures.points):
        enclosures.low[at] = -math.inf if math.isnan(lowest) else lowest
        enclosures.high[at] = math.inf if math.isnan(highest) else highest


@kernel
def range_of(enclosures: Enclosures, cell: int) -> Interval:
    lowest, highest = math.inf, -math.inf
    for at in range(cell * POINTS, cell * POINTS + enclosures.points):
        lowest, highest = min(lowest, enclosures.low[at]), max(highest, enclosures.high[at])
    return lowest, highest


@kernel
def hold_operands(enclosures: Enclosures, sheet: Sheet, formula: Formula) -> None:
    """Give all that a formula reads its present value. The caller then sets what varies."""
    for step in formula.instructions:
        for cell in (step.a, step.b, step.c):
            set_range(enclosures, cell, sheet.values[cell], sheet.values[cell])


@kernel
def enclose(enclosures: Enclosures, sheet: Sheet, formula: Formula, with_ramps: bool) -> None:
    for step in formula.instructions:
        cell, value = step.target, sheet.values[step.target]
        enclosures.abrupt[cell] = False
        if sheet.pinned[cell]:
            set_range(enclosures, cell, value, value)
            continue
        if with_ramps and enclosures.comparisons[cell].ramp:
            least, most = difference(enclosures, step.b, step.a)
            ramp = enclosures.comparisons[cell].ramp
            if most > 0 and least < ramp:
                set_range(enclosures, cell, 0.0, 1.0)
                enclosures.abrupt[cell] = least < 0 or most > ramp
                continue
        a, b = range_of(enclosures, step.a), range_of(enclosures, step.b)
        if not _by_points(enclosures, step, a, b):
            result = image(sheet, step.operator, a, b, range_of(enclosures, step.c))
            set_range(enclosures, cell, result[0], result[1])
            result = range_of(enclosures, cell)
            varies = result[0] < result[1] and (a[0] < a[1] or b[0] < b[1])
            enclosures.abrupt[cell] = varies and _is_abrupt(step.operator, a, b, result)


@inlined
def _by_points(enclosures: Enclosures, step: Instruction, a: Interval, b: Interval) -> bool:
    """Fill the target point by point, if the operation allows that."""
    operator, cell = step.operator, step.target
    source, factor, added = step.a, 1.0, False
    if operator == ops.ADD:
        added = True
    elif operator == ops.NEGATE:
        factor = -1.0
    elif operator == ops.MULTIPLY and a[0] == a[1]:
        source, factor = step.b, a[0]
    elif operator == ops.MULTIPLY and b[0] == b[1]:
        factor = b[0]
    elif operator == ops.DIVIDE and b[0] == b[1] and a[0] < a[1]:
        factor = 1 / b[0]
    elif operator == ops.CHOOSE and a[0] == a[1]:
        source = step.b if a[0] != 0 else step.c
    elif operator == ops.LESS or operator == ops.MINIMUM or operator == ops.MAXIMUM:
        least, most = difference(enclosures, step.a, step.b)
        if not (most < 0 or least >= 0 or (most == 0 and operator != ops.LESS)):
            return False
        if operator == ops.LESS:
            set_range(enclosures, cell, 1.0 if most < 0 else 0.0, 1.0 if most < 0 else 0.0)
            return True
        source = step.a if (least < 0) == (operator == ops.MINIMUM) else step.b
    elif operator != ops.COPY:
        return False
    low, high = enclosures.low, enclosures.high
    for point in range(enclosures.points):
        lowest, highest = low[source * POINTS + point], high[source * POINTS + point]
        if added:
            lowest += low[step.b * POINTS + point]
            highest += high[step.b * POINTS + point]
        lowest, highest = factor * lowest, factor * highest
        if math.isnan(lowest) or math.isnan(highest):
            return False
        low[cell * POINTS + point] = min(lowest, highest)
        high[cell * POINTS + point] = max(lowest, highest)
    return True


@kernel
def difference(enclosures: Enclosures, one: int, other: int) -> Interval:
    least, most = math.inf, -math.inf
    for point in range(enclosures.points):
        lowest = enclosures.low[one * POINTS + point] - enclosures.high[other * POINTS + point]
        highest = enclosures.high[one * POINTS + point] - enclosures.low[other * POINTS + point]
        if math.isnan(lowest) or math.isnan(highest):
            return -math.inf, math.inf
        least, most = min(least, lowest), max(most, highest)
    return least, most


@inlined
def _is_abrupt(operator: int, a: Interval, b: Interval, result: Interval) -> bool:
    if operator == ops.EXP or operator == ops.SIN or operator == ops.COS:
        return not a[1] - a[0] <= GRADUAL
    if operator == ops.TAN or operator == ops.ATAN:
        return not result[1] - result[0] <= GRADUAL * max(1.0, min(abs(result[0]), abs(result[1])))
    if operator == ops.LOG or operator == ops.SQRT:
        return _changes_scale(a)
    if operator == ops.DIVIDE:
        return _changes_scale(b)
    if operator == ops.POWER:
        is_low_degree = b[0] == b[1] and (b[0] == 1 or b[0] == 2 or b[0] == 3)
        return not is_low_degree and (_changes_scale(a) or _changes_scale(result))
    if operator == ops.MODULO:
        return wraps(a, b)
    is_switch = operator == ops.LESS or operator == ops.EQUAL or operator == ops.TRUNCATE
    return is_switch or operator == ops.MINIMUM or operator == ops.MAXIMUM


@inlined
def _changes_scale(a: Interval) -> bool:
    return a[0] < a[1] and not a[1] - a[0] < GRADUAL * min(abs(a[0]), abs(a[1]))
