"""Reading agents and complexes out of the heap."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from kappanb.engines.engine import Complex
from kappanb.engines.stochastic.kernel.census import COLUMNS, Census, count_forms
from kappanb.engines.stochastic.kernel.model import FIRST_WORD, KIND
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.engines.stochastic.layout import Layout
from kappanb.language.network import species
from kappanb.language.patterns import Signatures
from kappanb.native import Int32, Memory

REMEMBERED = 20_000  # complexes, or states of an agent, from one snapshot to the next
LARGEST_REMEMBERED = 1_000  # bytes of code

# An agent's name, its states, and for each site the offset of the partner and the site there
LocalState = tuple[str, tuple[str, ...], list[tuple[int, int] | None]]


class ComplexReader:
    def __init__(self, layout: Layout, signatures: Signatures) -> None:
        self._layout = layout
        self._signatures = signatures
        self._kinds = list(layout.kinds.items())
        self._texts: dict[bytes, tuple[str, int]] = {}
        self._local_states: dict[tuple[int, bytes], LocalState] = {}

    def complexes(self, mixture: Mixture) -> list[Complex]:
        """The most common first."""
        memory, agents = Memory(), mixture.population
        sizes = COLUMNS * agents, mixture.heap_used, 2 * agents + 1, agents
        census = Census(*(memory.zeros(Int32, size) for size in sizes))
        forms = census.forms.numpy()[: count_forms(mixture, census) * COLUMNS]
        heap, codes = mixture.heap.numpy().data, census.codes.numpy()
        if max(len(self._texts), len(self._local_states)) > REMEMBERED:
            self._texts, self._local_states = {}, {}
        amounts: Counter[tuple[str, int]] = Counter()
        for root, amount, start, stop in forms.reshape(-1, COLUMNS).tolist():
            code = codes[start:stop].tobytes()
            text = self._texts.get(code) or self._describe(heap, root)
            amounts[text] += amount
            if len(code) <= LARGEST_REMEMBERED:
                self._texts[code] = text
        found = (Complex(kappa, size, amount) for (kappa, size), amount in amounts.items())
        return sorted(found, key=lambda each: (-each.amount, each.kappa))

    def graph(self, mixture: Mixture) -> dict[int, species.Node]:
        """Every agent, by its offset in the heap."""
        heap = mixture.heap.numpy().data
        return {agent: self._node(heap, agent) for agent in self._agents(mixture, heap)}

    def _agents(self, mixture: Mixture, heap: memoryview) -> Iterator[int]:
        agent = 1 + mixture.header
        while agent < mixture.heap_used:
            kind = heap[agent + KIND]
            if kind >= 0:
                yield agent
            agent += self._kinds[max(kind, ~kind)][1].size + mixture.header

    def _describe(self, heap: memoryview, root: int) -> tuple[str, int]:
        graph, waiting = {}, [root]
        while waiting:
            if (agent := waiting.pop()) not in graph:
                graph[agent] = node = self._node(heap, agent)
                waiting += [partner for partner, _ in node[2] if partner >= 0]
        [whole] = species.split(graph, [root])
        return species.to_kappa(whole, self._signatures), len(whole)

    def _node(self, heap: memoryview, agent: int) -> species.Node:
        kind = heap[agent + KIND]
        key = kind, heap[agent + FIRST_WORD : agent + self._kinds[kind][1].end_of_words].tobytes()
        if not (local := self._local_states.get(key)):
            local = self._local_states[key] = self._local_state(heap, agent)
        name, states, links = local
        bonds = [(heap[agent + link[0]], link[1]) if link else species.UNBOUND for link in links]
        return name, states, tuple(bonds)

    def _local_state(self, heap: memoryview, agent: int) -> LocalState:
        name, kind = self._kinds[heap[agent + KIND]]
        states: list[str] = []
        links: list[tuple[int, int] | None] = []
        for site in kind.sites.values():
            state = site.state.read(heap[agent + site.state.word])
            states.append(site.states[state] if site.states else "")
            if link := site.link.read(heap[agent + site.link.word]):
                across = site.partners[link >> 1]
                links.append(
                    (site.partner, list(self._signatures[across.agent]).index(across.site))
                )
            else:
                links.append(None)
        return name, tuple(states), links
