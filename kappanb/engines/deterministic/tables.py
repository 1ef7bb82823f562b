"""A plan as the tables of its ODEs, and a fresh system that runs on them."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from kappanb.engines.compiled import Tables
from kappanb.engines.deterministic.discreteness import refuse_discrete_features
from kappanb.engines.deterministic.kernel import (
    bdf,
    conditions,
    features,
    feedback,
    implicit,
    loop,
    sliding,
)
from kappanb.engines.deterministic.kernel.state import LONGEST, Ion, Rate, Routines, System
from kappanb.engines.deterministic.monomials import monomials
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.deterministic.sparsity import Entries, Indices, eliminate
from kappanb.engines.deterministic.too_large import refuse_at_once
from kappanb.engines.deterministic.workspace import allocate
from kappanb.engines.formulas import Compiled
from kappanb.engines.kernel.sheet import MULTIPLY, TIME, VOLTAGE
from kappanb.engines.plan import Plan
from kappanb.language.network.generation import Network, Reaction
from kappanb.language.program import Program
from kappanb.native import Int32, Memory

Row = Mapping[int, float]

# Beside NEURON's first-order step, more accuracy than this would be wasted.
TOLERANCES_ALONE = {"relative_tolerance": 1e-7, "absolute_tolerance": 1e-9}
TOLERANCES_COUPLED = {"relative_tolerance": 1e-4, "absolute_tolerance": 1e-3, "lag_tolerance": 1e-3}
INSTANT = 1e9  # per ms: what stands in for an infinite rate
# Beyond so many unknowns that rates read, the Jacobian leaves that dependence out. The methods
# stay accurate, and may take shorter steps.
MOST_FEEDBACK = 200
MOST_FEEDBACK_OF_A_NETWORK = 600  # whose stiffness may lie wholly in such rates


class RateGroup(NamedTuple):
    """Reactions that share one rate constant."""

    rule: int
    rate: Compiled
    uncapped: int  # the cell of the rule's rate, which may be infinite
    reactions: list[Reaction]
    token: int | None = None  # the unknown that they change, in place of their species


@functools.lru_cache(maxsize=8)
def tables_for(plan: Plan) -> DeterministicTables:
    return DeterministicTables(plan, checked_network(plan))


def checked_network(plan: Plan) -> Network:
    refuse_discrete_features(plan.program)
    refuse_at_once(plan)
    return plan_network(plan)


class DeterministicTables(Tables):
    def __init__(self, plan: Plan, network: Network) -> None:
        self.network = network
        super().__init__(plan)
        species = len(self.network.species)
        self.token_unknowns = {name: species + i for i, name in enumerate(plan.program.tokens)}
        self.reactions_of: dict[int, list[Reaction]] = defaultdict(list)
        for reaction in self.network.reactions:
            self.reactions_of[reaction.scheme].append(reaction)
        # The firings of a rule that changes nothing would escape the control of errors.
        idle = filter(self._is_idle, range(self.first_crossing))
        self._tallies = {r: i for i, r in enumerate(idle, species + len(self.token_unknowns))}
        self.unknowns = species + len(self.token_unknowns) + len(self._tallies)
        self.groups = [g for rule in range(self.first_crossing) for g in self._groups_of(rule)]
        self._readout: dict[int, Row] = {
            cell: self.network.counts(pattern) for pattern, cell in self.formulas.counted.items()
        }
        for name, cell in self.formulas.tokens.items():
            self._readout[cell] = {self.token_unknowns[name]: 1}
        self._lay_out()

    @property
    def written(self) -> Program:
        """The program to give advice on."""
        return self.plan.program

    def _is_idle(self, rule: int) -> bool:
        reactions = self.reactions_of[rule]
        changes = self.rules[rule].tokens or any(r.reactants != r.products for r in reactions)
        return bool(reactions) and not changes

    def _groups_of(self, index: int) -> Iterable[RateGroup]:
        rule, formulas = self.rules[index], self.formulas
        by_rate = defaultdict(list)
        for reaction in self.reactions_of[index]:
            by_rate[rule.unary_rate is not None and len(reaction.reactants) == 1].append(reaction)
        for unary, reactions in by_rate.items():
            uncapped = formulas.rate(rule, unary)
            rate = formulas.capped(uncapped, INSTANT)
            yield RateGroup(index, formulas.compile(rate), uncapped, reactions)
            if (tally := self._tallies.get(index)) is not None:
                yield RateGroup(index, formulas.compile(rate), uncapped, reactions, tally)
            for amount, token in rule.tokens:
                product = formulas.combine(MULTIPLY, [rate, formulas.cell(amount)])
                unknown = self.token_unknowns[token.name]
                yield RateGroup(index, formulas.compile(product), uncapped, reactions, unknown)

    def _lay_out(self) -> None:
        memory, unknowns, groups = self.memory, self.unknowns, self.groups
        reactions = [reaction for group in groups for reaction in group.reactions]
        reactants = _padded([reaction.reactants for reaction in reactions], unknowns)
        changes = self._stoichiometry()
        # A change in an unknown has a partial derivative for each reactant of its reaction.
        position, change = np.nonzero(reactants[:, changes.columns] < unknowns)
        changed, reaction = changes.rows[change], changes.columns[change]
        varied = reactants[position, reaction]
        steered, steering = self._feedback(changes)
        rank, pattern, self._complete = eliminate(
            unknowns,
            np.concatenate([changed, np.repeat(steered, len(steering))]),
            np.concatenate([varied, np.tile(steering, len(steered))]),
        )
        self.rank: list[int] = rank.tolist()
        self._pattern = pattern.matrix(unknowns, memory)
        assembly = Entries.summed(
            pattern.find(rank[changed], rank[varied]),
            position * len(reactions) + reaction,
            changes.weights[change],
        )
        rows = list(self._readout.values())
        readout = Entries.summed(
            np.repeat(np.arange(len(rows)), [len(row) for row in rows]),
            rank[[unknown for row in rows for unknown in row]],
            [count for row in rows for count in row.values()],
        )
        stoichiometry = Entries.summed(rank[changes.rows], changes.columns, changes.weights)
        reactants = np.append(rank, unknowns)[reactants]
        multiplicity = np.array([self.network.reactions[r] for r in reactions], float)
        products = monomials(
            unknowns,
            reactants,
            multiplicity,
            stoichiometry,
            np.repeat(np.arange(len(groups)), [len(group.reactions) for group in groups]),
            np.array([bool(group.rate.inputs) for group in groups], bool),
        )
        read = {cell for group in groups for cell in group.rate.inputs}
        varying = [group.rate.formula.cell for group in groups if group.rate.inputs]
        work_of_factoring = int((np.diff(pattern.starts(unknowns)) ** 2 // 4).sum())
        self._template = System(
            unknowns=unknowns,
            order=len(reactants),
            reactants=memory.array(Int32, reactants),
            multiplicity=memory.array(float, multiplicity),
            monomial_factors=memory.array(Int32, products.factors),
            slopes=products.slopes.matrix(unknowns + 1 + len(groups), memory),
            weighting=products.weighting.matrix(len(products.slopes.rows), memory),
            stoichiometry=stoichiometry.matrix(unknowns, memory),
            assembly=assembly.matrix(len(pattern.rows), memory),
            diagonal=memory.array(Int32, np.flatnonzero(pattern.rows == pattern.columns)),
            feedback=memory.array(Int32, rank[steering]),
            readout=readout.matrix(len(rows), memory),
            readout_cells=memory.array(Int32, self._readout),
            counts=self._never_negative(),
            rates_read_state=not read.isdisjoint(self._readout),
            rates_read_time=TIME in read,
            rates_read_voltage=VOLTAGE in read,
            varying_rates=self.formulas.compile(*varying).formula,
            watched=memory.array(
                Int32,
                (
                    index
                    for index, mod in enumerate(self.plan.program.interventions)
                    if not mod.alarm and self.conditions[index].inputs - {TIME}
                ),
            ),
            outputs=self.outputs.formula,
            output_cells=self.output_cells,
            size=1.0,
            next_size=2.0**-10,
            steady_for=LONGEST,
            jacobian_life=work_of_factoring // (len(pattern.rows) + len(reactions) + 1),
            **(TOLERANCES_COUPLED if self.plan.coupled else TOLERANCES_ALONE),
        )
        self._rates = list(self._rate_structs())
        self._ions = [self._ion(index) for index in range(len(self.plan.ions))]

    def _never_negative(self) -> int:
        """So many rows of the readout, counts first, read as 0 when the solver undershoots."""
        program = self.plan.program
        if program.is_network:
            return 0 if program.may_go_negative else len(self._readout)
        return len(self.formulas.counted)

    def _stoichiometry(self) -> Entries:
        """Unknowns, in the network's order, by the reactions of all groups."""
        used: list[tuple[int, ...]] = []
        made: list[tuple[int, ...]] = []
        for group in self.groups:
            if group.token is None:
                used += [reaction.reactants for reaction in group.reactions]
                made += [reaction.products for reaction in group.reactions]
            else:
                used += [()] * len(group.reactions)
                made += [(group.token,)] * len(group.reactions)
        lengths = list(map(len, used + made))
        return Entries.summed(
            list(chain.from_iterable(used + made)),
            np.repeat(np.tile(np.arange(len(used)), 2), lengths),
            np.repeat(np.repeat([-1.0, 1.0], len(used)), lengths),
        )

    def _feedback(self, changes: Entries) -> tuple[Indices, Indices]:
        """The unknowns that change at a rate which reads amounts, and those that it reads."""
        read = [group.rate.inputs & self._readout.keys() for group in self.groups]
        steering = sorted({u for cell in set[int]().union(*read) for u in self._readout[cell]})
        reads = np.repeat([bool(cells) for cells in read], [len(g.reactions) for g in self.groups])
        steered = np.unique(changes.rows[reads.astype(bool)[changes.columns]])
        most = MOST_FEEDBACK_OF_A_NETWORK if self.plan.program.is_network else MOST_FEEDBACK
        return steered, np.array(steering if len(steering) <= most else [], np.int64)

    def _rate_structs(self) -> Iterable[Rate]:
        first = 0
        for group in self.groups:
            stop = first + len(group.reactions)
            order = max([len(reaction.reactants) for reaction in group.reactions])
            signed = group.token is not None or self.plan.program.may_go_negative
            varies = bool(group.rate.inputs)
            yield Rate(group.rate.formula, group.uncapped, first, stop, order, signed, varies)
            first = stop

    def _ion(self, index: int) -> Ion:
        [entry] = self.reactions_of[self.first_crossing + 2 * index]
        exits = self.reactions_of[self.first_crossing + 2 * index + 1]
        rows = self._rows_reading[entry.products[0]]
        return Ion(
            self.rank[entry.products[0]],
            self.memory.array(Int32, (self.rank[leaving.reactants[0]] for leaving in exits)),
            self.memory.array(Int32, rows),
        )

    @functools.cached_property
    def _rows_reading(self) -> dict[int, list[int]]:
        rows = defaultdict(list)
        for index, row in enumerate(self._readout.values()):
            for unknown in row:
                rows[unknown].append(index)
        return rows

    def routines(self) -> Routines:
        """Their addresses in this process. In a cell, a current that changes at each step leaves
        no smooth past to use, and the tolerances are wider than a ramp."""
        system = self._template
        rates_vary = system.rates_read_state or system.rates_read_time
        alone = not (self.plan.coupled or self.plan.ions)
        return Routines(
            multistep=bdf.take_step.address if alone else 0,
            iterate=0 if self._complete else implicit.iterate.address,
            bound_rates=features.bound_rates.address if rates_vary else 0,
            ramps=sliding.evaluate_with_ramps.address if alone and system.rates_read_state else 0,
            feedback=feedback.update_columns.address if len(system.feedback) else 0,
            watch=conditions.watch.address if len(system.watched) else 0,
        )

    def new_system(self, memory: Memory) -> System:
        system = System.from_buffer_copy(self._template)
        system.port = self.new_port(memory, loop.advance.address)
        system.sheet = self.formulas.new_sheet(memory)
        system.agenda = self.new_agenda(memory)
        system.routines = self.routines()
        system.rates = memory.array(Rate, self._rates)
        system.ions = memory.array(Ion, self._ions)
        allocate(system, self._pattern, memory)
        return system


def _padded(reactants: list[tuple[int, ...]], padding: int) -> Indices:
    """A row for each place among a reaction's reactants, and at least two."""
    lengths = np.fromiter(map(len, reactants), np.int64)
    padded = np.full((len(reactants), lengths.max(initial=2)), padding)
    padded[np.arange(padded.shape[1]) < lengths[:, None]] = list(chain.from_iterable(reactants))
    return padded.T
