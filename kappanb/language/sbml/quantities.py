"""The species, compartments and parameters of a file, as the tokens and variables of a program.

Formulas keep the file's units. A species is stored in molecules, and a formula reads it divided by
'molecules per unit'. That grows with 'vol', so in another volume the concentrations stay the same.
"""

from __future__ import annotations

import functools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator

from kappanb.language.arithmetic import ONE, ZERO, number, of, product, total
from kappanb.language.diagnostics import Place, suggest
from kappanb.language.expressions import TIME, Expression, Number, Token, Variable, negated
from kappanb.language.program import COUPLED_VARIABLES, Residence
from kappanb.language.residence import claim
from kappanb.language.rules import LAW
from kappanb.language.sbml.algebra import cancelled
from kappanb.language.sbml.document import Document, Element
from kappanb.language.sbml.mathml import Scope, Translator, literal
from kappanb.language.sbml.outline import Outline
from kappanb.language.sbml.units import Units

MOLECULES_PER_UNIT = "molecules per unit"
# A compartment's size is a placeholder if a unit of substance in it is under a molecule per µl.
THINNEST = 1e-9  # molecules per µm³
# The twin's absolute tolerance is meant for molecules, so any other token starts far above it.
TOKEN_SIZE = 1e15


class Quantities:
    def __init__(self, document: Document, outline: Outline, units: Units) -> None:
        self._document, self._outline, self._units = document, outline, units
        self._translator = Translator(document)
        self.variables: dict[str, Expression] = {}
        self.places: dict[str, Place] = {}
        self.declared_units: dict[str, str] = {}  # of variables, by the file's names for them
        self._waiting: deque[tuple[str, Callable[[], Expression]]] = deque()
        self._taken = {*outline.elements, *COUPLED_VARIABLES}
        self._names: dict[tuple[str, ...], str] = {}
        self._molecules = {id_: units.molecules(s) for id_, s in outline.species.items()}
        self._usual = max(Counter(self._molecules.values()).most_common(1) or [(1.0, 0)])[0]
        self.main_compartment = self._main_compartment()
        self.clock = product([TIME], over=[Number(units.time_scale)])
        self.time_scale = Number(units.time_scale)

    def name(self, id_: str) -> str:
        """Its id, unless the coupling would take it for one of its own variables or columns."""
        is_column = self._outline.varies(id_) and id_ not in self._outline.species
        if id_ not in COUPLED_VARIABLES and not (is_column and id_ in ("t", "v")):
            return id_
        name = self.new_name(id_)
        message = f"'{id_}' is called '{name}' here, since an experiment has its own '{id_}'"
        self._document.warn(id_, message, self._document.place(self._outline.elements[id_]))
        return name

    def new_name(self, *words: str) -> str:
        """The words joined, and unlike any other name."""
        if words not in self._names:
            name = "_".join(words)
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self._names[words] = name
        return self._names[words]

    def variable(self, name: str, owner: Element, definition: Callable[[], Expression]) -> Variable:
        """It is defined by `finish`, so a long chain of rules needs no deep recursion."""
        if name not in self.places:
            self.places[name] = self._document.place(owner)
            self._waiting.append((name, definition))
            if unit := self._units.name_of(owner):
                self.declared_units[name] = unit
        return Variable(name)

    def finish(self) -> None:
        while self._waiting:
            name, definition = self._waiting.popleft()
            self.variables[name] = definition()

    def formula(
        self, owner: Element, at_start: bool = False, reaction: Element = None
    ) -> Expression:
        """The <math> of an element, in the file's units. A reaction has parameters of its own."""
        local = {p.getId(): p for p in local_parameters(owner)} if reaction else {}

        def checked(id_: str) -> str:
            if id_ not in self._outline.with_values:
                hint = suggest(id_, [*self._outline.with_values, *local])
                raise self._document.fault(f"unknown id '{id_}' in a formula{hint}", owner)
            return id_

        def value_of(id_: str) -> Expression:
            if id_ in local:
                name = self.new_name(reaction.getId(), id_)
                return self.variable(name, local[id_], lambda: self._stated(local[id_]))
            return self.value(checked(id_), at_start)

        def rate_of(id_: str) -> Expression:
            if id_ in local:
                return ZERO
            name = f"rate of {checked(id_)}{' at start' * at_start}"
            return self.variable(name, owner, lambda: self._rate_of(id_, at_start, owner))

        scope = Scope(value_of, rate_of, ZERO if at_start else self.clock)
        return self._translator.translate(owner, scope)

    def number(self, owner: Element, at_start: bool = False) -> Expression:
        return number(self.formula(owner, at_start))

    def law(self, reaction: Element, at_start: bool = False) -> Expression:
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            return ZERO
        return number(self.formula(law, at_start, reaction))

    def value(self, id_: str, at_start: bool = False) -> Expression:
        """What an id means in a formula."""
        outline, element = self._outline, self._outline.elements[id_]
        if id_ in outline.reactions:
            name = f"{LAW}{id_}{' at start' * at_start}"
            return self.variable(name, element, lambda: self.law(element, at_start))
        if at_start and (id_ in outline.species or outline.varies(id_)):
            return self._start(id_)
        if id_ in outline.species:
            return product([self.count(id_)], over=self.per_value(id_))
        if id_ in outline.references and not (outline.is_assigned(id_) or outline.varies(id_)):
            return self._stated(element)
        return self.variable(self.name(id_), element, lambda: self._definition(id_))

    def has_value(self, id_: str) -> bool:
        return self._outline.is_assigned(id_) or _attribute(self._outline.elements[id_]) is not None

    def count(self, id_: str) -> Expression:
        """A species in molecules. Those that are stored are tokens, until some become agents."""
        if self.is_stored(id_):
            return Token(self.name(id_))
        element = self._outline.species[id_]
        return self.variable(self.name(id_), element, lambda: self._unstored_count(id_))

    def is_stored(self, id_: str) -> bool:
        outline = self._outline
        if id_ in outline.rates:
            return not self.is_concentration_in_flux(id_)
        return outline.is_reactive(id_)

    def is_concentration_in_flux(self, id_: str) -> bool:
        """A rate rule on it says nothing of its amount, since rules change its compartment."""
        outline = self._outline
        if id_ not in outline.species or not outline.is_concentration(id_):
            return False
        compartment = outline.species[id_].getCompartment()
        return compartment in outline.rates or compartment in outline.assignments

    def per_value(self, id_: str, at_start: bool = False) -> list[Expression]:
        """The factors from what a formula reads of a species to its molecules."""
        return [self.per_unit(self._molecules[id_]), self._size(id_, at_start)]

    def per_unit(self, molecules: float) -> Expression:
        """The molecules in a unit of substance, of which the file's own volume has so many."""
        if self.main_compartment is None:
            return Number(molecules)
        owner = self._outline.elements[self.main_compartment]
        usual = self.variable(MOLECULES_PER_UNIT, owner, self._scaled_unit)
        return product([Number(molecules / self._usual), usual])

    def molecules(self, id_: str) -> float:
        return self._molecules[id_]

    def start_count(self, id_: str) -> Expression:
        return cancelled(self._start(id_), *self.per_value(id_, True))

    def storage(self, id_: str) -> tuple[Token, Expression]:
        """The token of what has a rate rule, and what it holds for a value of 1."""
        if id_ in self._outline.species and self.is_stored(id_):
            return Token(self.name(id_)), product(self.per_value(id_))
        size = abs(_attribute(self._outline.elements[id_]) or 0.0)
        power = -math.floor(math.log10(size)) if 1e-200 < size < 1e200 else 3
        scale = TOKEN_SIZE * 10.0**power
        return Token(self.new_name(id_, "scaled")), Number(float(f"{scale:.1g}"))

    def stoichiometry(self, reference: Element, at_start: bool = False) -> Expression:
        formula = reference.getStoichiometryMath()
        if formula is not None and formula.isSetMath():
            return self.number(formula, at_start)
        if reference.getId() in self._outline.references:
            return self.value(reference.getId(), at_start)
        return self._stated(reference)

    def conversion(self, id_: str, at_start: bool = False) -> Expression:
        name = self._outline.conversion_factor(id_)
        return self.value(name, at_start) if name else ONE

    def _size(self, id_: str, at_start: bool) -> Expression:
        if not self._outline.is_concentration(id_):
            return ONE
        return self.value(self._outline.species[id_].getCompartment(), at_start)

    def _definition(self, id_: str) -> Expression:
        outline = self._outline
        if id_ in outline.assignments:
            return self.number(outline.assignments[id_])
        if id_ in outline.rates:
            token, scale = self.storage(id_)
            return product([token], over=[scale])
        return self._start_formula(id_)

    def _unstored_count(self, id_: str) -> Expression:
        if id_ in self._outline.assignments or id_ in self._outline.rates:
            return cancelled(self._definition(id_), *self.per_value(id_))
        return self.start_count(id_)

    def _start(self, id_: str) -> Expression:
        outline, element = self._outline, self._outline.elements[id_]
        name = f"{id_} at start"
        if id_ in outline.species and not outline.is_assigned(id_):
            return self._stated_species(id_)
        return self.variable(name, element, lambda: self._start_formula(id_))

    def _start_formula(self, id_: str) -> Expression:
        outline = self._outline
        if owner := outline.assignments.get(id_) or outline.initial.get(id_):
            return self.number(owner, at_start=True)
        if id_ in outline.species:
            return self._stated_species(id_)
        return self._stated(outline.elements[id_])

    def _stated_species(self, id_: str) -> Expression:
        """The level of one that no reaction changes is a variable, and so has a slider."""
        outline, species = self._outline, self._outline.species[id_]
        stated = self._stated(species)
        is_amount = species.isSetInitialAmount()
        if not (outline.is_reactive(id_) or id_ in outline.rates):
            name = f"amount of {id_}" if is_amount else f"[{id_}]"
            stated = self.variable(name, species, functools.partial(self._stated, species))
        if is_amount != outline.is_concentration(id_) or not outline.has_size(id_):
            return stated
        size = self.value(species.getCompartment(), at_start=True)
        return product([stated], over=[size]) if is_amount else product([stated, size])

    def _stated(self, element: Element) -> Expression:
        if (value := _attribute(element)) is not None:
            return literal(value)
        kind = element.getElementName()
        if kind in ("compartment", "speciesReference"):
            what = f"size of '{element.getId()}'" if kind == "compartment" else "stoichiometry"
            message = f"the {what} is not given, and is taken as 1"
            self._document.warn(kind, message, self._document.place(element))
            return ONE
        raise self._document.fault(f"{kind} '{element.getId()}' has no value", element)

    def _rate_of(self, id_: str, at_start: bool, user: Element) -> Expression:
        outline = self._outline
        if id_ in outline.rates:
            return self.number(outline.rates[id_], at_start)
        if id_ in outline.assignments or id_ in outline.reactions:
            raise self._document.fault(f"rateOf cannot be taken of the formula '{id_}'", user)
        if id_ not in outline.species:
            return ZERO
        flows = total(self._flows(id_, at_start)) if outline.is_reactive(id_) else ZERO
        terms = [product([self.conversion(id_, at_start), flows])]
        if outline.is_concentration(id_):
            growth = self._rate_of(outline.species[id_].getCompartment(), at_start, user)
            terms.append(negated(product([self.value(id_, at_start), growth])))
        return product([total(terms)], over=[self._size(id_, at_start)])

    def _flows(self, id_: str, at_start: bool) -> Iterator[Expression]:
        for reaction, reference, is_product in self._outline.uses[id_]:
            flow = product(
                [self.stoichiometry(reference, at_start), self.value(reaction, at_start)]
            )
            yield flow if is_product else negated(flow)

    def residence(self) -> Residence:
        outline, main = self._outline, self._likeliest_compartment()
        homes = {self.name(id_): (s.getCompartment(),) for id_, s in outline.species.items()}
        volumes = {
            id_: product([self.value(id_), Number(microns)])
            for id_, element in outline.compartments.items()
            if (microns := self._units.cubic_microns(element))
            and self.has_value(id_)
            and not outline.varies(id_)
        }
        sizes = {
            id_: of("/", own, volumes[main]) for id_, own in volumes.items() if main in volumes
        }
        own: dict[str, Expression] = {} if outline.varies(main) else {main: ONE}
        return Residence(main, {**sizes, **own}, homes, amounts=frozenset(homes))

    def _likeliest_compartment(self) -> str:
        """Of those that hold species, and a volume if there is one."""
        compartments = self._outline.compartments
        residents = Counter(species.getCompartment() for species in self._outline.species.values())
        enclosing = {element.getOutside() for element in compartments.values()}

        def rank(id_: str) -> tuple[float, ...]:
            element = compartments[id_]
            microns = self._units.cubic_microns(element) or 0.0
            names, size = f"{id_} {element.getName()}", microns * (_attribute(element) or 0.0)
            return microns > 0, *claim(names, residents[id_], id_ in enclosing, size)

        return str(max(residents, key=rank, default=""))

    def _main_compartment(self) -> str | None:
        """The likeliest, unless its size is only a placeholder."""
        if not (id_ := self._likeliest_compartment()):
            return None
        element = self._outline.compartments[id_]
        size = 1.0 if self._outline.is_assigned(id_) else _attribute(element) or 0.0
        microns = size * (self._units.cubic_microns(element) or 0)
        return id_ if 0 < microns < self._usual / THINNEST else None

    def _scaled_unit(self) -> Expression:
        assert self.main_compartment
        element = self._outline.elements[self.main_compartment]
        microns = Number(self._units.cubic_microns(element) or 0.0)
        own = product([self.value(self.main_compartment, at_start=True), microns])
        return product(
            [Number(self._usual), of("/", self.variable("vol", element, lambda: own), own)]
        )


def local_parameters(law: Element) -> Iterable[Element]:
    return map(law.getParameter, range(law.getNumParameters()))


def _attribute(element: Element) -> float | None:
    """The number that an element states of itself."""
    for name in ("Value", "Size", "InitialAmount", "InitialConcentration", "Stoichiometry"):
        is_set = getattr(element, f"isSet{name}", None)
        if is_set and (is_set() or (name == "Stoichiometry" and element.getLevel() == 2)):
            return float(getattr(element, f"get{name}")())
    return None
