"""How well the data fix the values, in numbers and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import lsq_linear
from scipy.special import chdtri, stdtrit

from kappanb.experiments.fitting.problem import Problem
from kappanb.experiments.fitting.search import LEAST_NOISE, SHORTEST_MOVE, Point, Search
from kappanb.experiments.results.statistics import Values

LEAST_SINGULAR_VALUE = 1e-6  # of slopes that are each of length 1
LEAST_SHARE = 0.05  # of a direction that the data do not see, for an unknown to be part of it
CLOSE_CORRELATION = 0.95
WIDE_INTERVAL = math.log(2)  # to either side, in an unknown's coordinate
CHANCE = 0.1  # that trials which are alike are taken to differ, and get wider errors
NEAR_BOUND = 0.02  # in an unknown's coordinate
FAR = 1000  # times its first value, for a rate to have run off
Mask = NDArray[np.bool_]


class Uncertainty(NamedTuple):
    """In the coordinates of the search."""

    errors: Values
    reach: Values  # of the 95% intervals, to either side
    correlations: Values
    converged: bool
    faults: list[str]  # which deserve a warning
    remarks: list[str]

    @classmethod
    def unknown(cls, count: int, why: str) -> Uncertainty:
        none = np.full(count, np.nan)
        return cls(none, none, np.outer(none, none), False, [why], [])


class _Resolution(NamedTuple):
    inverse: Values  # takes residuals to the move that would undo them
    idle: Mask  # the unknowns that do nothing
    blind: list[Mask]  # each set of those that can make up for each other
    rank: int


def uncertainty(problem: Problem, search: Search) -> Uncertainty:
    best, weights = search.best, search.weights[:, None]
    slopes = weights * (problem.slopes(best.x, best.twin) if best.slopes is None else best.slopes)
    finer = weights * problem.slopes(best.x, best.twin, share=0.5)
    residuals = search.residuals(best)
    inverse, idle, blind, rank = _resolution(slopes, slopes - finer)
    # Each point stands for its own variance (HC3), since noise differs by column and grows with
    # the signal. So the errors hold whatever the weights are.
    leverage = np.minimum(np.einsum("ij,ji->i", slopes, inverse), 0.99)
    influence = inverse * (residuals / (1 - leverage))
    covariance = influence @ influence.T
    is_lost, freedom = np.any([idle, *blind], axis=0), len(residuals) - rank
    remarks = list(_of_streaks(problem, best))
    if by_trial := _between_trials(problem, influence):
        covariance, freedom = by_trial
        remarks.append(
            "the trials differ by more than their noise, so the errors come from the scatter "
            "between them"
        )
    errors = np.sqrt(np.diag(covariance))
    shape = covariance if errors[~is_lost].all() else inverse @ inverse.T  # an exact fit
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = shape / np.sqrt(np.outer(np.diag(shape), np.diag(shape)))
    correlations[is_lost], correlations[:, is_lost] = np.nan, np.nan
    for pair in (np.flatnonzero(members) for members in blind if members.sum() == 2):
        correlations[pair, pair[::-1]] = -np.sign(slopes[:, pair[0]] @ slopes[:, pair[1]])
    np.fill_diagonal(correlations, 1.0)
    errors = np.where(is_lost, np.inf, np.hypot(errors, SHORTEST_MOVE * problem.steps))
    reach = errors * stdtrit(freedom, 0.975)

    is_held = _held(problem, best.x, -inverse @ residuals) & ~is_lost
    move = _resolution(slopes * ~is_held, (slopes - finer) * ~is_held).inverse @ residuals
    is_close = bool((abs(move) < np.maximum(errors, problem.steps / 4)).all())
    converged = best.is_end and (is_close or _is_level(problem, best.x, slopes, residuals))
    faults = [] if converged else [_why_not_converged(best)]
    faults += _of_sizes(problem, best)
    faults += _of_unknowns(problem, best.x, idle, blind, is_held)
    faults += _of_wide_intervals(problem, np.where(is_lost | is_held, 0, reach), correlations)
    faults += _of_other_starts(problem, search, reach)
    return Uncertainty(errors, reach, correlations, converged, faults, remarks)


def _between_trials(problem: Problem, influence: Values) -> tuple[Values, int] | None:
    """The covariance with each trial as one observation, and its degrees of freedom; but only
    if the trials pull on the values more unevenly than independent points would."""
    cases = np.array([case for case, _ in problem.series])[problem.series_of_point]
    trials = np.concatenate([each.trial for _, each in problem.series])
    between, within, others = np.zeros((3, len(influence), len(influence)))
    freedom = 0
    for case in np.unique(cases):
        own, numbers = influence[:, cases == case], trials[cases == case]
        pulls = np.array([own[:, numbers == each].sum(axis=1) for each in np.unique(numbers)])
        if len(pulls) == 1:
            others += own @ own.T
        else:
            between += len(pulls) * np.cov(pulls.T)
            within += own @ own.T
            freedom += len(pulls) - 1
    limit = chdtri(freedom, CHANCE / len(influence)) / freedom if freedom else math.inf
    is_uneven = freedom and (np.diag(between) > limit * np.diag(within)).any()
    return (between + others, freedom) if is_uneven else None


def _resolution(slopes: Values, doubt: Values) -> _Resolution:
    """The data see a direction only if the slope along it stands out from its own error."""
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths <= np.maximum(2 * np.linalg.norm(doubt, axis=0), 1e-10 * lengths.max())
    scales = np.where(idle, 0.0, 1 / np.where(idle, 1.0, lengths))
    left, sizes, directions = np.linalg.svd(slopes * scales, full_matrices=False)
    floors = 2 * np.linalg.norm((doubt * scales) @ directions.T, axis=0)
    is_seen = sizes > np.maximum(np.minimum(floors, 0.1), LEAST_SINGULAR_VALUE)
    inverse = scales[:, None] * (directions[is_seen].T / sizes[is_seen]) @ left[:, is_seen].T
    unseen = directions[~is_seen] * ~idle
    linked = np.abs(unseen.T @ unseen) > LEAST_SHARE**2
    linked &= np.outer(np.diag(linked), np.diag(linked))
    sets = {tuple(row) for row in np.linalg.matrix_power(linked, len(linked)) if row.any()}
    blind = [np.array(members) for members in sorted(sets, reverse=True)]
    return _Resolution(inverse, idle, blind, int(is_seen.sum()))


def _is_level(problem: Problem, x: Values, slopes: Values, residuals: Values) -> bool:
    """Whether no move nearby, within the bounds, gains as much as the variance of one point."""
    bounds = np.maximum(problem.low - x, -1), np.minimum(problem.high - x, 1)
    cost, least = residuals @ residuals, 2 * lsq_linear(slopes, -residuals, bounds).cost
    return bool(cost - least < cost / (len(residuals) - len(x)))


def _held(problem: Problem, x: Values, move: Values) -> Mask:
    """At a bound, or close to one and pressing on it."""
    room = np.minimum(x - problem.low, problem.high - x)
    would_cross = (x + move < problem.low) | (x + move > problem.high)
    return np.asarray((room < problem.steps / 100) | (would_cross & (room < NEAR_BOUND)))


def _listed(names: Sequence[str]) -> str:
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def _why_not_converged(best: Point) -> str:
    if best.is_end:
        return (
            "the fit did not converge: it stalled where the slopes still point downhill. Try "
            "other first values, bounds or more starts"
        )
    return "the fit did not converge within max_steps. Go on from fit.experiment, or raise it"


def _of_sizes(problem: Problem, best: Point) -> Iterator[str]:
    fits, data = problem.by_series(best.twin), problem.by_series(problem.data)
    for (_, measured), fit, datum in zip(problem.series, fits, data, strict=True):
        # Noise alone, around a twin that is about 0, has no mean to speak of.
        if fit > 10 * datum > 0 or abs(measured.y.mean()) > max(10 * fit, datum / 3):
            yield (
                f"the data for '{measured.variable}' are about {datum:.3g} {measured.unit}, and "
                f"the fit about {fit:.3g}: check the unit in their header"
            )


def _of_unknowns(
    problem: Problem, x: Values, idle: Mask, blind: list[Mask], is_held: Mask
) -> Iterator[str]:
    names = np.array([each.name for each in problem.unknowns])
    for at in np.flatnonzero(idle | is_held).tolist():
        unknown, value = problem.unknowns[at], problem.unknowns[at].value(x[at])
        if unknown.scale is None and value < unknown.first / FAR:
            yield (
                f"'{unknown.name}' ran towards 0. If it may be negative, as an offset may, give "
                "it a negative lower bound"
            )
        elif idle[at]:
            yield (
                f"the data say nothing of '{unknown.name}': near {value:.4g} it does not change "
                "what is fitted"
            )
    for members in blind:
        yield (
            f"the data cannot tell {_listed(names[members].tolist())} apart: a change in one is "
            "made up for by the rest. Fix one, or add an experiment that depends on them otherwise"
        )
    for at in np.flatnonzero(is_held).tolist():
        unknown = problem.unknowns[at]
        is_low = x[at] - problem.low[at] < problem.high[at] - x[at]
        side, bound = ("lower", unknown.low) if is_low else ("upper", unknown.high)
        yield (
            f"'{unknown.name}' sits at its {side} bound, {bound:g}: the best value may lie beyond "
            "it, and the errors take no account of that"
        )


def _of_wide_intervals(problem: Problem, reach: Values, correlations: Values) -> Iterator[str]:
    names = [each.name for each in problem.unknowns]
    for at in np.flatnonzero(reach > WIDE_INTERVAL).tolist():
        partners = [n for n in np.flatnonzero(abs(correlations[at]) > CLOSE_CORRELATION) if n != at]
        if not partners and problem.unknowns[at].scale is None:
            yield f"the data hardly fix '{names[at]}': it may be off by more than a factor of 2"
        for other in (n for n in partners if n > at or reach[n] <= WIDE_INTERVAL):
            yield (
                f"the data cannot tell {_listed([names[at], names[other]])} apart at this level of "
                f"noise: their correlation is {correlations[at, other]:.4f}, and they are loose"
            )


def _of_other_starts(problem: Problem, search: Search, reach: Values) -> Iterator[str]:
    best, least = search.best, search.cost(search.best)
    # Within four variances of a residual, or within the solver's error of an exact fit
    margin = 4 * least / (len(problem.data) - len(reach))
    margin += 1e-8 * float(np.square(search.weights * problem.data).sum())
    for end in search.ends:
        is_elsewhere = abs(end.x - best.x) > np.maximum(2 * reach, 5 * problem.steps)
        if search.cost(end) < least + margin and is_elsewhere.any():
            values = ", ".join(f"{n} = {v:.4g}" for n, v in problem.values(end.x).items())
            yield f"other values fit as well, from another start: {values}"
            return


def _of_streaks(problem: Problem, best: Point) -> Iterator[str]:
    streaky = {}
    for number, (_, measured) in enumerate(problem.series):
        residuals = (problem.data - best.twin)[problem.series_of_point == number]
        total = float(residuals @ residuals)
        if total > len(residuals) * (LEAST_NOISE * np.ptp(measured.y)) ** 2:
            neighbours = (residuals[1:] * residuals[:-1])[np.diff(measured.trial) == 0]
            if (alike := neighbours.sum() / total) > max(0.3, 3 / math.sqrt(len(residuals))):
                streaky[measured.variable] = alike
    if streaky:
        closest = min(max(streaky.values()), 0.999)
        factor = math.sqrt((1 + closest) / (1 - closest))  # if only neighbours share their noise
        yield (
            f"the residuals of {_listed(list(streaky))} run in streaks (neighbours correlate by "
            f"{closest:.2f}): the model misses something, or the noise is not "
            f"independent. Either way, the true errors may be {factor:.2g} times these, or more"
        )
