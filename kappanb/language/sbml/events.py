"""Events as interventions.

An event fires when its trigger turns true, and a %mod while its condition holds. So each event has
a variable that says whether it is armed. Events that may disturb each other also wait in line: all
triggers are noticed first, then the most urgent event is carried out, and so on.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from kappanb.language.arithmetic import FUNCTIONS, ONE, ZERO, of, product, total, truth
from kappanb.language.expressions import (
    TIME,
    TRUE,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    by_engine,
    constant,
    negated,
    rewritten,
    walk,
)
from kappanb.language.program import Apply, Effect, Intervention, Program, Update
from kappanb.language.rules import Rule, TokenChange
from kappanb.language.sbml.algebra import Prover, cancelled, nearest_whole
from kappanb.language.sbml.document import Document, Element
from kappanb.language.sbml.outline import Outline
from kappanb.language.sbml.quantities import Quantities

# A sample at the very time of a %mod comes before it, but in SBML after an event at time >= t.
EARLY = Number(1 + 1e-12)
INSTANT = Number(1e-14)  # relative to the time: some tens of floats


class Event:
    def __init__(
        self,
        element: Element,
        number: int,
        document: Document,
        outline: Outline,
        quantities: Quantities,
    ) -> None:
        self._element, self._outline, self._quantities = element, outline, quantities
        self.name = element.getId() or f"event {number}"
        self.place = document.place(element)
        trigger, priority = element.getTrigger(), element.getPriority()
        self.trigger = rewritten(truth(quantities.formula(trigger)), _met_early)
        has_priority = priority is not None and priority.isSetMath()
        self.priority = quantities.number(priority) if has_priority else None
        self.values = {
            assignment.getVariable(): quantities.number(assignment)
            for assignment in element.getListOfEventAssignments()
            if assignment.isSetMath()
        }
        self.targets = {id_: self._target(id_) for id_ in self.values}
        self._armed = self._state("armed", float(not trigger.getInitialValue()))

    def alone(self, is_noisy: bool) -> list[Intervention]:
        """For an event that no other can disturb."""
        reads = (p for value in self.values.values() for p in walk(value))
        is_plain = len(self.values) == 1 or not any(isinstance(p, Token | Variable) for p in reads)
        remember, values = ([], self.values) if is_plain else self._remembered()
        return [self._on_trigger(*remember, *self._assignments(values, is_noisy)), self._rearming()]

    def noticing(self) -> list[Intervention]:
        remember = self._remembered()[0] if self._element.getUseValuesFromTriggerTime() else []
        join = Update(self.waiting.name, total([self.waiting, ONE]))
        leave = (
            [] if self._element.getTrigger().getPersistent() else [Update(self.waiting.name, ZERO)]
        )
        return [self._on_trigger(join, *remember), self._rearming(*leave)]

    def carrying_out(self, rivals: list[Event], is_noisy: bool) -> Intervention:
        tests: list[Expression] = [of(">", self.waiting, ZERO)]
        for rival in rivals:
            if rival is not self and self.priority is not None and rival.priority is not None:
                is_ahead = of(">", rival.priority, self.priority)
                tests.append(of("not", of("&&", of(">", rival.waiting, ZERO), is_ahead)))
        remember, values = self._remembered()
        return self._mod(
            of("&&", *tests) if tests[1:] else tests[0],
            *([] if self._element.getUseValuesFromTriggerTime() else remember),
            Update(self.waiting.name, total([self.waiting, negated(ONE)])),
            *self._assignments(values, is_noisy),
        )

    @property
    def waiting(self) -> Variable:
        return self._state("waiting", 0.0)

    def _state(self, what: str, start: float) -> Variable:
        """As a plain number it would get a slider."""
        name = f"{self.name}: {what}"
        return self._quantities.variable(name, self._element, lambda: of("int", Number(start)))

    def _mod(self, condition: Expression, *effects: Effect) -> Intervention:
        return Intervention(None, condition, effects, TRUE, self.place, latched=True)

    def _on_trigger(self, *effects: Effect) -> Intervention:
        condition = of("&&", of(">", self._armed, ZERO), self.trigger)
        return self._mod(condition, Update(self._armed.name, ZERO), *effects)

    def _rearming(self, *effects: Effect) -> Intervention:
        condition = of("&&", of("<", self._armed, ONE), of("not", self.trigger))
        return self._mod(condition, Update(self._armed.name, ONE), *effects)

    def _remembered(self) -> tuple[list[Effect], dict[str, Expression]]:
        """All values are computed before any is assigned."""
        effects: list[Effect] = []
        values = dict(self.values)
        for id_, value in self.values.items():
            if not isinstance(value, Number):
                values[id_] = kept = self._state(f"new {id_}", 0.0)
                effects.append(Update(kept.name, value))
        return effects, values

    def _target(self, id_: str) -> Expression:
        if id_ in self._outline.rates:
            return self._quantities.storage(id_)[0]
        if id_ in self._outline.species:
            return self._quantities.count(id_)
        return self._quantities.value(id_)

    def _assignments(self, values: dict[str, Expression], is_noisy: bool) -> Iterator[Effect]:
        """Species come first, so that a concentration is one in the compartment as it was."""
        outline, quantities = self._outline, self._quantities
        for id_ in sorted(values, key=lambda id_: id_ not in outline.species):
            value, target = values[id_], self.targets[id_]
            if id_ in outline.rates:
                yield from self._dilutions(id_, value)
                value = cancelled(value, quantities.storage(id_)[1])
            elif id_ in outline.species:
                value = cancelled(value, *quantities.per_value(id_))
            if isinstance(target, Token):
                yield self._setting(
                    target, by_engine(nearest_whole(value), value) if is_noisy else value
                )
            elif isinstance(target, Variable):
                yield Update(target.name, value)

    def _dilutions(self, compartment: str, size: Expression) -> Iterator[Effect]:
        """Amounts stay as a size jumps, also those that are stored as concentrations."""
        outline, quantities = self._outline, self._quantities
        for id_ in filter(quantities.is_concentration_in_flux, outline.rates):
            if outline.species[id_].getCompartment() == compartment:
                token = quantities.storage(id_)[0]
                yield self._setting(
                    token, product([token, quantities.value(compartment)], over=[size])
                )

    def _setting(self, token: Token, value: Expression) -> Effect:
        """In two changes, since their sum would be rounded."""
        changes = (TokenChange(negated(token), token), TokenChange(value, token))
        return Apply(ONE, Rule((), (), changes, place=self.place))


def _met_early(part: Expression) -> Expression:
    """A comparison that changes as the time reaches a value does so a moment before."""
    early = of("*", TIME, EARLY)

    def replaced(side: Expression, old: Expression, new: Expression) -> Expression:
        return rewritten(side, lambda word: new if word == old else word)

    def rising(side: Expression) -> Expression:
        return replaced(replaced(side, TIME, early), negated(early), negated(TIME))

    def falling(side: Expression) -> Expression:
        return replaced(side, negated(TIME), negated(early))

    match part:
        case Operation("<", (lower, higher)):
            return of("<", rising(lower), falling(higher))
        case Operation(">", (higher, lower)):
            return of(">", falling(higher), rising(lower))
        case Operation("=" | "<>" as operator, sides):
            one, other = (replaced(side, TIME, early) for side in sides)
            if not any(map(_is_rounded_time, sides)):
                return of(operator, one, other)
            gap = FUNCTIONS["fabs"](total([one, negated(other)]))
            differs = of(">", gap, of("*", TIME, INSTANT))
            return differs if operator == "<>" else of("not", differs)
    return part


def _is_rounded_time(side: Expression) -> bool:
    """As in time - last, or rem(time, period), which may step over the value that is awaited."""
    return isinstance(side, Operation) and side.operator in ("+", "mod") and TIME in walk(side)


def interventions(
    events: list[Event], document: Document, program: Program, prover: Prover, is_noisy: bool
) -> list[Intervention]:
    """`program` has the variables that the events read."""
    setters: dict[Expression, set[str]] = {}
    for event in events:
        for target in event.targets.values():
            setters.setdefault(target, set()).add(event.name)

    def is_disturbed(event: Event) -> bool:
        read = program.expanded([event.trigger, *event.values.values()])
        words = (part for part in read if isinstance(part, Token | Variable))
        return any(setters.get(word, set()) - {event.name} for word in words)

    ranked = [event for event in events if event.priority is not None]
    if not ranked[1:] and not any(map(is_disturbed, events)):
        return [mod for event in events for mod in event.alone(is_noisy)]
    _warn_of_ties(ranked, document, prover)
    noticing = [mod for event in events for mod in event.noticing()]
    return noticing + [event.carrying_out(ranked, is_noisy) for event in events]


def _warn_of_ties(ranked: list[Event], document: Document, prover: Prover) -> None:
    values = [event.priority and constant(event.priority, prover.values) for event in ranked]
    for (one, first), (other, second) in itertools.combinations(
        zip(ranked, values, strict=True), 2
    ):
        if first is None or second is None or first == second:
            message = (
                f"events '{one.name}' and '{other.name}' may have the same priority. If they "
                "then fire together, it is in the file's order, and not at random as SBML asks"
            )
            document.warn("ties", message, other.place)
            return
