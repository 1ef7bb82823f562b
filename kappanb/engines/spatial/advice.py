"""Warnings that a compartment is too small, or too long, for a model to mean what it says."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kappanb.engines.plan import Plan, Start
from kappanb.engines.spatial.diffusion import slowest_of
from kappanb.engines.spatial.forms import Calculator
from kappanb.engines.spatial.totals import SIZES, is_amount
from kappanb.language import counters
from kappanb.language.expressions import Expression, Number, Variable
from kappanb.language.patterns import Pattern, components
from kappanb.language.program import Apply, Program
from kappanb.language.rules import Rule
from kappanb.language.warner import warn

PROTEIN = 0.02  # µm across, for one as large as CaMKII
FEW = 10  # in a slice; with more, chance alone keeps few from their partners
SLOW_MIXING = 10.0  # ms, about as long as a calcium transient
MOST_NAMED = 3


def _parts(rule: Rule) -> list[Pattern]:
    return [tuple(a for at in part if (a := rule.left[at])) for part in components(rule.left)]


@functools.lru_cache(maxsize=8)
def _meetings(plan: Plan) -> tuple[list[Rule], Calculator]:
    rules = [r for r in plan.program.rules if len(_parts(r)) > 1 and r.rate != Number(0.0)]
    return rules, Calculator(plan, [rule.rate for rule in rules])


def _named(rules: Iterable[Rule]) -> str:
    names = list(dict.fromkeys(f"'{counters.rule_of(rule.name)}'" for rule in rules))
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def warn_of_small_compartments(
    start: Start,
    coefficients: Mapping[str, float],
    volumes: Sequence[float],
    lengths: Sequence[float],
    sizes: Sequence[Mapping[str, float]],
) -> None:
    """Below the size k / D, a pair meets too seldom for the rate k that it was given (Isaacson,
    2009; Hellander, Hellander and Petzold, 2012)."""
    rules, rates = _meetings(start.plan)
    smallest = min(range(len(volumes)), key=volumes.__getitem__)
    width, limited = volumes[smallest] ** (1 / 3), []
    for rule, rate in zip(rules, rates({**start.values, **sizes[smallest]}), strict=True):
        approach = sum(slowest_of(part, coefficients) for part in _parts(rule))
        if len(_parts(rule)) == 2 and 0 < approach < rate / start.plan.ms_per_unit * width**2:
            limited.append(rule)
    messages = []
    if limited:
        messages.append(
            f"a compartment of {volumes[smallest]:.2g} µm³ is too small for the rate of "
            f"{_named(limited)}: a pair reacts there sooner than it diffuses apart, so the "
            "reaction is slower than written. Use fewer slices or segments"
        )
    if rules and min(lengths) < PROTEIN:
        messages.append(
            f"a compartment {min(lengths):.2g} µm long is too small for {_named(rules)}: molecules "
            f"react only within one, and a protein is up to {PROTEIN:g} µm across. Use fewer "
            "slices or segments"
        )
    _warn(messages)


def warn_of_long_compartments(coefficients: Mapping[str, float], longest: float) -> None:
    fastest = max(coefficients.values())
    if fastest and (mixing := longest**2 / (math.pi**2 * fastest)) > SLOW_MIXING:
        message = (
            f"a compartment {longest:.3g} µm long is taken as well mixed, but its fastest agent "
            f"needs {mixing:.0f} ms to even out there, so quicker changes along it are wrong. Use "
            "more segments, until doubling them changes nothing"
        )
        _warn([message])


def warn_of_rules_for_one_head(
    plan: Plan, coefficients: Mapping[str, float], slices: int, in_slice: Mapping[str, float]
) -> None:
    """Of rules that were written for a whole head. `in_slice` is the mean number of each kind of
    agent in one of its slices, at the start."""
    _warn(_unsized(plan, coefficients, slices))
    program = plan.program
    counting = [
        rule
        for rule in program.rules
        if any(map(is_amount, program.expanded(rule.expressions())))
        and (slices > 1 or all(slowest_of(part, coefficients) for part in _parts(rule)))
    ]
    if counting:
        _warn([f"the rate of {_named(counting)} reads the counts of one slice, wherever it fires"])
    if slices > 1:
        _warn(_of_slices(plan, coefficients, in_slice))


def _reads(program: Program, expressions: Iterable[Expression], names: Sequence[str]) -> bool:
    return any(isinstance(p, Variable) and p.name in names for p in program.expanded(expressions))


def _unsized(plan: Plan, coefficients: Mapping[str, float], slices: int) -> Iterator[str]:
    program = plan.program
    unsized = [
        rule
        for rule in program.rules
        if len(_parts(rule)) != 1
        and (any(rule.right) or any(rule.left))
        and rule.rate not in (Number(0.0), Number(math.inf))
        and not _reads(program, [rule.rate], SIZES)
        and (slices > 1 or all(slowest_of(part, coefficients) for part in _parts(rule)))
    ]
    if unsized:
        yield (
            f"the rate of {_named(unsized)} reads neither 'vol' nor 'area', so it is the same in "
            "each compartment, however small. Divide the rate of a meeting by 'vol', and multiply "
            "that of a creation by it"
        )


def _of_slices(
    plan: Plan, coefficients: Mapping[str, float], in_slice: Mapping[str, float]
) -> Iterator[str]:
    program = plan.program
    apart = [
        rule
        for rule in _meetings(plan)[0]
        if not any(slowest_of(part, coefficients) for part in _parts(rule))
        and any(in_slice.get(agent.name, 0) < FEW for agent in rule.left if agent)
    ]
    if apart:
        yield (
            f"the head's slices are too small for {_named(apart)}: the partners are fixed, meet "
            f"only within a slice, and one has fewer than {FEW} there. Let one diffuse, put them "
            "together with initial={NAME: {'synapse': mM}}, or use fewer slices"
        )
    for mod in program.interventions:
        changes = any(isinstance(effect, Apply) for effect in mod.effects)
        if mod.place and (changes or any(map(is_amount, program.expanded(mod.expressions())))):
            yield f"{mod.place}: this %mod reads and acts in each slice by itself"
            break
