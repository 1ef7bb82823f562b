"""Interventions as SBML events, which assign all at once and fire when their trigger turns true."""

from __future__ import annotations

import warnings
from typing import NamedTuple

from kappanb.language.arithmetic import ONE, ZERO, of, product, total
from kappanb.language.diagnostics import KappaWarning, unsupported
from kappanb.language.expressions import (
    FALSE,
    TIME,
    TRUE,
    Expression,
    Number,
    Token,
    Variable,
    negated,
    rewritten,
    variables_in,
    walk,
)
from kappanb.language.network.generation import net_change
from kappanb.language.program import Apply, Intervention, Report, Update
from kappanb.language.sbml.flattening import Flattened

Word = Token | Variable


class WrittenEvent(NamedTuple):
    trigger: Expression
    assignments: dict[Word, Expression]
    own: dict[Variable, float]  # parameters that it needs, with their first values


class Changes:
    """Effects one after another, as values in terms of the state before the first."""

    def __init__(self, flattened: Flattened, reads_state: bool = True) -> None:
        self._reads_state = reads_state
        self._following: dict[Variable, Expression] = {}
        self._flattened = flattened
        self._updated = {flattened.variable_ids[name] for name in flattened.updated}
        self.values: dict[Word, Expression] = {}

    def now(self, expression: Expression) -> Expression:
        flat = self._flattened.flat(expression)
        if self.values and self._reads_state and variables_in(flat):
            self._follow()
        return rewritten(flat, self._now)

    def _now(self, part: Expression) -> Expression:
        if isinstance(part, Word) and part in self.values:
            return self.values[part]
        if isinstance(part, Variable):
            return self._following.get(part, part)
        return part

    def _follow(self) -> None:
        """Write out the variables that read what has changed."""
        for id_, definition in self._flattened.variables.items():
            if id_ not in self._updated and (new := rewritten(definition, self._now)) != definition:
                self._following[Variable(id_)] = new

    def update(self, effect: Update) -> None:
        self.values[Variable(self._flattened.variable_ids[effect.name])] = self.now(effect.value)

    def apply(self, effect: Apply, scheme: int) -> None:
        flattened, reactions = self._flattened, self._flattened.reactions[scheme]
        if not reactions:
            return
        if reactions[1:] or reactions[0].reactants[1:]:
            feature = "in SBML, an effect that picks among complexes, or joins two"
            raise unsupported(feature, effect.rule.place)
        count = self.now(effect.times)
        for reactant in reactions[0].reactants:
            if reactant in reactions[0].products:
                raise unsupported(
                    "in SBML, an effect that keeps what it matches", effect.rule.place
                )
            count = of("min", count, self._now(Token(flattened.species_ids[reactant])))
        changes = [
            (flattened.species_ids[species], Number(float(amount)))
            for species, amount in net_change(reactions[0]).items()
        ]
        steps = [(flattened.token_ids[t.name], self.now(n)) for n, t in effect.rule.tokens]
        for id_, amount in (*changes, *steps):
            before, gain = self._now(Token(id_)), product([count, amount])
            self.values[Token(id_)] = ZERO if gain == negated(before) else total([before, gain])


def as_event(mod: Intervention, flattened: Flattened) -> WrittenEvent | None:
    schemes = {id(each): at for at, each in enumerate(flattened.program.applications())}
    changes = Changes(flattened)
    for effect in mod.effects:
        if isinstance(effect, Update):
            changes.update(effect)
        elif isinstance(effect, Apply):
            changes.apply(effect, len(flattened.program.rules) + schemes[id(effect)])
        else:
            _pass_over(effect, mod)
    if not changes.values:
        return None
    condition, values, own = flattened.flat(mod.condition), dict(changes.values), {}
    if mod.repeat != FALSE and not (mod.alarm or mod.disarms_itself or _sets_numbers(values)):
        raise unsupported("in SBML, a %mod that repeats after every event", mod.place)
    trigger = condition
    if mod.repeat != TRUE:
        own[live := Variable(flattened.new_id("is_live"))] = 1.0
        values[live] = ZERO if mod.repeat == FALSE else of("?", changes.now(mod.repeat), ONE, ZERO)
    if mod.alarm:
        own[rings := Variable(flattened.new_id("rings"))] = 0.0
        if condition != TRUE:
            values = {word: of("?", condition, value, word) for word, value in values.items()}
        values[rings] = total([rings, ONE])
        trigger = of("not", of("<", TIME, product([rings, Number(mod.alarm)])))
    if mod.repeat != TRUE:
        trigger = of("&&", of(">", live, ZERO), trigger)
    return WrittenEvent(trigger, values, own)


def _sets_numbers(values: dict[Word, Expression]) -> bool:
    """Then once is as good as after every event."""
    parts = (part for value in values.values() for part in walk(value))
    is_plain = not any(isinstance(part, Word) or part == TIME for part in parts)
    return is_plain and all(isinstance(word, Variable) for word in values)


def _pass_over(report: Report, mod: Intervention) -> None:
    if report.command == "$STOP":
        raise unsupported("in SBML, $STOP, or a counter that can pass its maximum", mod.place)
    message = f"{mod.place}: SBML has no {report.command}, so it is left out"
    warnings.warn(message, KappaWarning, stacklevel=2)
