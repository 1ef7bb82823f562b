"""Volumes and the surfaces between them: where a complex is, and what may meet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from kappanb.language.arithmetic import ONE, of
from kappanb.language.bngl.syntax import Document, Graph, Molecule
from kappanb.language.diagnostics import KappaError, Place, suggest
from kappanb.language.expressions import Expression, constant
from kappanb.language.program import Program, Residence
from kappanb.language.residence import claim, steady_values


class Compartments:
    def __init__(self, document: Document) -> None:
        self.declared = declared = document.compartments
        for name, each in declared.items():
            self._check_known(each.outside, each.place)
            if each.outside and declared[each.outside].is_surface == each.is_surface:
                cause = f"'{name}' lies in '{each.outside}', but volumes and surfaces alternate"
                raise KappaError(cause, each.place)
        named = set()
        for graph in document.graphs():
            parts: list[Graph | Molecule] = [graph, *graph.molecules]
            for part in parts:
                self._check_known(part.compartment, part.place)
                named.add(part.compartment)
        self.are_several = len(named - {""}) > 1
        self.used = [name for name in declared if name in named or self.are_several]

    def _check_known(self, name: str, place: Place) -> None:
        if name and name not in self.declared:
            raise KappaError(f"unknown compartment '{name}'{suggest(name, self.declared)}", place)

    def is_surface(self, name: str) -> bool:
        return self.declared[name].is_surface

    def touch(self, one: str, other: str) -> bool:
        return one in (other, self.declared[other].outside) or self.declared[one].outside == other

    def of_complex(self, places: Iterable[str]) -> str:
        """Its one surface, or else its one volume; nothing if its molecules cannot lie so."""
        distinct = set(places)
        surfaces = [name for name in distinct if self.is_surface(name)]
        if len(surfaces or distinct) != 1:
            return ""
        [own] = surfaces or distinct
        return own if all(self.touch(own, name) for name in distinct) else ""

    def of_seed(self, graph: Graph) -> str:
        places = (molecule.compartment or graph.compartment for molecule in graph.molecules)
        own = self.of_complex(filter(None, places))
        if not own or graph.compartment not in ("", own):
            raise KappaError("this species does not lie in one compartment", graph.place)
        return own

    def can_meet(self, places: Collection[str]) -> bool:
        volumes = {name for name in places if not self.is_surface(name)}
        return not places or (len(volumes) <= 1 and bool(self.of_complex(places)))

    def divisors(self, places: Sequence[str]) -> list[str]:
        """Those whose sizes divide a rate: every reactant's but one, a surface if it can be."""
        return sorted(places, key=lambda name: not self.is_surface(name))[1:]

    def transport(self, start: str, end: str, place: Place) -> dict[str, str]:
        """Where each molecule goes when its whole complex moves."""
        if self.is_surface(start) != self.is_surface(end):
            raise KappaError("a whole complex cannot move between a volume and a surface", place)
        if not self.is_surface(start):
            return {start: end}
        before, after = self._sides(start), self._sides(end)
        if before[0] == after[0] != "":  # side by side in one volume
            pass
        elif before[1] == after[0] != "" or before[0] == after[1] != "":  # one within the other
            after = after[::-1]
        else:
            raise KappaError(f"no volume lies between '{start}' and '{end}'", place)
        return {start: end, **dict(zip(before, after, strict=True))}

    def residence(self, program: Program, site: str, sizes: dict[str, Expression]) -> Residence:
        """Of the translated program, in which `site` says where each molecule is."""
        homes: dict[str, dict[str, None]] = {name: {} for name in program.signatures}
        for rule in (*(seed.rule for seed in program.initial), *program.rules):
            for old, new in zip(rule.left, rule.right, strict=True):
                if new and (new.site(site).state or not old):
                    default = program.signatures[new.name][site][0]
                    homes[new.name][new.site(site).state or default] = None
        residents = Counter(place for places in homes.values() for place in places)
        volumes = [name for name in self.declared if not self.is_surface(name)]
        enclosing = {each.outside for each in self.declared.values()}
        values = steady_values(program)

        def rank(name: str) -> tuple[float, ...]:
            size = constant(sizes[name], values) or 0.0
            return name in residents, *claim(name, residents[name], name in enclosing, size)

        main = max(volumes, key=rank, default="")
        relative = {v: ONE if v == main else of("/", sizes[v], sizes[main]) for v in volumes}
        return Residence(main, relative, {name: tuple(at) for name, at in homes.items()}, site)

    def _sides(self, surface: str) -> tuple[str, str]:
        inside = (name for name, each in self.declared.items() if each.outside == surface)
        return self.declared[surface].outside, next(inside, "")
