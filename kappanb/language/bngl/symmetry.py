"""A rule's symmetry factor, as BioNetGen works it out."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from kappanb.language.bngl.syntax import WHOLE, Component, Molecule, Pointer, partners
from kappanb.language.diagnostics import KappaError

MOST_STEPS = 200_000
Permutation = Mapping[Pointer, Pointer]


def _kind(component: Component) -> object:
    return component.name, component.state, isinstance(component.link, int) or component.link


def _molecule_kind(molecule: Molecule) -> object:
    kinds = Counter(map(_kind, molecule.components))
    return molecule.name, molecule.compartment, frozenset(kinds.items())


def isomorphisms(
    source: Sequence[Molecule], target: Sequence[Molecule], distinct: Collection[Pointer] = ()
) -> Iterator[Permutation]:
    """Alike components that have no numbered bond, and are not `distinct`, keep their order."""
    kinds, wanted = list(map(_molecule_kind, target)), list(map(_molecule_kind, source))
    if Counter(kinds) != Counter(wanted):
        return
    across, there = partners(source), partners(target)
    nodes = [(at, i) for at in _by_bonds(source) for i in range(WHOLE, len(source[at].components))]

    def images(node: Pointer, found: Permutation) -> list[Pointer]:
        at, index = node
        if index == WHOLE:
            ends = (across.get((at, i)) for i in range(len(source[at].components)))
            forced = [there[found[end]][0] for end in ends if end and end in found]
            return [
                (to, WHOLE) for to in forced[:1] or range(len(target)) if kinds[to] == wanted[at]
            ]
        to, kind = found[at, WHOLE][0], _kind(source[at].components[index])
        alike = [(to, i) for i, each in enumerate(target[to].components) if _kind(each) == kind]
        if node in across:
            other = found.get(across[node])
            return [image for image in alike if other is None or there[image] == other]
        alike = [
            i for i in alike if (i in distinct) == (node in distinct) and i not in found.values()
        ]
        return alike if node in distinct else alike[:1]

    stack: list[dict[Pointer, Pointer]] = [{}]
    for step in itertools.count():
        if not stack:
            return
        if step > MOST_STEPS:
            raise KappaError("this rule has too many symmetries to count", source[0].place)
        if len(found := stack.pop()) == len(nodes):
            yield found
        else:
            node, used = nodes[len(found)], set(found.values())
            stack += [found | {node: image} for image in images(node, found) if image not in used]


def _by_bonds(molecules: Sequence[Molecule]) -> list[int]:
    """In an order in which each is bound to an earlier one, if it can be."""
    across, order = partners(molecules), dict[int, None]()
    for start in range(len(molecules)):
        queue = [start]
        for at in queue:
            if at not in order:
                order[at] = None
                ends = (across.get((at, i)) for i in range(len(molecules[at].components)))
                queue += [end[0] for end in ends if end]
    return list(order)


def is_automorphism(molecules: Sequence[Molecule], moved: Permutation) -> bool:
    """What `moved` leaves out stays in its place."""
    across = partners(molecules)
    for at, molecule in enumerate(molecules):
        to, _ = moved.get((at, WHOLE), (at, WHOLE))
        if _molecule_kind(molecule) != _molecule_kind(molecules[to]):
            return False
        for index, component in enumerate(molecule.components):
            image = moved.get((at, index), (at, index))
            if image[0] != to or _kind(component) != _kind(molecules[to].components[image[1]]):
                return False
            if (end := across.get((at, index))) and across[image] != moved.get(end, end):
                return False
    return True


def permutations_of_alike(patterns: Sequence[Sequence[Molecule]]) -> int:
    """The ways to swap equal patterns. BioNetGen does not compare their complexes' compartments."""
    ways = 1
    for at, molecules in enumerate(patterns):
        ways *= 1 + sum(any(map(bool, isomorphisms(molecules, other))) for other in patterns[:at])
    return ways
