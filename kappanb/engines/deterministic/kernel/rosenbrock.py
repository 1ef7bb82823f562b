"""One step of the L-stable Rosenbrock pair of Shampine and Reichelt (1997).

It has a free interpolant, needs no history, and keeps its second order with an old Jacobian.
A step that it keeps has an estimated error within the tolerance in every unknown.
Step sizes are powers of two, so that factorisations are used again.
"""

import math

from kappanb.engines.deterministic.kernel.features import accepts
from kappanb.engines.deterministic.kernel.kinetics import (
    check_rates,
    derivative,
    update_jacobian,
)
from kappanb.engines.deterministic.kernel.linear import Matrix, factorise, solve
from kappanb.engines.deterministic.kernel.state import System
from kappanb.engines.kernel.port import RUNNING, Request, ask, spend
from kappanb.native import inlined, kernel

GAMMA = 1 / (2 + math.sqrt(2))
E32 = 6 + math.sqrt(2)
LONGEST, SHORTEST = 2.0**30, 2.0**-120


@kernel
def take_step(system: System) -> None:
    """Fill the polynomials with the longest step from `origin` that is accurate enough."""
    time, y = system.origin, system.amounts.start
    derivative(system, time, y, system.f0)
    check_rates(system, y)
    size = system.next_size
    while size >= 2 * system.steady_for:
        size /= 2
    system.jacobian_age += 1
    if system.jacobian_age > system.jacobian_life:
        update_jacobian(system, time)
    while system.port.status == RUNNING:
        error = _attempt(system, time, size)
        if accepts(system, size, error):
            if error < 1 / 12:
                system.next_size = max(system.next_size, min(2 * size, LONGEST))
            break
        if error > 1 and system.jacobian_age:
            update_jacobian(system, time)
        else:
            size = system.next_size = size / (2 if error < 8 else 8)
        if size < SHORTEST:
            ask(system.port, Request.DIVERGED.value, 0)


@inlined
def _update_time_derivative(system: System, time: float, size: float) -> None:
    later, slope = time + size / 1024, system.time_derivative
    derivative(system, later, system.amounts.start, slope)
    for i in range(system.unknowns):
        slope[i] = (slope[i] - system.f0[i]) / (later - time) if later > time else 0.0


@kernel
def _factors(system: System, size: float) -> Matrix:
    factors = system.factors[int(math.log2(size) + 1024.5) % len(system.factors)]
    if factors.size != size:
        weights = factors.matrix.weights
        for entry in range(len(weights)):
            weights[entry] = -GAMMA * size * system.jacobian[entry]
        for entry in system.diagonal:
            weights[entry] += 1
        factorise(factors.matrix, system.diagonal, system.scratch)
        factors.size = size
        spend(system.port, len(weights))
    return factors.matrix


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
    solve(factors, system.diagonal, k1)
    for i in unknowns:
        trial[i] = y[i] + size / 2 * k1[i]
    derivative(system, time + size / 2, trial, f1)
    for rate in system.rates:
        flow = 0.0
        for reaction in range(rate.first, rate.stop):
            flow += system.flux[reaction]
        rate.flow = flow
    for i in unknowns:
        k2[i] = f1[i] - k1[i]
    solve(factors, system.diagonal, k2)
    for i in unknowns:
        k2[i] += k1[i]
        trial[i] = y[i] + size * k2[i]
    derivative(system, time + size, trial, f2)
    for i in unknowns:
        f2[i] += (
            GAMMA * size * system.time_derivative[i] - E32 * (k2[i] - f1[i]) - 2 * (k1[i] - f0[i])
        )
    solve(factors, system.diagonal, f2)
    spend(system.port, 4 + (len(system.flux) + len(system.jacobian)) // 16)
    system.amounts.degree = 2
    linear, quadratic = system.amounts.terms[0].values, system.amounts.terms[1].values
    for i in unknowns:
        quadratic[i] = size / (1 - 2 * GAMMA) * (k2[i] - k1[i])
        linear[i] = size * k2[i] - quadratic[i]
    worst = 0.0
    for i in unknowns:
        allowed = system.absolute_tolerance + system.relative_tolerance * abs(trial[i])
        error = size / 6 * abs(k1[i] - 2 * k2[i] + f2[i]) / allowed
        if not error < math.inf or not allowed < math.inf:
            return math.inf
        worst = max(worst, error)
    return worst
