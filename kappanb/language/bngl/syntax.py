"""What a text in BNGL declares, as it was written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kappanb.language.diagnostics import Place
from kappanb.language.expressions import Expression
from kappanb.language.patterns import Wildcard

# A molecule's place in a list of them, and a component's place in the molecule
Pointer = tuple[int, int]
WHOLE = -1  # in the place of a component: the molecule itself


class Component(NamedTuple):
    name: str
    states: tuple[str, ...]  # several only in a molecule type
    link: Wildcard | int
    label: str
    place: Place

    @property
    def state(self) -> str | None:
        return self.states[0] if self.states else None


class Molecule(NamedTuple):
    name: str
    components: tuple[Component, ...]
    compartment: str
    label: str
    place: Place


class Graph(NamedTuple):
    """Molecules that lie in one complex, whether or not their bonds are shown."""

    molecules: tuple[Molecule, ...]
    place: Place
    compartment: str = ""
    label: str = ""
    is_fixed: bool = False
    matches_once: bool = False
    quantifier: tuple[str, int] | None = None


class RateLaw(NamedTuple):
    kind: str  # "Ele", "Sat", "MM" or "Hill"
    arguments: tuple[Expression, ...]


class Filter(NamedTuple):
    """The complex at `position` must hold one of these graphs, or else none of them."""

    includes: bool
    position: int
    graphs: tuple[Graph, ...]


class ReactionRule(NamedTuple):
    """One direction of a rule."""

    name: str
    reactants: tuple[Graph, ...]
    products: tuple[Graph, ...]
    law: RateLaw
    options: frozenset[str]
    reactant_filters: tuple[Filter, ...]
    product_filters: tuple[Filter, ...]
    place: Place
    direction: str  # what follows the name, where both directions share a label

    def graphs(self) -> Iterator[Graph]:
        yield from self.reactants + self.products
        for each in self.reactant_filters + self.product_filters:
            yield from each.graphs


class Observable(NamedTuple):
    counts_species: bool
    graphs: tuple[Graph, ...]
    place: Place


class Definition(NamedTuple):
    """A parameter, or a function."""

    arguments: tuple[str, ...]
    value: Expression
    place: Place


class Compartment(NamedTuple):
    is_surface: bool
    size: Expression
    outside: str
    place: Place


class Action(NamedTuple):
    name: str
    arguments: str
    place: Place


@dataclass
class Document:
    parameters: dict[str, Definition] = field(default_factory=dict)
    functions: dict[str, Definition] = field(default_factory=dict)
    observables: dict[str, Observable] = field(default_factory=dict)
    compartments: dict[str, Compartment] = field(default_factory=dict)
    types: list[Molecule] = field(default_factory=list)
    seeds: list[tuple[Graph, Expression]] = field(default_factory=list)
    rules: list[ReactionRule] = field(default_factory=list)
    actions: list[Action] = field(default_factory=list)
    warnings: list[tuple[Place | None, str]] = field(default_factory=list)

    def graphs(self) -> Iterator[Graph]:
        yield from (graph for graph, _ in self.seeds)
        for rule in self.rules:
            yield from rule.graphs()
        for observable in self.observables.values():
            yield from observable.graphs


def partners(molecules: Sequence[Molecule]) -> dict[Pointer, Pointer]:
    """Each end of a numbered bond, mapped to its other end."""
    ends: dict[int, list[Pointer]] = {}
    for at, molecule in enumerate(molecules):
        for index, component in enumerate(molecule.components):
            if isinstance(component.link, int):
                ends.setdefault(component.link, []).append((at, index))
    return {end: other for pair in ends.values() for end, other in (pair, pair[::-1])}
