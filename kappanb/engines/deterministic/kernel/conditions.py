"""Event location on the dense output, by bisection with interval bounds.

Time passes over a stretch only when a condition's bounds show that it cannot change there, so
one that holds for a moment is met, however long the step and whenever samples are taken. Only
bounds that stay too loose for that leave the search to sampling.
"""

import math

from kappanb.engines.deterministic.kernel.enclosures import POINTS, enclose, range_of
from kappanb.engines.deterministic.kernel.features import enclose_inputs
from kappanb.engines.deterministic.kernel.kinetics import set_time
from kappanb.engines.deterministic.kernel.polynomials import value_at
from kappanb.engines.deterministic.kernel.state import System
from kappanb.engines.kernel.agenda import Trigger, next_due, short_of
from kappanb.engines.kernel.intervals import SAMPLES, TRIES, stalled
from kappanb.engines.kernel.port import spend
from kappanb.engines.kernel.sheet import TIME, evaluate
from kappanb.native import call, entry, inlined, kernel


@inlined
def _owed(system: System, index: int, elapsed: float) -> float:
    ion = system.ions[index]
    return ion.owed + (system.port.influx[index] - ion.assumed) * (elapsed - system.elapsed)


@kernel
def read_at(system: System, elapsed: float) -> None:
    """Put the counts and tokens of a moment within the present stride on the sheet."""
    values, cells, fraction = system.sheet.values, system.readout_cells, elapsed / system.size
    for row in range(len(cells)):
        values[cells[row]] = value_at(system.readings, row, fraction)
    for index in range(len(system.ions)):
        for row in system.ions[index].cells:
            values[cells[row]] += _owed(system, index, elapsed)
    for row in range(system.counts):
        values[cells[row]] = max(values[cells[row]], 0.0)
    set_time(system, system.origin + elapsed)


@kernel
def first_due(system: System, stride: float, end: float) -> float:
    """When, within the stride, a trigger's time comes or its condition changes; else inf."""
    until = min(system.origin + (system.elapsed + stride), short_of(end))
    read_at(system, system.elapsed)
    due = next_due(system.agenda, system.sheet, until)
    system.change_time = math.inf
    if system.routines.watch:
        call(system.routines.watch, system, min(due, until))
    return min(due, system.change_time)


@entry
def watch(system: System, stop: float) -> int:
    """Set `change_time`, if a condition that reads more than the time changes up to `stop`."""
    agenda, start = system.agenda, system.origin + system.elapsed
    # The sum of the steps may round to the other side of a time that a condition names.
    if abs(system.intervened_at - start) <= 1e-13 * abs(start):
        start = system.intervened_at
    for index in system.watched:
        if agenda.triggers[index].live:
            change = _first_change(system, agenda.triggers[index], start, stop)
            if change < system.change_time:
                system.change_time = stop = change
                agenda.searched = min(agenda.searched, change)
    return 0


@inlined
def _first_change(system: System, trigger: Trigger, start: float, stop: float) -> float:
    if _differs(system, trigger, start, start):  # V has moved
        return start
    now, before, width, finest, tries = start, start, stop - start, 0.0, 0
    while now < stop:
        tries += 1
        if tries % TRIES == 0:
            finest, before = (stop - start) / SAMPLES if stalled(before, now) else finest, now
        ahead = min(now + width, stop)
        if _may_differ(system, trigger, start, now, ahead):
            if now < now + (ahead - now) / 2 < ahead and width > finest:
                width = (ahead - now) / 2
                continue
            if _differs(system, trigger, start, ahead):
                return _bisect(system, trigger, start, now, ahead)
        now, width = ahead, 2 * width
    return math.inf


@inlined
def _bisect(system: System, trigger: Trigger, start: float, before: float, after: float) -> float:
    middle = before + (after - before) / 2
    while before < middle < after:
        if _differs(system, trigger, start, middle):
            after = middle
        else:
            before = middle
        middle = before + (after - before) / 2
    return after


@kernel
def _differs(system: System, trigger: Trigger, start: float, time: float) -> bool:
    read_at(system, system.elapsed + (time - start))
    system.sheet.values[TIME] = time
    return (evaluate(system.sheet, trigger.condition) != 0) != trigger.holds


@inlined
def _may_differ(system: System, trigger: Trigger, start: float, now: float, ahead: float) -> bool:
    early, late = system.elapsed + (now - start), system.elapsed + (ahead - start)
    enclose_inputs(system, trigger.condition, early / system.size, late / system.size, now, ahead)
    enclosures, cells = system.enclosures, system.readout_cells
    low, high, points = enclosures.low, enclosures.high, enclosures.points
    for index in range(len(system.ions)):
        for point in range(points):
            owed = _owed(system, index, early + (late - early) * point / (points - 1))
            for row in system.ions[index].cells:
                low[cells[row] * POINTS + point] += owed
                high[cells[row] * POINTS + point] += owed
    for row in range(system.counts):  # as in `read_at`, a count is never negative
        if range_of(enclosures, cells[row])[0] < 0:
            for at in range(cells[row] * POINTS, cells[row] * POINTS + points):
                low[at], high[at] = 0.0, max(high[at], 0.0)
    enclose(enclosures, system.sheet, trigger.condition, False)
    spend(system.port, 4)
    lowest, highest = range_of(enclosures, trigger.condition.cell)
    truth = 1.0 if trigger.holds else 0.0
    return lowest != truth or highest != truth
