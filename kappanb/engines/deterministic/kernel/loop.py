"""Advancing the ODEs.

The solver runs ahead in steps of its own, often much longer than NEURON's, and the present is
read off its interpolant. A step is cut short when an input strays or an intervention is due.
"""

import math

from kappanb.engines.deterministic.kernel.kinetics import set_time, total_of
from kappanb.engines.deterministic.kernel.linear import multiply
from kappanb.engines.deterministic.kernel.rosenbrock import LONGEST, interpolate, take_step
from kappanb.engines.deterministic.kernel.state import System
from kappanb.engines.kernel.agenda import any_changed, intervene, next_due, short_of
from kappanb.engines.kernel.port import RUNNING, pass_time
from kappanb.engines.kernel.sheet import VOLTAGE, evaluate
from kappanb.native import entry, inlined, kernel

COUNT, COMMIT, INTERVENE = range(3)


@entry
def advance(system: System, duration: float) -> int:
    port = system.port
    end, remaining = port.time + duration, duration
    _read_inputs(system, duration)
    while port.status == RUNNING and remaining > 0:
        if not system.stepping:
            _begin_step(system)
        stride = min(remaining, system.size - system.elapsed)
        due = _due(system, stride, end) if system.agenda.live else math.inf
        if due < math.inf:
            stride = min(max(due - system.origin - system.elapsed, 0.0), stride)
        finished = stride == system.size - system.elapsed
        system.elapsed += stride
        remaining -= stride
        for index in range(len(system.ions)):
            system.ions[index].owed += (port.influx[index] - system.ions[index].assumed) * stride
        if finished:
            system.calm = min(2 * system.calm, LONGEST)
        if finished or due < math.inf:
            _commit(system)
        if system.agenda.live:
            _read_present(system)
            now = due if due < math.inf else min(system.origin + system.elapsed, short_of(end))
            intervene(system.agenda, system.sheet, port, now, False)
    if port.status == RUNNING:
        pass_time(port, duration)
        system.origin = port.time - system.elapsed
    _publish(system)
    return port.status


@inlined
def _read_inputs(system: System, duration: float) -> None:
    """Cut the step here if its assumptions would not hold for this long."""
    port = system.port
    strayed = system.rates_read_voltage and port.voltage != system.sheet.values[VOLTAGE]
    system.sheet.values[VOLTAGE] = port.voltage
    observables = len(port.outputs) - 2 * len(system.ions)
    for index in range(len(system.ions)):
        ion, influx = system.ions[index], port.influx[index]
        if influx != ion.assumed:
            free = port.outputs[observables + index]
            owed = ion.owed + (influx - ion.assumed) * duration
            allowed = system.absolute_tolerance + system.lag_tolerance * free
            starving = min(influx, ion.assumed) < 0 and free < 1
            strayed |= abs(owed) > allowed or free + owed < 0 or starving
    if strayed and system.stepping:
        system.calm = max(system.elapsed, duration)
        _commit(system)


@inlined
def _begin_step(system: System) -> None:
    for index in range(len(system.ions)):
        ion, influx = system.ions[index], system.port.influx[index]
        if (influx < 0) != (ion.assumed < 0) or (
            influx < 0 and total_of(ion, system.amounts.start) < 1
        ):
            system.jacobian_age = system.jacobian_life
        ion.assumed = influx
    take_step(system)
    system.stepping = True


@kernel
def _commit(system: System) -> None:
    """Make the present the start of the next step."""
    if not system.stepping:
        return
    y = system.amounts.start
    for index in range(system.unknowns):
        y[index] = interpolate(system.amounts, index, system.size, system.elapsed)
    for ion in system.ions:
        y[ion.entering] += ion.owed
        ion.owed = 0.0
    for rate in system.rates:
        rate.fired += rate.flow * system.elapsed
    system.origin += system.elapsed
    system.stepping, system.elapsed = False, 0.0


@kernel
def _read_at(system: System, elapsed: float) -> None:
    """Put the counts and tokens of a moment within the step on the sheet."""
    values, cells = system.sheet.values, system.readout_cells
    for row in range(len(cells)):
        values[cells[row]] = interpolate(system.readings, row, system.size, elapsed)
    for ion in system.ions:
        for row in ion.cells:
            values[cells[row]] += ion.owed
    for row in range(system.counts):
        values[cells[row]] = max(values[cells[row]], 0.0)
    set_time(system, system.origin + elapsed)


@kernel
def _read_present(system: System) -> None:
    if not system.stepping:
        multiply(system.readout, system.amounts.start, system.readings.start)
    _read_at(system, system.elapsed)


@kernel
def _due(system: System, stride: float, end: float) -> float:
    """When, within the stride, a trigger's time comes or its condition changes; else inf."""
    early, late = system.elapsed, system.elapsed + stride
    _read_at(system, early)
    until = min(system.origin + late, short_of(end))
    due = next_due(system.agenda, system.sheet, until)
    late = max(min(due, until) - system.origin, early)
    _read_at(system, late)
    if any_changed(system.agenda, system.sheet):
        for _ in range(48):
            middle = (early + late) / 2
            _read_at(system, middle)
            early, late = (
                (early, middle) if any_changed(system.agenda, system.sheet) else (middle, late)
            )
        due = system.agenda.searched = min(due, system.origin + late)
    return due


@kernel
def _publish(system: System) -> None:
    _read_present(system)
    evaluate(system.sheet, system.outputs)
    for index in range(len(system.output_cells)):
        system.port.outputs[index] = system.sheet.values[system.output_cells[index]]


@entry
def command(system: System, what: int) -> None:
    if what == COUNT:
        _publish(system)
    elif what == COMMIT:
        _commit(system)
        system.jacobian_age = system.jacobian_life
    else:
        intervene(system.agenda, system.sheet, system.port, system.origin + system.elapsed, False)
