"""What the grammar cannot see: names, bonds, and rules whose sides disagree."""

from __future__ import annotations

import graphlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from kappanb.language.diagnostics import KappaError, Place, suggest, unsupported
from kappanb.language.expressions import (
    PROCESSOR_TIME,
    TIME,
    Expression,
    Token,
    Variable,
    variables_in,
    walk,
)
from kappanb.language.kappa import advice, counter_checks, printer
from kappanb.language.patterns import (
    ANY,
    FREE,
    Agent,
    Side,
    Signatures,
    Site,
    SiteType,
    components,
    counter_range,
)
from kappanb.language.program import Program, Report, Update
from kappanb.language.rules import Rule


def complete(program: Program) -> None:
    """Check a parsed program, name its rules, and put its variables in order."""
    if not program.signatures and not program.tokens:
        _infer_declarations(program)
        program.is_inferred = True
    for side in program.sides():
        _check_side(side, program.signatures)
    for rule in program.all_rules():
        _check_rule(rule)
    if program.counters:
        counter_checks.check_uses(program)
    for token in _tokens(program):
        if token.name not in program.tokens:
            hint = suggest(token.name, program.tokens)
            if token.name in program.signatures:
                hint = f"; to count the agent, write |{token.name}()|"
            raise KappaError(f"unknown token '{token.name}'{hint}", token.place)
    program.warnings += advice.warnings(program)
    _name_rules(program)
    _check_variables(program)
    _order_variables(program)
    _check_processor_time(program)


def check_creation(rule: Rule, signatures: Signatures) -> None:
    """The checks of one %init."""
    _check_side(rule.right, signatures)
    _check_rule(rule)
    counter_checks.check_sides(rule, signatures)


def check_start_time(program: Program, place: Place) -> None:
    """KaSim's alarms ring at multiples of their period in [T], and ours from the start."""
    mend = "Model.starting_from takes a snapshot's mixture alone, and starts [T] at 0"
    for mod in program.interventions:
        if mod.alarm and abs(math.remainder(program.start_time, mod.alarm)) > 1e-9 * mod.alarm:
            raise unsupported(f'an alarm whose period does not divide "T0"; {mend}', mod.place)
    if program.start_time and any(TIME in walk(e) for e in program.expressions()):
        start = f"[T] starts at {program.start_time:g}, as in KaSim, and the results' t at 0"
        program.warnings.append(f"{place}: {start}; {mend}")
    if any(begin.source != place.source for begin, _ in program.initial_spans):
        program.warnings.append(
            f"{place}: this snapshot is added to the model's own %init, as in KaSim; "
            "Model.starting_from puts it in its place"
        )


def _tokens(program: Program) -> Iterator[Token]:
    for rule in program.all_rules():
        yield from (change.token for change in rule.tokens)
    for expression in program.expressions():
        yield from (part for part in walk(expression) if isinstance(part, Token))


def _infer_declarations(program: Program) -> None:
    for side in program.sides():
        for agent in filter(None, side):
            sites = program.signatures.setdefault(agent.name, {})
            for site in agent.sites:
                states = sites.setdefault(site.name, ())
                if site.state is not None and site.state not in states:
                    sites[site.name] = (*states, site.state)
    program.tokens += dict.fromkeys(token.name for token in _tokens(program))


def _check_side(side: Side, signatures: Signatures) -> None:
    ends: dict[int, list[Site]] = {}
    for agent in filter(None, side):
        if agent.name not in signatures:
            hint = suggest(agent.name, signatures)
            raise KappaError(f"unknown agent '{agent.name}'{hint}", agent.place)
        if agent.counters:
            counter_checks.check_names(agent, signatures)
        seen = set()
        for site in agent.sites:
            if site.name in seen:
                raise KappaError(f"site '{site.name}' is written twice", site.place)
            seen.add(site.name)
            _check_site(agent.name, site, signatures)
            if isinstance(site.link, int):
                ends.setdefault(site.link, []).append(site)
    for label, sites in ends.items():
        if len(sites) != 2:
            count = "only one end" if len(sites) == 1 else f"{len(sites)} ends"
            raise KappaError(f"bond {label} has {count}", sites[-1].place)


def _check_site(agent: str, site: Site, signatures: Signatures) -> None:
    if agent not in signatures:
        raise KappaError(f"unknown agent '{agent}'{suggest(agent, signatures)}", site.place)
    sites = signatures[agent]
    if site.name not in sites:
        hint = suggest(site.name, sites)
        raise KappaError(f"agent '{agent}' has no site '{site.name}'{hint}", site.place)
    if sites[site.name] and counter_range(sites[site.name]):
        cause = f"'{site.name}' of '{agent}' is a counter; test it with =, >= or <="
        raise KappaError(cause, site.place)
    if site.state is not None and site.state not in sites[site.name]:
        hint = suggest(site.state, sites[site.name])
        raise KappaError(
            f"site '{site.name}' of '{agent}' has no state '{site.state}'{hint}", site.place
        )
    if isinstance(site.link, SiteType):
        _check_site(site.link.agent, Site(site.link.site, place=site.place), signatures)


def _check_rule(rule: Rule) -> None:
    for old, new in zip(rule.left, rule.right, strict=True):
        if new is None:
            continue
        for site in new.sites:
            was = old.site(site.name).link if old else ANY
            if not (site.link in (FREE, was) or isinstance(site.link, int)):
                raise KappaError(
                    f"what site '{site.name}' of '{new.name}' is bound to afterwards is left open; "
                    "make it free or give it a numbered bond",
                    site.place,
                )
        if old:
            _check_nothing_dropped(old, new)
    if rule.unary_rate is not None and len(components(rule.left)) != 2:
        raise KappaError("a unary rate allows at most two separate parts on the left", rule.place)


def _check_nothing_dropped(old: Agent, new: Agent) -> None:
    for site in old.sites:
        after = new.site(site.name)
        if (site.state and not after.state) or (site.link is not ANY and after.link is ANY):
            raise KappaError(
                f"site '{site.name}' of '{old.name}' is tested on one side of the rule, "
                "but the other side does not say what becomes of it",
                after.place or new.place,
            )


def _name_rules(program: Program) -> None:
    """Every rule gets a name of its own: its label, or else its text."""
    uses: Counter[str] = Counter()
    for index, rule in enumerate(program.rules):
        name = stem = rule.name or printer.rewrite(rule)
        if rule.name and uses[name] and program.dialect == 4:
            raise KappaError(f"two rules are named '{name}'", rule.place)
        while uses[name]:
            uses[stem] += 1
            name = f"{stem} ({uses[stem]})"
        uses[name] += 1
        program.rules[index] = replace(rule, name=name)


def _check_variables(program: Program) -> None:
    for expression in program.expressions():
        for variable in variables_in(expression):
            # Models for KappaNEURON use the membrane potential without declaring it.
            if variable.name not in program.variables and variable.name != "V":
                raise _unknown_variable(variable, program)
    targets = {*program.variables, *(rule.name for rule in program.rules)}
    for intervention in program.interventions:
        for effect in intervention.effects:
            if isinstance(effect, Update) and effect.name not in targets:
                hint = suggest(effect.name, targets)
                raise KappaError(
                    f"no variable or rule is named '{effect.name}'{hint}", effect.place
                )


def _unknown_variable(variable: Variable, program: Program) -> KappaError:
    if any(rule.name == variable.name for rule in program.rules):
        return KappaError(
            f"not supported: the name of a rule, '{variable.name}', as a number", variable.place
        )
    hint = suggest(variable.name, program.variables)
    return KappaError(f"unknown variable '{variable.name}'{hint}", variable.place)


def _check_processor_time(program: Program) -> None:
    """[Tsim] has no value, so it may be observed or printed, and must steer nothing."""
    tainted: set[Expression] = {PROCESSOR_TIME}
    for name, value in program.variables.items():
        if not tainted.isdisjoint(_leaves(value)):
            tainted.add(Variable(name))
    steering = [(rule.place, rule.expressions()) for rule in program.rules]
    steering += [(initial.rule.place, initial.expressions()) for initial in program.initial]
    for mod in program.interventions:
        acting = tuple(effect for effect in mod.effects if not isinstance(effect, Report))
        steering.append((mod.place, replace(mod, effects=acting).expressions()))
    for place, expressions in steering:
        if any(not tainted.isdisjoint(_leaves(expression)) for expression in expressions):
            raise unsupported("[Tsim] other than in %obs and $PRINT", place)


def _leaves(expression: Expression) -> Iterator[Expression]:
    return (p for p in walk(expression) if isinstance(p, Variable) or p == PROCESSOR_TIME)


def _order_variables(program: Program) -> None:
    uses = {
        name: [v.name for v in variables_in(value) if v.name in program.variables]
        for name, value in program.variables.items()
    }
    position = {name: index for index, name in enumerate(uses)}
    if all(position[used] < position[name] for name in uses for used in uses[name]):
        return
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        path = " -> ".join(f"'{name}'" for name in reversed(cycle[-10:]))
        raise KappaError(
            f"variable '{cycle[-1]}' is defined by itself: {path}", program.places[cycle[-1]]
        ) from None
    program.variables = {name: program.variables[name] for name in order}
