"""The Jacobian's columns for the amounts that rates read, by finite differences.

Each is a difference of two derivatives, so it conserves what they do.
"""

from kappanb.engines.deterministic.kernel.kinetics import derivative
from kappanb.engines.deterministic.kernel.state import System
from kappanb.native import Array, entry, inlined, kernel


@entry
def update_columns(system: System) -> int:
    system.differencing = True
    derivative(system, system.origin, system.amounts.start, system.f0)
    for column in system.feedback:
        _update_column(system, system.origin, column)
    system.differencing = False
    return 0


@inlined
def _update_column(system: System, time: float, column: int) -> None:
    """A difference across a threshold would pass for stiffness, and hold the amount there. So it
    is taken to the side on which it is gentler."""
    pattern, amount = system.factors[0].matrix, system.amounts.start[column]
    step = (1e-9 if system.sliding else 1e-7) * abs(amount) + system.absolute_tolerance
    forward = _slopes_by_difference(system, time, column, step, system.f1)
    backward = _slopes_by_difference(system, time, column, -step, system.f2)
    slopes = system.f2 if backward < forward / 2 else system.f1
    # The pattern is symmetric, so a row's columns are also the column's rows.
    for mirror in range(pattern.starts[column], pattern.starts[column + 1]):
        row = pattern.columns[mirror]
        for at in range(pattern.starts[row], pattern.starts[row + 1]):
            if pattern.columns[at] == column:
                system.jacobian[at] = slopes[row]


@kernel
def _slopes_by_difference(
    system: System, time: float, column: int, step: float, slopes: Array[float]
) -> float:
    """Return the sum of their sizes."""
    y, total = system.amounts.start, 0.0
    kept = y[column]
    y[column] += step
    derivative(system, time, y, slopes)
    for row in range(system.unknowns):
        slopes[row] = (slopes[row] - system.f0[row]) / (y[column] - kept)
        total += abs(slopes[row])
    y[column] = kept
    return total
