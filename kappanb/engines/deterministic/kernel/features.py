"""Step rejection by interval bounds, for the features of a rate that lie between its samples.

An error estimate sees a rate at a few points, so it misses a window or a bell that is narrow in
time or in an amount. A step is kept only if all that the abrupt operations in the rates could do
over the whole of it changes no unknown by more than the tolerance.
"""

import math

from kappanb.engines.deterministic.kernel.enclosures import (
    POINTS,
    difference,
    enclose,
    hold_operands,
    range_of,
    set_range,
)
from kappanb.engines.deterministic.kernel.kinetics import (
    PRESENT,
    ROUNDING,
    mass_action,
    set_time,
    without_undershoot,
)
from kappanb.engines.deterministic.kernel.linear import multiply
from kappanb.engines.deterministic.kernel.polynomials import control_points, value_at
from kappanb.engines.deterministic.kernel.sliding import (
    ABSOLUTE_WIDTH,
    RELATIVE_WIDTH,
    REVERSALS,
    update_ramp,
)
from kappanb.engines.deterministic.kernel.state import Rate, System
from kappanb.engines.kernel.intervals import image
from kappanb.engines.kernel.sheet import LESS, TIME, Formula
from kappanb.engines.kernel.signals import smooth_step
from kappanb.native import call, entry, inlined, kernel

RESOLUTION = 1e-15  # of the clock, relative to its reading
# Bounds that stay loose, as those of x * x < x ^ 2 + 1, would keep the steps short for ever. After
# so many false alarms that one operation is left to the error estimate, until its bounds are tight.
MOST_FALSE_ALARMS = 1000
FORGETTING = 1 / 16  # of a false alarm, in a step without one
SIGN_SAMPLES = 16  # of a rate whose bounds reach below 0
PROBE = (math.sqrt(5) - 1) / 2  # a fraction of the step at which no factor is 0 by design


@kernel
def accepts(system: System, size: float, error: float) -> bool:
    """Whether to keep the step in `amounts`, which ends at `trial`, given its estimated error."""
    if not (error <= 1 or (at_resolution(system, size) and error < math.inf)):
        return False
    system.size = size
    amounts, readings = system.amounts, system.readings
    readings.degree = amounts.degree
    multiply(system.readout, amounts.start, readings.start)
    for term in range(amounts.degree):
        multiply(system.readout, amounts.terms[term].values, readings.terms[term].values)
    if system.routines.bound_rates:
        return bool(call(system.routines.bound_rates, system, error))
    return error <= 1


@inlined
def short_of_corners(system: System, size: float, past: float) -> float:
    """What is left of a step that is to have no corner of a signal, in it or in its `past`."""
    signals = system.sheet.signals
    if len(signals.each) and system.rates_read_time and not system.clock_held:
        smooth = smooth_step(signals, system.origin - past, past + size)
        return smooth - past if smooth < past + size else size
    return size


@inlined
def at_resolution(system: System, size: float) -> bool:
    return size <= RESOLUTION * max(abs(system.origin), 1.0)


@entry
def bound_rates(system: System, error: float) -> int:
    """Whether to keep the step. A jump is crossed at last, in one that the clock can just tell."""
    shortest = at_resolution(system, system.size)
    unseen = _unseen_error(system, False)
    _count_false_alarms(system, unseen > 1 / 64)
    accepted = shortest if unseen > 1 else error <= 1
    for rate in system.rates:
        if accepted and not shortest and _turns_negative(system, rate):
            accepted = False
    if accepted and len(system.ions) and system.rates_read_state:
        system.near_feature = _unseen_error(system, True) > 1
    elif accepted and system.routines.ramps:
        _update_ramps(system)
    return int(accepted)


@inlined
def _update_ramps(system: System) -> None:
    enclosures, formula, near = system.enclosures, system.varying_rates, system.sliding
    for step in formula.instructions:
        near |= enclosures.comparisons[step.target].reversals >= REVERSALS
    if not near:
        return
    end = system.origin + system.size
    enclose_inputs(system, formula, 1.0, 1.0, end, end)
    for cell in system.readout_cells:
        reading = enclosures.low[cell * POINTS]
        half = (RELATIVE_WIDTH * abs(reading) + ABSOLUTE_WIDTH) / 2
        set_range(enclosures, cell, reading - half, reading + half)
    enclose(enclosures, system.sheet, formula, False)
    system.sliding = False
    for step in formula.instructions:
        if step.operator == LESS:
            least, most = difference(enclosures, step.b, step.a)
            if update_ramp(enclosures.comparisons[step.target], (least + most) / 2, most - least):
                system.whole_steps = -1  # the ODEs have changed, so this step is no past of theirs
            system.sliding |= enclosures.comparisons[step.target].ramp > 0


@inlined
def _turns_negative(system: System, rate: Rate) -> bool:
    """Steps then close in on that moment, until `check_rates` reports it at the start of one."""
    sheet, allowed = system.sheet, -2 * ROUNDING * rate.largest
    if rate.signed or not len(rate.formula.instructions):
        return False
    if range_of(system.enclosures, rate.formula.cell)[0] >= allowed:
        return False
    action = 0.0
    for reaction in range(rate.first, rate.stop):
        action = max(action, mass_action(system, reaction, system.trial))
    for sample in range(1, SIGN_SAMPLES + 1 if action > 2 * PRESENT else 0):
        for row in range(len(system.readout_cells)):
            reading = value_at(system.readings, row, sample / SIGN_SAMPLES)
            sheet.values[system.readout_cells[row]] = reading
        set_time(system, system.origin + system.size * sample / SIGN_SAMPLES)
        value = without_undershoot(system, rate)
        if value < allowed and -value * action * system.size > system.absolute_tolerance:
            return True
    return False


@inlined
def _count_false_alarms(system: System, shortened: bool) -> None:
    enclosures, alarms = system.enclosures, system.enclosures.false_alarms
    for step in system.varying_rates.instructions:
        cell = step.target
        if not enclosures.abrupt[cell]:
            value = enclosures.low[cell * POINTS]
            stayed = value == enclosures.last_value[cell]
            alarms[cell] = max(alarms[cell] - FORGETTING, 0.0) if stayed else 0.0
            enclosures.last_value[cell] = value
        elif shortened and alarms[cell] < MOST_FALSE_ALARMS:
            alarms[cell] += 1


@kernel
def enclose_inputs(
    system: System, formula: Formula, early: float, late: float, start: float, stop: float
) -> None:
    """The readings between two fractions of the step, and the clock between two times."""
    enclosures, degree = system.enclosures, system.readings.degree
    low, high = enclosures.low, enclosures.high
    enclosures.points = degree + 1
    hold_operands(enclosures, system.sheet, formula)
    for row in range(len(system.readout_cells)):
        control_points(system.readings, row, early, late, enclosures.work)
        first = system.readout_cells[row] * POINTS
        for point in range(degree + 1):
            low[first + point] = high[first + point] = enclosures.work[point]
    for point in range(degree + 1):
        time = start + (stop - start) * point / degree if point < degree else stop
        low[TIME * POINTS + point] = high[TIME * POINTS + point] = time
    if system.clock_held:
        set_range(enclosures, TIME, 0.0, 0.0)


@kernel
def _unseen_error(system: System, lagging: bool) -> float:
    """In units of the tolerance. With `lagging`, the ions may be off by all that can be owed."""
    enclosures, formula = system.enclosures, system.varying_rates
    enclose_inputs(system, formula, 0.0, 1.0, system.origin, system.origin + system.size)
    if lagging:
        _allow_for_lag(system)
    enclose(enclosures, system.sheet, formula, True)
    for step in formula.instructions:
        if enclosures.abrupt[step.target]:
            _spread_of_rates(system)
            return _error_from_spread(system)
    return 0.0


@inlined
def _allow_for_lag(system: System) -> None:
    for ion in system.ions:
        free = 0.0
        for species in ion.free:
            free += max(system.amounts.start[species], system.trial[species])
        lag = system.absolute_tolerance + system.lag_tolerance * free
        for row in ion.cells:
            first = system.readout_cells[row] * POINTS
            for at in range(first, first + system.enclosures.points):
                system.enclosures.low[at] -= lag
                system.enclosures.high[at] += lag


@inlined
def _spread_of_rates(system: System) -> None:
    """Put on the sheet's bounds how far the abrupt operations alone could move each rate."""
    enclosures, sheet = system.enclosures, system.sheet
    low, high = sheet.low, sheet.high
    for step in system.varying_rates.instructions:
        for cell in (step.a, step.b, step.c):
            low[cell] = high[cell] = sheet.values[cell]
    for row in range(len(system.readout_cells)):
        cell = system.readout_cells[row]
        low[cell] = high[cell] = value_at(system.readings, row, PROBE)
    low[TIME] = high[TIME] = 0.0 if system.clock_held else system.origin + PROBE * system.size
    for step in system.varying_rates.instructions:
        cell, a, b, c = step.target, step.a, step.b, step.c
        abrupt = enclosures.abrupt[cell] and enclosures.false_alarms[cell] < MOST_FALSE_ALARMS
        if abrupt or sheet.pinned[cell]:
            lowest, highest = range_of(enclosures, cell)
        else:
            lowest, highest = image(
                sheet, step.operator, (low[a], high[a]), (low[b], high[b]), (low[c], high[c])
            )
        low[cell] = -math.inf if math.isnan(lowest) else lowest
        high[cell] = math.inf if math.isnan(highest) else highest


@inlined
def _error_from_spread(system: System) -> float:
    sheet, start, end = system.sheet, system.amounts.start, system.trial
    for rate in system.rates:
        lowest, highest = sheet.low[rate.formula.cell], sheet.high[rate.formula.cell]
        uncertain = len(rate.formula.instructions) > 0 and lowest < highest
        for reaction in range(rate.first, rate.stop):
            action = max(mass_action(system, reaction, start), mass_action(system, reaction, end))
            matters = uncertain and action > (PRESENT if highest - lowest == math.inf else 0.0)
            system.flux[reaction] = (highest - lowest) * action if matters else 0.0
    worst, changes = 0.0, system.stoichiometry
    for i in range(system.unknowns):
        flux = 0.0
        for at in range(changes.starts[i], changes.starts[i + 1]):
            flux += abs(changes.weights[at]) * system.flux[changes.columns[at]]
        allowed = system.absolute_tolerance + system.relative_tolerance * abs(end[i])
        worst = max(worst, flux * system.size / allowed)
    return worst
