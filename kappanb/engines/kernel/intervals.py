"""Interval arithmetic (Moore): bounds on a formula while only time passes.

Every value that the formula takes lies within its bounds, up to rounding. That makes thinning
exact for rates that depend on [T], and locates the moment at which a condition on [T] changes.
"""

import math

import numpy as np

from kappanb.engines.kernel import sheet as ops
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, evaluate, operate
from kappanb.engines.kernel.signals import signal_bounds
from kappanb.native import inlined, kernel

Interval = tuple[float, float]

TRIES = 10_000  # between two looks at how a search gets on
SAMPLES = 1024  # of a search that has stalled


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
            lowest, highest = image(
                sheet, step.operator, (low[a], high[a]), (low[b], high[b]), (low[c], high[c])
            )
        low[step.target] = -math.inf if math.isnan(lowest) else lowest
        high[step.target] = math.inf if math.isnan(highest) else highest
    return low[formula.cell], high[formula.cell]


@kernel
def image(sheet: Sheet, operator: int, a: Interval, b: Interval, c: Interval) -> Interval:
    """Bounds on the result of one instruction. An end that is NaN is unknown."""
    everything = (-math.inf, math.inf)
    if operator == ops.SIGNAL:
        return signal_bounds(sheet.signals.each[int(b[0])], a[0], a[1])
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
    if operator == ops.MODULO and wraps(a, b):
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
def wraps(a: Interval, b: Interval) -> bool:
    """Whether `a` modulo `b` may jump."""
    lowest, highest = _corners(ops.DIVIDE, a, b)
    return bool(b[0] <= 0 <= b[1] or np.trunc(lowest) != np.trunc(highest) or math.isinf(lowest))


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


@inlined
def stalled(before: float, now: float) -> bool:
    """Whether TRIES got next to nowhere, as with bounds on [T] * [T] < [T] ^ 2 + 1e-9."""
    return now - before < 1e-3 * max(abs(now), 1.0)


@kernel
def first_change(sheet: Sheet, condition: Formula, holds: bool, start: float, stop: float) -> float:
    """The first time in (start, stop] at which the condition differs from `holds`, or inf."""
    truth = 1.0 if holds else 0.0
    now, before, width, finest, tries, unresolved = start, start, stop - start, 0.0, 0, 0
    while now < stop:
        tries += 1
        if tries % TRIES == 0:
            finest, before = (stop - start) / SAMPLES if stalled(before, now) else finest, now
        ahead = min(now + width, stop)
        lowest, highest = bounds(sheet, condition, now, ahead)
        middle = now + (ahead - now) / 2
        if lowest != truth or highest != truth:
            if now < middle < ahead and width > finest:
                width = (ahead - now) / 2
                continue
            sheet.values[TIME] = ahead
            if evaluate(sheet, condition) != truth:
                return _bisect(sheet, condition, truth, now, ahead)
            # Bounds that never tighten, as those of [T] - [T], leave only sampling.
            unresolved += 1
            if unresolved > 64:
                finest = max(finest, min(4 * width, (stop - start) / SAMPLES))
        now, width = ahead, 2 * width
    return math.inf


@inlined
def _bisect(sheet: Sheet, condition: Formula, truth: float, before: float, after: float) -> float:
    middle = before + (after - before) / 2
    while before < middle < after:
        sheet.values[TIME] = middle
        before, after = (middle, after) if evaluate(sheet, condition) == truth else (before, middle)
        middle = before + (after - before) / 2
    sheet.values[TIME] = after
    return after
