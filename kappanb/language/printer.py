"""A program as Kappa 4 text that KaSim runs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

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


def program(model: Program) -> str:
    return "".join(f"{line}\n" for line in _statements(_updating_variables_only(model)))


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


def _statements(model: Program) -> Iterator[str]:
    for name, sites in model.signatures.items():
        declared = (
            site + (f"{{{' '.join(map(_state, states))}}}" if states else "")
            for site, states in sites.items()
        )
        yield f"%agent: {name}({', '.join(declared)})"
    yield from (f"%token: {name}" for name in model.tokens)
    yield from model.geometry
    for name, value in model.variables.items():
        voxel = name in model.voxel_variables
        directive = "%obs: voxel" if voxel else "%obs:" if name in model.observables else "%var:"
        yield f"{directive} '{name}' {expression(value)}"
    for rule in model.rules:
        body = rewrite(rule)
        label = "" if rule.name == body else f"'{rule.name}' "
        unary = "" if rule.unary_rate is None else f" {{{expression(rule.unary_rate)}}}"
        yield f"{label}{body} @ {expression(rule.rate)}{unary}"
    for initial in model.initial:
        if initial.rule.right:
            yield f"%init: {expression(initial.times)} {side(initial.rule.right)}"
        yield from (f"%init: {expression(n)} {token.name}" for n, token in initial.rule.tokens)
    yield from map(_intervention, model.interventions)


def rewrite(rule: Rule) -> str:
    left, right = list(rule.left), list(rule.right)
    for position, (old, new) in enumerate(zip(left, right, strict=True)):
        if old and new:
            left[position], right[position] = mentioning(old, new), mentioning(new, old)
    if rule.transport and not left:
        return rule.transport
    text = f"{_agents(left, right)} {rule.transport or '->'} {_agents(right, left)}".strip()
    if rule.tokens:
        changes = ", ".join(f"{operand(amount)} {token.name}" for amount, token in rule.tokens)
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
        state = _state(site.state) if site.state else "#" if other.state else ""
        link = "" if site.link is ANY and other.link is ANY else f"[{link_text(site.link)}]"
        sites.append(site.name + (f"{{{state}}}" if state else "") + link)
    return f"{agent.name}{agent.location}({', '.join(sites)})"


def _state(name: str) -> str:
    """In Kappa 4 a state cannot start with a digit or a sign."""
    return name if name[0].isalpha() or name[0] in "_~" else f"_{name}"


def link_text(link: Link) -> str:
    if isinstance(link, SiteType):
        return f"{link.site}.{link.agent}"
    return str(link) if isinstance(link, int) else link.value


def number(value: float) -> str:
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    # KaSim's integers overflow, so large ones stay floats.
    return str(int(value)) if value == int(value) and abs(value) < 1e6 else repr(float(value))


def expression(value: Expression) -> str:
    match value:
        case Number():
            return number(value.value)
        case Variable():
            return f"'{value.name}'"
        case Token():
            return f"|{value.name}|"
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
