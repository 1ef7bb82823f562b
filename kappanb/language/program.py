"""Everything that a model's text declares."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from kappanb.language.diagnostics import Place
from kappanb.language.expressions import (
    HORIZON,
    Count,
    Expression,
    Number,
    Operation,
    Variable,
    chosen,
    negated,
    rewritten,
    variables_in,
    walk,
)
from kappanb.language.patterns import Side, SiteType, counter_range
from kappanb.language.rules import Rule

# The variables that the coupling sets, where a model has them
COUPLED_VARIABLES = ("vol", "area", "V")

MS_PER_UNIT = {"ms": 1.0, "s": 1000.0}

Text = tuple[str | Expression, ...]


@dataclass(frozen=True)
class Apply:
    """Apply a rule so many times: %init, $ADD, $DEL, $APPLY and token assignment."""

    times: Expression
    rule: Rule

    def expressions(self) -> Iterator[Expression]:
        yield self.times
        yield from (change.amount for change in self.rule.tokens)


@dataclass(frozen=True)
class Update:
    """Give a variable, or the rate of a rule, the value that an expression has now."""

    name: str
    value: Expression
    place: Place | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Report:
    """$PRINT, $SNAPSHOT or $STOP."""

    command: str
    text: Text = ()
    file: Text = ()


Effect = Apply | Update | Report


@dataclass(frozen=True)
class Intervention:
    alarm: float | None
    condition: Expression
    effects: tuple[Effect, ...]
    repeat: Expression
    place: Place | None = field(default=None, compare=False, repr=False)
    # Its effects make its condition false, so it may fire again in the same instant.
    latched: bool = False

    @property
    def disarms_itself(self) -> bool:
        """As one that stands for an event does, also once it has been printed as Kappa."""
        tests = [self.condition]
        if isinstance(self.condition, Operation) and self.condition.operator == "&&":
            tests += self.condition.operands
        last = {effect.name: effect.value for effect in self.effects if isinstance(effect, Update)}
        return self.latched or any(
            Operation(">", (Variable(name), Number(0.0))) in tests
            and value in (Number(0.0), Operation("+", (Variable(name), negated(Number(1.0)))))
            for name, value in last.items()
        )

    def expressions(self) -> Iterator[Expression]:
        yield self.condition
        yield self.repeat
        for effect in self.effects:
            if isinstance(effect, Apply):
                yield from effect.expressions()
            elif isinstance(effect, Update):
                yield effect.value
            else:
                yield from (p for p in effect.text + effect.file if not isinstance(p, str))


@dataclass(frozen=True)
class Residence:
    """The compartments of a file in SBML or BNGL."""

    main: str = ""  # the one for which a spine's head, or a segment, stands
    sizes: Mapping[str, Expression] = field(default_factory=dict)  # of steady volumes, over main's
    # Where each species or molecule can be. A new one appears in the first.
    homes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    site: str = ""  # whose state says where an agent is
    amounts: frozenset[str] = frozenset()  # variables in molecules, whatever their formulas


@dataclass
class Program:
    """Once checked, a program is shared: copy it with `dataclasses.replace` to change it."""

    dialect: int = 4
    signatures: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    tokens: list[str] = field(default_factory=list)
    variables: dict[str, Expression] = field(default_factory=dict)  # each after those it uses
    observables: list[str] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    initial: list[Apply] = field(default_factory=list)
    interventions: list[Intervention] = field(default_factory=list)
    geometry: list[str] = field(default_factory=list)  # %compartment and %channel, as written
    voxel_variables: list[str] = field(default_factory=list)
    start_time: float = 0.0  # what [T] starts from: %def: "T0"
    plots_columns: bool = False  # the observables come from %plot

    # What a file in another language says of itself
    time_units: str = "ms"  # of the rates
    duration: float | None = None  # in ms, as a suggestion
    volume: float | None = None  # in µm³, for which its amounts were meant
    units: dict[str, str] = field(default_factory=dict, compare=False)  # of variables
    notes: list[str] = field(default_factory=list, compare=False)  # printed above its Kappa
    title: str = field(default="", compare=False)
    labels: dict[str, str] = field(default_factory=dict, compare=False)  # of variables and rules
    residence: Residence = field(default_factory=Residence, compare=False)
    rounds_to_nearest: bool = False  # a noisy run's initial amounts; Kappa rounds them up
    infers_held_ions: bool = False  # an ion that a rule uses up may live on in what it makes
    is_network: bool = False  # no agent has a site, and counts of any size are allowed
    may_go_negative: bool = False  # in the twin: an amount, or a rate, which then runs backward
    # Why it has no stochastic meaning
    twin_only: list[tuple[str, Place]] = field(default_factory=list, compare=False)
    # In Kappa, all that its seeds lead to, if some rule or observable holds only for these
    species: frozenset[str] | None = field(default=None, compare=False)

    places: dict[str, Place] = field(default_factory=dict, compare=False)  # of variables
    initial_spans: list[tuple[Place, int]] = field(default_factory=list, compare=False)
    start_time_spans: list[tuple[Place, int]] = field(default_factory=list, compare=False)
    geometry_places: list[Place] = field(default_factory=list, compare=False)
    is_inferred: bool = field(default=False, compare=False)  # it has no %agent or %token
    plotted: list[Expression] = field(default_factory=list, compare=False)
    warnings: list[str] = field(default_factory=list, compare=False)

    @property
    def counters(self) -> dict[SiteType, range]:
        return {
            SiteType(agent, site): values
            for agent, sites in self.signatures.items()
            for site, states in sites.items()
            if (values := counter_range(states))
        }

    @functools.cached_property
    def settable(self) -> frozenset[str]:
        """The declared variables, and 'V' if it is used without a declaration."""
        used = (v.name for expression in self.expressions() for v in variables_in(expression))
        return frozenset((*self.variables, *used))

    @functools.cached_property
    def reads_horizon(self) -> bool:
        return any(HORIZON in walk(expression) for expression in self.expressions())

    def applications(self) -> list[Apply]:
        effects = (effect for mod in self.interventions for effect in mod.effects)
        return self.initial + [effect for effect in effects if isinstance(effect, Apply)]

    def updated(self) -> set[str]:
        """The variables and rules that $UPDATE sets."""
        effects = (effect for mod in self.interventions for effect in mod.effects)
        return {effect.name for effect in effects if isinstance(effect, Update)}

    def all_rules(self) -> list[Rule]:
        """The rules that fire by themselves, then those of %init and %mod."""
        return self.rules + [application.rule for application in self.applications()]

    def expanded(self, expressions: Iterable[Expression]) -> list[Expression]:
        """The parts of the expressions, and of the variables that they use."""
        parts = [part for expression in expressions for part in walk(expression)]
        seen = set()
        for part in parts:
            if isinstance(part, Variable) and part.name in self.variables and part not in seen:
                seen.add(part)
                parts += walk(self.variables[part.name])
        return parts

    def rewritten(self, change: Callable[[Expression], Expression]) -> Program:
        """A copy with each part of each expression changed, from the inside out."""

        def new(expression: Expression) -> Expression:
            return rewritten(expression, change)

        def new_apply(old: Apply) -> Apply:
            return Apply(new(old.times), old.rule.rewritten(change))

        def new_text(text: Text) -> Text:
            return tuple(part if isinstance(part, str) else new(part) for part in text)

        def new_effect(old: Effect) -> Effect:
            if isinstance(old, Report):
                return Report(old.command, new_text(old.text), new_text(old.file))
            return new_apply(old) if isinstance(old, Apply) else replace(old, value=new(old.value))

        def new_mod(old: Intervention) -> Intervention:
            effects = tuple(map(new_effect, old.effects))
            return replace(
                old, condition=new(old.condition), effects=effects, repeat=new(old.repeat)
            )

        return replace(
            self,
            variables={name: new(value) for name, value in self.variables.items()},
            rules=[rule.rewritten(change) for rule in self.rules],
            initial=list(map(new_apply, self.initial)),
            interventions=list(map(new_mod, self.interventions)),
        )

    def for_one_engine(self) -> Program:
        """For a language that has no `by_engine`: with the noisy rates, and unrounded amounts."""
        rules = [rule.rewritten(lambda part: chosen(part, True)) for rule in self.rules]
        return replace(self, rules=rules).rewritten(lambda part: chosen(part, False))

    def sides(self) -> Iterator[Side]:
        """Every pattern. %init is first: without %agent, the first state seen is the default."""
        for rule in [application.rule for application in self.applications()] + self.rules:
            yield rule.left
            yield rule.right
        for expression in self.expressions():
            yield from (part.pattern for part in walk(expression) if isinstance(part, Count))

    def expressions(self) -> Iterator[Expression]:
        yield from self.variables.values()
        for rule in self.rules:
            yield from rule.expressions()
        for application in self.initial:
            yield from application.expressions()
        for intervention in self.interventions:
            yield from intervention.expressions()
