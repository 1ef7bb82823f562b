"""The names that a file gives beside its ids, which are often only numbered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from kappanb.language.ion_content import RATE_RULE
from kappanb.language.rules import FORWARD, REVERSE
from kappanb.language.sbml.document import Element
from kappanb.language.sbml.outline import Outline
from kappanb.language.sbml.quantities import Quantities, local_parameters

LONGEST = 60  # letters


def of(outline: Outline, quantities: Quantities) -> dict[str, str]:
    """By the names of variables and rules. One that several elements share tells none apart."""
    named = dict(_named(outline, quantities))
    uses = Counter(named.values())
    labels = {
        name: label if uses[label] == 1 else f"{label} ({name})"
        for name, label in named.items()
        if label != name
    }
    forms = (
        RATE_RULE + "{}",
        "[{}]",
        "amount of {}",
        "{} at start",
        "{}" + FORWARD,
        "{}" + REVERSE,
    )
    return labels | {
        f.format(name): f.format(label) for name, label in labels.items() for f in forms
    }


def _named(outline: Outline, quantities: Quantities) -> Iterator[tuple[str, str]]:
    for id_, element in (outline.compartments | outline.species | outline.parameters).items():
        if id_ in outline.species or outline.varies(id_) or quantities.has_value(id_):
            yield quantities.name(id_), _name_of(element) or quantities.name(id_)
    for id_, reaction in outline.reactions.items():
        yield id_, _name_of(reaction) or id_
        if _name_of(reaction) not in ("", id_) and reaction.isSetKineticLaw():
            for local in local_parameters(reaction.getKineticLaw()):
                label = f"{_name_of(local) or local.getId()} of {_name_of(reaction)}"
                yield quantities.new_name(id_, local.getId()), label


def _name_of(element: Element) -> str:
    name = " ".join(element.getName().split())
    if not any(map(str.isalpha, name)):  # a number says less than the id
        return ""
    return name if len(name) <= LONGEST else f"{name[: LONGEST - 1]}…"
