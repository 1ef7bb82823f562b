"""The stochastic engine's Python side."""

from __future__ import annotations

import weakref
from collections import Counter

import numpy as np

from kappanb.engines import species
from kappanb.engines.compiled import CompiledEngine
from kappanb.engines.engine import Complex
from kappanb.engines.faults import whole_number
from kappanb.engines.kernel.port import FAILED
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME
from kappanb.engines.plan import Start
from kappanb.engines.stochastic.kernel import loop
from kappanb.engines.stochastic.kernel.state import DEAD, KIND, MARK, Mixture
from kappanb.engines.stochastic.layout import KindLayout
from kappanb.engines.stochastic.tables import tables_for
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.language.rules import Rule
from kappanb.native import Memory, Struct


class StochasticEngine(CompiledEngine):
    def __init__(self, start: Start, stream: np.random.SeedSequence) -> None:
        self._tables = tables = tables_for(start.plan)
        memory = Memory()
        self.mixture = mixture = tables.new_mixture(memory, stream)
        loop.command.address  # noqa: B018  Loaded now: a finalizer is no place to compile.
        self._release = weakref.finalize(self, _release, mixture, memory)
        self._memory = memory
        super().__init__(tables, mixture.port, mixture.sheet, mixture.agenda)
        self._begin(start)

    def close(self) -> None:
        self._release()

    def complexes(self) -> list[Complex]:
        graph = self.graph()
        alone = Counter(
            node for node in graph.values() if all(bond == species.UNBOUND for bond in node[2])
        )
        amounts = Counter(species.split(graph, (a for a in graph if graph[a] not in alone)))
        amounts.update({(node,): count for node, count in alone.items()})
        return species.listed(amounts, self._tables.plan.program.signatures)

    def graph(self) -> dict[int, species.Node]:
        """Every agent, by its offset in the heap."""
        layout, mixture = self._tables.layout, self.mixture
        kinds = list(layout.kinds.items())
        rank = {site.index: i for _, kind in kinds for i, site in enumerate(kind.sites.values())}
        heap = mixture.heap.numpy()[: mixture.heap_used].data
        dead = {}
        for (_, kind), agent in zip(kinds, mixture.spare, strict=True):
            while agent:
                dead[agent], agent = kind.size, heap[agent + MARK]

        def node(agent: int, name: str, kind: KindLayout) -> species.Node:
            states, bonds = [], []
            for site in kind.sites.values():
                state = site.state.read(heap[agent + site.state.word])
                link = site.link.read(heap[agent + site.link.word])
                states.append(site.states[state] if site.states else "")
                if link:
                    across = layout.sites[site.partners[link >> 1]]
                    bonds.append((heap[agent + site.partner], rank[across.index]))
                else:
                    bonds.append(species.UNBOUND)
            return name, tuple(states), tuple(bonds)

        graph, agent = {}, 1
        unbound: dict[bytes, species.Node] = {}
        while agent < len(heap):
            if heap[agent + KIND] == DEAD:
                agent += dead[agent]
                continue
            name, kind = kinds[heap[agent + KIND]]
            words = heap[agent : agent + kind.end_of_words].tobytes()
            graph[agent] = unbound.get(words) or node(agent, name, kind)
            if words not in unbound and set(graph[agent][2]) <= {species.UNBOUND}:
                unbound[words] = graph[agent]
            agent += kind.size
        return graph

    def _advance(self, duration: float) -> None:
        loop.advance(self.mixture, duration)

    def _apply(self, rule: int, times: float) -> None:
        tables, mixture = self._tables, self.mixture
        transition = mixture.transitions[tables.rated + rule - tables.first_application]
        whole = whole_number(times)
        created = len(transition.rule.creations) * whole
        if not transition.rule.matched and mixture.population + created > limits.AGENTS:
            raise KappaError(
                f"{created:,} new agents would pass the limit of {limits.AGENTS:,} agents",
                tables.rules[rule].place,
            )
        loop.force(mixture, transition, whole)

    def _count(self) -> None:
        loop.command(self.mixture, loop.COUNT)

    def _restart(self) -> None:
        loop.command(self.mixture, loop.RESTART)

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
    mixture.spare.numpy()[:] = 0
    loop.command(mixture, loop.RELEASE)


start = StochasticEngine
