"""A program as Kappa 4 text that KaSim runs."""

from __future__ import annotations

import math
from collections.abc import Iterator

from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
)
from kappanb.language.kappa import for_kasim
from kappanb.language.kappa.parse_expressions import PRECEDENCE
from kappanb.language.patterns import (
    ANY,
    FLAG,
    Agent,
    Counter,
    Link,
    Side,
    Site,
    SiteType,
    counter_range,
    mentioning,
)
from kappanb.language.program import Apply, Effect, Intervention, Program, Text, Update
from kappanb.language.rules import Rule, counter_uses

_RESERVED = frozenset(("do", "repeat", "alarm", "inf", "INF", "_"))


def program(model: Program) -> str:
    return "".join(f"{line}\n" for line in _statements(for_kasim.runnable(model)))


def _statements(model: Program) -> Iterator[str]:
    for name, sites in model.signatures.items():
        declared = (spelling(site) + _declared(states) for site, states in sites.items())
        yield f"%agent: {spelling(name)}({', '.join(declared)})"
    yield from (f"%token: {spelling(name)}" for name in model.tokens)
    yield from model.geometry
    if model.start_time:
        yield f'%def: "T0" "{model.start_time!r}"'
    yield from _variables(model)
    for rule in model.rules:
        body = rewrite(rule)
        label = "" if rule.name == body or "'" in rule.name else f"'{rule.name}' "
        unary = "" if rule.unary_rate is None else f" {{{expression(rule.unary_rate)}}}"
        yield f"{label}{body} @ {expression(rule.rate)}{unary}"
    for initial in model.initial:
        if initial.rule.right:
            yield f"%init: {expression(initial.times)} {side(initial.rule.right)}"
        yield from (f"%init: {expression(n)} {spelling(t.name)}" for n, t in initial.rule.tokens)
    yield from map(_intervention, model.interventions)


def _declared(states: tuple[str, ...]) -> str:
    if values := counter_range(states):
        return f"{{={values[0]} / +={values[-1]}}}"
    return f"{{{' '.join(map(spelling, states))}}}" if states else ""


def _variables(model: Program) -> Iterator[str]:
    """A variable comes after those that it uses, so %plot may have to order the columns."""
    observed = set(model.observables)
    if model.plots_columns or [n for n in model.variables if n in observed] != model.observables:
        observed.clear()
    for name, value in model.variables.items():
        voxel = name in model.voxel_variables
        directive = "%obs: voxel" if voxel else "%obs:" if name in observed else "%var:"
        yield f"{directive} '{name}' {expression(value)}"
    yield from (f"%plot: '{name}'" for name in model.observables if not observed)


def rewrite(rule: Rule) -> str:
    left, right = list(rule.left), list(rule.right)
    for position, (old, new) in enumerate(zip(left, right, strict=True)):
        if old and new:
            left[position], right[position] = mentioning(old, new), mentioning(new, old)
    if rule.transport and not left:
        return rule.transport
    text = f"{_agents(left, right)} {rule.transport or '->'} {_agents(right, left)}".strip()
    if rule.tokens:
        return f"{text} | {_tokens(rule)}" if left else f"| {_tokens(rule)}"
    return text


def side(agents: Side) -> str:
    return _agents(list(agents), [None] * len(agents))


def _agents(agents: list[Agent | None], opposite: list[Agent | None]) -> str:
    return ", ".join(_agent(a, b) if a else "." for a, b in zip(agents, opposite, strict=True))


def _agent(agent: Agent, opposite: Agent | None) -> str:
    sites, others = [], {site.name: site for site in (opposite.sites if opposite else ())}
    for site in agent.sites:
        if FLAG in site.name:
            continue
        if site.state and site.state.startswith("="):
            sites.append(f"{spelling(site.name)}{{{site.state}}}")
            continue
        other = (others.get(site.name) or Site(site.name)) if opposite else site
        state = spelling(site.state) if site.state else "#" if other.state else ""
        link = "" if site.link is ANY and other.link is ANY else f"[{link_text(site.link)}]"
        sites.append(spelling(site.name) + (f"{{{state}}}" if state else "") + link)
    sites += map(_counter, agent.counters)
    return f"{spelling(agent.name)}{agent.location}({', '.join(sites)})"


def _counter(counter: Counter) -> str:
    test = f"{counter.relation}{counter.value}" if counter.relation else ""
    change = f"{'-' if counter.change < 0 else '+'}={abs(counter.change)}"
    both = f"{test} / {change}" if test and counter.change else test or change
    return f"{spelling(counter.name)}{{{both}}}"


def _edit_notation(rule: Rule) -> str:
    """KaSim 4.1 passes over a counter's change in an effect that has an arrow."""
    agents = []
    uses = list(counter_uses(rule))
    for position, (old, new) in enumerate(zip(rule.left, rule.right, strict=True)):
        if not (old and new):
            agents.append(side((old or new,)) + ("-" if old else "+"))
            continue
        sites = []
        for was in mentioning(old, new).sites:
            now = new.site(was.name)
            states = dict.fromkeys(spelling(s.state) if s.state else "#" for s in (was, now))
            links = dict.fromkeys(link_text(s.link) for s in (was, now))
            state = f"{{{'/'.join(states)}}}" if now.state else ""
            sites.append(f"{spelling(was.name)}{state}[{'/'.join(links)}]")
        sites += (_counter(use.counter) for use in uses if use.position == position)
        agents.append(f"{spelling(old.name)}({', '.join(sites)})")
    return ", ".join(agents) + (f" | {_tokens(rule)}" if rule.tokens else "")


def _tokens(rule: Rule) -> str:
    return ", ".join(f"{operand(n)} {spelling(token.name)}" for n, token in rule.tokens)


def spelling(name: str) -> str:
    """In Kappa 4 a name cannot be a keyword, or start with a digit or a sign."""
    return name if name not in _RESERVED and (name[0].isalpha() or name[0] in "_~") else f"_{name}"


def link_text(link: Link) -> str:
    if isinstance(link, SiteType):
        return f"{spelling(link.site)}.{spelling(link.agent)}"
    return str(link) if isinstance(link, int) else link.value


def number(value: float) -> str:
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    # KaSim's integers overflow, so large ones stay floats.
    return str(int(value)) if value == int(value) and abs(value) < 1e6 else repr(float(value))


def expression(value: Expression) -> str:
    match value:
        case for_kasim.Real() if math.isfinite(value.value):
            return repr(value.value)
        case Number():
            return number(value.value)
        case Variable():
            return f"'{value.name}'"
        case Token():
            return f"|{spelling(value.name)}|"
        case Count():
            return f"|{side(value.pattern)}|"
    operator, operands = value.operator, list(map(operand, value.operands))
    if operator.startswith("counter "):
        return f"'{operator.removeprefix('counter ')}'"
    if operator == "neg":
        return f"-{operands[0]}"
    if operator == "?":
        return f"{operands[0]} [?] {operands[1]} [:] {operands[2]}"
    if operator == "+":
        return operands[0] + "".join(map(_term, value.operands[1:]))
    if operator in PRECEDENCE or operator == "mod":
        return (" [mod] " if operator == "mod" else f" {operator} ").join(operands)
    return " ".join([f"[{operator}]", *operands])


def _term(value: Expression) -> str:
    if isinstance(value, Operation) and value.operator == "neg":
        return f" - {operand(value.operands[0])}"
    return f" + {operand(value)}"


def operand(value: Expression) -> str:
    text = expression(value)
    compound = (isinstance(value, Operation) and value.operands) or text.startswith("-")
    return f"({text})" if compound else text


def _intervention(mod: Intervention) -> str:
    alarm = f"alarm {mod.alarm!r} " if mod.alarm else ""
    effects = " ".join(f"{_effect(effect)};" for effect in mod.effects)
    return f"%mod: {alarm}{expression(mod.condition)} do {effects} repeat {expression(mod.repeat)}"


def _effect(effect: Effect) -> str:
    if isinstance(effect, Apply):
        changes_counter = any(use.counter.change for use in counter_uses(effect.rule))
        written = _edit_notation(effect.rule) if changes_counter else rewrite(effect.rule)
        return f"$APPLY {operand(effect.times)} {written}"
    if isinstance(effect, Update):
        return f"$UPDATE '{effect.name}' {expression(effect.value)}"
    file = f" >{_text(effect.file)}" if effect.file else ""
    return f"{effect.command}{_text(effect.text)}{file}"


def _text(parts: Text) -> str:
    joined = " . ".join(f'"{p}"' if isinstance(p, str) else operand(p) for p in parts)
    return f" ({joined})" if len(parts) > 1 else f" {joined}" if parts else ""
