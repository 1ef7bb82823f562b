"""A file's elements by id, and what sets each; with the checks that need no formula."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from kappanb.language.diagnostics import suggest
from kappanb.language.sbml.document import Document, Element


class Use(NamedTuple):
    reaction: str
    reference: Element
    is_product: bool


class Outline:
    def __init__(self, document: Document) -> None:
        self._document, model = document, document.model
        self.elements: dict[str, Element] = {}
        self._indexed(model.getListOfFunctionDefinitions())
        self.compartments = self._indexed(model.getListOfCompartments())
        self.species = self._indexed(model.getListOfSpecies())
        self.parameters = self._indexed(model.getListOfParameters())
        self.reactions = self._indexed(model.getListOfReactions())
        self.references: dict[str, Element] = {}
        self.uses: dict[str, list[Use]] = defaultdict(list)  # of each species
        for reaction in self.reactions.values():
            self._read_reaction(reaction)
        self.settable = self.species | self.compartments | self.parameters | self.references
        self.with_values = self.settable | self.reactions
        for id_, species in self.species.items():
            self._check_known(species.getCompartment(), self.compartments, "compartment", species)
            if factor := self.conversion_factor(id_):
                self._check_known(factor, self.parameters, "parameter", species)
            if species.isSetInitialAmount() and species.isSetInitialConcentration():
                raise document.fault(f"'{id_}' has both an amount and a concentration", species)

        self.assignments: dict[str, Element] = {}
        self.rates: dict[str, Element] = {}
        self.initial: dict[str, Element] = {}
        self.set_by_events: set[str] = set()
        for rule in model.getListOfRules():
            self._read_rule(rule)
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                id_ = self._target(assignment.getSymbol(), assignment, self.initial)
                self.initial[id_] = assignment
        self.events = [event for event in model.getListOfEvents() if self._read_event(event)]
        for constraint in model.getListOfConstraints():
            document.warn("constraint", "a <constraint> is not checked", document.place(constraint))

    def is_reactive(self, id_: str) -> bool:
        """Whether it is a species that reactions may change."""
        species = self.species.get(id_)
        if species is None or species.getBoundaryCondition() or species.getConstant():
            return False
        return id_ not in self.assignments and id_ not in self.rates

    def has_size(self, id_: str) -> bool:
        compartment = self.compartments[self.species[id_].getCompartment()]
        return bool(compartment.getSpatialDimensionsAsDouble() != 0 or compartment.getLevel() > 2)

    def is_concentration(self, id_: str) -> bool:
        """Whether a formula reads the species as one."""
        return self.has_size(id_) and not self.species[id_].getHasOnlySubstanceUnits()

    def varies(self, id_: str) -> bool:
        return id_ in self.assignments or id_ in self.rates or id_ in self.set_by_events

    def is_assigned(self, id_: str) -> bool:
        """Whether a formula gives its first value."""
        return id_ in self.assignments or id_ in self.initial

    def conversion_factor(self, id_: str) -> str:
        own = self.species[id_].getConversionFactor()
        return str(own or self._document.model.getConversionFactor())

    def _indexed(self, elements: Iterable[Element]) -> dict[str, Element]:
        found = {}
        for element in elements:
            id_ = element.getId()
            if not id_:
                raise self._document.fault(f"<{element.getElementName()}> has no id", element)
            if id_ in self.elements:
                first = self._document.place(self.elements[id_])
                raise self._document.fault(f"the id '{id_}' is already used, at {first}", element)
            found[id_] = self.elements[id_] = element
        return found

    def _check_known(self, id_: str, known: Iterable[str], kind: str, user: Element) -> None:
        if id_ not in known:
            raise self._document.fault(f"unknown {kind} '{id_}'{suggest(id_, known)}", user)

    def _read_reaction(self, reaction: Element) -> None:
        document, id_, law = self._document, reaction.getId(), reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise document.refusal(f"the fast reaction '{id_}'", reaction)
        if law is None or not law.isSetMath():
            message = f"reaction '{id_}' has no kinetic law, and never happens"
            document.warn("no law", message, document.place(reaction))
        elif law.getTimeUnits() or law.getSubstanceUnits():
            message = f"the units on the law of '{id_}' are passed over; it has the model's"
            document.warn("units of a law", message, document.place(law))
        for side in (False, True):
            references = list(
                reaction.getListOfProducts() if side else reaction.getListOfReactants()
            )
            self.references |= self._indexed(each for each in references if each.isSetId())
            for reference in references:
                self._check_known(reference.getSpecies(), self.species, "species", reference)
                self.uses[reference.getSpecies()].append(Use(id_, reference, side))

    def _read_rule(self, rule: Element) -> None:
        if rule.isAlgebraic():
            raise self._document.refusal("an algebraic rule", rule)
        if not rule.isSetMath():
            return
        id_ = self._target(rule.getVariable(), rule, self.rates)
        self._check_not_constant(id_, rule)
        if self.is_reactive(id_) and self.uses[id_]:
            cause = f"both a rule and reactions change '{id_}', which is no boundary species"
            raise self._document.fault(cause, rule)
        (self.rates if rule.isRate() else self.assignments)[id_] = rule

    def _read_event(self, event: Element) -> bool:
        """Say whether it can do anything."""
        delay, trigger = event.getDelay(), event.getTrigger()
        if delay is not None and delay.isSetMath():
            formula = delay.getMath()
            if not (formula.isNumber() and formula.getValue() == 0):
                name = f" '{event.getId()}'" if event.isSetId() else ""
                raise self._document.refusal(f"the delay of event{name}", delay)
        if trigger is None or not trigger.isSetMath():
            return False
        targets: dict[str, Element] = {}
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath():
                id_ = self._target(assignment.getVariable(), assignment, targets)
                self._check_not_constant(id_, assignment)
                targets[id_] = assignment
        self.set_by_events.update(targets)
        return bool(targets)

    def _target(self, id_: str, setter: Element, rivals: Mapping[str, Element]) -> str:
        self._check_known(id_, self.settable, "id", setter)
        if rival := rivals.get(id_) or self.assignments.get(id_):
            cause = f"'{id_}' is already set, at {self._document.place(rival)}"
            raise self._document.fault(cause, setter)
        return id_

    def _check_not_constant(self, id_: str, setter: Element) -> None:
        if self.settable[id_].getConstant():
            raise self._document.fault(f"'{id_}' is declared constant, but this sets it", setter)
