"""The comments by which a model keeps its compartments, once written as rules that have none."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from kappanb.language.arithmetic import ONE
from kappanb.language.diagnostics import KappaError, Place, Source, suggest
from kappanb.language.expressions import Expression, Variable
from kappanb.language.program import Program, Residence
from kappanb.language.residence import has_compartments
from kappanb.language.source import comments

_MAIN = "Translated: a spine's head stands for compartment "
_SITE = "Translated: an agent's compartment is the state of its site "
_SIZE = "Translated: a compartment, then its volume over the head's unless that is 1: "
_HOMES = "Translated: in compartment "
_LIE = " lie "

Spelling = Callable[[str], str]


def with_named_sizes(program: Program) -> Program:
    """A comment names a variable for each, so that sizes go on following the model's values."""
    residence, variables = program.residence, dict(program.variables)
    if not has_compartments(residence):
        return program
    sizes = dict(residence.sizes)
    for compartment, size in residence.sizes.items():
        if size != ONE and not isinstance(size, Variable):
            name = f"{compartment} over {residence.main}"
            while name in variables:
                name += "_"
            variables[name], sizes[compartment] = size, Variable(name)
    return replace(program, variables=variables, residence=replace(residence, sizes=sizes))


def of(
    program: Program, *, agent: Spelling, site: Spelling, state: Spelling, variable: Spelling
) -> Iterator[str]:
    """For a program with named sizes, with each kind of name as the text spells it."""
    residence = program.residence
    if not has_compartments(residence):
        return
    compartment = state if residence.site else str
    yield f"{_MAIN}'{compartment(residence.main)}'"
    if residence.site:
        yield f"{_SITE}'{site(residence.site)}'"
    for name, size in residence.sizes.items():
        ratio = f" '{variable(size.name)}'" if isinstance(size, Variable) else ""
        yield f"{_SIZE}'{compartment(name)}'{ratio}"
    residents: dict[tuple[str, ...], dict[str, None]] = {}
    for name, homes in residence.homes.items():
        if homes and (name in program.signatures or name in program.tokens):
            residents.setdefault(homes, {})[agent(name)] = None
        if homes and not residence.site and name in program.variables:
            residents.setdefault(homes, {})[variable(name)] = None
    for homes, names in residents.items():
        places = " or ".join(f"'{compartment(home)}'" for home in homes)
        yield _HOMES + places + _LIE + " ".join(f"'{name}'" for name in names)


def read(program: Program, sources: tuple[Source, ...]) -> Residence:
    main, site = (_one_name(remark, sources) for remark in (_MAIN, _SITE))
    for _, place in comments(_SITE, sources):
        states = [sites[site] for sites in program.signatures.values() if site in sites]
        if not (states and all(states)):
            cause = f"this comment needs a site '{site}' whose states are the compartments"
            raise KappaError(cause, place)
    sizes: dict[str, Expression] = {}
    for rest, place in comments(_SIZE, sources):
        match _names(rest, place):
            case [compartment]:
                sizes[compartment] = ONE
            case [compartment, ratio] if ratio in program.variables:
                sizes[compartment] = Variable(ratio)
            case [*_, ratio]:
                hint = suggest(ratio, program.variables)
                raise KappaError(f"this comment names an unknown variable, '{ratio}'{hint}", place)
    homes: dict[str, tuple[str, ...]] = {}
    for rest, place in comments(_HOMES, sources):
        places, _, residents = rest.partition(_LIE)
        homes |= dict.fromkeys(_names(residents, place), _names(places, place))
    return Residence(main, sizes, homes, site, frozenset(() if site else homes))


def _one_name(remark: str, sources: tuple[Source, ...]) -> str:
    return next((_names(*each)[0] for each in comments(remark, sources)), "")


def _names(text: str, place: Place) -> tuple[str, ...]:
    if not (names := tuple(re.findall(r"'([^']*)'", text))):
        raise KappaError("this comment on compartments lacks a name in single quotes", place)
    return names
