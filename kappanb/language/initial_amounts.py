"""%init with other amounts for some agents, tokens or observed complexes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from kappanb.language.arithmetic import of
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    constant,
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

# 1 where amounts are whole numbers of complexes, and else 0. No model can spell its name.
WHOLE_VARIABLE = "the run's amounts are whole"

# Each complex that %init gives a name, with the amounts in which it does
Forms = dict[Pattern, list[Expression]]


class ObservedComplex(NamedTuple):
    """A variable that is the count of a pattern, over a divisor."""

    pattern: Pattern
    divisor: float
    symmetries: int  # of the complex that the pattern makes

    def reading(self, whole: Pattern) -> float:
        """What one such complex adds to the variable."""
        return _embeddings(self.pattern, whole) / self.divisor


def observed_complex(program: Program, name: str) -> ObservedComplex | None:
    """If a variable counts one complex that can be made, plainly or over its symmetries."""
    counted, divisor = _quotient(program.variables.get(name))
    if name in program.signatures or name in program.tokens:  # those names come first
        return None
    if not isinstance(counted, Count) or len(components(counted.pattern)) != 1:
        return None
    values, pattern = program.counters, counted.pattern
    for agent in pattern:
        for counter in agent.counters:
            if (
                not counter.is_exact
                or counter.value not in values[SiteType(agent.name, counter.name)]
            ):
                return None
    links = (site.link for agent in pattern for site in agent.sites)
    if not all(link in (FREE, ANY) or isinstance(link, int) for link in links):
        return None
    symmetries = _embeddings(pattern, _made(pattern, program.signatures))
    is_count = divisor >= 1 and divisor.is_integer() and symmetries % divisor == 0
    return ObservedComplex(pattern, divisor, symmetries) if is_count else None


def _quotient(value: Expression | None) -> tuple[Expression | None, float]:
    """Both x / 2 and 0.5 * x are x over 2."""
    match value:
        case Operation("/", (counted, number)) if divisor := constant(number):
            return counted, float(divisor)
        case Operation("*", (Count() as counted, number) | (number, counted)) if factor := constant(
            number
        ):
            return counted, round(1 / factor, 9)
    return value, 1.0


def takes_amount(program: Program, name: str) -> bool:
    is_declared = name in program.signatures or name in program.tokens
    return is_declared or observed_complex(program, name) is not None


def with_amounts(program: Program, variables: Mapping[str, str]) -> Program:
    """Each name's amount is that of its new variable, in the forms that %init gave it."""
    initial, forms = _divided(program, variables)
    known: dict[str, Expression] = dict.fromkeys((*variables.values(), WHOLE_VARIABLE), Number(0.0))
    known |= program.variables
    for name, variable in variables.items():
        if name in forms:
            observed = observed_complex(program, name)
            readings = {form: observed.reading(form) if observed else 1.0 for form in forms[name]}
            initial += _shared_out(variable, forms[name], readings, known)
        else:
            change = TokenChange(Variable(variable), Token(name))
            initial.append(Apply(Number(1.0), Rule((), (), (change,))))
    return replace(program, variables=known, initial=initial)


def overlaps(program: Program, names: Collection[str]) -> list[tuple[str, str]]:
    """Each observed complex, with each other name whose new amount it would count too."""
    observed = _observed(program, names)
    forms = _divided(program, names)[1] if observed and len(names) > 1 else {}
    return [
        (name, other)
        for name, counted in observed.items()
        for other in forms
        if other != name and any(map(counted.reading, forms[other]))
    ]


def _observed(program: Program, names: Collection[str]) -> dict[str, ObservedComplex]:
    return {name: found for name in names if (found := observed_complex(program, name))}


def _divided(program: Program, names: Collection[str]) -> tuple[list[Apply], dict[str, Forms]]:
    """What stays of %init, and the forms of each name that is no token."""
    agents = {name for name in names if name in program.signatures}
    observed = _observed(program, names)
    patterns: dict[str, Pattern] = {name: (Agent(name),) for name in agents}
    patterns |= {name: counted.pattern for name, counted in observed.items()}
    forms: dict[str, Forms] = defaultdict(lambda: defaultdict(list))
    bound_forms: dict[str, Forms] = defaultdict(lambda: defaultdict(list))
    initial = []
    for old in program.initial:
        kept: list[Agent] = []
        for whole in _complexes(old.rule, program.signatures):
            held = agents & {agent.name for agent in whole}
            seen_as = [name for name, counted in observed.items() if counted.reading(whole)]
            if len(seen_as) == 1 and held <= {agent.name for agent in patterns[seen_as[0]]}:
                forms[seen_as[0]][whole].append(old.times)
            elif held and len(whole) == 1 and not seen_as:
                forms[whole[0].name][whole].append(old.times)
            for agent in whole if len(whole) > 1 and not seen_as else ():
                if agent.name in held:
                    bound_forms[agent.name][(_freed(agent),)].append(old.times)
            kept += () if held or seen_as else whole
        tokens = tuple(c for c in old.rule.tokens if c.token.name not in names)
        if kept or tokens:
            rule = replace(Rule.creating(*kept), tokens=tokens, place=old.rule.place)
            initial.append(Apply(old.times, rule))
    return initial, {
        name: forms[name] or bound_forms[name] or {_made(pattern, program.signatures): []}
        for name, pattern in patterns.items()
    }


def _shared_out(
    variable: str, forms: Forms, readings: Mapping[Pattern, float], known: dict[str, Expression]
) -> Iterator[Apply]:
    """In the proportions of %init, so that the forms' readings add up to the variable.

    Running sums are rounded down, and the form that reads least makes up the rest.
    """

    def named(what: str, value: Expression) -> Variable:
        known[name := f"{variable}, {what}"] = value
        return Variable(name)

    total, zero = Variable(variable), Number(0.0)
    *others, last = ordered = sorted(forms, key=lambda form: -readings[form])
    sums: list[Expression] = []
    for index, form in enumerate(ordered if others else ()):
        read = (of("*", amount, Number(readings[form])) for amount in forms[form])
        sums.append(named(f"sum {index}", of("+", *sums[-1:], *read, zero)))
    given: Expression = zero

    def complexes(reached: Expression, form: Pattern) -> Expression:
        missing = of("max", of("+", reached, negated(given)), zero)
        return of("/", missing, Number(readings[form]))

    for index, form in enumerate(others):
        share = of("/", of("*", total, sums[index]), sums[-1])
        reached = of("min", of("?", of(">", sums[-1], zero), share, total), total)
        times = of("int", complexes(reached, form))
        yield Apply(times, Rule.creating(*form))
        given = named(f"given {index}", of("+", given, of("*", times, Number(readings[form]))))
    rest = complexes(total, last)
    nearest = of("int", of("+", rest, Number(0.5)))
    yield Apply(of("?", Variable(WHOLE_VARIABLE), nearest, rest), Rule.creating(*last))


def _made(pattern: Pattern, signatures: Signatures) -> Pattern:
    return tuple(completed(agent, signatures) for agent in pattern)


def _complexes(rule: Rule, signatures: Signatures) -> Iterator[Pattern]:
    agents = [completed(agent, signatures) for agent in rule.right if agent]
    return (tuple(agents[position] for position in part) for part in components(agents))


def _freed(agent: Agent) -> Agent:
    return replace(agent, sites=tuple(replace(s, link=FREE, channel="") for s in agent.sites))


def _embeddings(pattern: Pattern, whole: Pattern) -> int:
    """How often a connected pattern, whose bonds are all numbered, occurs in a complex."""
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

    return sum(map(fits, range(len(whole))))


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
