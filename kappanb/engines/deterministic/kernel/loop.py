"""Advancing the ODEs by dense output.

The solver runs ahead in steps of its own, often much longer than NEURON's, and the present is
read off its interpolant. A step is cut short when an input strays or an intervention is due.
What came in beyond the influx that a step assumed is owed to the free ions, so charge is exact.
"""

import math

from kappanb.engines.deterministic.kernel.conditions import first_due, read_at
from kappanb.engines.deterministic.kernel.kinetics import total_of
from kappanb.engines.deterministic.kernel.linear import multiply
from kappanb.engines.deterministic.kernel.polynomials import changes_at
from kappanb.engines.deterministic.kernel.rosenbrock import take_step
from kappanb.engines.deterministic.kernel.state import LONGEST, System
from kappanb.engines.kernel.agenda import intervene, short_of
from kappanb.engines.kernel.port import RUNNING, pass_time
from kappanb.engines.kernel.sheet import VOLTAGE, evaluate
from kappanb.engines.kernel.signals import end_step
from kappanb.native import call, entry, inlined, kernel

COUNT, COMMIT, INTERVENE = range(3)
# A multistep method needs a smooth past, so a one-step method makes so many steps first.
STARTING_STEPS = 3


@entry
def advance(system: System, duration: float) -> int:
    port = system.port
    end, remaining = port.time + duration, duration
    _read_inputs(system, duration)
    while port.status == RUNNING and remaining > 0:
        if not system.stepping:
            _begin_step(system)
            continue
        stride = min(remaining, system.size - system.elapsed)
        due = first_due(system, stride, end) if system.agenda.live else math.inf
        if due < math.inf:
            stride = min(max(due - system.origin - system.elapsed, 0.0), stride)
        finished = stride == system.size - system.elapsed
        system.elapsed = system.size if finished else system.elapsed + stride
        remaining -= stride
        for index in range(len(system.ions)):
            system.ions[index].owed += (port.influx[index] - system.ions[index].assumed) * stride
        if finished:
            system.steady_for = min(2 * system.steady_for, LONGEST)
        # From a new start, rounding cannot take an amount back across its threshold.
        if finished or system.change_time == due < math.inf:
            _commit(system)
        if system.agenda.live:
            _read_present(system)
            now = due if due < math.inf else min(system.origin + system.elapsed, short_of(end))
            _intervene(system, now)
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
            strayed |= abs(owed) > allowed or free + owed < 0 or starving or system.near_feature
    if strayed:
        cut_step(system, duration)


@inlined
def cut_step(system: System, duration: float) -> None:
    if system.stepping:
        system.steady_for = max(system.elapsed, duration)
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
    multistep = system.routines.multistep
    if multistep and system.whole_steps >= STARTING_STEPS and call(multistep, system):
        system.jacobian_age = system.jacobian_life
    elif system.port.status == RUNNING:
        system.multistep.running = False
        take_step(system)
    end_step(system.sheet.signals)
    system.stepping = system.port.status == RUNNING


@kernel
def _commit(system: System) -> None:
    """Make the present the start of the next step."""
    if not system.stepping:
        return
    y, rounding, changes = system.amounts.start, system.rounding, system.scratch
    changes_at(system.amounts, system.elapsed / system.size, changes)
    # Kahan's sum, or the short steps before a threshold would never reach it.
    for index in range(len(y)):
        change = changes[index] - rounding[index]
        later = y[index] + change
        rounding[index] = (later - y[index]) - change
        y[index] = later
    for ion in system.ions:
        y[ion.entering] += ion.owed
        ion.owed = 0.0
    system.whole_steps = system.whole_steps + 1 if system.elapsed == system.size else 0
    system.turnover += system.fastest * system.elapsed
    system.origin += system.elapsed
    system.stepping, system.elapsed = False, 0.0


@kernel
def _read_present(system: System) -> None:
    if not system.stepping:
        multiply(system.readout, system.amounts.start, system.readings.start)
    read_at(system, system.elapsed)


@inlined
def _intervene(system: System, now: float) -> None:
    system.intervened_at = now
    intervene(system.agenda, system.sheet, system.port, now, False)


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
        system.whole_steps = 0
        for index in range(len(system.rounding)):
            system.rounding[index] = 0.0
    else:
        _intervene(system, system.origin + system.elapsed)
