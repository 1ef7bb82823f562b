"""One step of the backward differentiation formulas (Gear), of orders 1 to 5, in Nordsieck's form.

The history is the polynomial of the last step, carried on. It passes through the last `order + 1`
solutions, and a step adds to it the one multiple of a fixed polynomial that makes its slope at the
new end obey the ODEs. A step that is kept has an estimated error within the tolerance.
"""

import math

from kappanb.engines.deterministic.kernel.features import accepts, at_resolution, short_of_corners
from kappanb.engines.deterministic.kernel.implicit import factorise_for, solve_with
from kappanb.engines.deterministic.kernel.kinetics import (
    check_rates,
    derivative,
    firing_rates,
    rates_have_moved,
    update_jacobian,
    update_monomials,
)
from kappanb.engines.deterministic.kernel.overdrawing import OVERDRAWN, overdraws
from kappanb.engines.deterministic.kernel.polynomials import HIGHEST_DEGREE
from kappanb.engines.deterministic.kernel.state import LONGEST, System
from kappanb.engines.kernel.port import spend
from kappanb.engines.kernel.signals import end_step
from kappanb.native import Array, entry, inlined, kernel

TARGET = 0.3  # the error, in units of the tolerance, for which a new size is chosen
MOST_GROWTH, LEAST_GROWTH, MOST_SHRINKING = 10.0, 1.2, 0.2
MOST_ATTEMPTS = 4
# Newton's iteration ends at this error, and keeps a factorisation while the step's scale is within
# this share of that for which it was made, for so many steps.
NEWTON_TOLERANCE, MOST_ITERATIONS = 0.1, 4
SCALE_MISMATCH, FACTORS_LIFE = 0.3, 20


@entry
def take_step(system: System) -> int:
    """Go on from a step that was taken to its end. Return 0 if the solution is not smooth there."""
    method = system.multistep
    check_rates(system)
    _carry_on(system)
    # It samples only a step's end, so it cannot begin on a corner either.
    share = short_of_corners(system, method.size, min(system.size, method.size) / 4) / method.size
    if MOST_SHRINKING <= share < 1:
        _resize(system, share)
    for _ in range(MOST_ATTEMPTS if share >= MOST_SHRINKING else 0):
        if at_resolution(system, method.size / 16):  # a jump, which is for a one-step method
            break
        error = _attempt(system)
        if error <= 1:
            _add_at_new_end(system, 1.0, method.correction)
            if not accepts(system, method.size, error):  # a feature of a rate lies ahead
                break
            method.error = error
            method.equal_steps += 1
            return 1
        _resize(system, max(_growth(error, system.amounts.degree), MOST_SHRINKING))
    system.whole_steps, system.jacobian_age = 0, system.jacobian_life
    end_step(system.sheet.signals)
    system.next_size = 2.0 ** math.floor(math.log2(method.size))
    return 0


@inlined
def _carry_on(system: System) -> None:
    """Shift the last step's polynomial to the present, and choose the next order and size."""
    method, history, order = system.multistep, system.amounts, system.amounts.degree
    for first in range(order):  # Horner's shift of the origin
        for term in range(order - 2, max(first - 2, -1), -1):
            _add(history.terms[term].values, 1.0, history.terms[term + 1].values)
    if not method.running:
        method.running, method.size, method.equal_steps = True, system.size, 0
        method.factors_age = FACTORS_LIFE
    if method.equal_steps > order:
        _adapt(system)
    _assign(method.last_correction, 1.0, method.correction)


@inlined
def _adapt(system: System) -> None:
    """The errors of the neighbouring orders follow from the backward differences of the solution:
    the correction is that of one order more, and the highest term holds that of this order."""
    method, difference = system.multistep, system.f2
    history, order = system.amounts, system.amounts.degree
    same, higher, lower = _growth(method.error, order), 0.0, 0.0
    if order < HIGHEST_DEGREE:
        _assign(difference, 1.0, method.correction)
        _add(difference, -1.0, method.last_correction)
        higher = _growth(_norm(system, difference) * _error_constant(order + 1), order + 1)
    _assign(difference, math.gamma(order + 1), history.terms[order - 1].values)
    if order > 1:
        lower = _growth(_norm(system, difference) * _error_constant(order - 1), order - 1)
    growth = max(same, higher, lower)
    if 1 <= growth < LEAST_GROWTH:
        return
    if higher > max(same, lower):
        history.degree = order + 1
        _assign(history.terms[order].values, 0.0, method.correction)
        _add_at_new_end(system, 1.0, method.correction)
    elif lower > same:
        _add_at_new_end(system, -1.0, difference)
        history.degree = order - 1
    _resize(system, min(growth, MOST_GROWTH, LONGEST / method.size))


@kernel
def _harmonic(order: int) -> float:
    """The slope at 1 of what `_add_at_new_end` adds."""
    total = 0.0
    for term in range(order):
        total += 1 / (term + 1)
    return total


@inlined
def _error_constant(order: int) -> float:
    return 1 / ((order + 1) * _harmonic(order))


@inlined
def _growth(error: float, order: int) -> float:
    return math.pow(TARGET / error, 1 / (order + 1))


@kernel
def _resize(system: System, growth: float) -> None:
    method = system.multistep
    method.size *= growth
    method.equal_steps = 0
    for term in range(system.amounts.degree):
        values = system.amounts.terms[term].values
        _assign(values, math.pow(growth, term + 1), values)


@kernel
def _add_at_new_end(system: System, factor: float, by: Array[float]) -> None:
    """Move the polynomials at 1, and leave them as they are at 0, -1, ..., 1 - degree."""
    to, weights = system.amounts, system.multistep.weights
    weights[0] = factor
    for root in range(1, to.degree):
        weights[root] = 0.0
        for term in range(root, -1, -1):
            weights[term] = (root * weights[term] + (weights[term - 1] if term else 0)) / (root + 1)
    for term in range(to.degree):
        _add(to.terms[term].values, weights[term], by)


@inlined
def _attempt(system: System) -> float:
    """Predict, find the correction, and return the error in units of the tolerance."""
    method, amounts = system.multistep, system.amounts
    order = amounts.degree
    _assign(method.predicted, 1.0, amounts.start)
    _assign(method.slope, 0.0, amounts.start)
    for term in range(order):
        values, per_ms = amounts.terms[term].values, (term + 1) / method.size
        for i in range(len(values)):
            method.predicted[i] += values[i]
            method.slope[i] += per_ms * values[i]
    for i in range(system.unknowns):
        allowed = system.absolute_tolerance + system.relative_tolerance * abs(method.predicted[i])
        method.per_tolerance[i] = 1 / allowed
    scale, factors = method.size / _harmonic(order), system.factors[0]
    method.factors_age += 1
    outdated = method.factors_age > FACTORS_LIFE or rates_have_moved(system)
    outdated |= not abs(scale / factors.scale - 1) < SCALE_MISMATCH
    if outdated or not _correct(system, scale):
        update_jacobian(system)
        factorise_for(system, factors, scale)
        method.factors_age, method.contraction = 0, 1.0
        if not _correct(system, scale):
            return math.inf
    update_monomials(system, system.trial)
    firing_rates(system, system.f1)
    for i in range(system.unknowns + 1, len(method.correction)):
        method.correction[i] = scale * (system.f1[i] - method.slope[i])
    error = _norm(system, method.correction) * _error_constant(order)
    return OVERDRAWN if error <= 1 and overdraws(system, method.size) else error


@kernel
def _correct(system: System, scale: float) -> bool:
    """Solve correction = scale (f(predicted + correction) - slope) by Newton's iteration."""
    method, trial, change, factors = system.multistep, system.trial, system.f1, system.factors[0]
    correction, slope = method.correction, method.slope
    _assign(trial, 1.0, method.predicted)
    for i in range(len(correction)):
        correction[i] = 0.0
    # Halfway between what is right for the stiff components and for the others
    damping, last = 2 / (1 + scale / factors.scale), math.inf
    for iteration in range(MOST_ITERATIONS):
        derivative(system, system.origin + method.size, trial, change)
        for i in range(system.unknowns):
            change[i] = damping * (scale * (change[i] - slope[i]) - correction[i])
        solve_with(system, factors, change, 1.0)
        for i in range(system.unknowns):
            correction[i] += change[i]
            trial[i] += change[i]
        spend(system.port, 2 + (len(system.multiplicity) + len(system.jacobian)) // 48)
        size = _norm(system, change)
        if iteration:
            method.contraction = max(0.3 * method.contraction, size / last)
        if size * min(max(method.contraction, abs(damping - 1)), 1.0) <= NEWTON_TOLERANCE:
            return True
        if not size < last:
            break
        last = size
    return False


@kernel
def _norm(system: System, vector: Array[float]) -> float:
    """The largest entry in units of the tolerance, or inf if one is NaN."""
    worst = total = 0.0
    for i in range(system.unknowns):
        size = abs(vector[i]) * system.multistep.per_tolerance[i]
        worst = size if size > worst else worst
        total += size
    return worst if total < math.inf else math.inf


@kernel
def _assign(to: Array[float], factor: float, vector: Array[float]) -> None:
    for i in range(len(to)):
        to[i] = factor * vector[i]


@kernel
def _add(to: Array[float], factor: float, vector: Array[float]) -> None:
    for i in range(len(to)):
        to[i] += factor * vector[i]
