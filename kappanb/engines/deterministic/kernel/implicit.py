"""The linear systems of an implicit step, (I - scale J) x = b, by sparse LU or by BiCGSTAB.

Where the factors would fill in, they keep to the Jacobian's own pattern (ILU(0)), and precondition
the iteration of van der Vorst (1992). Either way x - b is in the range of J, so x conserves all
that b does. A system that cannot be solved gives NaN, and so a rejected step.
"""

import math

from kappanb.engines.deterministic.kernel.linear import factorise, multiply, solve
from kappanb.engines.deterministic.kernel.state import Factors, System
from kappanb.engines.kernel.port import spend
from kappanb.native import Array, call, entry, inlined, kernel

RESIDUAL = 0.02  # in units of the step's tolerance
MOST_ITERATIONS = 50


@kernel
def factorise_for(system: System, factors: Factors, scale: float) -> None:
    weights = factors.matrix.weights
    for at in range(len(weights)):
        weights[at] = -scale * system.jacobian[at]
    for at in system.diagonal:
        weights[at] += 1
    factorise(factors.matrix, system.diagonal, system.scratch)
    factors.scale = scale
    spend(system.port, len(weights))


@inlined
def solve_with(system: System, factors: Factors, x: Array[float], weight: float) -> None:
    """In place. `weight` times x is a change in the amounts."""
    if system.routines.iterate:
        _copy(system, x, system.krylov.residual)
        call(system.routines.iterate, system, factors, weight)
        _copy(system, system.krylov.solution, x)
    else:
        solve(factors.matrix, system.diagonal, x)


@entry
def iterate(system: System, factors: Factors, weight: float) -> int:
    """Solve for the right-hand side in `residual`."""
    krylov, unknowns = system.krylov, range(system.unknowns)
    x, residual, shadow = krylov.solution, krylov.residual, krylov.shadow
    direction, its_image, image = krylov.direction, krylov.direction_image, krylov.image
    for i in unknowns:
        x[i] = direction[i] = its_image[i] = 0.0
    # The factors alone often do, as when the step is short beside the fastest reaction.
    _apply(system, factors, residual, image)
    if _move(system, 1.0, image, weight):
        return 0
    _copy(system, residual, shadow)
    last_overlap = along = across = 1.0
    for _ in range(MOST_ITERATIONS):
        overlap = _dot(system, shadow, residual)
        kept, last_overlap = overlap / last_overlap * along / across, overlap
        for i in unknowns:
            direction[i] = residual[i] + kept * (direction[i] - across * its_image[i])
        _apply(system, factors, direction, its_image)
        along = overlap / _dot(system, shadow, its_image)
        if _move(system, along, its_image, weight):
            return 0
        _apply(system, factors, residual, image)
        across = _dot(system, image, residual) / _dot(system, image, image)
        if _move(system, across, image, weight):
            return 0
        if not math.isfinite(across):
            break
    x[0] = math.nan
    return 0


@kernel
def _apply(system: System, factors: Factors, vector: Array[float], image: Array[float]) -> None:
    """Precondition the vector, and multiply that by I - scale J."""
    preconditioned = system.krylov.preconditioned
    _copy(system, vector, preconditioned)
    solve(factors.matrix, system.diagonal, preconditioned)
    multiply(system.krylov.jacobian, preconditioned, image)
    for i in range(system.unknowns):
        image[i] = preconditioned[i] - factors.scale * image[i]
    spend(system.port, len(system.jacobian) // 16)


@kernel
def _move(system: System, length: float, image: Array[float], weight: float) -> bool:
    """Along what was last preconditioned. If the residual is then small, add it, and say so."""
    krylov, y, unmet = system.krylov, system.amounts.start, 0
    x, residual = krylov.solution, krylov.residual
    for i in range(system.unknowns):
        x[i] += length * krylov.preconditioned[i]
        residual[i] -= length * image[i]
        allowed = system.absolute_tolerance + system.relative_tolerance * abs(y[i])
        unmet += 0 if weight * abs(residual[i]) <= RESIDUAL * allowed else 1
    for i in range(0 if unmet else system.unknowns):
        x[i] += residual[i]
    return not unmet


@kernel
def _copy(system: System, vector: Array[float], to: Array[float]) -> None:
    for i in range(system.unknowns):
        to[i] = vector[i]


@kernel
def _dot(system: System, one: Array[float], other: Array[float]) -> float:
    total = 0.0
    for i in range(system.unknowns):
        total += one[i] * other[i]
    return total
