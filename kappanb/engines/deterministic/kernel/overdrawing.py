"""Steps that use up more of a reactant than there is.

Where A and B meet very fast and A is fed slowly, A stays far below the tolerance while B falls.
Past B = 0 there is a false solution with both negative. It is unstable, but an implicit step that
is long beside that instability follows it, and sees no error.
"""

from kappanb.engines.deterministic.kernel.state import System
from kappanb.native import inlined, kernel

OVERDRAWN = 100.0  # the error of such a step, in units of the tolerance
MOST_GROWTH = 0.5  # of the instability in one step, in e-folds
HARMLESS = 1e-3  # so much leaves room for a reaction's multiplicity


@kernel
def overdraws(system: System, size: float) -> bool:
    """Whether the step to `trial` takes a reactant so far below 0 that it misses what follows."""
    lowest = fastest = 0.0
    for i in range(system.unknowns):
        lowest = min(lowest, system.trial[i])
    if lowest == 0:
        return False
    for constant in system.constants:
        fastest = max(fastest, constant)
    if system.order <= 2 and -lowest * fastest * size < HARMLESS:
        return False
    for index in range(len(system.rates)):
        for reaction in range(system.rates[index].first, system.rates[index].stop):
            if system.constants[index] * _growth(system, reaction) * size > MOST_GROWTH:
                return True
    return False


@inlined
def _growth(system: System, reaction: int) -> float:
    """Of a reactant whose partner is falling below 0, for a rate constant of 1."""
    y, reactions, most = system.trial, len(system.multiplicity), 0.0
    for growing in range(system.order):
        growth, is_falling = -system.multiplicity[reaction], False
        for position in range(system.order):
            partner = system.reactants[position * reactions + reaction]
            if position != growing:
                growth *= y[partner]
                is_falling |= y[partner] < min(system.amounts.start[partner], 0.0)
        if is_falling and system.reactants[growing * reactions + reaction] < system.unknowns:
            most = max(most, growth)
    return most
