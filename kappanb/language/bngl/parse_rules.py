"""Reading reaction rules."""

from __future__ import annotations

from kappanb.language.bngl.lines import Line
from kappanb.language.bngl.parse_formulas import formula, listed
from kappanb.language.bngl.parse_graphs import graph
from kappanb.language.bngl.syntax import Filter, Graph, RateLaw, ReactionRule
from kappanb.language.diagnostics import KappaError, unsupported
from kappanb.language.expressions import Operation
from kappanb.language.rules import FORWARD, REVERSE


def rules(line: Line) -> list[ReactionRule]:
    """A rule, and its reverse if it has one. One without a label is named by its text."""
    place = line.place
    label = line.take(r"(\w+)[ \t]*:(?!:)") or line.take(r"(?!0[ \t]*[-+<])(\d+)[ \t]")
    reactants, before = _side(line)
    is_reversible = line.expect("<?->", "'+' or an arrow") == "<->"
    products, after = _side(line)
    laws = [_law(line, len(reactants))]
    if is_reversible:
        line.expect(",", "',' and the rate of the reverse rule")
        laws.append(_law(line, len(products)))
    elif line.at(","):
        raise KappaError("only a reversible rule, with <->, has a second rate", line.place)
    options = set()
    filters: dict[str, tuple[Filter, ...]] = {"reactants": (), "products": ()}
    while not line.is_over:
        if kind := line.take(r"(in|ex)clude_(reactants|products)[ \t]*\("):
            count = len(reactants if kind[2] == "reactants" else products)
            filters[kind[2]] += (_filter(line, kind[1] == "in", count),)
        elif line.at("priority"):
            raise unsupported("a rule's priority", line.place)
        else:
            words = r"(DeleteMolecules|MoveConnected|TotalRate)\b"
            options.add(
                line.expect(words, "the end of the rule, or a word such as DeleteMolecules")
            )
    names = [f"{before} -> {after}", f"{after} -> {before}"]
    directions = ["", ""]
    if label and not label[1].isdigit():
        names = [label[1]] * 2
        directions = [FORWARD, REVERSE] if is_reversible else directions
    sides, sifted = (reactants, products), (filters["reactants"], filters["products"])
    return [
        ReactionRule(
            names[at],
            sides[at],
            sides[1 - at],
            law,
            frozenset(options),
            sifted[at],
            sifted[1 - at],
            place,
            directions[at],
        )
        for at, law in enumerate(laws)
    ]


def _side(line: Line) -> tuple[tuple[Graph, ...], str]:
    start = line.position
    graphs, more = [], True
    while more:
        if not line.take(r"0(?![\w.])"):
            graphs.append(found := graph(line))
            if found.is_fixed or found.matches_once or found.quantifier:
                raise unsupported("'$', MatchOnce or a quantifier in a rule", found.place)
        more = bool(line.take(r"\+"))
    text = "".join(line.text[start : line.position].split())
    return tuple(graphs), text.replace("+", " + ").replace("! + ", "!+")


def _law(line: Line, order: int) -> RateLaw:
    place = line.place
    if line.at(r"Arrhenius[ \t]*\("):
        raise unsupported("energy patterns, and their Arrhenius rate law", place)
    if line.take(r"FunctionProduct[ \t]*\("):
        factors = []
        for ending in (",", r"\)"):
            line.expect('"', "a function in double quotes")
            factors.append(formula(line))
            line.expect(rf'"[ \t]*{ending}', f"'\"{ending[-1]}'")
        return RateLaw("Ele", (Operation("*", tuple(factors)),))
    if not (kind := line.take(r"(Sat|MM|Hill)[ \t]*\(")):
        if line.is_over:
            raise line.expected("the rule's rate")
        return RateLaw("Ele", (formula(line),))
    arguments = listed(line, r"\)")
    fits, needs = {
        "Sat": (2 <= len(arguments) <= order + 1, "a rate, and at most a constant a reactant"),
        "MM": (len(arguments) == order == 2, "kcat and Km, for a substrate and an enzyme"),
        "Hill": (len(arguments) == 3 and order > 0, "Vmax, K and n, and a reactant"),
    }[kind[1]]
    if not fits:
        raise KappaError(f"{kind[1]} takes {needs}", place)
    return RateLaw(kind[1], arguments)


def _filter(line: Line, includes: bool, count: int) -> Filter:
    place, number = line.place, int(line.expect(r"\d{1,9}", "the number of a pattern"))
    if not 1 <= number <= count:
        raise KappaError(f"that side of the rule has no pattern {number}", place)
    graphs = []
    while line.take(","):
        graphs.append(graph(line))
    line.expect(r"\)", "',' or ')'")
    return Filter(includes, number - 1, tuple(graphs))
