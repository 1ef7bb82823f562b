"""A plan as the tables of its ODEs, and a fresh system that runs on them."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from kappanb.engines.compiled import Tables
from kappanb.engines.deterministic.discreteness import refuse_discrete_features
from kappanb.engines.deterministic.kernel import loop
from kappanb.engines.deterministic.kernel.enclosures import POINTS, Enclosures
from kappanb.engines.deterministic.kernel.linear import Matrix
from kappanb.engines.deterministic.kernel.polynomials import HIGHEST_DEGREE, Polynomials, Vector
from kappanb.engines.deterministic.kernel.rosenbrock import LONGEST
from kappanb.engines.deterministic.kernel.state import Factors, Ion, Rate, System
from kappanb.engines.deterministic.network import Reaction, net_change, plan_network
from kappanb.engines.deterministic.sparsity import eliminate
from kappanb.engines.formulas import Compiled
from kappanb.engines.kernel.sheet import MULTIPLY, TIME, VOLTAGE
from kappanb.engines.plan import Plan
from kappanb.native import Int32, Memory

Row = Mapping[int, float]

# Beside NEURON's first-order step, more accuracy than this would be wasted.
TOLERANCES_ALONE = {"relative_tolerance": 1e-7, "absolute_tolerance": 1e-9}
TOLERANCES_COUPLED = {"relative_tolerance": 1e-4, "absolute_tolerance": 1e-3, "lag_tolerance": 1e-3}
INSTANT = 1e9  # per ms: what stands in for an infinite rate
KEPT_FACTORISATIONS = 6
# Beyond so many unknowns that rates read, the Jacobian leaves that dependence out. The method
# stays accurate, and may take shorter steps.
MOST_FEEDBACK = 200


class RateGroup(NamedTuple):
    """Reactions that share one rate constant."""

    rule: int
    rate: Compiled
    uncapped: int  # the cell of the rule's rate, which may be infinite
    reactions: list[Reaction]
    token: int | None = None  # the unknown that they change, in place of their species


@functools.lru_cache(maxsize=8)
def tables_for(plan: Plan) -> DeterministicTables:
    return DeterministicTables(plan)


class DeterministicTables(Tables):
    def __init__(self, plan: Plan) -> None:
        refuse_discrete_features(plan.program)
        self.network = plan_network(plan)
        super().__init__(plan)
        species = len(self.network.species)
        self.token_unknowns = {name: species + i for i, name in enumerate(plan.program.tokens)}
        self.unknowns = species + len(self.token_unknowns)
        self.reactions_of: dict[int, list[Reaction]] = defaultdict(list)
        for reaction in self.network.reactions:
            self.reactions_of[reaction.scheme].append(reaction)
        self.groups = [g for rule in range(self.first_crossing) for g in self._groups_of(rule)]
        self._readout: dict[int, Row] = {
            cell: self.network.counts(pattern) for pattern, cell in self.formulas.counted.items()
        }
        for name, cell in self.formulas.tokens.items():
            self._readout[cell] = {self.token_unknowns[name]: 1}
        self._lay_out()

    def _groups_of(self, index: int) -> Iterable[RateGroup]:
        rule, formulas = self.rules[index], self.formulas
        by_rate = defaultdict(list)
        for reaction in self.reactions_of[index]:
            by_rate[rule.unary_rate is not None and len(reaction.reactants) == 1].append(reaction)
        for unary, reactions in by_rate.items():
            uncapped = formulas.rate(rule, unary)
            rate = formulas.capped(uncapped, INSTANT)
            yield RateGroup(index, formulas.compile(rate), uncapped, reactions)
            for amount, token in rule.tokens:
                product = formulas.combine(MULTIPLY, [rate, formulas.cell(amount)])
                unknown = self.token_unknowns[token.name]
                yield RateGroup(index, formulas.compile(product), uncapped, reactions, unknown)

    def _lay_out(self) -> None:
        memory = self.memory
        listed = [(group, reaction) for group in self.groups for reaction in group.reactions]
        order = max([2, *(len(reaction.reactants) for _, reaction in listed)])
        changes: dict[int, dict[int, float]] = defaultdict(dict)
        partials: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        for column, (group, reaction) in enumerate(listed):
            change = net_change(reaction) if group.token is None else {group.token: 1}
            for unknown, amount in change.items():
                changes[unknown][column] = amount
                for position, reactant in enumerate(reaction.reactants):
                    partials[unknown, reactant][column * order + position] = amount
        read = {cell for group in self.groups for cell in group.rate.inputs}
        feedback = {unknown for cell in read for unknown in self._readout.get(cell, ())}
        feedback = feedback if len(feedback) <= MOST_FEEDBACK else set()
        steered = (
            {
                unknown
                for unknown, row in changes.items()
                if any(not self._readout.keys().isdisjoint(listed[c][0].rate.inputs) for c in row)
            }
            if feedback
            else set()
        )
        entries = [*partials, *((row, column) for row in steered for column in feedback)]
        self.rank, rows = eliminate(self.unknowns, entries)
        rank, by_rank = self.rank, sorted(range(self.unknowns), key=self.rank.__getitem__)
        self._pattern = self._matrix(dict.fromkeys(row, 0.0) for row in rows)
        varying = [group.rate.formula.cell for group in self.groups if group.rate.inputs]
        work_of_factoring = sum(len(row) ** 2 // 4 for row in rows)
        self._template = System(
            unknowns=self.unknowns,
            order=order,
            reactants=memory.array(
                Int32,
                (
                    [rank[r] for r in reaction.reactants]
                    + [self.unknowns] * (order - len(reaction.reactants))
                    for _, reaction in listed
                ),
            ),
            multiplicity=memory.array(float, (self.network.reactions[r] for _, r in listed)),
            stoichiometry=self._matrix(changes[unknown] for unknown in by_rank),
            assembly=self._matrix(
                partials.get((by_rank[index], by_rank[column]), {})
                for index, row in enumerate(rows)
                for column in row
            ),
            diagonal=memory.array(
                Int32, (self._pattern.starts[i] + row.index(i) for i, row in enumerate(rows))
            ),
            feedback=memory.array(Int32, (rank[unknown] for unknown in sorted(feedback))),
            readout=self._matrix(
                {rank[unknown]: n for unknown, n in row.items()} for row in self._readout.values()
            ),
            readout_cells=memory.array(Int32, self._readout),
            counts=len(self.formulas.counted),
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
            jacobian_life=work_of_factoring // (len(self._pattern.columns) + len(listed) + 1),
            **(TOLERANCES_COUPLED if self.plan.coupled else TOLERANCES_ALONE),
        )
        self._ions = [self._ion(index) for index in range(len(self.plan.ions))]

    def _ion(self, index: int) -> Ion:
        [entry] = self.reactions_of[self.first_crossing + 2 * index]
        exits = self.reactions_of[self.first_crossing + 2 * index + 1]
        rows = (i for i, row in enumerate(self._readout.values()) if entry.products[0] in row)
        return Ion(
            self.rank[entry.products[0]],
            self.memory.array(Int32, (self.rank[leaving.reactants[0]] for leaving in exits)),
            self.memory.array(Int32, rows),
        )

    def _matrix(self, rows: Iterable[Row]) -> Matrix:
        starts, columns, weights = [0], list[int](), list[float]()
        for row in rows:
            columns += row
            weights += row.values()
            starts.append(len(columns))
        array = self.memory.array
        return Matrix(array(Int32, starts), array(Int32, columns), array(float, weights))

    def new_system(self, memory: Memory) -> System:
        system = System.from_buffer_copy(self._template)
        system.port = self.new_port(memory, loop.advance.address)
        system.sheet = self.formulas.new_sheet(memory)
        system.agenda = self.new_agenda(memory)
        rates, first = [], 0
        for group in self.groups:
            stop = first + len(group.reactions)
            rates.append(
                Rate(group.rate.formula, group.uncapped, first, stop, group.token is not None)
            )
            first = stop
        system.rates = memory.array(Rate, rates)
        system.ions = memory.array(Ion, self._ions)
        size, entries = self.unknowns + 1, len(self._pattern.columns)
        system.amounts = _polynomials(memory, size)
        system.readings = _polynomials(memory, len(self._readout))
        cells = len(system.sheet.values)
        system.enclosures = Enclosures(
            low=memory.zeros(float, cells * POINTS),
            high=memory.zeros(float, cells * POINTS),
            abrupt=memory.zeros(bool, cells),
            false_alarms=memory.zeros(float, cells),
            last_value=memory.zeros(float, cells),
            work=memory.zeros(float, POINTS),
        )
        for vector in ("rounding", "trial", "k1", "k2", "f0", "f1", "f2", "time_derivative"):
            setattr(system, vector, memory.zeros(float, size))
        system.amounts.start[self.unknowns] = system.trial[self.unknowns] = 1.0
        system.scratch = memory.zeros(float, size + len(self._readout))
        system.flux = memory.zeros(float, first)
        system.unseen_flux = memory.zeros(float, first)
        system.partials = memory.zeros(float, first * system.order)
        system.jacobian = memory.zeros(float, entries)
        system.factors = memory.array(
            Factors,
            (
                Factors(
                    Matrix(
                        self._pattern.starts, self._pattern.columns, memory.zeros(float, entries)
                    )
                )
                for _ in range(KEPT_FACTORISATIONS)
            ),
        )
        return system


def _polynomials(memory: Memory, count: int) -> Polynomials:
    terms = [Vector(memory.zeros(float, count)) for _ in range(HIGHEST_DEGREE)]
    return Polynomials(memory.zeros(float, count), memory.array(Vector, terms))
