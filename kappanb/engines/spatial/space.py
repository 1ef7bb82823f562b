"""What both engines are asked to run in space: one plan in each of many compartments, and the
routes between them. That is the reaction-diffusion master equation, or its mean field.
"""

from __future__ import annotations

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from kappanb.engines.engine import Engine, Log
from kappanb.engines.plan import Plan, Start
from kappanb.language.expressions import Expression, Number, Operation, Token, Variable, negated
from kappanb.language.network.species import Species
from kappanb.language.patterns import Pattern
from kappanb.language.program import Program

if TYPE_CHECKING:
    import numpy as np

    from kappanb.engines.kernel.port import Port

OUTSIDE = -1  # where an exit into a reservoir leads
_HIDDEN = "\n"  # in no name that a model can spell


def hidden(*words: object) -> str:
    return _HIDDEN + " ".join(map(str, words))


def is_hidden(name: str) -> bool:
    return _HIDDEN in name


def outlet_variable(route: int) -> str:
    """The sum of a compartment's weights on this route."""
    return hidden("outlet", route)


def amount_of_form(form: int) -> str:
    return hidden("initial amount", form)


def tally_token(ion: str) -> str:
    """How many have come from other compartments, less those that have left for them."""
    return hidden("arrived", ion)


class Transport(NamedTuple):
    """What makes a rule a move: once applied, it takes its whole complex along a route."""

    route: int
    # Of a rule on one agent: it moves only the complexes in which that kind is the slowest, and
    # each at the rule's rate, however many such agents it has.
    anchor: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalPlan(Plan):
    """The plan of each compartment. Its makers cache it, so it is equal only to itself."""

    local_program: Program
    transports: Mapping[int, Transport] = field(default_factory=dict)  # by rule
    mobile: tuple[str, ...] = ()  # the kinds that may be anchors, the slowest first
    forms: tuple[Pattern | str, ...] = ()  # the complex or token that each %init makes
    also_output: tuple[Expression, ...] = ()  # after those of any plan

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, plan: Plan, program: Program, **given: Any) -> LocalPlan:
        kept = {each.name: getattr(plan, each.name) for each in fields(Plan)}
        return cls(**(kept | given), local_program=program)

    @property
    def program(self) -> Program:
        return self.local_program

    @property
    def moving_rules(self) -> frozenset[int]:
        return frozenset(self.transports)

    @property
    def outputs(self) -> list[Expression]:
        """An ion's total leaves out what has moved, so that it changes only at the membrane."""
        outputs = super().outputs
        for index, ion in enumerate(self.ions, len(outputs) - len(self.ions)):
            outputs[index] = Operation("+", (outputs[index], negated(Token(tally_token(ion)))))
        return [*outputs, *self.also_output]

    def slowest(self, kinds: Sequence[str]) -> str | None:
        """None if a complex of these kinds is fixed."""
        return min(kinds, key=self.mobile.index) if set(kinds) <= set(self.mobile) else None

    def share(self, rule: int, species: Species) -> float:
        """What each embedding of a transport in a species counts for."""
        if (anchor := self.transports[rule].anchor) is None:
            return 1.0
        kinds = [name for name, _, _ in species]
        return 1 / kinds.count(anchor) if self.slowest(kinds) == anchor else 0.0


class Exit(NamedTuple):
    target: int
    weight: float


@dataclass(frozen=True)
class Space:
    """Compartments that exchange complexes."""

    start: Start  # what they have in common. Its plan is a `LocalPlan`.
    values: Sequence[Mapping[str, float]]  # of each, beside those
    voltages: Sequence[float]
    amounts: Sequence[Sequence[float]]  # of each, by the plan's forms
    routes: Sequence[Sequence[Sequence[Exit]]]  # by route and compartment

    @property
    def plan(self) -> LocalPlan:
        assert isinstance(self.start.plan, LocalPlan)
        return self.start.plan

    def __len__(self) -> int:
        return len(self.values)

    def own_values(self, compartment: int) -> dict[str, float]:
        outlets = {
            outlet_variable(route): sum(weight for _, weight in exits[compartment])
            for route, exits in enumerate(self.routes)
        }
        return {**self.values[compartment], **outlets}

    def start_of(self, compartment: int) -> Start:
        amounts = {amount_of_form(at): n for at, n in enumerate(self.amounts[compartment])}
        values = {**self.start.values, **self.own_values(compartment), **amounts}
        return replace(self.start, values=values, voltage=self.voltages[compartment])


class SpaceEngine(Protocol):
    """Its port advances all the compartments, whose own ports hold their inputs and outputs.

    The compartments are told everything alike and in order: `set`, `drive`, `move_clock`,
    `advance`, `save` and `restore`. So one of them may act for all.
    """

    port: Port

    @property
    def compartments(self) -> Sequence[Engine]: ...


def start_space(name: str, space: Space, stream: np.random.SeedSequence) -> SpaceEngine:
    engine: SpaceEngine = importlib.import_module(f"kappanb.engines.{name}.spatial").start(
        space, stream
    )
    return engine


def with_variables(program: Program, names: Sequence[str]) -> dict[str, Expression]:
    """The program's variables, after these, which a start will set."""
    return dict.fromkeys(names, Number(0.0)) | program.variables


def times(expression: Expression, variable: str) -> Expression:
    return Operation("*", (expression, Variable(variable)))


def public_log(log: Log) -> Log:
    """Without the rules and tokens that the model does not have."""
    firings = {name: number for name, number in log.firings.items() if not is_hidden(name)}
    snapshots = [
        each._replace(tokens={name: n for name, n in each.tokens.items() if not is_hidden(name)})
        for each in log.snapshots
    ]
    return log._replace(firings=firings, snapshots=snapshots)
