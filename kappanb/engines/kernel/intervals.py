"""Interval arithmetic: bounds on a formula while only time passes.

The bounds make thinning exact for rates that depend on [T], and locate the moment at which
a condition on [T] changes.
"""

import math

import numpy as np

from kappanb.engines.kernel import sheet as ops
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, evaluate, operate
from kappanb.native import inlined, kernel

Interval = tuple[float, float]


@kernel
def bounds(sheet: Sheet, formula: Formula, start: float, stop: float) -> Interval:
    values, low, high = sheet.values, sheet.low, sheet.high
    low[formula.cell] = high[formula.cell] = values[formula.cell]
    for step in formula.instructions:
        for cell in (step.a, step.b, step.c):
            low[cell] = high[cell] = values[cell]
    low[TIME], high[TIME] = start, stop
    for step in formula.instructions:
        if sheet.pinned[step.target]:
            lowest = highest = values[step.target]
        else:
            a, b, c = step.a, step.b, step.c
            lowest, highest = _image(
                step.operator, (low[a], high[a]), (low[b], high[b]), (low[c], high[c])
            )
        low[step.target] = -math.inf if math.isnan(lowest) else lowest
        high[step.target] = math.inf if math.isnan(highest) else highest
    return low[formula.cell], high[formula.cell]


@kernel
def _image(operator: int, a: Interval, b: Interval, c: Interval) -> Interval:
    everything = (-math.inf, math.inf)
    if a[0] == a[1] and b[0] == b[1] and c[0] == c[1]:
        exact = operate(operator, a[0], b[0], c[0])
        return exact, exact
    if operator == ops.CHOOSE:
        return b if a[0] == 1 else c if a[1] == 0 else (min(b[0], c[0]), max(b[1], c[1]))
    if operator == ops.EQUAL:
        near = operate(operator, a[1], b[0], 0.0) + operate(operator, a[0], b[1], 0.0)
        return 0.0, 1.0 if near or (a[0] <= b[1] and b[0] <= a[1]) else 0.0
    if operator == ops.SIN or operator == ops.COS:
        return _wave(operator, a)
    if operator == ops.TAN and _reaches(a, math.pi / 2, math.pi):
        return everything
    if operator == ops.DIVIDE and b[0] <= 0 <= b[1]:
        return everything
    if operator == ops.MODULO and (b[0] != b[1] or np.trunc(a[0] / b[0]) != np.trunc(a[1] / b[0])):
        size = max(abs(b[0]), abs(b[1]))
        return -size if a[0] < 0 else 0.0, size
    lowest, highest = _corners(operator, a, b)
    if operator == ops.POWER and a[0] < 0:
        if b[0] != b[1] or (b[0] < 0 <= a[1]):
            return everything
        if a[1] > 0:
            return min(lowest, 0.0), highest
    return lowest, highest


@kernel
def _corners(operator: int, a: Interval, b: Interval) -> Interval:
    """The image under an operator that is monotone in each operand."""
    lowest, highest = math.inf, -math.inf
    for x in a:
        for y in b:
            corner = operate(operator, x, y, 0.0)
            if math.isnan(corner):
                return -math.inf, math.inf
            lowest, highest = min(lowest, corner), max(highest, corner)
    return lowest, highest


@inlined
def _wave(operator: int, a: Interval) -> Interval:
    crest = math.pi / 2 if operator == ops.SIN else 0.0
    lowest, highest = _corners(operator, a, a)
    return (
        -1.0 if _reaches(a, crest + math.pi, 2 * math.pi) else lowest,
        1.0 if _reaches(a, crest, 2 * math.pi) else highest,
    )


@inlined
def _reaches(a: Interval, point: float, period: float) -> bool:
    return bool(not np.ceil((a[0] - point) / period) > np.floor((a[1] - point) / period))


@kernel
def first_change(sheet: Sheet, condition: Formula, holds: bool, start: float, stop: float) -> float:
    """The first time in (start, stop] at which the condition differs from `holds`, or inf."""
    truth = 1.0 if holds else 0.0
    now, width, finest, tries = start, stop - start, 0.0, 0
    while now < stop:
        ahead = min(now + width, stop)
        lowest, highest = bounds(sheet, condition, now, ahead)
        middle = now + (ahead - now) / 2
        if lowest != truth or highest != truth:
            if now < middle < ahead and width > finest:
                width = (ahead - now) / 2
                continue
            sheet.values[TIME] = ahead
            if evaluate(sheet, condition) != truth:
                return ahead
            # Bounds that never tighten, as those of [T] - [T], leave only sampling.
            tries += 1
            if tries > 64:
                finest = min(4 * width, (stop - start) / 1024)
        now, width = ahead, 2 * width
    return math.inf
