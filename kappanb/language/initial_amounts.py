"""%init with other amounts for some agents, tokens or observed complexes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    negated,
)
from kappanb.language.patterns import (
    ANY,
    FREE,
    Agent,
    Pattern,
    Signatures,
    SiteType,
    bonds,
    completed,
    components,
    counter_range,
)
from kappanb.language.program import Apply, Program
from kappanb.language.rules import Rule, TokenChange

# Each complex that %init gives a name, with the amounts in which it does
Forms = dict[Pattern, list[Expression]]


def observed_complex(program: Program, name: str) -> Pattern | None:
    """The pattern that a variable counts, if it is one complex that can be made."""
    counted = program.variables.get(name)
    if not isinstance(counted, Count) or len(components(counted.pattern)) != 1:
        return None
    values = program.counters
    for agent in counted.pattern:
        for counter in agent.counters:
            if (
                not counter.is_exact
                or counter.value not in values[SiteType(agent.name, counter.name)]
            ):
                return None
    links = (site.link for agent in counted.pattern for site in agent.sites)
    return counted.pattern if all(k in (FREE, ANY) or isinstance(k, int) for k in links) else None


def with_amounts(program: Program, variables: Mapping[str, str]) -> Program:
    """Each name's amount is that of its new variable, in the forms that %init gave it."""
    agents = {name for name in variables if name in program.signatures}
    observed = {
        name: pattern
        for name in variables
        if name not in agents and name not in program.tokens
        if (pattern := observed_complex(program, name))
    }
    forms: dict[str, Forms] = defaultdict(lambda: defaultdict(list))
    bound_forms: dict[str, Forms] = defaultdict(lambda: defaultdict(list))
    initial = []
    for old in program.initial:
        kept: list[Agent] = []
        for whole in _complexes(old.rule, program.signatures):
            held = agents & {agent.name for agent in whole}
            seen_as = [name for name, pattern in observed.items() if _is_in(pattern, whole)]
            if len(seen_as) == 1 and held <= {agent.name for agent in observed[seen_as[0]]}:
                forms[seen_as[0]][whole].append(old.times)
            elif held and len(whole) == 1 and not seen_as:
                forms[whole[0].name][whole].append(old.times)
            for agent in whole if len(whole) > 1 and not seen_as else ():
                if agent.name in held:
                    bound_forms[agent.name][(_freed(agent),)].append(old.times)
            kept += () if held or seen_as else whole
        tokens = tuple(c for c in old.rule.tokens if c.token.name not in variables)
        if kept or tokens:
            rule = replace(Rule.creating(*kept), tokens=tokens, place=old.rule.place)
            initial.append(Apply(old.times, rule))
    known: dict[str, Expression] = dict.fromkeys(variables.values(), Number(0.0))
    known |= program.variables
    for name, variable in variables.items():
        if name in agents or name in observed:
            found = forms[name] or bound_forms[name] or {observed.get(name, (Agent(name),)): []}
            initial += _shared_out(variable, found, known)
        else:
            change = TokenChange(Variable(variable), Token(name))
            initial.append(Apply(Number(1.0), Rule((), (), (change,))))
    return replace(program, variables=known, initial=initial)


def _shared_out(variable: str, forms: Forms, known: dict[str, Expression]) -> Iterator[Apply]:
    """In the proportions of %init. Running sums are rounded, so that the total stays exact."""
    total, sums = Variable(variable), list[Expression]()
    for index, amounts in enumerate(forms.values() if len(forms) > 1 else ()):
        name = f"{variable}, sum {index}"
        known[name] = Operation("+", (*sums[-1:], *amounts, Number(0.0)))
        sums.append(Variable(name))
    given: Expression = Number(0.0)
    for index, form in enumerate(forms):
        reached: Expression = total
        if index < len(forms) - 1:
            share = Operation("/", (Operation("*", (total, sums[index])), sums[-1]))
            has_any = Operation(">", (sums[-1], Number(0.0)))
            share = Operation("?", (has_any, share, total))
            reached = Operation("min", (Operation("int", (share,)), total))
        times = Operation("+", (reached, negated(given))) if index else reached
        yield Apply(times, Rule.creating(*form))
        given = reached


def _complexes(rule: Rule, signatures: Signatures) -> Iterator[Pattern]:
    agents = [completed(agent, signatures) for agent in rule.right if agent]
    return (tuple(agents[position] for position in part) for part in components(agents))


def _freed(agent: Agent) -> Agent:
    return replace(agent, sites=tuple(replace(s, link=FREE, channel="") for s in agent.sites))


def _is_in(pattern: Pattern, whole: Pattern) -> bool:
    """Whether a connected pattern, whose bonds are all numbered, occurs in a complex."""
    wanted, present = bonds(pattern), bonds(whole)

    def fits(root: int) -> bool:
        image, queue = {0: root}, [0]
        for position in queue:
            agent, host = pattern[position], whole[image[position]]
            if not _allows(agent, host):
                return False
            for site in agent.sites:
                if end := wanted.get((position, site.name)):
                    other, across = present.get((image[position], site.name), (-1, ""))
                    queue += [] if end[0] in image else [end[0]]
                    if across != end[1] or image.setdefault(end[0], other) != other:
                        return False
        return len(set(image.values())) == len(image)

    return any(map(fits, range(len(whole))))


def _allows(agent: Agent, host: Agent) -> bool:
    return (
        agent.name == host.name
        and (not agent.location or f"{host.location}[".startswith(f"{agent.location}["))
        and all(_value(host, counter.name) == counter.value for counter in agent.counters)
        and all(site.state in (None, host.site(site.name).state) for site in agent.sites)
        and all(host.site(site.name).link is FREE for site in agent.sites if site.link is FREE)
    )


def _value(host: Agent, name: str) -> int | str:
    """A counter that %init left out was completed as a site."""
    given = [counter.value for counter in host.counters if counter.name == name]
    return given[0] if given else counter_range([host.site(name).state or ""])[0]
