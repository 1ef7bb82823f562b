"""Molecule types as signatures, in which identical sites have names of their own."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from kappanb.language.bngl.compartments import Compartments
from kappanb.language.bngl.syntax import Document, Graph, Molecule, Pointer
from kappanb.language.diagnostics import KappaError, Place, suggest, unsupported
from kappanb.language.patterns import FREE, Agent, Pattern, Site

MOST_PLACINGS = 20_000
# For each component of each molecule, the site of Kappa that stands for it
Placing = tuple[tuple[str, ...], ...]


class MoleculeTypes:
    def __init__(self, document: Document, compartments: Compartments) -> None:
        self.signatures: dict[str, dict[str, tuple[str, ...]]] = {}
        self.sites: dict[str, dict[str, list[str]]] = {}  # by molecule and component
        self.location = ""  # the site whose state is the compartment, if there are several
        self._declare(document)
        for graph in document.graphs():
            for molecule in graph.molecules:
                self._check(molecule)
        if compartments.are_several:
            self._add_location(document, compartments)

    def _declare(self, document: Document) -> None:
        """Without a block of types, they are whatever the model shows."""
        shown = document.types or [m for graph in document.graphs() for m in graph.molecules]
        counts: dict[str, Counter[str]] = {}
        states: dict[tuple[str, str], dict[str, None]] = {}
        for molecule in shown:
            if document.types and molecule.name in counts:
                raise KappaError(f"molecule '{molecule.name}' is declared twice", molecule.place)
            known = counts.setdefault(molecule.name, Counter())
            known |= Counter(component.name for component in molecule.components)
            for component in molecule.components:
                own = (state for state in component.states if state not in ("PLUS", "MINUS"))
                states.setdefault((molecule.name, component.name), {}).update(dict.fromkeys(own))
        for name, components in counts.items():
            self.sites[name], self.signatures[name] = {}, {}
            for site, count in components.items():
                stem = site + "_" * site[-1].isdigit()
                taken = {*components, *self.signatures[name]}
                while any(f"{stem}{n + 1}" in taken for n in range(count)):
                    stem += "_"
                sites = [f"{stem}{n + 1}" for n in range(count)] if count > 1 else [site]
                self.sites[name][site] = sites
                self.signatures[name] |= dict.fromkeys(sites, tuple(states[name, site]))

    def _add_location(self, document: Document, compartments: Compartments) -> None:
        """A molecule's default is the compartment in which it is first seeded."""
        self.location = "loc"
        while any(self.location in sites for sites in self.signatures.values()):
            self.location += "_"
        first = {
            molecule.name: molecule.compartment or compartments.of_seed(graph)
            for graph, _ in reversed(document.seeds)
            for molecule in reversed(graph.molecules)
        }
        for name, sites in self.signatures.items():
            sites[self.location] = tuple(
                sorted(compartments.used, key=lambda c: c != first.get(name))
            )

    def states(self, molecule: str, component: str) -> tuple[str, ...]:
        return self.signatures[molecule][self.sites[molecule][component][0]]

    def _check(self, molecule: Molecule) -> None:
        name = molecule.name
        if name not in self.sites:
            raise KappaError(
                f"unknown molecule '{name}'{suggest(name, self.sites)}", molecule.place
            )
        sites, seen = self.sites[name], Counter[str]()
        for component in molecule.components:
            site, state, place = component.name, component.state, component.place
            if site not in sites:
                raise KappaError(
                    f"molecule '{name}' has no site '{site}'{suggest(site, sites)}", place
                )
            seen[site] += 1
            if seen[site] > len(sites[site]):
                raise KappaError(
                    f"molecule '{name}' has only {len(sites[site])} of site '{site}'", place
                )
            if state in ("PLUS", "MINUS"):
                raise unsupported(f"counting a state up or down, ~{state}", place)
            if state and state not in (known := self.states(name, site)):
                cause = f"site '{site}' of '{name}' has no state '{state}'{suggest(state, known)}"
                raise KappaError(cause, place)

    def check_whole(self, molecule: Molecule) -> None:
        """A seed, or what a rule makes, says all about itself."""
        name, written = molecule.name, Counter(c.name for c in molecule.components)
        for site, places in self.sites[name].items():
            if written[site] < len(places):
                raise KappaError(f"this new '{name}' lacks its site '{site}'", molecule.place)
        for each in molecule.components:
            if each.link is not FREE and not isinstance(each.link, int):
                raise KappaError(f"site '{each.name}' of a new '{name}' has a wildcard", each.place)
            if not each.states and self.states(name, each.name):
                raise KappaError(f"site '{each.name}' of a new '{name}' needs a state", each.place)

    def placings(self, graph: Graph, distinct: Collection[Pointer] = ()) -> list[Placing]:
        """Every way to put its components on sites. Those that are alike keep their order."""
        options, count = [], 1
        for at, molecule in enumerate(graph.molecules):
            ways = self._ways(molecule, _likeness(molecule, at, distinct))
            options.append(list(itertools.islice(ways, MOST_PLACINGS + 1)))
            check_placings(count := count * len(options[-1]), graph.place)
        return list(itertools.product(*options))

    def _ways(self, molecule: Molecule, likeness: Sequence[object]) -> Iterator[tuple[str, ...]]:
        stack: list[tuple[str, ...]] = [()]
        while stack:
            if (at := len(chosen := stack.pop())) == len(likeness):
                yield chosen
                continue
            sites = self.sites[molecule.name][molecule.components[at].name]
            earlier = [chosen[twin] for twin in range(at) if likeness[twin] == likeness[at]]
            later = sites[sites.index(earlier[-1]) + 1 :] if earlier else sites
            free = [site for site in later if site not in chosen]
            usable = free[: len(free) - likeness[at + 1 :].count(likeness[at])]
            stack += [(*chosen, site) for site in reversed(usable)]

    def agent(self, molecule: Molecule, sites: Sequence[str]) -> Agent:
        written = zip(sites, molecule.components, strict=True)
        placed = [Site(site, each.state, each.link, each.place) for site, each in written]
        if self.location and molecule.compartment:
            placed.append(Site(self.location, molecule.compartment))
        return self.ordered(Agent(molecule.name, tuple(placed), molecule.place))

    def ordered(self, agent: Agent) -> Agent:
        order = list(self.signatures[agent.name])
        sites = sorted(agent.sites, key=lambda site: order.index(site.name))
        return Agent(agent.name, tuple(sites), agent.place)

    def first_placing(self, molecule: Molecule) -> Agent:
        sites = {name: iter(places) for name, places in self.sites[molecule.name].items()}
        return self.agent(molecule, [next(sites[each.name]) for each in molecule.components])

    def patterns(self, graph: Graph) -> list[Pattern]:
        return [tuple(map(self.agent, graph.molecules, each)) for each in self.placings(graph)]


def _likeness(molecule: Molecule, at: int, distinct: Collection[Pointer]) -> list[object]:
    return [
        index
        if (at, index) in distinct or isinstance(each.link, int)
        else (each.name, each.state, each.link)
        for index, each in enumerate(molecule.components)
    ]


def reorderings(graph: Graph) -> int:
    """How many of BioNetGen's matches each placing stands for."""
    alike = (Counter(_likeness(molecule, 0, ())) for molecule in graph.molecules)
    return math.prod(math.factorial(count) for counts in alike for count in counts.values())


def check_placings(count: int, place: Place) -> None:
    if count > MOST_PLACINGS:
        cause = f"this fits its identical sites in more ways than the limit of {MOST_PLACINGS:,}"
        raise KappaError(cause, place)
