"""Diffusion between compartments of known size, by finite volumes.

A complex with the coefficient D leaves a compartment of volume V at the rate D g / V through each
opening, where 1 / g is the integral of dx / A from one centre to the other.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.plan import Plan, Start, amount_variable
from kappanb.engines.spatial import totals
from kappanb.engines.spatial.forms import InitialAmounts, forms_of, initial_of
from kappanb.engines.spatial.hops import anchors
from kappanb.engines.spatial.space import (
    OUTSIDE,
    Exit,
    LocalPlan,
    Space,
    Transport,
    amount_of_form,
    hidden,
    outlet_variable,
    tally_token,
    times,
    with_variables,
)
from kappanb.language.expressions import Number, Operation, Token, Variable
from kappanb.language.initial_amounts import WHOLE_VARIABLE
from kappanb.language.model import program_of
from kappanb.language.patterns import Pattern
from kappanb.language.program import Apply, Intervention, Program
from kappanb.language.rules import Rule, TokenChange

Amounts = NDArray[np.float64]
_IS_PRIMARY = hidden("is primary")


@dataclass(frozen=True)
class Contents:
    """What a compartment or a reservoir starts with: as much in each µm³ as %init puts in a
    volume whose 'vol' and 'area' are given, and in which `initial` makes so many molecules."""

    volume: float
    variables: Mapping[str, float]
    everywhere: Mapping[str, float] = field(default_factory=dict)
    here: Mapping[str, float] = field(default_factory=dict)
    # As a spine's head is. Any other gets what does not move only from `here`, and is left alone
    # by interventions on the mixture.
    is_primary: bool = True


class Vessel(NamedTuple):
    """A well-mixed compartment."""

    volume: float  # µm³
    variables: Mapping[str, float]  # 'vol' and 'area', where the model has them
    voltage: float
    contents: Contents
    openings: Mapping[int, float]  # µm, by the number of each neighbour
    reservoir: Contents | None = None  # the neighbour that is OUTSIDE


def _coefficient_variable(kind: str) -> str:
    return hidden("diffusion", kind)


def _inflow_variable(form: int) -> str:
    return hidden("inflow", form)


def mobile_kinds(coefficients: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(sorted((k for k in coefficients if coefficients[k]), key=coefficients.__getitem__))


def slowest_of(form: Pattern | str, coefficients: Mapping[str, float]) -> float:
    return 0.0 if isinstance(form, str) else min(coefficients.get(a.name, 0.0) for a in form)


@functools.lru_cache(maxsize=8)
def local_plan(
    plan: Plan, mobile: tuple[str, ...], is_open: bool, summed: bool, confined: bool
) -> LocalPlan:
    """Where `summed`, each compartment also gives what `totals` needs of it. Where
    `confined`, some are not primary."""
    program = plan.program
    made = [form.made for form in forms_of(program)]
    names = [_IS_PRIMARY, outlet_variable(0), *map(_coefficient_variable, mobile)]
    names += map(amount_of_form, range(len(made)))
    rules, transports = list(program.rules), {}
    for agent in anchors(program, mobile):
        transports[len(rules)] = Transport(0, agent.name)
        rate = times(Variable(_coefficient_variable(agent.name)), outlet_variable(0))
        rules.append(Rule((agent,), (agent,), rate=rate, name=hidden("hop", len(rules))))
    for at, form in enumerate(made if is_open else ()):
        if not isinstance(form, str) and all(agent.name in mobile for agent in form):
            kinds = [agent.name for agent in form]
            tallies = tuple(
                TokenChange(Number(held), Token(tally_token(ion)))
                for ion in plan.ions
                if (held := plan.ions_in(kinds, ion))
            )
            names.append(name := _inflow_variable(at))
            inflow = replace(Rule.creating(*form), tokens=tallies, rate=Variable(name))
            rules.append(replace(inflow, name=hidden("from the reservoir", at)))
    mods = list(program.interventions)  # those that stop at a counter's maximum come first
    own = len(mods) - len(program_of(plan.model).interventions) if confined else len(mods)
    mods[own:] = (_confined(mod, program) for mod in mods[own:])
    local = replace(
        program,
        tokens=[*program.tokens, *map(tally_token, plan.ions)],
        variables=with_variables(program, names),
        rules=rules,
        interventions=mods,
        initial=initial_of(made),
    )
    leaves = totals.of_observables(plan).leaves if summed else ()
    given = {"transports": transports, "mobile": mobile, "forms": tuple(made)}
    return LocalPlan.of(plan, local, also_output=leaves, **given)


def _confined(mod: Intervention, program: Program) -> Intervention:
    """One that goes by the time alone still sets its variables everywhere."""
    is_primary = Operation(">", (Variable(_IS_PRIMARY), Number(0.0)))
    if any(map(totals.is_amount, program.expanded(mod.expressions()))):
        return replace(mod, condition=Operation("&&", (is_primary, mod.condition)))
    effects = (
        replace(effect, times=Operation("?", (is_primary, effect.times, Number(0.0))))
        if isinstance(effect, Apply)
        else effect
        for effect in mod.effects
    )
    return replace(mod, effects=tuple(effects))


@functools.lru_cache(maxsize=8)
def _initial_amounts(plan: Plan) -> InitialAmounts:
    return InitialAmounts(plan)


def diffusing_space(
    start: Start,
    coefficients: Mapping[str, float],
    vessels: Sequence[Vessel],
    rounding: np.random.Generator | None,
    summed: bool = False,
) -> Space:
    """`coefficients` are in µm²/ms. With `rounding`, amounts are whole numbers."""
    is_open = any(OUTSIDE in vessel.openings for vessel in vessels)
    confined = not all(vessel.contents.is_primary for vessel in vessels)
    plan = local_plan(start.plan, mobile_kinds(coefficients), is_open, summed, confined)
    moves = np.array([slowest_of(form, coefficients) for form in plan.forms]) * plan.ms_per_unit
    densities = _Densities(start, moves > 0)
    values = []
    for vessel in vessels:
        inflows = np.zeros(len(moves))
        if vessel.reservoir and OUTSIDE in vessel.openings:
            inflows = densities.of(vessel.reservoir) * moves * vessel.openings[OUTSIDE]
        flowing = np.flatnonzero(moves).tolist() if is_open else ()
        values.append({**vessel.variables, **{_inflow_variable(k): inflows[k] for k in flowing}})
        values[-1] |= {_IS_PRIMARY: float(vessel.contents.is_primary)} if confined else {}
    amounts = np.array([densities.of(vessel.contents) * vessel.volume for vessel in vessels])
    if rounding:
        amounts = _whole(amounts, [isinstance(form, str) for form in plan.forms], rounding)
    shared = {_coefficient_variable(k): coefficients[k] * plan.ms_per_unit for k in plan.mobile}
    exits = [[Exit(to, g / each.volume) for to, g in each.openings.items()] for each in vessels]
    return Space(
        replace(start, plan=plan, values={**start.values, **shared}),
        values,
        [vessel.voltage for vessel in vessels],
        amounts.tolist(),
        [exits],
    )


class _Densities:
    """Of each form, in molecules per µm³."""

    def __init__(self, start: Start, is_mobile: NDArray[np.bool_]) -> None:
        self._start, self._is_mobile = start, is_mobile
        self._known: dict[int, Amounts] = {}

    def of(self, contents: Contents) -> Amounts:
        if id(contents) not in self._known:
            amounts = self._amounts(contents, {**contents.everywhere, **contents.here})
            if not contents.is_primary:
                amounts -= np.where(
                    self._is_mobile, 0, self._amounts(contents, contents.everywhere)
                )
            self._known[id(contents)] = amounts.clip(0) / contents.volume
        return self._known[id(contents)]

    def _amounts(self, contents: Contents, given: Mapping[str, float]) -> Amounts:
        plan = self._start.plan
        replaced = {amount_variable(name): given.get(name, 0.0) for name in plan.replaced}
        values = {**self._start.values, **contents.variables, **replaced, WHOLE_VARIABLE: 0.0}
        return _initial_amounts(plan)(values)


def _whole(amounts: Amounts, is_token: list[bool], random: np.random.Generator) -> Amounts:
    """Each form's total goes to the nearest whole number, and the fractions are dealt out by
    systematic sampling. So a compartment has its share on average, though that be 0.1 ions."""
    whole = np.floor(amounts.round(7))
    sums = np.cumsum(amounts.round(7) - whole, axis=0)
    left, rest = sums[-1], np.floor(sums[-1] + 0.5)
    shares = np.divide(sums, left, out=np.zeros_like(sums), where=left > 0)
    dealt = np.diff(np.floor(shares * rest + random.random(len(rest))), axis=0, prepend=0)
    stays_a_fraction = np.array(is_token, bool) & (abs(rest - left) > 1e-4)
    return np.where(stays_a_fraction, amounts, whole + dealt)
