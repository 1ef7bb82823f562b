"""Cutting a bond only if its ends then fall apart, or only if they stay together.

Kappa can ask whether two parts share a complex, but only on a rule's left side. So the bond is cut
on trial, with its ends marked, and in the same instant one of two rules of infinite rate either
completes the event or takes it back.
"""

from __future__ import annotations

import math
from dataclasses import replace

from kappanb.language.arithmetic import ZERO
from kappanb.language.expressions import Number
from kappanb.language.patterns import FREE, End, Signatures, Site, components, with_site
from kappanb.language.rules import Rule, edits

_AT_ONCE = Number(math.inf)
_UNMARKED = "no"


def lone_cut(rule: Rule, signatures: Signatures) -> tuple[End, End] | None:
    """The bond, if cutting it parts the pattern, and the rule changes nothing else but states."""
    changes = edits(rule.left, rule.right, signatures)
    is_lone = len(changes.cuts) == changes.number - len(changes.states) == 1
    parts = len(components(rule.left)), len(components(rule.right))
    return changes.cuts[0] if is_lone and parts == (1, 2) else None


class TrialCuts:
    def __init__(self, signatures: Signatures) -> None:
        self._signatures = signatures
        self._marks: dict[str, list[str]] = {}  # by agent
        self._trials = 0
        self._site = "cut"
        while any(self._site in sites for sites in signatures.values()):
            self._site += "_"

    def rules(self, rule: Rule, must_part: bool) -> list[Rule]:
        ends = lone_cut(rule, self._signatures)
        assert ends
        self._trials += 1
        left, right, trial = rule.left, rule.right, rule.left
        for (at, site), letter in zip(ends, "ab", strict=True):
            agent = left[at]
            assert agent
            self._marks.setdefault(agent.name, []).append(mark := f"{letter}{self._trials}")
            trial = with_site(trial, at, replace(agent.site(site), link=FREE))
            trial = with_site(trial, at, Site(self._site, mark))
            left, right = (
                with_site(side, at, Site(self._site, _UNMARKED)) for side in (left, right)
            )
        if_apart, if_together = (right, left) if must_part else (left, right)
        return [
            Rule(left, trial, rate=rule.rate),
            Rule(trial, if_apart, rate=_AT_ONCE, unary_rate=ZERO),
            Rule(trial, if_together, rate=ZERO, unary_rate=_AT_ONCE),
        ]

    def signatures(self) -> dict[str, dict[str, tuple[str, ...]]]:
        """With the site that holds the marks."""
        marks = {name: {self._site: (_UNMARKED, *own)} for name, own in self._marks.items()}
        return {name: {**sites, **marks.get(name, {})} for name, sites in self._signatures.items()}
