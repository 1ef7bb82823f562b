"""An SBML file as a checked `Program`."""

from __future__ import annotations

from dataclasses import replace

from kappanb.language.arithmetic import ONE
from kappanb.language.diagnostics import Place, Source
from kappanb.language.expressions import (
    Count,
    Expression,
    Token,
    Variable,
    by_engine,
    constant,
)
from kappanb.language.ion_content import RATE_RULE
from kappanb.language.kappa import checks
from kappanb.language.patterns import Agent
from kappanb.language.program import Apply, Program
from kappanb.language.rules import Rule, TokenChange
from kappanb.language.sbml import events, labels, laws, mass_action
from kappanb.language.sbml.algebra import Prover, cancelled, nearest_whole
from kappanb.language.sbml.document import Document
from kappanb.language.sbml.outline import Outline
from kappanb.language.sbml.quantities import Quantities
from kappanb.language.sbml.units import Units


def read(source: Source, time_units: str | None, molecules_per_unit: float | None) -> Program:
    """An option that is None is left to the file."""
    document = Document(source)
    return _Reader(document, Units(document, time_units, molecules_per_unit)).program()


class _Reader:
    def __init__(self, document: Document, units: Units) -> None:
        self.document, self.units = document, units
        self.outline = outline = Outline(document)
        self.quantities = quantities = Quantities(document, outline, units)
        self.columns = self._columns()
        self.reactive = {quantities.name(i): i for i in outline.species if outline.is_reactive(i)}
        self.starts = {name: quantities.start_count(id_) for name, id_ in self.reactive.items()}
        self.net_flows = [
            laws.net_flow(reaction, document, outline, quantities, units)
            for reaction in outline.reactions.values()
        ]
        self.rate_rules = list(map(self._rate_rule, outline.rates))
        self.events = [
            events.Event(element, number, document, outline, quantities)
            for number, element in enumerate(outline.events, 1)
        ]
        self.residence = quantities.residence()
        quantities.finish()
        self._follow_starts()

    def program(self) -> Program:
        quantities = self.quantities
        formulas = self._checked(Program(tokens=list(self.starts)))
        assigned = [(e.targets[id_], e.values[id_]) for e in self.events for id_ in e.values]
        updates = [(to.name, value) for to, value in assigned if isinstance(to, Variable)]
        resets = [(to.name, value) for to, value in assigned if isinstance(to, Token)]
        prover = Prover(formulas.variables, self.reactive, updates)
        levels = [quantities.name(i) for i in self.outline.species if i in self.outline.assignments]
        trusting = Prover(formulas.variables, self.reactive, updates, levels)
        flows = [
            flow
            for net in self.net_flows
            # A noisy run stops at a negative rate, so a species' level may be taken on trust.
            for flow in max(
                (laws.one_way_flows(net, each, formulas.variables) for each in (prover, trusting)),
                key=len,
            )
        ]
        twin_only = self._twin_only(flows, prover)
        given = (*self.starts.items(), *resets)
        signed = {name for name, amount in given if not prover.facts(amount).is_nonnegative}
        tokens = signed.union(dict(resets), *map(mass_action.beyond_mass_action, flows))
        agents = dict.fromkeys(name for name in self.reactive if name not in tokens)
        is_noisy = not twin_only
        rules = [mass_action.as_rule(flow, agents, prover, is_noisy) for flow in flows]
        mods = events.interventions(self.events, self.document, formulas, prover, is_noisy)
        quantities.finish()
        program = Program(
            signatures={name: {} for name in agents},
            tokens=[name for name in self.starts if name not in agents],
            observables=self.columns,
            rules=rules + self.rate_rules,
            initial=[self._initial(name, name in agents, is_noisy) for name in self.starts],
            interventions=mods,
            # Only so does a parameter that events set keep its slider beside its column.
            plots_columns=any(
                constant(formulas.variables[name]) is not None for name, _ in updates
            ),
            time_units=self.units.time_units,
            volume=prover.values.get("vol"),
            units=quantities.declared_units,
            notes=self._notes(),
            title=self.document.model.getName().strip(),
            labels=labels.of(self.outline, quantities),
            residence=self.residence,
            rounds_to_nearest=True,
            is_network=True,
            may_go_negative=bool(signed or self.rate_rules)
            or any(flow.can_overdraw(prover) for flow in flows),
            twin_only=twin_only,
        )
        return self._checked(program, agents)

    def _columns(self) -> list[str]:
        """Each species, then whatever else varies. This declares every parameter, too."""
        outline, quantities, columns = self.outline, self.quantities, []
        for id_ in outline.compartments | outline.parameters | outline.references:
            if outline.varies(id_):
                columns.append(quantities.name(id_))
            if outline.varies(id_) or quantities.has_value(id_):
                quantities.value(id_)
        for id_, species in outline.species.items():
            count = quantities.count(id_)
            quantities.variable(quantities.name(id_), species, lambda count=count: count)  # type: ignore[misc]
        return [*map(quantities.name, outline.species), *columns]

    def _rate_rule(self, id_: str) -> Rule:
        quantities, element = self.quantities, self.outline.rates[id_]
        token, scale = quantities.storage(id_)
        is_counted = id_ in self.outline.species and quantities.is_stored(id_)
        self.starts[token.name] = (
            quantities.start_count(id_)
            if is_counted
            else cancelled(quantities.value(id_, at_start=True), scale)
        )
        return Rule(
            (),
            (),
            (TokenChange(ONE, token),),
            cancelled(quantities.number(element), scale, over=[quantities.time_scale]),
            name=f"{RATE_RULE}{id_}",
            place=self.document.place(element),
        )

    def _follow_starts(self) -> None:
        """Where formulas read the first value of what events set, one variable gives it."""
        variables = self.quantities.variables
        for id_ in self.outline.set_by_events - {*self.outline.rates, *self.outline.species}:
            if (start := f"{id_} at start") in variables:
                variables[self.quantities.name(id_)] = Variable(start)

    def _twin_only(self, flows: list[laws.Flow], prover: Prover) -> list[tuple[str, Place]]:
        causes = [
            (f"a rate rule changes '{id_}' continuously", self.document.place(rule))
            for id_, rule in self.outline.rates.items()
        ]
        for flow in flows:
            causes += mass_action.without_stochastic_meaning(flow, prover)
        for cause, place in causes:
            message = f"{cause}. That has no stochastic meaning, so only the twin can be run"
            self.document.warn("twin only", message, place)
        return causes

    def _initial(self, name: str, is_agent: bool, is_noisy: bool) -> Apply:
        amount, place = self.starts[name], self.quantities.places.get(name)
        if is_agent:
            return Apply(amount, replace(Rule.creating(Agent(name)), place=place))
        amount = by_engine(nearest_whole(amount), amount) if is_noisy else amount
        return Apply(ONE, Rule((), (), (TokenChange(amount, Token(name)),), place=place))

    def _notes(self) -> list[str]:
        notes = [f"From SBML: {self.document.model.getName() or self.document.source.name}"]
        if main := self.quantities.main_compartment:
            notes.append(f"'vol' is compartment '{main}' in µm³. Amounts grow with it.")
        return notes

    def _checked(self, program: Program, agents: dict[str, None] | None = None) -> Program:
        def counted(part: Expression) -> Expression:
            is_agent = isinstance(part, Token) and part.name in (agents or ())
            return Count((Agent(part.name),)) if isinstance(part, Token) and is_agent else part

        places = self.quantities.places
        variables = {name: self.quantities.variables[name] for name in places}
        program = replace(program, variables=variables, places=places).rewritten(counted)
        checks.complete(program)
        program.warnings = self.document.warnings()
        return program
