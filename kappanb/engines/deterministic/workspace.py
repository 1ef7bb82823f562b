"""The arrays that one run of the ODEs works in."""

from __future__ import annotations

from kappanb.engines.deterministic.kernel.enclosures import POINTS, Comparison, Enclosures
from kappanb.engines.deterministic.kernel.linear import Matrix
from kappanb.engines.deterministic.kernel.polynomials import HIGHEST_DEGREE, Polynomials, Vector
from kappanb.engines.deterministic.kernel.state import Factors, System
from kappanb.native import Memory, Struct

KEPT_FACTORISATIONS = 6


def allocate(system: System, pattern: Matrix, memory: Memory) -> None:
    """For a system that has its tables, sheet, rates and routines. `pattern` is the factors'."""
    size = system.unknowns + 1 + len(system.rates)
    readings, reactions = len(system.readout_cells), len(system.multiplicity)

    def vectors(owner: Struct, names: str, length: int) -> None:
        for name in names.split():
            setattr(owner, name, memory.zeros(float, length))

    def polynomials(count: int, degree: int) -> Polynomials:
        terms = [Vector(memory.zeros(float, count)) for _ in range(degree)]
        return Polynomials(memory.zeros(float, count), memory.array(Vector, terms))

    def matrix() -> Matrix:
        return Matrix(pattern.starts, pattern.columns, memory.zeros(float, len(pattern.columns)))

    degree = HIGHEST_DEGREE if system.routines.multistep else 2
    system.amounts, system.readings = polynomials(size, degree), polynomials(readings, degree)
    vectors(system, "rounding trial k1 k2 f0 f1 f2 time_derivative", size)
    system.amounts.start[system.unknowns] = system.trial[system.unknowns] = 1.0
    vectors(system, "scratch", size + readings)
    vectors(system, "flux", reactions)
    products = len(system.monomial_factors) // system.order
    vectors(system, "monomials", system.unknowns + 1 + products)
    system.constants = memory.array(float, [0.0] * len(system.rates) + [1.0])
    system.slopes.weights = memory.array(float, system.slopes.weights.numpy())
    vectors(system, "partials", reactions * system.order)
    system.krylov.jacobian = matrix()
    system.jacobian = system.krylov.jacobian.weights
    system.factors = memory.array(Factors, (Factors(matrix()) for _ in range(KEPT_FACTORISATIONS)))
    if system.routines.multistep:
        multistep = system.multistep
        vectors(multistep, "predicted slope correction last_correction per_tolerance", size)
        vectors(multistep, "weights", degree)
    if system.routines.iterate:
        names = "solution residual shadow direction direction_image image preconditioned"
        vectors(system.krylov, names, system.unknowns)
    if system.routines.bound_rates or system.routines.watch:
        cells = len(system.sheet.values)
        system.enclosures = Enclosures(
            abrupt=memory.zeros(bool, cells), comparisons=memory.zeros(Comparison, cells)
        )
        vectors(system.enclosures, "low high", cells * POINTS)
        vectors(system.enclosures, "false_alarms last_value", cells)
        vectors(system.enclosures, "work", POINTS)
