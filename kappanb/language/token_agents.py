"""Tokens as agents without sites, since only agents cross a membrane or diffuse."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from kappanb.language.arithmetic import ONE, ZERO, of, product, total
from kappanb.language.diagnostics import unsupported
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Token,
    Variable,
    by_engine,
    chosen,
    constant,
    negated,
    rewritten,
)
from kappanb.language.patterns import Agent
from kappanb.language.program import Apply, Effect, Program, Update
from kappanb.language.rules import Rule
from kappanb.language.sbml.algebra import Product

SCARCE = Number(1e-3)  # molecules: below this, a law that does not read its reactant fades out
MOST_AT_ONCE = 12  # molecules of one kind that a rule takes or makes


def as_agents(program: Program, names: Collection[str]) -> Program:
    """Of a network. Names that are no tokens are passed over."""
    for name in (name for name in names if name in program.tokens):
        program = _as_agent(program, name)
    return program


def _as_agent(program: Program, name: str) -> Program:
    token, agent = Token(name), Agent(name)
    gain = f"the gain of '{name}'"  # no model can spell it
    mods = [
        replace(mod, effects=tuple(new for e in mod.effects for new in _effects(e, agent, gain)))
        for mod in program.interventions
    ]
    convert = _rules_for_the_twin if program.twin_only else _rules
    return replace(
        program,
        signatures=program.signatures | {name: {}},
        tokens=[other for other in program.tokens if other != name],
        variables=program.variables | {gain: ZERO},
        rules=[new for rule in program.rules for new in convert(rule, agent)],
        initial=[new for initial in program.initial for new in _initial(initial, agent)],
        interventions=mods,
        may_go_negative=program.may_go_negative or bool(program.twin_only),
    ).rewritten(lambda part: Count((agent,)) if part == token else part)


def _without(rule: Rule, agent: Agent) -> tuple[Rule, Expression]:
    """The rule without its changes to the token, and their sum."""
    others = tuple(change for change in rule.tokens if change.token.name != agent.name)
    change = total(amount for amount, token in rule.tokens if token.name == agent.name)
    return replace(rule, tokens=others), change


def _initial(initial: Apply, agent: Agent) -> Iterator[Apply]:
    rest, amount = _without(initial.rule, agent)
    if rest.tokens or rest.right:
        yield Apply(initial.times, rest)
    if rest != initial.rule:
        yield Apply(
            product([initial.times, amount]), replace(Rule.creating(agent), place=rest.place)
        )


def _effects(effect: Effect, agent: Agent, gain: str) -> Iterator[Effect]:
    """In a network, an event sets each token by an effect of its own."""
    change = _without(effect.rule, agent)[1] if isinstance(effect, Apply) else ZERO
    if change == ZERO:
        yield effect
        return
    yield Update(gain, change)
    yield Apply(of("max", Variable(gain), ZERO), Rule.creating(agent))
    yield Apply(of("max", negated(Variable(gain)), ZERO), Rule.deleting(agent))


def _rules_for_the_twin(rule: Rule, agent: Agent) -> Iterator[Rule]:
    """With no noisy run to serve, each change is a rule of its own, whose rate has its sign."""
    rest, change = _without(rule, agent)
    yield rest
    if change != ZERO:
        rate = product([change, rule.rate, *(Count((each,)) for each in rule.left if each)])
        yield replace(
            Rule.creating(agent), rate=rate, name=f"{rule.name}: {agent.name}", place=rule.place
        )


def _rules(rule: Rule, agent: Agent) -> Iterator[Rule]:
    rest, change = _without(rule, agent)
    amount = constant(change)
    if amount is None or not amount.is_integer() or abs(amount) > MOST_AT_ONCE:
        raise unsupported(
            f"'{agent.name}' as an ion or in diffusion, since '{rule.name}' changes it by other "
            f"than a plain whole number of up to {MOST_AT_ONCE}",
            rule.place,
        )
    taken, made = max(-int(amount), 0), max(int(amount), 0)
    rates = (_per_instance(rule.rate, Token(agent.name), taken, noisy) for noisy in (True, False))
    yield replace(
        rest,
        left=(*rule.left, *[agent] * taken, *[None] * made),
        right=(*rule.right, *[None] * taken, *[agent] * made),
        rate=by_engine(*rates) if taken else rule.rate,
    )


def _per_instance(rate: Expression, token: Token, taken: int, noisy: bool) -> Expression:
    """The rate over the number of ways to choose the molecules that are taken."""
    quotient = Product.of(rewritten(rate, lambda part: chosen(part, noisy)))
    for earlier in range(taken):
        left = total([token, Number(-float(earlier))]) if noisy else token
        factor = left if left == token else of("max", left, ZERO)
        is_factor = quotient.powers[factor] > 0
        quotient.include(factor if is_factor else of("max", left, ONE if noisy else SCARCE), -1)
    return quotient.expression()
