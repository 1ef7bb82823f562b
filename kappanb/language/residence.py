"""Where the species of a model in SBML or BNGL lie, and so which volume a count is in."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator

from kappanb.language.expressions import Count, Token, Variable, constant
from kappanb.language.program import Program, Residence

_CYTOSOL = re.compile(r"cytosol|cytoplasm|(?<![a-z])(cyto?|cy|cp)(?![a-z])", re.IGNORECASE)
_OUTSIDE = re.compile(r"extra|extern|medium|(?<![a-z])(ec|ext|out|outside)(?![a-z])", re.IGNORECASE)


def claim(names: str, residents: int, encloses: bool, size: float) -> tuple[float, ...]:
    """The compartment with the greatest is the main one, for which a spine's head stands."""
    is_inside = not _OUTSIDE.search(names)
    return is_inside and bool(_CYTOSOL.search(names)), is_inside, residents, encloses, size


def has_compartments(residence: Residence) -> bool:
    """Whether any count may be in another volume than the head's."""
    places = {place for homes in residence.homes.values() for place in homes}
    return bool(residence.site or places - ({residence.main} & set(residence.sizes)))


def steady_values(program: Program, driven: Collection[str] = ()) -> dict[str, float]:
    """Of the variables that are plain arithmetic."""
    known: dict[str, float] = {}
    for name, definition in program.variables.items():
        if name not in driven and (value := constant(definition, known)) is not None:
            known[name] = value
    return known


def relative_sizes(program: Program, driven: Collection[str] = ()) -> dict[str, float]:
    """Over that of the main compartment, for each volume that keeps one size."""
    known = steady_values(program, driven)
    sizes = {name: constant(size, known) for name, size in program.residence.sizes.items()}
    return {name: size for name, size in sizes.items() if size and 0 < size < math.inf}


def relative_volumes(
    program: Program, observables: Iterable[str], driven: Collection[str] = ()
) -> dict[str, float]:
    """The same for each of these that counts in one such volume."""
    if not program.residence.homes:
        return dict.fromkeys(observables, 1.0)
    sizes, found = relative_sizes(program, driven), {}
    for name in observables:
        first, *others = set(_compartments(program, name)) or {program.residence.main}
        if first in sizes and not others:
            found[name] = sizes[first]
    return found


def _compartments(program: Program, observable: str) -> Iterator[str]:
    homes, site = program.residence.homes, program.residence.site
    if not site and observable in homes:
        yield from homes[observable]
        return
    for part in program.expanded([Variable(observable)]):
        if isinstance(part, Token):
            yield from homes.get(part.name, ())
        for agent in part.pattern if isinstance(part, Count) else ():
            stated = agent.site(site).state
            yield from [stated] if stated else homes.get(agent.name, ())


def ion_doubts(program: Program, ion: str) -> Iterator[str]:
    """NEURON reads the ion's count as a concentration in the main compartment's volume."""
    main, homes = program.residence.main, program.residence.homes.get(ion, ())
    is_elsewhere = main and homes and homes[0] != main
    if is_elsewhere and not math.isclose(relative_sizes(program).get(homes[0], 0.0), 1.0):
        yield (
            f"the ion '{ion}' lies in compartment '{homes[0]}', but the spine's head or the "
            f"segment stands for '{main}', so NEURON gets a wrong concentration; take a "
            f"species of '{main}' as the ion, or name '{homes[0]}' \"cytosol\" in the file"
        )
