"""How many of an ion there are, free and bound. The change in that is the ion's current.

A network has no bonds: a species that binds calcium gives way to another. So what each holds is
read from the reactions. A species holds what was bound into it, and what it can give back.
BNGL often binds an ion by a change of state, so there a site's state holds ions in the same way.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from kappanb.language.arithmetic import ZERO, product, total
from kappanb.language.diagnostics import unsupported
from kappanb.language.expressions import Count, Expression, Number, Token, constant
from kappanb.language.patterns import Agent, Site
from kappanb.language.program import Program
from kappanb.language.rules import Rule

RATE_RULE = "rate rule of "  # how the name of each such rule from SBML begins
MOST_NAMED = 5  # rules in a warning
_STATE = "~"  # between an agent, its site and a state, which is then named like a species
# A species, and those whose contents it has together
Composition = tuple[str, dict[str, int]]


def ion_total(program: Program, contents: Mapping[str, int]) -> Expression:

    def count(name: str) -> Expression:
        agent, *state = name.split(_STATE)
        if state:
            return Count((Agent(agent, (Site(state[0], state[1]),)),))
        return Token(name) if name in program.tokens else Count((Agent(name),))

    return total(product([Number(float(held)), count(name)]) for name, held in contents.items())


def ion_contents(program: Program, ion: str) -> dict[str, int]:
    """A cycle that makes ions, as a channel's does, would give its members ever more. Then only
    binding is believed, and if that too has no end, nothing."""
    if not (program.is_network or program.infers_held_ions):
        return {ion: 1}
    bound: list[Composition] = []
    released: list[Composition] = []
    for used, made in map(_net_sides, program.rules):
        if made.total() == 1 and used.total() > 1:
            bound.append((next(iter(made)), used))
        if used.total() == 1:
            released.append((next(iter(used)), made))
    return _least(bound + released, ion) or _least(bound, ion) or {ion: 1}


def current_doubts(program: Program, ion: str) -> Iterator[str]:
    """Where the ion may only be bound or stored, and is yet taken to cross the membrane."""
    if not (program.is_network or program.infers_held_ions):
        return
    contents, unclear = ion_contents(program, ion), []
    for rule in (rule for rule in program.rules if rule.rate != ZERO):
        changed = {token.name for _, token in rule.tokens} | _changed_agents(rule)
        used, made = _net_sides(rule)
        if rule.name.startswith(RATE_RULE) and ion in changed:
            yield (
                f"a rate rule changes the ion '{ion}', so all of its change counts as membrane "
                "current, also its exchange with stores and buffers; write those as reactions"
            )
        elif not (used or made):  # its amounts may be no whole numbers
            unclear += [rule.name] * (len(changed) > 1 and not changed.isdisjoint(contents))
        elif (ion in used and made.total() > 1) or (ion in made and used.total() > 1):
            gain = sum(held * (made[name] - used[name]) for name, held in contents.items())
            unclear += [rule.name] * bool(gain)
    if unclear:
        more = f" and {len(unclear) - MOST_NAMED} more" * (len(unclear) > MOST_NAMED)
        names = ", ".join(f"'{name}'" for name in unclear[:MOST_NAMED])
        yield (
            f"what holds the ion '{ion}' cannot be told in {names}{more}, so its change there "
            "counts as membrane current; if it is only bound or stored, let whole ions go into one "
            "product, one state or a bond"
        )


def _changed_agents(rule: Rule) -> set[str]:
    before, after = (Counter(a.name for a in side if a) for side in (rule.left, rule.right))
    return {name for name in before | after if before[name] != after[name]}


def check_fixed_in_place(contents: Iterable[str], diffusing: Collection[str], ion: str) -> None:
    """What a hop carries is counted by kinds of agent."""
    for agent, *state in (name.split(_STATE) for name in contents):
        if state and agent in diffusing:
            cause = f"diffusion of '{agent}', which holds '{ion}' as a state of site '{state[0]}'"
            raise unsupported(cause, None)


def _net_sides(rule: Rule) -> tuple[Counter[str], Counter[str]]:
    change = Counter(agent.name for agent in rule.right if agent)
    change.subtract(agent.name for agent in rule.left if agent)
    for old, new in zip(rule.left, rule.right, strict=True):
        for site in old.sites if old and new else ():
            assert old and new
            if site.state and (state := new.site(site.name).state):
                change[_STATE.join((old.name, site.name, site.state))] -= 1
                change[_STATE.join((old.name, site.name, state))] += 1
    for amount, token in rule.tokens:
        value = constant(amount)
        if value is None or not value.is_integer():
            return Counter(), Counter()
        change[token.name] += int(value)
    return -change, +change


def _least(compositions: list[Composition], ion: str) -> dict[str, int] | None:
    """The least contents that cover every composition, as by Bellman and Ford."""
    contents = {ion: 1}
    for _ in range(len({whole for whole, _ in compositions}) + 1):
        before = dict(contents)
        for whole, parts in compositions:
            held = sum(n * contents.get(part, 0) for part, n in parts.items())
            if whole != ion and held > contents.get(whole, 0):
                contents[whole] = held
        if contents == before:
            return contents
        if max(contents.values()) > 1e6:
            break
    return None
