"""Finding the patterns of BNGL in whole complexes."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterator, Sequence

from kappanb.language.bngl.compartments import Compartments
from kappanb.language.bngl.molecule_types import MoleculeTypes, reorderings
from kappanb.language.bngl.syntax import Filter, Graph, Observable
from kappanb.language.network.embedding import Embedding, Part, Rewrite
from kappanb.language.network.species import Node, Species, to_pattern
from kappanb.language.patterns import Pattern, components

_TESTS = {"=": operator.eq, "==": operator.eq, "<": operator.lt, "<=": operator.le}
_TESTS |= {">": operator.gt, ">=": operator.ge}


class Matcher:
    def __init__(self, types: MoleculeTypes, compartments: Compartments) -> None:
        self.types, self.compartments = types, compartments
        self.work = 0
        self._patterns: dict[int, list[list[Part]]] = {}
        self.symmetries = functools.cache(self._symmetries)

    def parts(self, pattern: Pattern) -> list[Part]:
        return [Part(pattern, part, self.types.signatures) for part in components(pattern)]

    def embeddings(self, parts: Sequence[Part], host: Species) -> Iterator[Embedding]:
        """Of all the parts side by side, in the order of the pattern's agents."""
        self.work += len(host)
        found = []
        for part in parts:
            if not (own := part.embeddings(host)):
                return
            found.append(own)
        positions = [position for part in parts for position in part.positions]
        for choice in itertools.product(*found):
            self.work += len(positions)
            if len(set(agents := sum(choice, ()))) == len(agents):
                yield tuple(agent for _, agent in sorted(zip(positions, agents, strict=True)))

    def species(self, whole: Pattern) -> Species:
        [made] = Rewrite((None,) * len(whole), whole, self.types.signatures).products([], {})
        return made

    def _symmetries(self, host: Species) -> int:
        return len(self.parts(to_pattern(host, self.types.signatures))[0].embeddings(host))

    def place(self, host: Sequence[Node]) -> str:
        if not self.compartments.are_several:
            return "".join(self.compartments.used)
        return self.compartments.of_complex(states[-1] for _, states, _ in host)

    def count(self, graph: Graph, host: Species, root: int | None = None) -> int:
        """BioNetGen's matches; with `root`, those that begin at that molecule."""
        if graph.compartment and graph.compartment != self.place(host):
            return 0
        if id(graph) not in self._patterns:
            self._patterns[id(graph)] = list(map(self.parts, self.types.patterns(graph)))
        found = (e for parts in self._patterns[id(graph)] for e in self.embeddings(parts, host))
        count = sum(root in (None, embedding[0]) for embedding in found)
        return count and count * reorderings(graph)

    def weight(
        self, observable: Observable, graph: Graph, host: Species, root: int | None = None
    ) -> int:
        count = self.count(graph, host, root)
        if observable.counts_species and graph.quantifier:
            return int(_TESTS[graph.quantifier[0]](count, graph.quantifier[1]))
        return min(count, 1) if observable.counts_species or graph.matches_once else count

    def passes(self, filters: Sequence[Filter], position: int, host: Species) -> bool:
        own = [each for each in filters if each.position == position]
        held = [(f.includes, any(self.count(graph, host) for graph in f.graphs)) for f in own]
        wanted = [is_held for includes, is_held in held if includes]
        return (False, True) not in held and (any(wanted) or not wanted)
