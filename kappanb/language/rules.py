"""Rules, and the edits that a rule makes to the agents it matches."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kappanb.language.diagnostics import Place
from kappanb.language.expressions import Expression, Number, Token, rewritten
from kappanb.language.patterns import (
    ANY,
    FREE,
    Agent,
    Counter,
    End,
    Side,
    Signatures,
    bonds,
    completed,
    counter_range,
)

# How the names of the two directions of a translated rule end
FORWARD, REVERSE = " forward", " reverse"
LAW = "law of "  # before its id, the variable by which formulas of SBML read a reaction


class TokenChange(NamedTuple):
    amount: Expression
    token: Token


@dataclass(frozen=True)
class Rule:
    """One direction of a rule. The agents of `left` and `right` correspond by position."""

    left: Side
    right: Side
    tokens: tuple[TokenChange, ...] = ()
    rate: Expression = field(default=Number(1.0))
    unary_rate: Expression | None = None
    name: str = ""
    place: Place | None = field(default=None, compare=False, repr=False)
    # SpatialKappa's transport: the arrow as written, with any locations that stand alone
    transport: str = ""

    def expressions(self) -> Iterator[Expression]:
        yield self.rate
        yield from (change.amount for change in self.tokens)
        if self.unary_rate is not None:
            yield self.unary_rate

    def rewritten(self, change: Callable[[Expression], Expression]) -> Rule:
        """With each part of its rates and token amounts changed."""
        return replace(
            self,
            tokens=tuple(TokenChange(rewritten(n, change), token) for n, token in self.tokens),
            rate=rewritten(self.rate, change),
            unary_rate=self.unary_rate and rewritten(self.unary_rate, change),
        )

    @classmethod
    def creating(cls, *agents: Agent) -> Rule:
        return cls((None,) * len(agents), agents)

    @classmethod
    def deleting(cls, *agents: Agent) -> Rule:
        return cls(agents, (None,) * len(agents))


class CounterUse(NamedTuple):
    position: int
    agent: Agent
    counter: Counter  # with the test of the left side, and the change of the right


def counter_uses(rule: Rule) -> Iterator[CounterUse]:
    """The counters that a rule tests or changes, in the agents that it matches."""
    for position, (old, new) in enumerate(zip(rule.left, rule.right, strict=True)):
        if old and (old.counters or (new and new.counters)):
            changes = {counter.name: counter for counter in (new.counters if new else ())}
            for name, counter in (changes | {c.name: c for c in old.counters}).items():
                change = changes[name].change if name in changes else 0
                yield CounterUse(position, old, replace(counter, change=change))


def replaced_with_context(rule: Rule, signatures: Signatures) -> str | None:
    """An agent that the rule deletes and makes anew, losing what it does not show."""
    pairs = list(zip(rule.left, rule.right, strict=True))
    created = {new.name for old, new in pairs if new and not old}
    for old in (old for old, new in pairs if old and not new and old.name in created):
        for name, states in signatures[old.name].items():
            site = old.site(name)
            if counter_range(states):
                continue
            if (len(states) > 1 and not site.state) or not (
                site.link is FREE or isinstance(site.link, int)
            ):
                return old.name
    return None


class Edits(NamedTuple):
    """What a rule does, in the order in which it must be done."""

    cuts: list[tuple[End, End]]  # bonds that the left side shows
    releases: list[End]  # sites to free, whatever they hold
    deletions: list[int]
    creations: list[tuple[int, Agent]]
    states: list[tuple[End, str]]
    joins: list[tuple[End, End]]

    @property
    def number(self) -> int:
        return sum(len(getattr(self, kind)) for kind in self._fields)


def edits(left: Side, right: Side, signatures: Signatures) -> Edits:
    before, after = bonds(left), bonds(right)
    result = Edits([], [], [], [], [], [])
    result.cuts.extend((a, b) for a, b in before.items() if a < b and after.get(a) != b)
    result.joins.extend((a, b) for a, b in after.items() if a < b and before.get(a) != b)
    for position, (old, new) in enumerate(zip(left, right, strict=True)):
        if old and new:
            for site in new.sites:
                end, was = (position, site.name), old.site(site.name)
                if site.state not in (None, was.state):
                    result.states.append((end, str(site.state)))
                may_hold = was.link is not FREE and end not in before
                if may_hold and site.link not in (ANY, was.link):
                    result.releases.append(end)
        elif old:
            result.deletions.append(position)
            result.releases.extend(
                (position, name)
                for name in signatures[old.name]
                if old.site(name).link is not FREE and (position, name) not in before
            )
        elif new:
            result.creations.append((position, completed(new, signatures)))
    return result
