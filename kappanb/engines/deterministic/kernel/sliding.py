"""Sliding along a threshold (Filippov), by a boundary layer (Utkin).

A rate that switches at a threshold may push an amount back from both sides, and steps would cross
it without end. Such a comparison becomes a narrow ramp from false to true. The amount then rests
on the ramp, where the two rates mix in the share that holds it there, as they do in a noisy run.
"""

from kappanb.engines.deterministic.kernel.enclosures import Comparison
from kappanb.engines.deterministic.kernel.state import System
from kappanb.engines.kernel.sheet import CHOOSE, LESS, result_of
from kappanb.native import entry, inlined

# The ramp is as wide as the change in the comparison when the amounts change by so much.
RELATIVE_WIDTH, ABSOLUTE_WIDTH = 1e-5, 1e-6
REVERSALS = 500  # more than it takes to close in on a threshold and to cross it


@entry
def evaluate_with_ramps(system: System) -> int:
    """Bring the rates up to date, and count how often the steps' stages reverse a comparison."""
    values = system.sheet.values
    for step in system.varying_rates.instructions:
        if system.sheet.pinned[step.target]:
            continue
        a, b, c = values[step.a], values[step.b], values[step.c]
        comparison = system.enclosures.comparisons[step.target]
        if step.operator == LESS and 0 < b - a < comparison.ramp:
            values[step.target] = (b - a) / comparison.ramp
        elif step.operator == CHOOSE and 0 < a < 1:
            values[step.target] = a * b + (1 - a) * c
        else:
            values[step.target] = result_of(system.sheet, step.operator, a, b, c)
        if step.operator == LESS and not system.differencing:
            comparison.reversals += 1 if (a < b) != comparison.holds else 0
            comparison.holds, comparison.farthest = a < b, max(comparison.farthest, abs(b - a))
    return 0


@inlined
def update_ramp(comparison: Comparison, margin: float, width: float) -> bool:
    """Given by how much it is true at the end of a step. Return whether the ramp changed."""
    ramp = comparison.ramp
    sliding = ramp > 0
    if comparison.reversals >= REVERSALS:
        # An amount that only nears the threshold comes ever closer.
        sliding |= comparison.farthest_before / 10 < comparison.farthest < width
        comparison.farthest_before, comparison.farthest = comparison.farthest, 0.0
        comparison.reversals = 0
    if not (sliding and abs(margin) < 2 * width):
        comparison.ramp = 0.0
    elif not width / 2 < ramp < 2 * width:
        comparison.ramp = width
    return comparison.ramp != ramp
