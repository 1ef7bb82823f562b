"""The stochastic engine in space: a mixture for each compartment, and one clock for all."""

from __future__ import annotations

import ctypes
import itertools
import math
import weakref
from collections.abc import Iterator, Sequence

import numpy as np

from kappanb.engines.engine import Log
from kappanb.engines.kernel.port import Port
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME, VOLTAGE
from kappanb.engines.plan import Start
from kappanb.engines.spatial.space import LocalPlan, Space, is_hidden, public_log, tally_token
from kappanb.engines.stochastic import feasibility
from kappanb.engines.stochastic.agent_tables import AgentTables, agent_tables
from kappanb.engines.stochastic.count_tables import CountTables, count_tables
from kappanb.engines.stochastic.engine import StochasticEngine, UnpoolableRate
from kappanb.engines.stochastic.kernel import spatial
from kappanb.engines.stochastic.kernel.choosing import RING
from kappanb.engines.stochastic.kernel.members import Carrier, Choice, Exit, Member, Mixtures, Move
from kappanb.engines.stochastic.kernel.state import Stack
from kappanb.engines.stochastic.tables import new_tree
from kappanb.native import Array, Int32, Memory, SideBySide, joined

AnyTables = CountTables | AgentTables


def start(space: Space, stream: np.random.SeedSequence) -> StochasticSpace:
    feasibility.check_meaning(space.plan.program)
    try:
        return StochasticSpace(space, stream, count_tables(space.plan) or agent_tables(space.plan))
    except UnpoolableRate:
        return StochasticSpace(space, stream, agent_tables(space.plan, pooling=False))


class StochasticSpace:
    def __init__(self, space: Space, stream: np.random.SeedSequence, tables: AnyTables) -> None:
        self._memory = memory = Memory()
        random, alike = np.random.default_rng(stream), SideBySide(len(space))
        self.compartments = [
            _Compartment(space.start_of(at), random, tables, alike.memory_of(at))
            for at in range(len(space))
        ]
        mixtures = [compartment.mixture for compartment in self.compartments]
        mixtures[0].choice = int(random.integers(2**62))
        self.compartments[0].space = weakref.ref(self)
        exits = [_shares(each) for route in space.routes for each in route]
        self._mixtures = Mixtures(
            port=Port(advance=spatial.advance.address),
            members=memory.array(Member, (Member(mixture=each) for each in mixtures)),
            tree=new_tree(memory, len(space), 0.0),
            choices=memory.zeros(Choice, RING),
            pauses=memory.array(float, [math.inf] * 2 * len(space)),
            urgent=Stack(memory.zeros(Int32, len(space))),
            restless=_is_restless(tables),
            moves=memory.array(Move, _moves(space.plan, tables)),
            first_exits=memory.array(Int32, itertools.accumulate(map(len, exits), initial=0)),
            exits=memory.array(Exit, itertools.chain.from_iterable(exits)),
            bytes=joined([Array[bool](each.address, ctypes.sizeof(each)) for each in mixtures]),
            transitions=joined([each.transitions for each in mixtures]),
            weights=joined([each.tree.weight for each in mixtures]),
            before=joined([each.tree.before for each in mixtures]),
            matches=joined([each.matches for each in mixtures]),
            values=joined([each.sheet.values for each in mixtures]),
        )
        self._describe_cargo(space.plan, tables)
        self.port = self._mixtures.port
        if settling := space.start.settling:
            for compartment in self.compartments:
                compartment.hold_clock()
            self.advance(settling)
        for compartment in self.compartments:
            compartment.start_clock(space.start)

    def advance(self, duration: float) -> None:
        spatial.advance(self._mixtures, duration)
        for compartment in self.compartments:
            compartment.raise_fault()

    def _describe_cargo(self, plan: LocalPlan, tables: AnyTables) -> None:
        mixtures, array, kinds = self._mixtures, self._memory.array, plan.program.signatures
        carriers = [[kind] for kind in kinds]
        if isinstance(tables, CountTables):
            carriers = [[name for name, _, _ in species] for species in tables.species]
            sets, read = self.compartments[0].mixture.matches, tables.outputs.inputs
            shown = (each.cell in read or EVENTS in read for each in sets)
            mixtures.carriers = array(Carrier, map(Carrier, map(len, carriers), shown))
        mixtures.cargo = array(
            float, (plan.ions_in(each, ion) for each in carriers for ion in plan.ions)
        )
        ranks = {kind: rank for rank, kind in enumerate(plan.mobile)}
        mixtures.ranks = array(Int32, (ranks.get(kind, -1) for kind in kinds))
        cells = (tables.formulas.tokens[tally_token(ion)] for ion in plan.ions)
        mixtures.tally_cells = array(Int32, cells)


def _is_restless(tables: AnyTables) -> bool:
    read = tables.outputs.inputs.union(*(spec.rate.inputs for spec in tables.specs))
    return bool(tables.conditions) or not read.isdisjoint((TIME, VOLTAGE, EVENTS, NULL_EVENTS))


def _shares(pairs: Sequence[tuple[int, float]]) -> list[Exit]:
    sums = list(itertools.accumulate(weight for _, weight in pairs))
    return [Exit(target, upto / sums[-1]) for (target, _), upto in zip(pairs, sums, strict=True)]


def _moves(plan: LocalPlan, tables: AnyTables) -> Iterator[Move]:
    for spec in tables.specs[: tables.rated]:
        if transport := plan.transports.get(spec.rule):
            keeps_its_form = spec.factors[:1] == (spec.source,)
            plain = keeps_its_form and not spec.rate.formula.timed
            hidden = is_hidden(tables.rules[spec.rule].name)
            yield Move(transport.route, spec.source, bool(transport.anchor), plain, hidden)
        else:
            yield Move(-1)


class _Compartment(StochasticEngine):
    space: weakref.ref[StochasticSpace] | None = None  # of the one that advances all

    def _begin(self, start: Start) -> None:
        """The space settles them together."""
        self._populate(start)

    def advance(self, duration: float) -> None:
        if self.space and (space := self.space()):
            space.advance(duration)

    def log(self) -> Log:
        return public_log(super().log())
