"""Mass-action kinetics: the right-hand side of the ODEs, and its Jacobian.

The derivative is the stoichiometry times the fluxes, so it conserves whatever the rules conserve.
"""

import math

from kappanb.engines.deterministic.kernel.linear import multiply
from kappanb.engines.deterministic.kernel.state import Ion, Rate, System
from kappanb.engines.kernel.port import Request, ask
from kappanb.engines.kernel.sheet import CHOOSE, TIME, Sheet, evaluate
from kappanb.native import Array, inlined, kernel

SCARCE = 1e-3  # molecules: below this, an outward current starves
PRESENT = 1e-9  # molecules
ROUNDING = 1e-6  # of its largest value: so far a rate may fall below 0
LARGEST_RATE = 1e200  # per ms: beyond this, its products with amounts and steps may overflow


@inlined
def set_time(system: System, time: float) -> None:
    system.sheet.values[TIME] = 0.0 if system.clock_held else time


@kernel
def _prepare_rates(system: System, time: float, y: Array[float]) -> None:
    """Put on the sheet what the rates read."""
    set_time(system, time)
    if system.rates_read_state:
        multiply(system.readout, y, system.scratch)
        for row in range(len(system.readout_cells)):
            system.sheet.values[system.readout_cells[row]] = system.scratch[row]


@inlined
def _constant(system: System, rate: Rate) -> float:
    value = evaluate(system.sheet, rate.formula)
    return 0.0 if math.isnan(value) else value


@inlined
def mass_action(system: System, reaction: int, y: Array[float]) -> float:
    reactants, first = system.reactants, reaction * system.order
    product = system.multiplicity[reaction] * y[reactants[first]] * y[reactants[first + 1]]
    for position in range(first + 2, first + system.order):
        product *= y[reactants[position]]
    return product


@kernel
def derivative(system: System, time: float, y: Array[float], f: Array[float]) -> None:
    _prepare_rates(system, time, y)
    for rate in system.rates:
        constant = _constant(system, rate)
        for reaction in range(rate.first, rate.stop):
            system.flux[reaction] = constant * mass_action(system, reaction, y)
    multiply(system.stoichiometry, system.flux, f)
    for ion in system.ions:
        if ion.assumed >= 0:
            f[ion.entering] += ion.assumed
        else:
            share = ion.assumed / (abs(total_of(ion, y)) + SCARCE)
            for species in ion.free:
                f[species] += share * y[species]


@inlined
def total_of(ion: Ion, y: Array[float]) -> float:
    total = 0.0
    for species in ion.free:
        total += y[species]
    return total


@kernel
def check_rates(system: System, y: Array[float]) -> None:
    """After `derivative`. A rate matters only while there is something for it to act on."""
    for index in range(len(system.rates)):
        rate = system.rates[index]
        value = system.sheet.values[rate.formula.cell]
        if not value >= 0 and system.rates_read_state:
            value = _without_undershoot(system, rate)
        if value < math.inf:
            rate.largest = max(rate.largest, value)
        negative = value < -ROUNDING * rate.largest and not rate.signed
        rate.overflowed = _overflows(system.sheet, rate)
        if math.isnan(value) or negative or rate.overflowed:
            for reaction in range(rate.first, rate.stop):
                if mass_action(system, reaction, y) > PRESENT:
                    ask(system.port, Request.BAD_RATE.value, index)


@inlined
def _without_undershoot(system: System, rate: Rate) -> float:
    """A count that the solver has taken a little below 0 is no fault of the rate's."""
    values, cells = system.sheet.values, system.readout_cells
    for row in range(system.counts):
        values[cells[row]] = max(values[cells[row]], 0.0)
    return evaluate(system.sheet, rate.formula)


@inlined
def _overflows(sheet: Sheet, rate: Rate) -> bool:
    """An infinity that the model spells out, or gets from a division by 0, is no overflow."""
    values, steps, cell = sheet.values, rate.formula.instructions, rate.uncapped
    if not math.isinf(values[cell]):
        return len(steps) > 0 and abs(values[rate.formula.cell]) > LARGEST_RATE
    for index in range(len(steps) - 1, -1, -1):  # back to where the infinity began
        step = steps[index]
        if step.target == cell and not sheet.pinned[cell]:
            if step.operator == CHOOSE:
                cell = step.b if values[step.a] != 0 else step.c
            elif math.isinf(values[step.a]) or math.isinf(values[step.b]):
                cell = step.a if math.isinf(values[step.a]) else step.b
            else:
                return values[step.a] != 0 and values[step.b] != 0
    return False


@kernel
def update_jacobian(system: System, time: float) -> None:
    """At the start of the step, where `f0` is the derivative."""
    y, order = system.amounts.start, system.order
    _prepare_rates(system, time, y)
    for rate in system.rates:
        constant = _constant(system, rate)
        for reaction in range(rate.first, rate.stop):
            for varied in range(reaction * order, (reaction + 1) * order):
                partial = constant * system.multiplicity[reaction]
                for other in range(reaction * order, (reaction + 1) * order):
                    partial *= 1.0 if other == varied else y[system.reactants[other]]
                system.partials[varied] = partial
    multiply(system.assembly, system.partials, system.jacobian)
    for ion in system.ions:
        free = abs(total_of(ion, y)) + SCARCE
        for species in ion.free:
            slope = min(ion.assumed, 0.0) * (free - abs(y[species])) / (free * free)
            system.jacobian[system.diagonal[species]] += slope
    for column in system.feedback:
        _column_by_differences(system, time, column)
    system.jacobian_age = 0
    for factors in system.factors:
        factors.size = 0.0


@inlined
def _column_by_differences(system: System, time: float, column: int) -> None:
    y, pattern = system.amounts.start, system.factors[0].matrix
    kept = y[column]
    y[column] += 1e-7 * abs(kept) + system.absolute_tolerance
    step = y[column] - kept
    derivative(system, time, y, system.f1)
    y[column] = kept
    # The pattern is symmetric, so a row's columns are also the column's rows.
    for mirror in range(pattern.starts[column], pattern.starts[column + 1]):
        row = pattern.columns[mirror]
        for entry in range(pattern.starts[row], pattern.starts[row + 1]):
            if pattern.columns[entry] == column:
                system.jacobian[entry] = (system.f1[row] - system.f0[row]) / step
