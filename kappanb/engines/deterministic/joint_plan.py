"""All the compartments of a space as one plan, whose ODEs are the method of lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.plan import Plan
from kappanb.engines.spatial.space import OUTSIDE, Space, hidden, tally_token
from kappanb.engines.spatial.totals import reading_amounts
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    negated,
    rewritten,
)
from kappanb.language.network.generation import Network, Reaction
from kappanb.language.patterns import Pattern
from kappanb.language.program import Apply, Effect, Program, Update
from kappanb.language.rules import Rule, TokenChange


@dataclass(frozen=True, eq=False, kw_only=True)
class JointPlan(Plan):
    joint_program: Program
    joint_rules: list[Rule]
    joint_outputs: list[Expression]

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def program(self) -> Program:
        return self.joint_program

    @property
    def rules(self) -> list[Rule]:
        return self.joint_rules

    @property
    def outputs(self) -> list[Expression]:
        return self.joint_outputs


class JointNetwork(Network):
    """The species of each compartment follow those of the one before."""

    local: Network

    def _counts(self, pattern: Pattern) -> dict[int, int]:
        shift = int(pattern[0].location) * len(self.local.species)
        counts = self.local.counts(tuple(replace(agent, location="") for agent in pattern))
        return {species + shift: count for species, count in counts.items()}


def within(name: str, compartment: int) -> str:
    return name + hidden(compartment)


def passage_token(ion: str, one: int, other: int) -> str:
    """The ions that have gone from the lower of two compartments to the higher, or to OUTSIDE.

    One for each pair leaves the Jacobian sparser than one for each compartment would.
    """
    return hidden("passed", ion, *sorted((one, other)))


class Joining:
    def __init__(self, space: Space) -> None:
        self.space, local = space, space.plan
        self._program = program = local.program
        self._reads_voltage = local.coupled and "V" in program.settable and "V" not in local.driven
        differing = {*space.own_values(0), *program.updated(), *"V" * self._reads_voltage}
        self.own_variables = reading_amounts(program, differing)
        pairs = {
            (min(at, to), max(at, to))
            for route in space.routes
            for at, exits in enumerate(route)
            for to, _ in exits
        }
        self._neighbours: list[list[int]] = [[] for _ in range(len(space))]
        for low, high in sorted(pairs):
            self._neighbours[high].append(low)
            if low != OUTSIDE:
                self._neighbours[low].append(high)
        self.passages = [passage_token(ion, *pair) for pair in sorted(pairs) for ion in local.ions]
        self.sources: list[list[int]] = []  # of each compartment's outputs
        self.plan = self._plan()
        self.network = self._network()

    def _plan(self) -> JointPlan:
        local, program, each = self.space.plan, self._program, range(len(self.space))
        variables = {n: v for n, v in program.variables.items() if n not in self.own_variables}
        for at in each:
            if self._reads_voltage:
                variables[within("V", at)] = Operation("voltage", (Number(at),))
            for name, value in program.variables.items():
                if name in self.own_variables:
                    variables.setdefault(within(name, at), self._located(value, at))
        mods = [
            replace(
                mod,
                condition=self._located(mod.condition, at),
                effects=tuple(self._effect(effect, at) for effect in mod.effects),
                repeat=self._located(mod.repeat, at),
            )
            for at in each
            for mod in program.interventions
        ]
        joint = replace(
            program,
            observables=[],
            initial=[],
            tokens=[within(name, at) for at in each for name in program.tokens] + self.passages,
            variables=variables,
            rules=[self._rule(rule, at) for at in each for rule in program.rules],
            interventions=mods,
        )
        crossings = local.rules[len(program.rules) :][: 2 * len(local.ions)]
        rules = [*joint.rules, *crossings * len(each), *(a.rule for a in joint.applications())]
        kept = {field.name: getattr(local, field.name) for field in fields(Plan)}
        kept["ions"] = local.ions * len(each)
        return JointPlan(
            **kept,
            joint_program=joint,
            joint_rules=rules,
            joint_outputs=self._outputs(),
        )

    def _outputs(self) -> list[Expression]:
        """The engine looks for the ions' free counts and totals at the end."""
        local, each = self.space.plan, range(len(self.space))
        outputs, first, ions = local.outputs, len(self._program.observables), len(local.ions)
        free, totals = range(first, first + ions), range(first + ions, first + 2 * ions)
        others = [*range(first), *range(totals.stop, len(outputs))]
        order = [(at, i) for group in (others, free, totals) for at in each for i in group]
        place = {key: index for index, key in enumerate(order)}
        self.sources = [[place[at, i] for i in range(len(outputs))] for at in each]
        return [self._output(outputs[i], at) for at, i in order]

    def _output(self, output: Expression, at: int) -> Expression:
        ions = {Token(tally_token(ion)): ion for ion in self.space.plan.ions}

        def with_passages(part: Expression) -> Expression:
            if not isinstance(part, Token) or part not in ions:
                return self._in(part, at)
            passed = [(o, Token(passage_token(ions[part], at, o))) for o in self._neighbours[at]]
            arrived = (token if other < at else negated(token) for other, token in passed)
            return Operation("+", (self._in(part, at), *arrived))

        return rewritten(output, with_passages)

    def _in(self, part: Expression, at: int) -> Expression:
        match part:
            case Variable(name) if name in self.own_variables:
                return Variable(within(name, at))
            case Token(name):
                return Token(within(name, at))
            case Count(pattern):
                return Count(tuple(replace(agent, location=str(at)) for agent in pattern))
        return part

    def _located(self, expression: Expression, at: int) -> Expression:
        return rewritten(expression, lambda part: self._in(part, at))

    def _rule(self, rule: Rule, at: int) -> Rule:
        located = rule.rewritten(lambda part: self._in(part, at))
        tokens = (TokenChange(n, Token(within(token.name, at))) for n, token in located.tokens)
        name = within(rule.name, at) if rule.name in self.own_variables else rule.name
        return replace(located, tokens=tuple(tokens), name=name)

    def _effect(self, effect: Effect, at: int) -> Effect:
        if isinstance(effect, Apply):
            return Apply(self._located(effect.times, at), self._rule(effect.rule, at))
        if isinstance(effect, Update):
            value = self._located(effect.value, at)
            return replace(effect, name=within(effect.name, at), value=value)
        text, file = (
            tuple(part if isinstance(part, str) else self._located(part, at) for part in parts)
            for parts in (effect.text, effect.file)
        )
        return replace(effect, text=text, file=file)

    def _network(self) -> JointNetwork:
        local = plan_network(self.space.plan)
        reactions: Counter[Reaction] = Counter()
        for at in range(len(self.space)):
            for reaction, multiplicity in self._reactions(local, at):
                reactions[reaction] += multiplicity  # type: ignore[assignment]
        network = JointNetwork(local.species * len(self.space), reactions, local.signatures)
        network.local = local
        return network

    def _reactions(self, local: Network, at: int) -> Iterator[tuple[Reaction, float]]:
        plan, program, width = self.space.plan, self._program, len(local.species)
        own, crossings = len(program.rules), 2 * len(plan.ions)
        first_effect = own + crossings + len(program.initial)
        effects = len(program.applications()) - len(program.initial)
        for (rule, reactants, products), multiplicity in local.reactions.items():
            if rule < own:
                scheme = at * own + rule
            elif rule < own + crossings:
                scheme = len(self.space) * own + at * crossings + rule - own
            elif rule >= first_effect:
                scheme = len(self.space) * (own + crossings) + at * effects + rule - first_effect
            else:
                continue
            used = tuple([species + at * width for species in reactants])
            if rule not in plan.transports:
                made = tuple([species + at * width for species in products])
                yield Reaction(scheme, used, made), multiplicity
            elif share := multiplicity * plan.share(rule, local.species[products[0]]):
                exits = self.space.routes[plan.transports[rule].route][at]
                outlet = sum(weight for _, weight in exits)
                for to, weight in exits:
                    made = () if to == OUTSIDE else (products[0] + to * width,)
                    yield Reaction(scheme, used, made), share * weight / outlet
