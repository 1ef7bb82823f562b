"""Mass-action kinetics: the right-hand side of the ODEs, and its Jacobian.

The derivative is a matrix times products of amounts. Each column is a sum of reactions, so it
conserves whatever the rules conserve, up to rounding.
"""

import math

from kappanb.engines.deterministic.kernel.linear import multiply, multiply_rows
from kappanb.engines.deterministic.kernel.state import Ion, Rate, System
from kappanb.engines.kernel.port import Request, ask
from kappanb.engines.kernel.sheet import CHOOSE, TIME, Sheet, evaluate
from kappanb.native import Array, call, inlined, kernel

SCARCE = 1e-3  # molecules: below this, an outward current starves
PRESENT = 1e-9  # molecules
ROUNDING = 1e-6  # of its largest value: so far a rate may fall below 0
# A slope is a rounded sum of rate constants, and so leaks a little of what passes through it.
# Before that can reach a hundredth of the tolerance, the derivative is summed reaction by reaction.
SUM_ROUNDING = 1e-14
LARGEST_RATE = 1e200  # per ms: beyond this, its products with amounts and steps may overflow


@inlined
def set_time(system: System, time: float) -> None:
    system.sheet.values[TIME] = 0.0 if system.clock_held else time


@kernel
def _evaluate_rates(system: System, time: float, y: Array[float]) -> None:
    set_time(system, time)
    if system.rates_read_state:
        multiply(system.readout, y, system.scratch)
        for row in range(len(system.readout_cells)):
            system.sheet.values[system.readout_cells[row]] = system.scratch[row]
    if system.routines.ramps:
        call(system.routines.ramps, system)
    else:
        evaluate(system.sheet, system.varying_rates)
    reweigh = False
    for index in range(len(system.rates)):
        rate = system.rates[index]
        value = system.sheet.values[rate.formula.cell]
        value = 0.0 if math.isnan(value) else value
        reweigh |= not rate.varies and value != system.constants[index]
        system.constants[index] = value
    if reweigh:
        multiply(system.weighting, system.constants, system.slopes.weights)


@inlined
def mass_action(system: System, reaction: int, y: Array[float]) -> float:
    product = system.multiplicity[reaction]
    for position in range(system.order):
        product *= y[system.reactants[position * len(system.multiplicity) + reaction]]
    return product


@kernel
def update_monomials(system: System, y: Array[float]) -> None:
    monomials, factors, first = system.monomials, system.monomial_factors, system.unknowns + 1
    products = len(monomials) - first
    for i in range(first):
        monomials[i] = y[i]
    for i in range(products):
        monomials[first + i] = y[factors[i]] * y[factors[products + i]]
    for position in range(2, system.order):
        for i in range(products):
            monomials[first + i] *= y[factors[position * products + i]]
    stop = len(monomials)
    for index in range(len(system.rates) - 1 if _rates_vary(system) else -1, -1, -1):
        rate = system.rates[index]
        for _ in range(rate.stop - rate.first if rate.varies else 0):
            stop -= 1
            monomials[stop] *= system.constants[index]


@inlined
def _rates_vary(system: System) -> bool:
    return len(system.varying_rates.instructions) > 0


@inlined
def firing_rates(system: System, f: Array[float]) -> None:
    """Fill the entries that follow the unknowns', from the monomials as they are."""
    multiply_rows(system.slopes, system.unknowns + 1, len(f), system.monomials, f)


@kernel
def derivative(system: System, time: float, y: Array[float], f: Array[float]) -> None:
    """After `check_rates`, which evaluates the rates that do not vary."""
    if _rates_vary(system):
        _evaluate_rates(system, time, y)
    update_monomials(system, y)
    if system.turnover * SUM_ROUNDING < system.relative_tolerance:
        multiply_rows(system.slopes, 0, system.unknowns, system.monomials, f)
    else:
        for index in range(len(system.rates)):
            for reaction in range(system.rates[index].first, system.rates[index].stop):
                system.flux[reaction] = system.constants[index] * mass_action(system, reaction, y)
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
def check_rates(system: System) -> None:
    """At the start of a step. A rate matters only while there is something for it to act on."""
    y = system.amounts.start
    _evaluate_rates(system, system.origin, y)
    for index in range(len(system.rates)):
        rate = system.rates[index]
        value = system.sheet.values[rate.formula.cell]
        if not value >= 0 and system.rates_read_state:
            value = without_undershoot(system, rate)
        if value < math.inf:
            rate.largest = max(rate.largest, value)
        negative = value < -ROUNDING * rate.largest and not rate.signed
        rate.overflowed = len(rate.formula.instructions) > 0 and _overflows(system.sheet, rate)
        if math.isnan(value) or negative or rate.overflowed:
            for reaction in range(rate.first, rate.stop):
                if mass_action(system, reaction, y) > PRESENT:
                    ask(system.port, Request.BAD_RATE.value, index)


@inlined
def without_undershoot(system: System, rate: Rate) -> float:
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
        return abs(values[rate.formula.cell]) > LARGEST_RATE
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


@inlined
def rates_have_moved(system: System) -> bool:
    """So far that the Jacobian would damp what is no longer stiff, or the other way round."""
    for index in range(len(system.rates) if _rates_vary(system) else 0):
        before = system.rates[index].in_jacobian
        if abs(system.constants[index] - before) > abs(before) / 2:
            return True
    return False


@kernel
def update_jacobian(system: System) -> None:
    """At the start of the step."""
    y, reactions = system.amounts.start, len(system.multiplicity)
    _evaluate_rates(system, system.origin, y)
    partials, reactants = system.partials, system.reactants
    for index in range(len(system.rates)):
        rate = system.rates[index]
        rate.in_jacobian = constant = system.constants[index]
        for varied in range(rate.order):
            for reaction in range(rate.first, rate.stop):
                partial = constant * system.multiplicity[reaction]
                for other in range(rate.order):
                    if other != varied:
                        partial *= y[reactants[other * reactions + reaction]]
                partials[varied * reactions + reaction] = partial
    multiply(system.assembly, system.partials, system.jacobian)
    system.fastest = 0.0
    for entry in system.diagonal:
        system.fastest = max(system.fastest, abs(system.jacobian[entry]))
    for ion in system.ions:
        free = abs(total_of(ion, y)) + SCARCE
        for species in ion.free:
            slope = min(ion.assumed, 0.0) * (free - abs(y[species])) / (free * free)
            system.jacobian[system.diagonal[species]] += slope
    if system.routines.feedback:
        call(system.routines.feedback, system)
    system.jacobian_age = 0
    for factors in system.factors:
        factors.scale = 0.0
