"""Which matches a change to an agent can make or break, and the kernel's checks for them."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kappanb.engines.stochastic.components import RootSet, may_overlap
from kappanb.engines.stochastic.kernel import model
from kappanb.engines.stochastic.kernel.model import Checks, Operand, Search, SearchStep, WordCheck
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.engines.stochastic.pools import PoolLayout
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.native import Array, Memory, Struct

Step = tuple[int, ...]  # a SearchStep without its `otherwise`
Trie = dict[Step, Any]


class Change(NamedTuple):
    kind: str
    before: Bits | None  # None for a new agent
    written: Bits
    doubtful: int  # the mask of what may be otherwise when the whole rule is done


@dataclass(eq=False)
class Occurrence:
    """A node of a component, seen from an agent that might stand for it."""

    roots: RootSet
    node: int
    layout: Layout

    def __post_init__(self) -> None:
        kind, self.bits, links = self.roots.shape[self.node]
        site, nearest = min(links, key=lambda link: link[1], default=("", 0))
        # The mask of a link that leads toward the root; 0 at the root
        self.uplink = self.layout.kinds[kind].sites[site].link.mask if nearest < self.node else 0
        words = list(self.bits.words()) or [(model.FIRST_WORD, 0, 0)]
        self.only_test = words[0] if len(words) == 1 and not links else None

    @functools.cached_property
    def steps(self) -> list[Step]:
        """Those that find the rest of the component, once this agent's own words are tested."""
        shape, steps = self.roots.shape, []
        number, order = {self.node: 0}, [self.node]
        for here, at in enumerate(order):
            for site, other in shape[at].links:
                partner = self.layout.kinds[shape[at].kind].sites[site].partner
                if other not in number:
                    there = number[other] = len(order)
                    order.append(other)
                    first, *rest = shape[other].bits.words()
                    steps.append((model.COMPARE, here, partner, there, *first))
                    steps += [(model.COMPARE, there, 0, 0, *word) for word in rest]
                elif number[other] >= here:
                    steps.append((model.CLOSE_RING, here, partner, number[other], 0, 0, 0))
        distinct = len(shape) if may_overlap(shape) else 0
        return [*steps, (model.REPORT, number[0], 0, distinct, 0, 0, self.roots.number)]


def _ones(bits: int) -> Iterator[int]:
    while bits:
        yield (highest := bits.bit_length() - 1)
        bits ^= 1 << highest


class _Index:
    """The occurrences on one kind of agent, by the bits that they test.

    A set of them is a long integer, so that those that a rule affects are found with no loop.
    """

    def __init__(self) -> None:
        self._all: list[Occurrence] = []
        self._needing: dict[tuple[int, int], int] = defaultdict(int)  # by a bit and its value
        self._uplinked: dict[int, int] = defaultdict(int)
        self._roots = 0

    def add(self, occurrence: Occurrence) -> None:
        own = 1 << len(self._all)
        self._all.append(occurrence)
        for bit in _ones(occurrence.bits.mask):
            self._needing[bit, occurrence.bits.value >> bit & 1] |= own
        for bit in _ones(occurrence.uplink):
            self._uplinked[bit] |= own
        self._roots |= 0 if occurrence.uplink else own

    def affected(self, known: Bits, changed: int | None) -> list[Occurrence]:
        """Those that allow what is known, and test what changed; of a new agent, all changed.

        One whose uplink changed is left out: the agent above it changed too, and finds the match.
        """
        testing, ruled_out = self._roots if changed is None else 0, 0
        for bit in _ones(changed or 0):
            testing |= self._needing[bit, 0] | self._needing[bit, 1]
            ruled_out |= self._uplinked[bit]
        for bit in _ones(known.mask if testing else 0):
            ruled_out |= self._needing[bit, ~known.value >> bit & 1]
        return [self._all[index] for index in _ones(testing & ~ruled_out)]


class CheckCompiler:
    def __init__(
        self, layout: Layout, sets: Iterable[RootSet], pools: Sequence[PoolLayout], memory: Memory
    ) -> None:
        self._pools = pools
        self._memory = memory
        self._indices: dict[str, _Index] = defaultdict(_Index)
        self._found: dict[tuple[object, ...], tuple[list[Occurrence], Array[SearchStep]]] = {}
        self._rows = 0
        for roots in sets:
            for number, node in enumerate(roots.shape):
                self._indices[node.kind].add(Occurrence(roots, number, layout))

    def compile(self, changes: dict[int, Change]) -> Checks:
        """The checks for these changes, each to one of a rule's agents."""
        word_checks, before, after, pools = [], [], [], []
        for agent, (kind, old, written, doubtful) in changes.items():
            changed = None if old is None else written.mask
            words, steps = self._find(kind, (old or Bits()) | written, doubtful, changed)
            after += [Search(steps, agent)] if len(steps) else []
            if old is not None:
                more, steps = self._find(kind, old, 0, changed)
                words = list(dict.fromkeys(more + words))
                before += [Search(steps, agent)] if len(steps) else []
            word_checks += [
                WordCheck(agent, *word.only_test, word.roots.slot, word.roots.number)
                for word in words
                if word.only_test
            ]
            pools += [
                Operand(agent, index)
                for index, pool in enumerate(self._pools)
                if pool.kind == kind and (old is None or pool.mask & written.mask)
            ]
        self._count_rows(len(word_checks))
        lists: dict[str, Sequence[Struct]]
        lists = {"word_checks": word_checks, "before": before, "after": after, "pools": pools}
        array = self._memory.array
        return Checks(**{name: array(type(rows[0]), rows) for name, rows in lists.items() if rows})

    def _find(
        self, kind: str, known: Bits, doubtful: int, changed: int | None
    ) -> tuple[list[Occurrence], Array[SearchStep]]:
        """What is affected: the components that test a single word, and a search for the rest."""
        key = kind, known, doubtful, changed
        if key not in self._found:
            words = []
            trie: Trie = {}
            for occurrence in self._indices[kind].affected(known, changed):
                if occurrence.only_test:
                    words.append(occurrence)
                    continue
                unknown, branch = occurrence.bits.without(known.mask & ~doubtful), trie
                own_tests = [(model.COMPARE, 0, 0, 0, *word) for word in unknown.words()]
                for step in own_tests + occurrence.steps:
                    branch = branch.setdefault(step, {})
            self._found[key] = words, self._in_preorder(trie)
        return self._found[key]

    def _in_preorder(self, trie: Trie) -> Array[SearchStep]:
        if not trie:
            return Array[SearchStep]()
        rows: list[list[int]] = []
        path = [([0], iter(trie.items()))]
        while path:
            if child := next(path[-1][1], None):
                rows.append([*child[0], 0])
                path.append((rows[-1], iter(child[1].items())))
            else:
                path.pop()[0][-1] = len(rows)
        self._count_rows(len(rows))
        data = [np.array(rows, np.int32).tobytes()]
        steps: Array[SearchStep] = self._memory.array(SearchStep, data)
        return steps

    def _count_rows(self, rows: int) -> None:
        self._rows += rows
        if self._rows > limits.TABLE_ROWS:
            raise KappaError(
                f"rules and patterns affect each other in more than the limit of "
                f"{limits.TABLE_ROWS:,} ways"
            )
