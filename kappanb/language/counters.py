"""Counters as plain sites, for the engines.

A counter is a site with a state for each value. Each threshold of a test >= or <= adds a flag: a
hidden site that tells whether the counter has reached it, so that such a test stays one pattern.
A rule that changes a counter, or whose rate reads one, becomes a case for each value, and each
case keeps the flags in step.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place
from kappanb.language.expressions import (
    FALSE,
    Count,
    Expression,
    Number,
    Operation,
    counter_value,
    walk,
)
from kappanb.language.patterns import (
    FLAG,
    Agent,
    Counter,
    Site,
    SiteType,
    counter_state,
)
from kappanb.language.program import Apply, Effect, Intervention, Program, Report, Update
from kappanb.language.rules import CounterUse, Rule, counter_uses

PASSED_MAXIMUM = "passed its maximum"
_CASE = "\N{NO-BREAK SPACE}"  # No model's text keeps one, so no rule has it in its name.
_NO, _YES = "no", "yes"
_OUT_OF_REACH = 10**10


def case_of(rule: str, case: object) -> str:
    """The name of one of several rules that stand for one of the model's."""
    return f"{rule}{_CASE}({case})"


def rule_of(case: str) -> str:
    """The name of the model's rule, from the name of one of its cases."""
    return case.partition(_CASE)[0]


def as_sites(program: Program) -> Program:
    return _CountersAsSites(program).program() if program.counters else program


class _CountersAsSites:
    def __init__(self, program: Program) -> None:
        self._written = program
        self._values = program.counters
        self._thresholds: dict[SiteType, set[int]] = defaultdict(set)
        self._beyond: dict[SiteType, set[int]] = defaultdict(set)  # values past the maximum
        self._passed_by: dict[SiteType, Place | None] = {}
        for agent in (agent for side in program.sides() for agent in side if agent):
            for counter in agent.counters:
                if counter.relation in (">=", "<="):
                    self._thresholds[_site(agent, counter)].add(_threshold(counter))
        for rule in program.all_rules():
            for use in counter_uses(rule):
                site = _site(use.agent, use.counter)
                reached = {value + use.counter.change for value in self._matching(use)}
                if beyond := {value for value in reached if value not in self._values[site]}:
                    self._beyond[site] |= beyond
                    self._passed_by.setdefault(site, rule.place)
                    self._thresholds[site].add(self._values[site].stop)

    def program(self) -> Program:
        program = self._written.rewritten(self._counted)
        rules: list[Rule] = []
        names: dict[str, list[str]] = {}
        for rule in program.rules:
            cases = self._cases(rule, limits.COUNTER_CASES - len(rules))
            names[rule.name] = [case.name for case in cases]
            rules += cases

        def applied(old: Apply) -> Apply:
            [case] = self._cases(old.rule, 1)
            return Apply(old.times, case)

        def effects(old: Effect) -> list[Effect]:
            if isinstance(old, Update) and old.name not in program.variables:
                return [replace(old, name=name) for name in names[old.name]]
            return [applied(old) if isinstance(old, Apply) else old]

        mods = [
            replace(mod, effects=tuple(new for old in mod.effects for new in effects(old)))
            for mod in program.interventions
        ]
        return replace(
            program,
            rules=rules,
            initial=list(map(applied, program.initial)),
            interventions=[*map(self._stop, self._passed_by), *mods],
            signatures=self._signatures(),  # last, when all flags are known
        )

    def _signatures(self) -> dict[str, dict[str, tuple[str, ...]]]:
        signatures = {name: dict(sites) for name, sites in self._written.signatures.items()}
        for site, values in self._values.items():
            sites = signatures[site.agent]
            sites[site.site] += tuple(map(counter_state, sorted(self._beyond[site])))
            for threshold in sorted(self._thresholds[site]):
                states = (_YES, _NO) if values[0] >= threshold else (_NO, _YES)
                sites[_flag(site, threshold, True).name] = states
        return signatures

    def _stop(self, site: SiteType) -> Intervention:
        """As in KaSim, the run stops. The twin's does when a whole molecule has passed."""
        values = self._values[site]
        passed = Count((Agent(site.agent, (_flag(site, values.stop, True),)),))
        message = f"counter '{site.site}' of agent '{site.agent}' {PASSED_MAXIMUM}, {values[-1]}"
        effects = (Report("$PRINT", (message,)), Report("$STOP", ("counter_perturbation.ka",)))
        condition = Operation(">", (passed, Number(1 - 1e-6)))
        return Intervention(None, condition, effects, FALSE, self._passed_by[site])

    def _matching(self, use: CounterUse) -> list[int]:
        """The values at which a rule fires. Only a rise with no variable can pass a bound."""
        counter, values = use.counter, self._values[_site(use.agent, use.counter)]
        most = values[-1] if isinstance(counter.value, str) else math.inf
        return [v for v in values if counter.allows(v) and values[0] <= v + counter.change <= most]

    def _cases(self, rule: Rule, most: int) -> list[Rule]:
        read = {part for e in rule.expressions() for part in walk(e) if isinstance(part, Operation)}
        choices: dict[CounterUse, Sequence[int]] = {
            # A rule that no value suits never fires, and still has its place among the firings.
            use: self._matching(use) or [_OUT_OF_REACH]
            for use in counter_uses(rule)
            if use.counter.change or counter_value(str(use.counter.value)) in read
        }
        number = math.prod(map(len, choices.values()))
        if number > max(most, 1):
            raise KappaError(
                f"rules pass the limit of {limits.COUNTER_CASES:,} cases: one for each combination "
                "of the values of the counters that a rule changes, or reads in its rate",
                rule.place,
            )
        combinations = itertools.product(*choices.values())
        return [self._case(rule, dict(zip(choices, c, strict=True)), number) for c in combinations]

    def _case(self, rule: Rule, values: dict[CounterUse, int], cases: int) -> Rule:
        before: dict[int, list[Site]] = defaultdict(list)
        after: dict[int, list[Site]] = defaultdict(list)
        numbers: dict[Expression, Expression] = {}
        for use in counter_uses(rule):
            site, value = _site(use.agent, use.counter), values.get(use)
            if value is None:
                old = new = self._test(use.agent, use.counter)
            elif value == _OUT_OF_REACH:
                old = new = self._test(use.agent, Counter(site.site, "=", value))
            else:
                old, new = self._change(site, value, value + use.counter.change)
            if isinstance(use.counter.value, str):
                read = self._values[site][0] if value in (None, _OUT_OF_REACH) else value
                numbers[counter_value(use.counter.value)] = Number(float(read or 0))
            before[use.position] += old
            after[use.position] += new
        for position, (existing, made) in enumerate(zip(rule.left, rule.right, strict=True)):
            for counter in made.counters if made and not existing else ():
                assert made
                site = _site(made, counter)
                after[position] += self._change(site, self._values[site][0], int(counter.value))[1]
        case = ", ".join(f"{use.counter.name} = {value}" for use, value in values.items())
        return replace(
            rule.rewritten(lambda part: numbers.get(part, part)) if numbers else rule,
            left=tuple(agent and _with(agent, before[at]) for at, agent in enumerate(rule.left)),
            right=tuple(agent and _with(agent, after[at]) for at, agent in enumerate(rule.right)),
            name=case_of(rule.name, case) if cases > 1 else rule.name,
        )

    def _change(self, site: SiteType, old: int, new: int) -> tuple[list[Site], list[Site]]:
        """The counter, and the flags that turn with it, before and after."""
        turning = sorted(t for t in self._thresholds[site] if (old >= t) != (new >= t))
        before, after = (
            [Site(site.site, counter_state(value)), *(_flag(site, t, value >= t) for t in turning)]
            for value in (old, new)
        )
        return before, after

    def _test(self, agent: Agent, counter: Counter) -> list[Site]:
        site = _site(agent, counter)
        if counter.relation in (">=", "<="):
            return [_flag(site, _threshold(counter), counter.relation == ">=")]
        if not counter.is_exact:
            return []
        if counter.value in self._values[site]:
            return [Site(counter.name, counter_state(int(counter.value)))]
        self._thresholds[site].add(_OUT_OF_REACH)
        return [_flag(site, _OUT_OF_REACH, True)]

    def _counted(self, part: Expression) -> Expression:
        if not isinstance(part, Count):
            return part
        return Count(
            tuple(
                _with(agent, [site for c in agent.counters for site in self._test(agent, c)])
                for agent in part.pattern
            )
        )


def _site(agent: Agent, counter: Counter) -> SiteType:
    return SiteType(agent.name, counter.name)


def _threshold(counter: Counter) -> int:
    return int(counter.value) + (counter.relation == "<=")


def _flag(site: SiteType, threshold: int, is_reached: bool) -> Site:
    return Site(f"{site.site}{FLAG}{threshold}", _YES if is_reached else _NO)


def _with(agent: Agent, sites: list[Site]) -> Agent:
    return (
        replace(agent, sites=(*agent.sites, *sites), counters=())
        if sites or agent.counters
        else agent
    )
