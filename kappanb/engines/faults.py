"""Checks at run time that every engine makes."""

from __future__ import annotations

import math

from kappanb.language.diagnostics import KappaError
from kappanb.language.kappa import printer
from kappanb.language.rules import Rule


def bad_rate(rule: Rule, rate: float, time: float) -> KappaError:
    value = "not a number (NaN)" if math.isnan(rate) else f"negative ({rate:g})"
    return KappaError(f"the rate of rule '{rule.name}' is {value} at t = {time:g} ms", rule.place)


def check_amount(rule: Rule, times: float, time: float) -> None:
    """An infinite amount is "all there are", which needs something to run out."""
    if not times >= 0 or (math.isinf(times) and not any(rule.left)):
        agents = printer.side(rule.right if any(rule.right) else rule.left)
        raise KappaError(
            f"the amount of {agents} is {times:g} at t = {time:g} ms; "
            "it must be a finite number, 0 or more",
            rule.place,
        )


def whole_number(amount: float) -> int:
    """KaSim rounds an amount up. The margin is for 0.1 * 3 * 10."""
    return math.ceil(min(amount, 2.0**62) * (1 - 1e-12))
