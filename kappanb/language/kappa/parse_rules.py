"""Reading rules in arrow, reversible and edit notation."""

from __future__ import annotations

from dataclasses import replace

from kappanb.language.diagnostics import KappaError, Place, unsupported
from kappanb.language.expressions import Expression, Number, Token, Variable, counter_value, negated
from kappanb.language.kappa import parse_patterns
from kappanb.language.kappa.parse_expressions import number
from kappanb.language.kappa.parse_patterns import EditedAgent
from kappanb.language.kappa.reader import Reader
from kappanb.language.patterns import Agent, Side, components
from kappanb.language.rules import Rule, TokenChange, counter_uses

_ARROWS = ("->", "<->")


def rules(reader: Reader) -> list[Rule]:
    """A rule, and its reverse if it has one."""
    place = reader.place
    name = reader.label("a rule's name") if reader.word.kind == "label" else ""
    rule, reversible = rewrite(reader)
    reader.expect("@", "and the rule's rate")
    rate, unary_rate = _rates(reader)
    forward = replace(rule, name=name, place=place, rate=rate, unary_rate=unary_rate)
    forward = _reading_counters(forward)
    if not reversible:
        if reader.at(","):
            raise KappaError("only a reversible rule, with <->, has a second rate", reader.place)
        return [_by_molecularity(forward, reader)]
    for use in counter_uses(rule):
        if rule.right[use.position] or not use.counter.is_exact:
            cause = "a reversible rule cannot test or change a counter; write two rules"
            raise KappaError(cause, use.counter.place)
    reader.expect(",", "and the rate of the reverse rule")
    rate, unary_rate = _rates(reader)
    tokens = tuple(TokenChange(negated(amount), token) for amount, token in rule.tokens)
    reverse_name = f"{name}_op" if name else ""
    reverse = Rule(rule.right, rule.left, tokens, rate, unary_rate, reverse_name, place)
    return [_by_molecularity(forward, reader), _by_molecularity(reverse, reader)]


def _by_molecularity(rule: Rule, reader: Reader) -> Rule:
    """As in KaSim, a left side that is all in one piece takes the unary rate."""
    if rule.unary_rate is None or len(components(rule.left)) > 1:
        return rule
    assert rule.place
    message = "this rule's left side is connected, so only the rate in braces applies, as in KaSim"
    reader.warn(message, rule.place)
    return replace(rule, rate=rule.unary_rate, unary_rate=None)


def rewrite(reader: Reader) -> tuple[Rule, bool]:
    """A rule without its rate, and whether it is reversible."""
    place = reader.place
    source = _lone_location(reader)
    left, consumed = _side(reader)
    if not reader.at(*_ARROWS):
        pairs = [_with_counters_apart(agent) for agent in left]
        before, after = [old for old, _ in pairs], [new for _, new in pairs]
        if not (consumed or any(a.edited for a in left) or before != after or reader.at("@")):
            raise reader.expected("',' or an arrow")
        return Rule(*_paired(before, after), consumed, place=place), False
    reversible = reader.take().text == "<->"
    transport = ""
    if reader.spatial and reader.at(":") and reader.word.offset == reader.ahead(-1).offset + 2:
        reader.take()
        transport = f"{source} ->:{reader.name('a channel')} {_lone_location(reader)}".strip()
    right, produced = _side(reader)
    if any(agent.edited for agent in left + right):
        raise KappaError("a rule has either an arrow or edits, not both", place)
    align = _align3 if reader.dialect == 3 else _align4
    sides = align([agent.before for agent in left], [agent.before for agent in right], place)
    tokens = (*(TokenChange(negated(amount), token) for amount, token in consumed), *produced)
    return Rule(*sides, tokens, place=place, transport=transport), reversible


def _with_counters_apart(written: EditedAgent) -> tuple[Agent | None, Agent | None]:
    """In edit notation, a counter's test goes to the left side and its change to the right."""
    old, new = written.before, written.after
    if not (old and new and old.counters):
        return old, new
    tests = tuple(replace(counter, change=0) for counter in old.counters if counter.relation)
    changes = tuple(
        replace(c, relation="", value=0) for c in old.counters if c.change or not c.relation
    )
    return replace(old, counters=tests), replace(new, counters=changes)


def _reading_counters(rule: Rule) -> Rule:
    """In the rates, a variable of a counter's test hides a %var or a token of its name."""
    names = {use.counter.value for use in counter_uses(rule) if isinstance(use.counter.value, str)}

    def read(part: Expression) -> Expression:
        if isinstance(part, Variable | Token) and part.name in names:
            return counter_value(part.name)
        return part

    return replace(rule.rewritten(read), tokens=rule.tokens) if names else rule


def _lone_location(reader: Reader) -> str:
    """A location with no agents after it, as in a rule that moves all that a voxel holds."""
    start = reader.position
    where = parse_patterns.location(reader)
    if where and not reader.at("->", "@"):
        reader.position = start
        return ""
    return where


def _side(reader: Reader) -> tuple[list[EditedAgent], tuple[TokenChange, ...]]:
    agents = [] if reader.at(*_ARROWS, "|", "@", ";") else parse_patterns.agents(reader)
    changes = []
    more = reader.accept("|")
    while more:
        amount = number(reader)
        reader.accept(":")
        place = reader.place
        changes.append(TokenChange(amount, Token(reader.name("a token's name"), place)))
        more = reader.accept(",", "+")
    return agents, tuple(changes)


def _align3(left: list[Agent | None], right: list[Agent | None], _: Place) -> tuple[Side, Side]:
    """Kappa 3 keeps the longest prefix of agents with the same names and sites."""
    kept = 0
    for old, new in zip(left, right, strict=False):
        if not (old and new and old.name == new.name):
            break
        if {site.name for site in old.sites} != {site.name for site in new.sites}:
            break
        kept += 1
    deleted, created = len(left) - kept, len(right) - kept
    return _paired([*left, *[None] * created], [*right[:kept], *[None] * deleted, *right[kept:]])


def _align4(left: list[Agent | None], right: list[Agent | None], at: Place) -> tuple[Side, Side]:
    left, right = left or [None] * len(right), right or [None] * len(left)
    if len(left) != len(right):
        raise KappaError(
            f"the sides of this rule have {len(left)} and {len(right)} agents; "
            "write '.' in the place of an agent that is created or deleted",
            at,
        )
    for position, (old, new) in enumerate(list(zip(left, right, strict=True))):
        if old and new and old.name != new.name:
            right[position] = None
            left.append(None)
            right.append(new)
    return _paired(left, right)


def _paired(left: list[Agent | None], right: list[Agent | None]) -> tuple[Side, Side]:
    pairs = [pair for pair in zip(left, right, strict=True) if any(pair)]
    return tuple(old for old, _ in pairs), tuple(new for _, new in pairs)


def _rates(reader: Reader) -> tuple[Expression, Expression | None]:
    rate = Number(0.0) if reader.at("{") else number(reader)
    if not (reader.at("{") or (reader.dialect == 3 and reader.at("("))):
        return rate, None
    closing = "}" if reader.take().text == "{" else ")"
    unary_rate = Number(0.0) if reader.at(closing) else number(reader)
    if reader.at(":"):
        raise unsupported("a horizon on a unary rate, {rate:distance}", reader.place)
    reader.expect(closing, "after the unary rate")
    return rate, unary_rate
