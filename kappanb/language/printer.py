"""A program as Kappa 4 text that KaSim runs."""

from __future__ import annotations

import math
from collections.abc import Iterator

from kappanb.language import for_kasim
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
)
from kappanb.language.parse_expressions import PRECEDENCE
from kappanb.language.patterns import ANY, Agent, Link, Side, SiteType, mentioning
from kappanb.language.program import Apply, Effect, Intervention, Program, Text, Update
from kappanb.language.rules import Rule

_RESERVED = frozenset(("do", "repeat", "alarm", "inf", "INF", "_"))


def program(model: Program) -> str:
    return "".join(f"{line}\n" for line in _statements(for_kasim.runnable(model)))


def _statements(model: Program) -> Iterator[str]:
    for name, sites in model.signatures.items():
        declared = (
            spelling(site) + (f"{{{' '.join(map(spelling, states))}}}" if states else "")
            for site, states in sites.items()
        )
        yield f"%agent: {spelling(name)}({', '.join(declared)})"
    yield from (f"%token: {spelling(name)}" for name in model.tokens)
    yield from model.geometry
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
        changes = ", ".join(f"{operand(n)} {spelling(token.name)}" for n, token in rule.tokens)
        return f"{text} | {changes}" if left else f"| {changes}"
    return text


def side(agents: Side) -> str:
    return _agents(list(agents), [None] * len(agents))


def _agents(agents: list[Agent | None], opposite: list[Agent | None]) -> str:
    return ", ".join(_agent(a, b) if a else "." for a, b in zip(agents, opposite, strict=True))


def _agent(agent: Agent, opposite: Agent | None) -> str:
    sites = []
    for site in agent.sites:
        other = opposite.site(site.name) if opposite else site
        state = spelling(site.state) if site.state else "#" if other.state else ""
        link = "" if site.link is ANY and other.link is ANY else f"[{link_text(site.link)}]"
        sites.append(spelling(site.name) + (f"{{{state}}}" if state else "") + link)
    return f"{spelling(agent.name)}{agent.location}({', '.join(sites)})"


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
        return f"$APPLY {operand(effect.times)} {rewrite(effect.rule)}"
    if isinstance(effect, Update):
        return f"$UPDATE '{effect.name}' {expression(effect.value)}"
    file = f" >{_text(effect.file)}" if effect.file else ""
    return f"{effect.command}{_text(effect.text)}{file}"


def _text(parts: Text) -> str:
    joined = " . ".join(f'"{p}"' if isinstance(p, str) else operand(p) for p in parts)
    return f" ({joined})" if len(parts) > 1 else f" {joined}" if parts else ""
