"""A plan as the kernel's tables, and a fresh mixture that runs on them."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from kappanb.engines.compiled import Tables
from kappanb.engines.formulas import Compiled, Formulas
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME, VOLTAGE, Formula
from kappanb.engines.plan import Plan
from kappanb.engines.stochastic.components import Components, RootSet
from kappanb.engines.stochastic.kernel import loop, state
from kappanb.engines.stochastic.kernel.state import (
    Kind,
    Matches,
    Mixture,
    SiteInfo,
    Stack,
    TokenChange,
    Transition,
    UnaryPairs,
)
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.engines.stochastic.rules import Root, RuleCompiler
from kappanb.language.expressions import Number
from kappanb.language.patterns import Pattern, components
from kappanb.language.rules import Rule
from kappanb.native import Array, Int32, Memory

FAN_OUT = 8


class TransitionSpec(NamedTuple):
    """A transition before it is laid out."""

    rule: int
    rate: Compiled
    molecularity: int = state.PLAIN
    pairs: int = 0


@functools.lru_cache(maxsize=8)
def tables_for(plan: Plan) -> StochasticTables:
    return StochasticTables(plan)


class StochasticTables(Tables):
    def __init__(self, plan: Plan) -> None:
        self.layout = Layout(plan.program)
        self._own_memory = Memory()
        self.components = Components(self.layout, self._own_memory)
        super().__init__(plan, lambda formulas, part: self._rooted(formulas, part)[0].cell)
        self._roots = [self._roots_of(rule) for rule in self.rules]
        self._unary_pairs: list[UnaryPairs] = []
        self.specs = [
            spec for index in range(self.first_crossing) for spec in self._specs_of(index)
        ]
        self._first_crossing_spec = len(self.specs)
        for index in range(self.first_crossing, self.first_application):
            rate = self.formulas.compile(self.formulas.new_input())
            self.specs.append(
                TransitionSpec(index, rate, state.EXIT if self._roots[index] else state.PLAIN)
            )
        self.rated = len(self.specs)
        never = Compiled(Formula(), frozenset())
        self.specs += [
            TransitionSpec(index, never) for index in range(self.first_application, len(self.rules))
        ]
        self._amounts = [
            [self.formulas.compile(self.formulas.cell(change.amount)) for change in rule.tokens]
            for rule in self.rules
        ]
        self._readers: dict[int, set[int]] = defaultdict(set)
        for index, spec in enumerate(self.specs):
            for cell in spec.rate.inputs:
                self._readers[cell].add(index)
        self._lay_out()

    def _rooted(self, formulas: Formulas, pattern: Pattern) -> tuple[RootSet, int]:
        shape, root = self.components.shape(pattern)
        rooted = self.components.find(shape) or self.components.add(shape, formulas.new_input())
        return rooted, root

    def _roots_of(self, rule: Rule) -> list[Root]:
        roots = []
        for part in components(rule.left):
            pattern = tuple(agent for position in part if (agent := rule.left[position]))
            rooted, root = self._rooted(self.formulas, pattern)
            roots.append(Root(rooted, part[root]))
        return roots

    def _specs_of(self, index: int) -> list[TransitionSpec]:
        rule, formulas = self.rules[index], self.formulas
        rate = formulas.compile(formulas.rate(rule))
        if rule.unary_rate is None:
            return [TransitionSpec(index, rate)]
        binary = TransitionSpec(index, rate, state.BINARY)
        if rule.unary_rate == Number(0.0):
            return [binary]
        first, second = (root.rooted for root in self._roots[index])
        paired = self.components.new_set(first.kind, formulas.new_input())
        self._unary_pairs.append(UnaryPairs(first.index, second.index, paired.index))
        unary_rate = formulas.compile(formulas.rate(rule, unary=True))
        return [binary, TransitionSpec(index, unary_rate, state.UNARY, len(self._unary_pairs) - 1)]

    def _transitions_reading(self, cells: Iterable[int], also: Iterable[int] = ()) -> Array[Int32]:
        readers = {index for cell in cells for index in self._readers.get(cell, ())}
        array: Array[Int32] = self.memory.array(Int32, sorted(readers.union(also)))
        return array

    def _lay_out(self) -> None:
        memory, sets = self.memory, self.components.sets
        paired = {sets[i] for pairs in self._unary_pairs for i in (pairs.first, pairs.second)}
        signatures = self.plan.program.signatures
        compiler = RuleCompiler(self.layout, self.components, signatures, memory, paired)
        self._rules = [self._rule(compiler, index) for index in range(len(self.rules))]
        self._transitions = [
            Transition(
                rule=self._rules[spec.rule],
                formula=spec.rate.formula,
                window=1.0,
                molecularity=spec.molecularity,
                pairs=spec.pairs,
            )
            for spec in self.specs
        ]
        self._matches = self._match_sets()
        self._template = Mixture(
            kinds=memory.array(Kind, self._kinds()),
            sites=memory.array(SiteInfo, self._sites()),
            rated=self.rated,
            first_crossing=self._first_crossing_spec,
            timed=self._transitions_reading([TIME]),
            voltage_readers=self._transitions_reading([VOLTAGE]),
            event_readers=self._transitions_reading([EVENTS, NULL_EVENTS]),
            outputs=self.outputs.formula,
            output_cells=self.output_cells,
            observed=memory.array(Int32, (s.index for s in sets if s.cell in self.outputs.inputs)),
            heap_used=1,  # so that no agent is 0
        )
        # Null events alone can change an output.
        self._template.outputs.timed |= NULL_EVENTS in self.outputs.inputs

    def _rule(self, compiler: RuleCompiler, index: int) -> state.CompiledRule:
        rule = compiler.compile(self.rules[index], self._roots[index])
        cells = [self.formulas.tokens[change.token.name] for change in self.rules[index].tokens]
        changes = zip(self._amounts[index], cells, strict=True)
        rule.tokens = self.memory.array(
            TokenChange, (TokenChange(a.formula, c) for a, c in changes)
        )
        rule.token_readers = self._transitions_reading(cells)
        return rule

    def _match_sets(self) -> list[Matches]:
        reacting: dict[int, list[int]] = defaultdict(list)
        for index, spec in enumerate(self.specs[: self.rated]):
            if spec.molecularity == state.UNARY:
                reacting[self._unary_pairs[spec.pairs].paired].append(index)
            else:
                for root in self._roots[spec.rule]:
                    reacting[root.rooted.index].append(index)
        read = [*self.conditions, *(amount for amounts in self._amounts for amount in amounts)]
        exact = set(self._readers).union(*(compiled.inputs for compiled in read))
        exact |= {self.components.sets[pairs.paired].cell for pairs in self._unary_pairs}
        return [
            Matches(
                readers=self._transitions_reading([rooted.cell], reacting[rooted.index]),
                component=rooted.component,
                kind=self.layout.kinds[rooted.kind].index,
                slot=rooted.slot,
                cell=rooted.cell,
                exact=rooted.cell in exact,
            )
            for rooted in self.components.sets
        ]

    def _kinds(self) -> list[Kind]:
        rooted_at = defaultdict(list)
        for rooted in self.components.sets:
            rooted_at[rooted.kind].append(rooted.index)
        return [
            Kind(
                self.memory.array(Int32, (s.index for s in kind.sites.values() if s.partners)),
                self.memory.array(Int32, rooted_at[name]),
                kind.size,
            )
            for name, kind in self.layout.kinds.items()
        ]

    def _sites(self) -> list[SiteInfo]:
        sites = list(self.layout.sites.items())
        released = {release.at for rule in self._rules for release in rule.releases}
        exposed = {partner for index in released for partner in sites[index][1].partners}
        infos = []
        for site_type, site in sites:
            free, uses = site.link.holding(0), []
            if site_type in exposed:
                # Nothing is known of the agent before, so everything that tests the link.
                uses = self.components.affected(site_type.agent, Bits(), free, free.mask)
            [(word, mask, _)] = free.words()
            infos.append(
                SiteInfo(
                    self.components.checks([(0, use) for use in uses]),
                    self.memory.array(Int32, (self.layout.sites[p].index for p in site.partners)),
                    word,
                    site.link.shift,
                    mask,
                    site.partner,
                )
            )
        return infos

    def new_mixture(self, memory: Memory, stream: np.random.SeedSequence) -> Mixture:
        mixture = Mixture.from_buffer_copy(self._template)
        mixture.port = self.new_port(memory, loop.advance.address)
        mixture.sheet = self.formulas.new_sheet(memory)
        mixture.agenda = self.new_agenda(memory)
        first = np.random.default_rng(stream)
        mixture.random = state.Random(*first.integers(1, 2**64, 4, np.uint64).tolist())
        mixture.hazard = first.exponential()
        mixture.tree = _new_tree(memory, self.rated)
        mixture.spare = memory.zeros(Int32, len(self.layout.kinds))
        mixture.matches = memory.array(Matches, self._matches)
        for matches in mixture.matches:
            matches.next_pick, matches.later_pick = first.random(), first.random()
        mixture.transitions = memory.array(Transition, self._transitions)
        mixture.unary_pairs = memory.array(UnaryPairs, self._unary_pairs)
        mixture.agents = _room(memory, Int32, (rule.size for rule in self._rules))
        mixture.picks = _room(memory, Int32, map(len, self._roots))
        mixture.nodes = _room(memory, Int32, (s.component.size for s in self.components.sets))
        mixture.token_changes = _room(memory, float, map(len, self._amounts))
        mixture.drifted = Stack(memory.zeros(Int32, len(self._matches)))
        mixture.released = Stack(_room(memory, Int32, (2 * len(r.releases) for r in self._rules)))
        return mixture


def _room(memory: Memory, item: object, needs: Iterable[int]) -> Array[Any]:
    array: Array[Any] = memory.zeros(item, max(needs, default=0) + 1)
    return array


def _new_tree(memory: Memory, leaves: int) -> state.Tree:
    first_leaf, width = 1, FAN_OUT
    while width < leaves:
        first_leaf, width = first_leaf + width, width * FAN_OUT
    size = first_leaf + width
    return state.Tree(memory.zeros(float, size), memory.zeros(float, size), first_leaf)
