"""A program's network as SBML level 3, with the twin's ODEs, in molecules."""

from __future__ import annotations

import math
from collections import Counter

from kappanb.language import counters
from kappanb.language.arithmetic import ZERO, product
from kappanb.language.diagnostics import unsupported
from kappanb.language.expressions import (
    TIME,
    Count,
    Expression,
    Number,
    Token,
    Variable,
    constant,
    negated,
    walk,
)
from kappanb.language.ion_content import RATE_RULE
from kappanb.language.network.generation import Reaction
from kappanb.language.program import Program
from kappanb.language.rules import Rule
from kappanb.language.sbml.flattening import Flattened
from kappanb.language.sbml.markup import Markup, child
from kappanb.language.sbml.mods_as_events import Changes, as_event
from kappanb.language.sbml.write_compartments import write_compartments


def write(program: Program, time_units: str) -> str:
    if program.geometry:
        raise unsupported("in SBML, %compartment and %channel", None)
    return _Writer(counters.as_sites(program), time_units).text()


class _Writer:
    def __init__(self, program: Program, time_units: str) -> None:
        self.program, self.flattened = program, Flattened(program)
        self.markup = Markup(
            substanceUnits="item",
            extentUnits="item",
            timeUnits="second" if time_units == "s" else "ms",
            volumeUnits="litre",
        )
        if time_units == "ms":
            units = child(self.markup.add("unitDefinition", id="ms"), "listOfUnits")
            child(units, "unit", kind="second", exponent=1, scale=-3, multiplier=1)
        self.values: dict[str, float] = {}  # at the start
        for id_, definition in self.flattened.variables.items():
            if (value := constant(definition, self.values)) is not None:
                self.values[id_] = value

    def text(self) -> str:
        self._write_species()
        self._write_parameters()
        for index, rule in enumerate(self.program.rules):
            for reaction in self.flattened.reactions[index]:
                self._write_reaction(rule, reaction)
        self._write_events()
        return self.markup.text()

    def _write_species(self) -> None:
        flattened, program = self.flattened, self.program
        microns = self.values.get("vol") or program.volume
        homes = write_compartments(flattened, self.markup, microns, self.values)
        start = Changes(flattened, reads_state=False)
        for initial in program.initial:
            if any(isinstance(p, Count | Token) for p in program.expanded(initial.expressions())):
                raise unsupported("in SBML, an %init that reads the mixture", initial.rule.place)
        start.values = {Token(id_): ZERO for id_ in flattened.stored}
        for index, initial in enumerate(program.initial, len(program.rules)):
            start.apply(initial, index)
        for id_ in flattened.stored:
            amount = start.values[Token(id_)]
            self.markup.add(
                "species",
                id=id_,
                name=flattened.names.get(id_),
                compartment=homes[id_],
                initialAmount=constant(amount, self.values),
                hasOnlySubstanceUnits=True,
                boundaryCondition=False,
                constant=False,
            )
            if constant(amount) is None:
                self.markup.add("initialAssignment", amount, symbol=id_)

    def _write_parameters(self) -> None:
        flattened, varying = self.flattened, set[Expression]([TIME])
        updated = {flattened.variable_ids[name] for name in self.program.updated()}
        observed = {flattened.variable_ids[name] for name in self.program.observables}
        for id_, definition in flattened.variables.items():
            words = (p for p in walk(definition) if isinstance(p, Token | Variable) or p == TIME)
            follows = any(isinstance(word, Token) or word in varying for word in words)
            if id_ in updated and follows:
                name = flattened.names.get(id_, id_)
                feature = f"in SBML, an $UPDATE of '{name}', which varies until then"
                raise unsupported(feature, self.program.places.get(name))
            is_number = constant(definition) is not None
            is_ruled = follows or (id_ in observed and id_ not in updated)
            if is_ruled or id_ in updated:
                varying.add(Variable(id_))
            self.markup.add(
                "parameter",
                id=id_,
                name=flattened.names.get(id_),
                value=None if is_ruled else self.values.get(id_),
                constant=Variable(id_) not in varying,
            )
            if is_ruled:
                self.markup.add("assignmentRule", definition, variable=id_)
            elif not is_number:
                self.markup.add("initialAssignment", definition, symbol=id_)

    def _rate(self, rule: Rule, reaction: Reaction) -> Expression:
        """Kappa counts the embeddings, so no symmetry factor is left to apply."""
        flattened, rate = self.flattened, rule.rate
        if rule.unary_rate is not None and len(reaction.reactants) == 1:
            rate = rule.unary_rate
        elif rule.name in flattened.updated_rules:
            rate = Variable(rule.name)
        rate = flattened.flat(rate)
        if constant(rate, self.values) == math.inf:
            raise unsupported(f"in SBML, the infinite rate of rule '{rule.name}'", rule.place)
        reactants = (Token(flattened.species_ids[at]) for at in reaction.reactants)
        return product([Number(float(flattened.network.reactions[reaction])), rate, *reactants])

    def _write_reaction(self, rule: Rule, reaction: Reaction) -> None:
        flattened, law = self.flattened, self._rate(rule, reaction)
        changes = [(flattened.token_ids[t.name], flattened.flat(n)) for n, t in rule.tokens]
        if self.program.twin_only and rule.name.startswith(RATE_RULE):
            self.markup.add("rateRule", law, variable=changes[0][0])
            return
        used, made = (
            [(flattened.species_ids[at], Number(float(n))) for at, n in Counter(side).items()]
            for side in (reaction.reactants, reaction.products)
        )
        sides: list[list[tuple[str, Expression]]] = [[*used], [*made]]
        for id_, amount in changes:
            is_loss = (constant(amount, self.values) or 0) < 0
            sides[not is_loss].append((id_, negated(amount) if is_loss else amount))
        id_ = flattened.new_id(rule.name)
        element = self.markup.add(
            "reaction",
            id=id_,
            name=flattened.names.get(id_),
            reversible=any(place == rule.place for _, place in self.program.twin_only),
        )
        for tag, side in zip(("listOfReactants", "listOfProducts"), sides, strict=True):
            references = child(element, tag) if side else element
            for species, amount in side:
                number, own_id = constant(amount), None
                if number is None:
                    own_id = flattened.new_id(f"{id_}_{species}")
                    self.markup.add("assignmentRule", amount, variable=own_id)
                child(
                    references,
                    "speciesReference",
                    id=own_id,
                    species=species,
                    stoichiometry=number,
                    constant=number is not None,
                )
        read = dict.fromkeys(part.name for part in walk(law) if isinstance(part, Token))
        if others := [name for name in read if name not in dict(sides[0] + sides[1])]:
            modifiers = child(element, "listOfModifiers")
            for species in others:
                child(modifiers, "modifierSpeciesReference", species=species)
        child(element, "kineticLaw", law)

    def _write_events(self) -> None:
        """By their priorities they fire in the order of the %mod lines."""
        mods = self.program.interventions
        for number, mod in enumerate(mods, 1):
            if (event := as_event(mod, self.flattened)) is None:
                continue
            for variable, value in event.own.items():
                self.markup.add("parameter", id=variable.name, value=value, constant=False)
            id_ = self.flattened.new_id(f"mod_{number}")
            element = self.markup.add("event", id=id_, useValuesFromTriggerTime=False)
            child(element, "trigger", event.trigger, initialValue=False, persistent=False)
            child(element, "priority", Number(float(len(mods) - number)))
            assignments = child(element, "listOfEventAssignments")
            for word, new in event.assignments.items():
                child(assignments, "eventAssignment", new, variable=word.name)
