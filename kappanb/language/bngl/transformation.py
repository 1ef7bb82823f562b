"""What a rule does: which molecule becomes which, and the forms that it takes in Kappa."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kappanb.language.bngl import symmetry
from kappanb.language.bngl.compartments import Compartments
from kappanb.language.bngl.molecule_types import MoleculeTypes, check_placings
from kappanb.language.bngl.syntax import WHOLE, Graph, Molecule, Pointer, ReactionRule, partners
from kappanb.language.diagnostics import KappaError
from kappanb.language.patterns import ANY, BOUND, End, Pattern, Side


class Form(NamedTuple):
    """A reactant with its identical sites placed in one way."""

    before: Pattern
    after: Side
    centre: tuple[End, ...]  # the sites that change; "" stands for the whole molecule
    inherited: tuple[tuple[str, str], ...]  # the states that labels hand to new molecules


class Transformation:
    """BioNetGen counts a rule's matches once for each image of its reaction centre."""

    def __init__(self, rule: ReactionRule, types: MoleculeTypes, places: Compartments) -> None:
        self.rule, self._types = rule, types
        self.left = [molecule for graph in rule.reactants for molecule in graph.molecules]
        self.right = [molecule for graph in rule.products for molecule in graph.molecules]
        self.reactant_of, self.product_of = _owners(rule.reactants), _owners(rule.products)
        self.becomes, self.kept = _correspondence(rule), kept_molecules(rule)
        self.created = [at for at in range(len(self.right)) if at not in self.kept.values()]
        self.members = [
            [at for at, owner in enumerate(self.reactant_of) if owner == reactant]
            for reactant in range(len(rule.reactants))
        ]
        self.deletes_complex = [
            "DeleteMolecules" not in rule.options and self.kept.keys().isdisjoint(members)
            for members in self.members
        ]
        self.products = self._products()
        self.transports = dict(self._transports(places))
        self._handed = self._handed_states()
        self.centre = sorted(set(self._centre()))
        self.forms = [list(self._forms(reactant)) for reactant in range(len(rule.reactants))]
        check_placings(math.prod(map(len, self.forms)), rule.place)
        self.symmetries = self._symmetries()

    def is_context(self, reactant: int) -> bool:
        """Nothing in it changes."""
        changes = any(self.reactant_of[at] == reactant for at, _ in self.centre)
        return not (changes or self.deletes_complex[reactant] or reactant in self.transports)

    def _transports(self, places: Compartments) -> Iterator[tuple[int, dict[str, str]]]:
        for reactant, graph in enumerate(self.rule.reactants):
            images = sorted(self.kept.get(at, -1) for at in self.members[reactant])
            for number, product in enumerate(self.rule.products):
                is_same = images == [at for at, p in enumerate(self.product_of) if p == number]
                start, end = graph.compartment, product.compartment
                if is_same and start and end and start != end:
                    yield reactant, places.transport(start, end, graph.place)

    def _handed_states(self) -> list[Pointer]:
        """The labelled components whose states go to new molecules."""
        handed = []
        for (at, index), (to, its_index) in self.becomes.items():
            if index == WHOLE or self.kept.get(at) == to:
                continue
            old, new = self.left[at].components[index], self.right[to].components[its_index]
            if to not in self.created or isinstance(old.link, int):
                cause = (
                    f"the label %{old.label} can only hand a free site's state to a new molecule"
                )
                raise KappaError(cause, new.place)
            handed += [] if new.states else [(at, index)]
        return handed

    def _centre(self) -> Iterator[Pointer]:
        before, after = partners(self.left), partners(self.right)
        for at, old in enumerate(self.left):
            if at not in self.kept:
                yield from () if self.deletes_complex[self.reactant_of[at]] else [(at, WHOLE)]
                continue
            new = self.right[self.kept[at]]
            _check_kept(old, new)
            if old.compartment != new.compartment:
                yield at, WHOLE
            for index, was in enumerate(old.components):
                if self.becomes.get((at, index), (-1, -1))[0] != self.kept[at]:
                    raise KappaError(
                        f"site '{was.name}' is on one side of the rule only", was.place
                    )
                now = new.components[self.becomes[at, index][1]]
                if (was.states and not now.states) or was.name != now.name:
                    raise KappaError(f"site '{now.name}' needs a state, as on the left", now.place)
                if was.link != now.link and {was.link, now.link} & {ANY, BOUND}:
                    cause = f"site '{now.name}' needs the same wildcard on both sides of the rule"
                    raise KappaError(cause, now.place)
                held = self.becomes.get(before[at, index]) if (at, index) in before else None
                if was.state != now.state or held != after.get(self.becomes[at, index]):
                    yield at, index

    def _symmetries(self) -> int:
        """The orders in which the same event is matched, by which the rate is divided."""
        whole = [
            members[0]
            for reactant, members in enumerate(self.members)
            if self.deletes_complex[reactant] or reactant in self.transports
        ]
        labelled = [
            p for p in self.becomes if p[1] != WHOLE and self.left[p[0]].components[p[1]].label
        ]
        images = set()
        for moved in symmetry.isomorphisms(self.left, self.left, {*self.centre, *labelled}):
            if all(moved[old] in self.becomes for old in self.becomes):
                induced = {new: self.becomes[moved[old]] for old, new in self.becomes.items()}
                if symmetry.is_automorphism(self.right, induced):
                    complexes = (self.reactant_of[moved[at, WHOLE][0]] for at in whole)
                    images.add((*(moved[pointer] for pointer in self.centre), *complexes))
        context = [
            graph.molecules
            for reactant, graph in enumerate(self.rule.reactants)
            if self.is_context(reactant)
        ]
        return len(images) * symmetry.permutations_of_alike(context)

    def _forms(self, reactant: int) -> Iterator[Form]:
        graph, members, types = self.rule.reactants[reactant], self.members[reactant], self._types
        centre = [(at - members[0], index) for at, index in self.centre if at in members]
        handed = [(at - members[0], index) for at, index in self._handed if at in members]
        sources = [graph.molecules[at].components[index] for at, index in handed]
        choices = [
            source.states or types.states(graph.molecules[at].name, source.name) or ("",)
            for (at, _), source in zip(handed, sources, strict=True)
        ]
        placings = types.placings(graph, {*centre, *handed})
        for count, (states, placing) in enumerate(
            itertools.product(itertools.product(*choices), placings)
        ):
            check_placings(count, graph.place)
            before, after = [], []
            for at, (old, sites) in enumerate(zip(graph.molecules, placing, strict=True)):
                stated = {i: state for (m, i), state in zip(handed, states, strict=True) if m == at}
                before.append(types.agent(_stated(old, stated), sites))
                new = self._afterwards(members[at])
                after.append(new and types.agent(_stated(new, stated), sites))
            ends = tuple((at, "" if index == WHOLE else placing[at][index]) for at, index in centre)
            labels = (source.label for source in sources)
            yield Form(tuple(before), tuple(after), ends, tuple(zip(labels, states, strict=True)))

    def _afterwards(self, at: int) -> Molecule | None:
        """With its components in the order of the left side."""
        if at not in self.kept:
            return None
        new = self.right[self.kept[at]]
        order = (self.becomes[at, index][1] for index in range(len(new.components)))
        return new._replace(components=tuple(new.components[index] for index in order))

    def sides(self, forms: Sequence[Form]) -> tuple[Side, Side]:
        """The rule in Kappa: the molecules of the left side, and then the new ones."""
        inherited = dict(pair for form in forms for pair in form.inherited)
        created = []
        for molecule in (self.right[at] for at in self.created):
            states = {i: inherited.get(c.label, "") for i, c in enumerate(molecule.components)}
            self._types.check_whole(whole := _stated(molecule, states))
            created.append(self._types.first_placing(whole))
        before = (agent for form in forms for agent in form.before)
        after = (agent for form in forms for agent in form.after)
        return (*before, *[None] * len(created)), (*after, *created)

    def _products(self) -> list[list[int]]:
        """For each product, the positions of its molecules in `sides`."""
        position = {to: at for at, to in self.kept.items()}
        position |= {at: len(self.left) + n for n, at in enumerate(self.created)}
        return [
            [position[at] for at, owner in enumerate(self.product_of) if owner == product]
            for product in range(len(self.rule.products))
        ]


def _owners(graphs: Sequence[Graph]) -> list[int]:
    return [number for number, graph in enumerate(graphs) for _ in graph.molecules]


def _correspondence(rule: ReactionRule) -> dict[Pointer, Pointer]:
    before, after = (
        _labels([molecule for graph in side for molecule in graph.molecules])
        for side in (rule.reactants, rule.products)
    )
    return {at: after[label] for label, at in before.items() if label in after}


def kept_molecules(rule: ReactionRule) -> dict[int, int]:
    """Each molecule of the left side that stays, with its place on the right."""
    return {at: to for (at, index), (to, _) in _correspondence(rule).items() if index == WHOLE}


def _labels(molecules: Sequence[Molecule]) -> dict[object, Pointer]:
    """The nth molecule with a name and a set of components becomes the nth on the other side."""
    seen: Counter[object] = Counter()
    labels: dict[object, Pointer] = {}

    def add(given: str, likeness: object, pointer: Pointer) -> object:
        seen[likeness] += not given
        label = given or (likeness, seen[likeness])
        if labels.setdefault(label, pointer) != pointer:
            raise KappaError(f"the label %{given} is used twice", molecules[pointer[0]].place)
        return label

    for at, molecule in enumerate(molecules):
        names = sorted(f"%{c.label}" if c.label else c.name for c in molecule.components)
        own = add(molecule.label, (molecule.name, *names), (at, WHOLE))
        for index, component in enumerate(molecule.components):
            add(
                component.label and f"site {component.label}",
                (own, component.name, ""),
                (at, index),
            )
    return labels


def _check_kept(old: Molecule, new: Molecule) -> None:
    if old.name != new.name or len(old.components) != len(new.components):
        raise KappaError(f"%{new.label} labels molecules that are not written alike", new.place)
    if bool(old.compartment) != bool(new.compartment):
        raise KappaError(f"'{new.name}' has a compartment on one side of the rule only", new.place)


def _stated(molecule: Molecule, states: dict[int, str]) -> Molecule:
    """With states for some of the components that have none."""
    components = (
        each._replace(states=(states[index],)) if states.get(index) and not each.states else each
        for index, each in enumerate(molecule.components)
    )
    return molecule._replace(components=tuple(components))
