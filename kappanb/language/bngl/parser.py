"""Reading the blocks of a text in BNGL."""

from __future__ import annotations

from collections.abc import Callable

from kappanb.language import limits
from kappanb.language.bngl import parse_rules
from kappanb.language.bngl.lines import NAME, Line, lines
from kappanb.language.bngl.parse_formulas import formula
from kappanb.language.bngl.parse_graphs import graph, molecule
from kappanb.language.bngl.syntax import Action, Compartment, Definition, Document, Observable
from kappanb.language.diagnostics import KappaError, Place, Source, suggest, unsupported

_INDEX_AND_LABEL = rf"(?:\d+[ \t]+)?(?:{NAME}[ \t]*:[ \t]+)?"
_OTHER_NAMES = {
    "species": "seed species",
    "molecules": "molecule types",
    "molecular types": "molecule types",
}


def parse(sources: tuple[Source, ...]) -> Document:
    document = Document()
    for source in sources:
        _read(source, document)
    return document


def _read(source: Source, document: Document) -> None:
    opened: list[tuple[str, Place]] = []
    for line in lines(source):
        place, block = line.place, opened[-1][0] if opened else "model"
        if not (edge := line.take(r"(begin|end)[ \t]+([a-z][a-z_ \t]*);?$")):
            if block == "model":
                _outside_blocks(line, document)
            else:
                _BLOCKS[block](line, document)
            continue
        name = " ".join(edge[2].replace("_", " ").split())
        name = _OTHER_NAMES.get(name, name)
        if edge[1] == "end" and opened and name == block:
            opened.pop()
        elif block != "model":
            raise KappaError(f"expected 'end {block}'", place)
        elif edge[1] == "end":
            if name != "model":
                raise KappaError(f"'end {name}' has no 'begin {name}'", place)
        elif name in ("reactions", "groups"):
            raise unsupported(f"the block '{name}' of a .net file; read its .bngl file", place)
        elif name == "anchors":
            raise unsupported("the block 'anchors' of Virtual Cell", place)
        elif name not in (*_BLOCKS, "model"):
            raise KappaError(f"unknown block '{name}'{suggest(name, _BLOCKS)}", place)
        else:
            opened.append((name, place))
    if opened:
        name, place = opened[-1]
        cause = f"there is no 'end {name}' for this; the text may be cut off"
        if name != "model" or not document.actions:
            raise KappaError(cause, place)


def _outside_blocks(line: Line, document: Document) -> None:
    place = line.place
    if action := line.take(rf"(?:\d+[ \t]+)?({NAME})[ \t]*\((.*)"):
        document.actions.append(Action(action[1], action[2], place))
    else:
        document.warnings.append((place, "passed over a line that is in no block and no action"))


def _new_name(line: Line, document: Document, what: str) -> tuple[str, Place]:
    place, name = line.place, line.expect(NAME, f"{what}'s name")
    for known in (document.parameters, document.functions, document.observables):
        if name in known:
            raise KappaError(f"'{name}' is already defined, at {known[name].place}", place)
    return name, place


def _parameter(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    start, place, word = line.position, line.place, line.take(NAME)
    if word and document.parameters.pop(word[0], None):
        document.warnings.append((place, f"'{word[0]}' is defined again; this value holds"))
    line.position = start
    name, place = _new_name(line, document, "a parameter")
    line.take("=")
    document.parameters[name] = Definition((), formula(line), place)
    line.finish()


def _function(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    name, place = _new_name(line, document, "a function")
    arguments: list[str] = []
    if line.touching(r"\(") or line.take(r"\((?=[\w, \t]*\)[ \t]*=|\))"):
        while not line.take(r"\)"):
            if arguments:
                line.expect(",", "',' or ')'")
            arguments.append(line.expect(NAME, "an argument's name"))
    line.take("=")
    document.functions[name] = Definition(tuple(arguments), formula(line), place)
    line.finish()


def _observable(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    kind = line.expect(r"(Molecules|Species)\b", "'Molecules' or 'Species'")
    name, place = _new_name(line, document, "an observable")
    graphs = [graph(line)]
    while line.take(",?") and not line.is_over:
        graphs.append(graph(line))
    document.observables[name] = Observable(kind == "Species", tuple(graphs), place)


def _compartment(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    place, name = line.place, line.expect(NAME, "a compartment's name")
    if name in document.compartments:
        raise KappaError(f"compartment '{name}' is declared twice", place)
    is_surface = line.expect(r"[23](?=[ \t])", "its dimensions, 2 or 3, and its size") == "2"
    size, outside = formula(line), line.take(NAME)
    document.compartments[name] = Compartment(
        is_surface, size, outside[0] if outside else "", place
    )
    line.finish()


def _molecule_type(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    document.types.append(molecule(line, {}, is_type=True))
    line.take("population")  # how NFsim is to store it
    line.finish()


def _seed(line: Line, document: Document) -> None:
    line.take(_INDEX_AND_LABEL)
    species = graph(line, limits.INITIAL_COMPLEX_AGENTS)
    if line.is_over:
        raise line.expected("the species' amount")
    document.seeds.append((species, formula(line)))
    line.take("%.*")  # published files have MATLAB's comments here, which BioNetGen lets pass
    line.finish()


def _rule(line: Line, document: Document) -> None:
    document.rules += parse_rules.rules(line)


def _for_an_action(name: str) -> Callable[[Line, Document], None]:
    return lambda line, document: document.actions.append(Action(name, "", line.place))


_BLOCKS: dict[str, Callable[[Line, Document], None]] = {
    "parameters": _parameter,
    "compartments": _compartment,
    "molecule types": _molecule_type,
    "seed species": _seed,
    "observables": _observable,
    "functions": _function,
    "reaction rules": _rule,
    "actions": _outside_blocks,
    "protocol": _for_an_action("protocol"),
    "population types": _for_an_action("population types"),
    "population maps": _for_an_action("population maps"),
    "energy patterns": lambda *_: None,  # they act only through Arrhenius, which is refused
}
