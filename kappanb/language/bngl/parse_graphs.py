"""Reading molecules, and the patterns and species that they make."""

from __future__ import annotations

from kappanb.language import limits
from kappanb.language.bngl.lines import NAME, Line
from kappanb.language.bngl.syntax import Component, Graph, Molecule
from kappanb.language.diagnostics import KappaError, Place, unsupported
from kappanb.language.patterns import ANY, BOUND, FREE, Wildcard

_WILDCARDS = {"+": BOUND, "?": ANY, "*": ANY}
# Each label of a bond, with its number and the places of its ends
Bonds = dict[str, tuple[int, list[Place]]]


def graph(line: Line, most: int = limits.PATTERN_AGENTS) -> Graph:
    place = line.place
    is_fixed = bool(line.take(r"\$"))
    header = line.take(r"(?=[%@])(?:%(\w+))?(?:@(\w+))?(?:%(\w+))?[ \t]*::?")
    is_fixed |= bool(line.take(r"\$"))
    matches_once = _matches_once(line)
    bonds: Bonds = {}
    molecules = [molecule(line, bonds)]
    # BioNetGen lets the dot after a bracket be left out.
    while line.take(r"\.(?!\d)") or line.touching(r"(?<=\))(?=[A-Za-z_]\w*\([^)]*!)"):
        molecules.append(molecule(line, bonds))
        if len(molecules) > most:
            raise KappaError(f"this has more than the limit of {most:,} molecules", place)
    for label, (_, ends) in bonds.items():
        if len(ends) != 2:
            count = "only one end" if len(ends) == 1 else f"{len(ends)} ends"
            raise KappaError(f"bond {label} has {count}", ends[-1])
    matches_once |= _matches_once(line)
    test = line.touching(r"(==|<=|>=|=|<|>)(\d{1,9})")
    return Graph(
        tuple(molecules),
        place,
        compartment=(header and header[2]) or "",
        label=(header and (header[1] or header[3])) or "",
        is_fixed=is_fixed,
        matches_once=matches_once,
        quantifier=(test[1], int(test[2])) if test else None,
    )


def _matches_once(line: Line) -> bool:
    if not line.at(r"\{"):
        return False
    place = line.place
    attribute = line.expect(r"\{[^}]*\}", "an attribute in braces")
    if attribute.lower() not in ("{matchonce}", "{matchonce=1}"):
        raise unsupported(f"the attribute {attribute}", place)
    return True


def molecule(line: Line, bonds: Bonds, is_type: bool = False) -> Molecule:
    place, name = line.place, line.expect(NAME, "a molecule's name")
    components: list[Component] | None = None
    marks: dict[str, str] = {}
    while True:
        if components is None and line.touching(r"\("):
            components = []
            while not line.take(r"\)"):
                if components:
                    line.expect(",+", "',' or ')'")
                    if line.at(r"\)"):
                        continue
                components.append(_component(line, bonds, is_type))
        elif mark := line.touching(r"([@%])(\w+)"):
            if marks.setdefault(mark[1], mark[2]) != mark[2]:
                raise KappaError(f"molecule '{name}' has {mark[1]} twice", place)
        elif line.touching(r"[~!]"):
            raise unsupported("a state or a bond of a molecule itself, and not of a site", place)
        else:
            sites = tuple(components or ())
            return Molecule(name, sites, marks.get("@", ""), marks.get("%", ""), place)


def _component(line: Line, bonds: Bonds, is_type: bool) -> Component:
    place, name = line.place, line.expect(NAME, "a site's name")
    states: list[str] = []
    links: list[Wildcard | int] = []
    label = ""
    while mark := line.take(r"([~!%@])(\w+|[?+*])"):
        sign, word = mark.groups()
        if sign == "@":
            raise unsupported("a compartment of one site", place)
        if sign == "%":
            label = word
        elif sign == "~":
            states += [] if word in "?*" else [word]
        elif word in _WILDCARDS:
            links.append(_WILDCARDS[word])
        else:
            line.bonds += word not in bonds
            number, ends = bonds.setdefault(word, (line.bonds, []))
            ends.append(place)
            links.append(number)
    if len(links) > 1:
        raise unsupported(f"several bonds on one site, '{name}'", place)
    if len(states) > 1 and not is_type:
        raise KappaError(f"site '{name}' has more than one state", place)
    if links and is_type:
        raise KappaError("a molecule type has no bonds", place)
    return Component(name, tuple(states), links[0] if links else FREE, label, place)
