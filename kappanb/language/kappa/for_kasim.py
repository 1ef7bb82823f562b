"""Rewriting what kappanb reads, but KaSim 4.1 does not, as what means the same there."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from kappanb.language import limits
from kappanb.language.contacts import contacts
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.expressions import (
    FALSE,
    TIME,
    Count,
    Expression,
    Number,
    Operation,
    Variable,
    constant,
    counter_value,
    rewritten,
    variables_in,
    walk,
)
from kappanb.language.patterns import ANY, Agent, Counter, SiteType
from kappanb.language.program import Effect, Intervention, Program, Update
from kappanb.language.rules import Rule, counter_uses, edits

RESTING_POTENTIAL = -65.0  # mV, NEURON's default


class Real(Number):
    """A number that is printed with a point."""


def runnable(program: Program) -> Program:
    program = _updating_variables_only(_with_voltage(program.for_one_engine()))
    if any(_is(part, "atan") for value in program.expressions() for part in walk(value)):
        warnings.warn("KaSim has no [atan]", KappaWarning, stacklevel=4)
    fixed: dict[str, float] = {}
    timed: set[Expression] = {TIME}
    updated = program.updated()
    for name, value in program.variables.items():
        if name not in updated and (number := constant(value, fixed)) is not None:
            fixed[name] = number
        if not timed.isdisjoint(walk(value)):
            timed.add(Variable(name))
    _warn_of_open_bonds(program)
    program = _with_plain_counter_tests(program) if program.counters else program
    mods = [_without_equal_times(mod, fixed, timed) for mod in program.interventions]
    return replace(program, interventions=mods).rewritten(_in_floats)


def _warn_of_open_bonds(program: Program) -> None:
    """KaSim refuses an effect that breaks a bond whose other end could be of several kinds."""
    effects = [effect.rule for effect in program.applications() if any(effect.rule.left)]
    partners = contacts(program.sides()) if effects else {}
    for rule in effects:
        names = [agent.name for agent in rule.left if agent]
        for position, name in edits(rule.left, rule.right, program.signatures).releases:
            agent = rule.left[position]
            assert agent
            link = agent.site(name).link
            ends = partners.get(SiteType(agent.name, name), [])
            ends = [link] if isinstance(link, SiteType) else ends
            is_plain = len(ends) == 1 and names.count(ends[0].agent) == (
                ends[0].agent == agent.name
            )
            if link is not ANY and not is_plain:
                message = f"KaSim may refuse this effect; write out what '{name}' is bound to"
                warnings.warn(f"{rule.place}: {message}", KappaWarning, stacklevel=5)


def _with_plain_counter_tests(program: Program) -> Program:
    """KaSim 4.1 has no test <=, and takes every counter's least value to be 0.

    A count becomes a sum, and a rule gets a test >= or reads the counter in its rate.
    """
    values = program.counters

    def exact_forms(agent: Agent) -> list[Agent]:
        choices = (
            [
                replace(counter, relation="=", value=value)
                for value in values[SiteType(agent.name, counter.name)]
                if counter.allows(value)
            ]
            if counter.relation == "<="
            else [counter]
            for counter in agent.counters
        )
        return [replace(agent, counters=chosen) for chosen in itertools.product(*choices)]

    def summed(part: Expression) -> Expression:
        if not isinstance(part, Count):
            return part
        forms = [exact_forms(agent) for agent in part.pattern]
        if math.prod(map(len, forms)) > limits.COUNTER_CASES:
            return part
        counts = tuple(map(Count, itertools.product(*forms)))
        return Operation("+", counts) if counts[1:] else counts[0] if counts else Number(0.0)

    def by_rate(rule: Rule) -> Rule:
        taken = {
            *program.variables,
            *program.tokens,
            *(u.counter.value for u in counter_uses(rule)),
        }
        names = (name for number in itertools.count() if (name := f"n{number}") not in taken)
        left, rate, unary_rate = list(rule.left), rule.rate, rule.unary_rate
        for position, agent, counter in counter_uses(rule):
            span = values[SiteType(agent.name, counter.name)]
            lowest = span[0] - counter.change if span[0] > 0 > counter.change else None
            test = replace(counter, change=0)
            conditions: list[tuple[str, int]] = []
            # With a variable, a rule would wait at the maximum where it should stop the run.
            is_upper = counter.relation == "<="
            if is_upper and min(int(counter.value), span[-1]) + counter.change <= span[-1]:
                test = Counter(counter.name, "=", next(names))
                conditions.append(("<", int(counter.value) + 1))
            if lowest is not None and isinstance(test.value, str):
                conditions.append((">", lowest - 1))
            elif lowest is not None and not test.relation:
                test = Counter(counter.name, ">=", lowest)
            if test != replace(counter, change=0):
                agent = left[position] or agent
                others = (c for c in agent.counters if c.name != test.name)
                left[position] = replace(agent, counters=(*others, test))
            for operator, bound in conditions:
                holds = Operation(operator, (counter_value(str(test.value)), Number(float(bound))))
                if holds not in walk(rate):
                    rate = Operation("?", (holds, rate, Number(0.0)))
                    unary_rate = unary_rate and Operation("?", (holds, unary_rate, Number(0.0)))
        return replace(rule, left=tuple(left), rate=rate, unary_rate=unary_rate)

    return replace(program, rules=list(map(by_rate, program.rules))).rewritten(summed)


def _in_floats(part: Expression) -> Expression:
    """KaSim 4.1 gets powers of integers wrong, as 2 ^ 10 = 16, and their products overflow."""
    if not isinstance(part, Operation) or part.operator not in ("^", "*"):
        return part
    literals = [operand.value for operand in part.operands if isinstance(operand, Number)]
    if part.operator == "*" and (len(literals) < 2 or math.prod(literals) < 1e9):
        return part
    operands = (Real(x.value) if isinstance(x, Number) else x for x in part.operands)
    return Operation(part.operator, tuple(operands))


def _with_voltage(program: Program) -> Program:
    used = (v.name for expression in program.expressions() for v in variables_in(expression))
    if "V" in program.variables or "V" not in used:
        return program
    return replace(program, variables={"V": Number(RESTING_POTENTIAL), **program.variables})


def _updating_variables_only(model: Program) -> Program:
    """KaSim 4 cannot $UPDATE a rule, so such a rule's rate becomes a variable."""
    variables, rules, renamed = dict(model.variables), [], {}
    updated = model.updated() - set(variables)
    for rule in model.rules:
        if rule.name in updated:
            name = f"rate of {rule.name}"
            while name in variables:
                name += "_"
            variables[name], renamed[rule.name] = rule.rate, name
            rule = replace(rule, rate=Variable(name))
        rules.append(rule)

    def retargeted(effect: Effect) -> Effect:
        if isinstance(effect, Update):
            return replace(effect, name=renamed.get(effect.name, effect.name))
        return effect

    mods = [replace(m, effects=tuple(map(retargeted, m.effects))) for m in model.interventions]
    return replace(model, variables=variables, rules=rules, interventions=mods)


def _without_equal_times(
    mod: Intervention, fixed: Mapping[str, float], timed: set[Expression]
) -> Intervention:
    """KaSim allows a test that [T] equals something only under an alarm."""

    def is_equality(part: Expression) -> bool:
        return _is(part, "=") and not timed.isdisjoint(walk(part))

    def not_unequal(part: Expression) -> Expression:
        if is_equality(part):
            return Operation("not", (Operation("<>", _operands(part)),))
        return part

    def reached(part: Expression) -> Expression:
        moment = _opposite(part, TIME) if _is(part, "=") else None
        if moment is not None and (mod.repeat == FALSE or moment in moved):
            return Operation("not", (Operation("<", (TIME, moment)),))
        return part

    if mod.alarm:
        return mod
    if (numbers := _instants(mod.condition, fixed)) is not None:
        return _under_alarm(mod, numbers, fixed)
    moved = {Variable(effect.name) for effect in mod.effects if isinstance(effect, Update)}
    condition = rewritten(mod.condition, reached)
    if any(map(is_equality, walk(condition))):
        message = "KaSim cannot stop at the times at which this %mod's equality holds"
        warnings.warn(f"{mod.place}: {message}; give it an alarm", KappaWarning, stacklevel=5)
    condition, repeat = rewritten(condition, not_unequal), rewritten(mod.repeat, not_unequal)
    return replace(mod, condition=condition, repeat=repeat)


def _instants(condition: Expression, fixed: Mapping[str, float]) -> list[float] | None:
    """Numbers whose common divisor divides each time at which the condition can hold."""
    if _is(condition, "&&") or _is(condition, "||"):
        parts = [_instants(part, fixed) for part in _operands(condition)]
        if all(parts) or (_is(condition, "&&") and any(parts)):
            return [number for part in parts for number in part or ()]
    return _moment(condition, fixed)


def _moment(test: Expression, fixed: Mapping[str, float]) -> list[float] | None:
    """[t] for [T] = t, and [t, period] for [T] [mod] period = t."""
    for clock in _operands(test) if _is(test, "=") else ():
        if clock == TIME or (_is(clock, "mod") and _operands(clock)[0] == TIME):
            parts = (_opposite(test, clock) or TIME, *_operands(clock)[1:])
            numbers = [x for part in parts if (x := constant(part, fixed)) is not None]
            if len(numbers) == len(parts) and all(map(math.isfinite, numbers)):
                return numbers
    return None


def _under_alarm(mod: Intervention, times: list[float], fixed: Mapping[str, float]) -> Intervention:
    exact = [Fraction(f"{time:.15g}") for time in times]
    scale = math.lcm(*(time.denominator for time in exact))
    alarm = math.gcd(*(int(time * scale) for time in exact)) / scale or 1.0

    def within_half_a_ring(test: Expression) -> Expression:
        """KaSim's multiples of the alarm are rounded, so they may miss an equality."""
        numbers = _moment(test, fixed)
        if numbers is None or numbers in ([alarm], [0.0]):
            return test
        since: Expression = Operation("+", (TIME, Number(alarm / 2)))
        if len(numbers) > 1:
            since = Operation("mod", (since, Number(numbers[1])))
        after = Operation(">", (since, Number(numbers[0])))
        return Operation("&&", (after, Operation("<", (since, Number(numbers[0] + alarm)))))

    return replace(mod, alarm=alarm, condition=rewritten(mod.condition, within_half_a_ring))


def _is(expression: Expression, operator: str) -> bool:
    return isinstance(expression, Operation) and expression.operator == operator


def _operands(expression: Expression) -> tuple[Expression, ...]:
    return expression.operands if isinstance(expression, Operation) else ()


def _opposite(test: Expression, side: Expression) -> Expression | None:
    first, second = _operands(test)
    return second if first == side else first if second == side else None
