"""A plan as the kernel's transitions, and a fresh mixture that runs on them."""

from __future__ import annotations

import abc
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from kappanb.engines.compiled import Tables, only_assigns, small_applications
from kappanb.engines.engine import Complex
from kappanb.engines.formulas import Compiled, CountCell
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME, VOLTAGE, Formula
from kappanb.engines.plan import Plan
from kappanb.engines.stochastic.kernel import loop, state
from kappanb.engines.stochastic.kernel.model import CompiledRule, TokenStep
from kappanb.engines.stochastic.kernel.state import Matches, Mixture, Stack, Transition
from kappanb.engines.stochastic.pools import PoolLayout
from kappanb.native import Array, Int32, Memory

FAN_OUT = 8
Stream = np.random.SeedSequence | np.random.Generator


class TransitionSpec(NamedTuple):
    """A transition before it is laid out."""

    rule: int
    action: CompiledRule
    rate: Compiled
    factors: tuple[int, ...] = ()
    molecularity: int = state.PLAIN
    source: int = 0
    multiplicity: float = 1.0


class StochasticTables(Tables, abc.ABC):
    """What a mixture of agents and one of counts have in common."""

    def __init__(self, plan: Plan, count_cell: CountCell) -> None:
        super().__init__(plan, count_cell)
        formulas, own_rules = self.formulas, self.rules[: self.first_crossing]
        cells = [formulas.rate(rule) for rule in own_rules]
        cells += [formulas.new_input() for _ in range(self.first_crossing, self.first_application)]
        self.rates = [formulas.compile(cell) for cell in cells]
        self.rates += [Compiled(Formula(), frozenset())] * len(self.applications)
        self.unary_rates = {
            index: formulas.compile(formulas.rate(rule, unary=True))
            for index, rule in enumerate(own_rules)
            if rule.unary_rate is not None
        }
        self._amounts = [
            [formulas.compile(formulas.cell(change.amount)) for change in rule.tokens]
            for rule in self.rules
        ]
        self.pools: list[PoolLayout] = []

    @abc.abstractmethod
    def new_census(self) -> Callable[[Mixture], list[Complex]]:
        """What lists the complexes of one run, the most common first."""

    def is_exit(self, rule: int) -> bool:
        return self.first_crossing <= rule < self.first_application and any(self.rules[rule].left)

    def lay_out(
        self, specs: list[TransitionSpec], rated: int, sets: list[Matches], template: Mixture
    ) -> None:
        """The first `rated` transitions go in the tree, the ions' last. Then come those of %init
        and %mod, one for each. Each set has its cell."""
        self.specs, self.rated, self._sets, self._template = specs, rated, sets, template
        self._readers: dict[int, set[int]] = defaultdict(set)
        for index, spec in enumerate(specs[:rated]):
            for cell in spec.rate.inputs:
                self._readers[cell].add(index)
        self._transitions = [self._transition(spec) for spec in specs]
        self._connect_sets()
        mods = self.plan.program.interventions
        read = (self.expressions[e] for mod in mods if only_assigns(mod) for e in mod.expressions())
        watched = {cell for compiled in (*self.conditions, *read) for cell in compiled.inputs}
        template.rated = rated
        template.first_crossing = rated - (self.first_application - self.first_crossing)
        template.timed = self._transitions_reading([TIME])
        template.voltage_readers = self._transitions_reading([VOLTAGE])
        template.event_readers = self._transitions_reading([EVENTS, NULL_EVENTS])
        template.only_counts = template.counted and not (
            len(template.timed)
            or len(template.event_readers)
            or any(self._amounts[: self.first_crossing])
        )
        template.outputs, template.output_cells = self.outputs.formula, self.output_cells
        template.observed, template.watched = (
            self.memory.array(Int32, (at for at, each in enumerate(sets) if each.cell in cells))
            for cells in (self.outputs.inputs, watched)
        )
        # Null events alone can change an output.
        template.outputs.timed |= NULL_EVENTS in self.outputs.inputs

    def _transition(self, spec: TransitionSpec) -> Transition:
        if changes := self.rules[spec.rule].tokens:
            cells = [self.formulas.tokens[change.token.name] for change in changes]
            amounts = (amount.formula for amount in self._amounts[spec.rule])
            spec.action.tokens = self.memory.array(TokenStep, map(TokenStep, amounts, cells))
            spec.action.token_readers = self._transitions_reading(cells)
        return Transition(
            rule=spec.action,
            formula=spec.rate.formula,
            factors=self.memory.array(Int32, spec.factors),
            multiplicity=spec.multiplicity,
            window=1.0,
            molecularity=spec.molecularity,
            source=spec.source,
            family=2 * spec.rule + (spec.molecularity == state.UNARY),
        )

    def _connect_sets(self) -> None:
        reacting, watchers = defaultdict(list), defaultdict(list)
        for index, spec in enumerate(self.specs[: self.rated]):
            for factor in spec.factors:
                reacting[factor].append(index)
        for index, condition in enumerate(self.conditions):
            for cell in condition.inputs:
                watchers[cell].append(index)
        exact = set(self._readers).union(*(a.inputs for each in self._amounts for a in each))
        for index, matches in enumerate(self._sets):
            matches.readers = self._transitions_reading([matches.cell], reacting[index])
            matches.watchers = self.memory.array(Int32, watchers[matches.cell])
            matches.exact |= matches.cell in exact

    def _transitions_reading(self, cells: Iterable[int], also: Iterable[int] = ()) -> Array[Int32]:
        readers = {index for cell in cells for index in self._readers.get(cell, ())}
        array: Array[Int32] = self.memory.array(Int32, sorted(readers.union(also)))
        return array

    def new_mixture(self, memory: Memory, stream: Stream) -> Mixture:
        mixture: Mixture = memory.array(Mixture, [self._template])[0]
        mixture.port = self.new_port(memory, loop.advance.address)
        if any(map(small_applications, self.plan.program.interventions)):
            mixture.port.applier = loop.apply_effects.address
        mixture.sheet = self.formulas.new_sheet(memory)
        mixture.agenda = self.new_agenda(memory)
        mixture.agenda.assigns = True
        first = np.random.default_rng(stream)
        mixture.random = state.Random(*first.integers(1, 2**64, 4, np.uint64).tolist())
        mixture.hazard = first.exponential()
        mixture.tree = new_tree(memory, self.rated, first.random())
        mixture.matches = memory.array(Matches, self._sets)
        picks = first.random((len(self._sets), 2)).tolist()
        for matches, ahead in zip(mixture.matches, picks, strict=True):
            matches.next_pick, matches.later_pick = ahead
        mixture.transitions = memory.array(Transition, self._transitions)
        mixture.token_changes = room(memory, float, map(len, self._amounts))
        mixture.drifted = Stack(memory.zeros(Int32, len(self._sets)))
        return mixture


def room(memory: Memory, item: object, needs: Iterable[int]) -> Array[Any]:
    array: Array[Any] = memory.zeros(item, max(needs, default=0) + 1)
    return array


def new_tree(memory: Memory, leaves: int, fraction: float) -> state.Tree:
    first_leaf, width = 1, FAN_OUT
    while width < leaves:
        first_leaf, width = first_leaf + width, width * FAN_OUT
    size = first_leaf + width
    sums = memory.zeros(float, size), memory.zeros(float, size)
    return state.Tree(*sums, first_leaf, fraction, leaf=-1)
