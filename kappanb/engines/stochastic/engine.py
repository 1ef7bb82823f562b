"""The stochastic engine's Python side."""

from __future__ import annotations

import math
import weakref

import numpy as np

from kappanb.engines.compiled import CompiledEngine
from kappanb.engines.engine import Complex
from kappanb.engines.faults import whole_number
from kappanb.engines.kernel.port import FAILED
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME
from kappanb.engines.plan import Start
from kappanb.engines.stochastic import feasibility
from kappanb.engines.stochastic.agent_tables import AgentTables, agent_tables
from kappanb.engines.stochastic.count_tables import count_tables
from kappanb.engines.stochastic.kernel import loop
from kappanb.engines.stochastic.kernel.pools import rebin
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.engines.stochastic.pools import HIGHEST_RATE, PoolLayout
from kappanb.engines.stochastic.snapshots import ComplexReader
from kappanb.engines.stochastic.tables import StochasticTables, Stream
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.language.network import species
from kappanb.language.network.closure import check_foreseen
from kappanb.language.rules import Rule
from kappanb.native import Memory, Struct


def start(start: Start, stream: np.random.SeedSequence) -> StochasticEngine:
    """On counts if the network is small, else on agents."""
    feasibility.check_meaning(program := start.plan.program)
    if program.species is not None:
        check_foreseen(program, start.plan.rules[len(program.rules) :])
    try:
        return StochasticEngine(start, stream, count_tables(start.plan))
    except UnpoolableRate:
        return StochasticEngine(start, stream, agent_tables(start.plan, pooling=False))


class UnpoolableRate(KappaError):
    pass


class StochasticEngine(CompiledEngine):
    def __init__(
        self,
        start: Start,
        stream: Stream,
        tables: StochasticTables | None = None,
        memory: Memory | None = None,
    ) -> None:
        """Without `tables`, on agents."""
        self._tables = tables = tables or agent_tables(start.plan)
        self._census = tables.new_census()
        self._refusal: KappaError | None = None
        memory = memory or Memory()
        self.mixture = mixture = tables.new_mixture(memory, stream)
        loop.command.address  # noqa: B018  Loaded now: a finalizer is no place to compile.
        self._release = weakref.finalize(self, _release, mixture, memory)
        self._memory = memory
        super().__init__(tables, mixture.port, mixture.sheet, mixture.agenda)
        self._begin(start)
        if (program := start.plan.program).is_network:
            tokens = self._values[list(tables.formulas.tokens.values())].sum()
            feasibility.check_pace(program, mixture.population + tokens, mixture.tree.weight[0])

    def close(self) -> None:
        self._release()

    def complexes(self) -> list[Complex]:
        return self._census(self.mixture) if self._release.alive else []

    def graph(self) -> dict[int, species.Node]:
        """Every agent, by its offset in the heap."""
        assert isinstance(self._tables, AgentTables)
        signatures = self._tables.plan.program.signatures
        return ComplexReader(self._tables.layout, signatures).graph(self.mixture)

    def raise_fault(self) -> None:
        if self._refusal and self.port.status == FAILED:
            raise self._refusal
        super().raise_fault()

    def _answer(self, request: int, index: int) -> None:
        super()._answer(request, index)
        tables, tree = self._tables, self.mixture.tree
        if tables.plan.program.is_network and tree.weight[0] > feasibility.MANY_EVENTS_PER_MS:
            for leaf, spec in enumerate(tables.specs[: tables.rated], tree.first_leaf):
                rule = tables.rules[spec.rule]
                feasibility.check_source(tables.plan.program, rule, tree.weight[leaf])

    def _advance(self, duration: float) -> None:
        loop.advance(self.mixture, duration)

    def _apply(self, rule: int, times: float) -> None:
        tables, mixture = self._tables, self.mixture
        transition = mixture.transitions[tables.rated + rule - tables.first_application]
        program = tables.plan.program
        is_nearest = program.rounds_to_nearest and rule - tables.first_application < len(
            program.initial
        )
        whole = whole_number(math.floor(min(times, 2.0**62) + 0.5) if is_nearest else times)
        created = transition.rule.growth * whole
        most = mixture.most_agents or limits.AGENTS
        if not transition.rule.matched and mixture.population + created > most:
            if program.is_network:
                cause = f"{times:.2g} of one species"
                raise feasibility.too_many(cause, program, tables.rules[rule].place)
            raise KappaError(
                f"{created:,} new agents would pass the limit of {limits.AGENTS:,} agents",
                tables.rules[rule].place,
            )
        loop.force(mixture, transition, whole)

    def _count(self) -> None:
        loop.command(self.mixture, loop.COUNT)

    def _restart(self) -> None:
        for index, pool in enumerate(self._tables.pools):
            self._check_rates(pool)
            if pool.arrange(self.mixture.pools[index], self._values):
                rebin(self.mixture, index, 0)
        loop.command(self.mixture, loop.RESTART)

    def _check_rates(self, pool: PoolLayout) -> None:
        rates = self._values[pool.rate_cells]
        for at in np.flatnonzero(~((rates >= 0) & (rates < HIGHEST_RATE))):
            rule = self._tables.rules[pool.rules[at]]
            self.port.status = FAILED
            self._refusal = UnpoolableRate(
                f"the rate of rule '{rule.name}' is set to {rates[at]:g} at t = {self._now:g} ms; "
                f"during a run, a rate of one of so many rules on {pool.kind} must stay finite "
                "and 0 or more",
                rule.place,
            )
            raise self._refusal

    def _intervene(self) -> None:
        loop.command(self.mixture, loop.INTERVENE)

    def _state(self) -> tuple[Struct, Memory]:
        return self.mixture, self._memory

    def _set_clock(self, time: float, held: bool) -> None:
        self.mixture.clock_held = held
        self.port.time, self.port.rounding, self._values[TIME] = time, 0.0, time

    def _forget_firings(self) -> None:
        self.mixture.events = 0
        self._values[[EVENTS, NULL_EVENTS]] = 0.0
        for transition in self.mixture.transitions:
            transition.fired = 0

    def _firings(self) -> list[float]:
        firings: list[float] = [0] * len(self._tables.rules)
        for spec, transition in zip(self._tables.specs, self.mixture.transitions, strict=True):
            firings[spec.rule] += transition.fired
        return firings

    def _rate_fault(self, index: int) -> tuple[Rule, float]:
        spec = self._tables.specs[index]
        return self._tables.rules[spec.rule], self._values[spec.rate.formula.cell]


def _release(mixture: Mixture, _: Memory) -> None:
    """The second argument keeps the match sets alive until their roots are freed."""
    mixture.port.status, mixture.heap_used = FAILED, 0
    loop.command(mixture, loop.RELEASE)
