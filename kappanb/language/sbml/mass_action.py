"""Flows as rules. A species is an agent where mass action can use it up, and else a token.

Both are mere counts to the engines. Agents are quicker, and a token can take any value.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from kappanb.language.arithmetic import ZERO, of, total
from kappanb.language.diagnostics import Place
from kappanb.language.expressions import Expression, Number, Token, by_engine, constant
from kappanb.language.patterns import Agent, Side
from kappanb.language.rules import Rule, TokenChange
from kappanb.language.sbml.algebra import Product, Prover, cancelled
from kappanb.language.sbml.laws import Flow

MOST_AGENTS = 6  # on a side of a rule


def _whole(amount: Expression) -> int | None:
    is_whole = isinstance(amount, Number) and amount.value >= 0 and amount.value.is_integer()
    return int(amount.value) if isinstance(amount, Number) and is_whole else None


def beyond_mass_action(flow: Flow) -> Iterator[str]:
    """The tokens that this flow cannot change as agents."""
    powers = Product.of(flow.rate).powers
    for side in (flow.used, flow.made):
        is_long = sum(_whole(amount) or 0 for amount in side.values()) > MOST_AGENTS
        yield from (token for token, n in side.items() if is_long or _whole(n) is None)
    for token in flow.used:
        change = flow.change(token)
        if isinstance(change, Number) and powers[Token(token)] < -change.value:
            yield token


def without_stochastic_meaning(flow: Flow, prover: Prover) -> Iterator[tuple[str, Place]]:
    if flow.is_reversible:
        yield (
            f"the law of the reversible reaction '{flow.name}' cannot be split into a forward and "
            "a backward rate",
            flow.place,
        )
    for token in flow.tokens:
        change = constant(flow.change(token), prover.values)
        if change is None or not abs(change - round(change, 0)) <= 1e-9 * abs(change):
            cause = (
                f"reaction '{flow.name}' changes '{token}' by no fixed whole number of molecules"
            )
            yield cause, flow.place


def as_rule(flow: Flow, agents: Collection[str], prover: Prover, is_noisy: bool) -> Rule:
    """`is_noisy` says that the model has noisy runs."""
    rate = Product.of(flow.rate)
    left: list[str] = []
    right: list[str] = []
    for name in (token for token in flow.tokens if token in agents):
        used, made = _whole(flow.used.get(name, ZERO)) or 0, _whole(flow.made.get(name, ZERO)) or 0
        matched = max(min(rate.powers[Token(name)], used), 0)
        left += [name] * matched
        right += [name] * (matched + made - used)
        rate.powers[Token(name)] -= matched
    for factor, power in rate.powers.items():  # catalysts
        name = factor.name if isinstance(factor, Token) else ""
        if name in agents and power > 0 and len(left) < 2 and name not in left:
            left.append(name)
            right.append(name)
            rate.powers[factor] -= 1
    tokens = [token for token in flow.tokens if token not in agents]
    changes = (TokenChange(flow.change(token), Token(token)) for token in tokens)
    plain = rate.expression()
    return Rule(
        *_sides(left, right),
        tuple(change for change in changes if change.amount != ZERO),
        by_engine(_propensity(flow, plain, tokens, prover), plain) if is_noisy else plain,
        name=flow.name,
        place=flow.place,
    )


def _sides(left: list[str], right: list[str]) -> tuple[Side, Side]:
    """What is on both sides is kept, and the rest deleted or created."""
    created, kept = list(right), []
    for name in left:
        kept.append(Agent(name) if name in created else None)
        if name in created:
            created.remove(name)
    return (*map(Agent, left), *[None] * len(created)), (*kept, *map(Agent, created))


def _propensity(flow: Flow, rate: Expression, tokens: list[str], prover: Prover) -> Expression:
    """As for agents, a molecule does not meet itself, and nothing happens without its reactants."""
    for name in tokens:
        token, change = Token(name), constant(flow.change(name), prover.values) or 0.0
        used, spent = _whole(flow.used.get(name, ZERO)) or 0, round(-change)
        if 1 < used <= Product.of(rate).powers[token]:
            fewer = [total([token, Number(-float(n))]) for n in range(1, used)]
            clipped = (of("max", n, ZERO) for n in fewer)
            rate = cancelled(rate, *clipped, over=[token] * (used - 1))
        elif spent > 1 or (spent == 1 and name not in prover.facts(rate).vanishes_with):
            rate = of("?", of("<", token, Number(spent - 0.5)), ZERO, rate)
    return rate
