"""One step of the L-stable Rosenbrock pair of Shampine and Reichelt (1997).

It has a free interpolant, needs no history, and keeps its second order with an old Jacobian.
A step that it keeps has an estimated error within the tolerance in every unknown.
Step sizes are powers of two, so that factorisations are used again.
"""

import math

from kappanb.engines.deterministic.kernel.features import accepts, short_of_corners
from kappanb.engines.deterministic.kernel.implicit import factorise_for, solve_with
from kappanb.engines.deterministic.kernel.kinetics import (
    check_rates,
    derivative,
    firing_rates,
    rates_have_moved,
    update_jacobian,
)
from kappanb.engines.deterministic.kernel.overdrawing import OVERDRAWN, overdraws
from kappanb.engines.deterministic.kernel.state import LONGEST, SHORTEST, Factors, System
from kappanb.engines.kernel.port import RUNNING, Request, ask, spend
from kappanb.native import inlined, kernel

GAMMA = 1 / (2 + math.sqrt(2))
E32 = 6 + math.sqrt(2)


@kernel
def take_step(system: System) -> None:
    """Fill the polynomials with the longest step from `origin` that is accurate enough."""
    time, y = system.origin, system.amounts.start
    check_rates(system)
    derivative(system, time, y, system.f0)
    size = system.next_size
    while size >= 2 * system.steady_for:
        size /= 2
    size = short_of_corners(system, size, 0.0)
    system.jacobian_age += 1
    if system.jacobian_age > system.jacobian_life or rates_have_moved(system) or system.sliding:
        update_jacobian(system)
    while system.port.status == RUNNING:
        error = _attempt(system, time, size)
        if accepts(system, size, error):
            if error < 1 / 12:
                system.next_size = max(system.next_size, min(_power_of_two(2 * size), LONGEST))
            break
        system.whole_steps = 0
        if error > 1 and system.jacobian_age:
            update_jacobian(system)
        else:
            size = system.next_size = _power_of_two(size / (2 if error < 8 else 8))
        if size < SHORTEST:
            ask(system.port, Request.DIVERGED.value, 0)


@inlined
def _power_of_two(size: float) -> float:
    """Rounded down. Only a step that ends on a signal's corner has another size."""
    return math.ldexp(0.5, math.frexp(size)[1])


@inlined
def _update_time_derivative(system: System, time: float, size: float) -> None:
    later, slope = time + size / 1024, system.time_derivative
    derivative(system, later, system.amounts.start, slope)
    for i in range(system.unknowns):
        slope[i] = (slope[i] - system.f0[i]) / (later - time) if later > time else 0.0


@inlined
def _factors(system: System, size: float) -> Factors:
    factors = system.factors[int(math.log2(size) + 1024.5) % len(system.factors)]
    if factors.scale != GAMMA * size:
        factorise_for(system, factors, GAMMA * size)
    return factors


@kernel
def _attempt(system: System, time: float, size: float) -> float:
    """Compute the stages, and return the error in units of the tolerance."""
    y, k1, k2 = system.amounts.start, system.k1, system.k2
    f0, f1, f2, trial = system.f0, system.f1, system.f2, system.trial
    if system.rates_read_time:
        _update_time_derivative(system, time, size)
    factors, unknowns = _factors(system, size), range(system.unknowns)
    for i in unknowns:
        k1[i] = f0[i] + GAMMA * size * system.time_derivative[i]
    solve_with(system, factors, k1, size)
    for i in unknowns:
        trial[i] = y[i] + size / 2 * k1[i]
    derivative(system, time + size / 2, trial, f1)
    firing_rates(system, f1)
    for i in unknowns:
        k2[i] = f1[i] - k1[i]
    solve_with(system, factors, k2, size)
    for i in unknowns:
        k2[i] += k1[i]
        trial[i] = y[i] + size * k2[i]
    derivative(system, time + size, trial, f2)
    for i in unknowns:
        f2[i] += (
            GAMMA * size * system.time_derivative[i] - E32 * (k2[i] - f1[i]) - 2 * (k1[i] - f0[i])
        )
    solve_with(system, factors, f2, size)
    spend(system.port, 4 + (len(system.multiplicity) + len(system.jacobian)) // 16)
    system.amounts.degree = 2
    linear, quadratic = system.amounts.terms[0].values, system.amounts.terms[1].values
    for i in unknowns:
        quadratic[i] = size / (1 - 2 * GAMMA) * (k2[i] - k1[i])
        linear[i] = size * k2[i] - quadratic[i]
    for i in range(system.unknowns + 1, len(linear)):
        linear[i], quadratic[i] = size * f1[i], 0.0
    worst = 0.0
    for i in unknowns:
        allowed = system.absolute_tolerance + system.relative_tolerance * abs(trial[i])
        error = size / 6 * abs(k1[i] - 2 * k2[i] + f2[i]) / allowed
        if not error < math.inf or not allowed < math.inf:
            return math.inf
        worst = max(worst, error)
    return OVERDRAWN if worst <= 1 and overdraws(system, size) else worst
