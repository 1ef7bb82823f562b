"""A rule as lists of edits to agents' records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kappanb.engines.stochastic.checks import Change, CheckCompiler
from kappanb.engines.stochastic.kernel.model import CompiledRule, Operand, Reactant
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.language.patterns import Side, Signatures, bonds, site_type
from kappanb.language.rules import Edits, Rule, edits
from kappanb.native import Array, Memory

_NO_OPERANDS = Array[Operand]()


class Root(NamedTuple):
    matches: int | None  # None where a pool supplies it
    position: int  # in the rule


class RuleCompiler(NamedTuple):
    layout: Layout
    checks: CheckCompiler
    signatures: Signatures
    memory: Memory
    keeps_complexes: bool

    def compile(self, rule: Rule, roots: list[Root]) -> CompiledRule:
        left, layout = rule.left, self.layout
        changes = edits(left, rule.right, self.signatures)
        created = dict(changes.creations)
        right = tuple(created.get(position, new) for position, new in enumerate(rule.right))
        names = [agent.name for old, new in zip(left, right, strict=True) if (agent := old or new)]
        matched = [position for position, agent in enumerate(left) if agent]
        number = {position: index for index, position in enumerate([*matched, *created])}

        def table(rows: Iterable[tuple[int, ...]]) -> Array[Operand]:
            operands = [Operand(number[position], *row) for position, *row in rows]
            return self.memory.array(Operand, operands) if operands else _NO_OPERANDS

        before = layout.known(left)
        written = self._written(left, right, changes, layout.known(right))
        agent_changes = {}
        for at, bits in written.items():
            # A side effect may free a site that the rule tests as bound.
            doubtful = layout.kinds[names[at]].link_mask & ~bits.mask if changes.releases else 0
            known = None if at in created else before[at]
            agent_changes[number[at]] = Change(names[at], known, bits, doubtful)
        cuts = [end for end, _ in changes.cuts] if self.keeps_complexes else []
        reactants = (
            Reactant(r.matches, number[r.position]) for r in roots if r.matches is not None
        )
        return CompiledRule(
            reactants=self.memory.array(Reactant, reactants),
            pooled_agent=next((number[r.position] for r in roots if r.matches is None), 0),
            reach=table((at, offset, number[to]) for at, offset, to in self._reach(left, roots)),
            writes=table(
                (position, word, value, mask)
                for position, bits in written.items()
                for word, mask, value in bits.words()
            ),
            joins=table(
                (at, layout.site(right[at], site).partner, number[other])
                for a, b in changes.joins
                for (at, site), (other, _) in ((a, b), (b, a))
            ),
            checks=self.checks.compile(agent_changes),
            restructures=bool(cuts or changes.releases or changes.deletions or created),
            cuts=table((at, layout.site(left[at], site).index) for at, site in cuts),
            releases=table((at, layout.site(left[at], s).index) for at, s in changes.releases),
            deletions=table((at, layout.kinds[names[at]].index) for at in changes.deletions),
            creations=table((at, layout.kinds[names[at]].index) for at in created),
            growth=len(created) - len(changes.deletions),
            matched=len(matched),
            size=len(number),
            may_clash=len(roots) > 1 and len({names[at] for at in matched}) < len(matched),
        )

    def _written(
        self, left: Side, right: Side, changes: Edits, after: list[Bits]
    ) -> dict[int, Bits]:
        """The fields that the rule sets, for each agent that is there afterwards."""
        written = {position: after[position] for position, _ in changes.creations}

        def write(position: int, bits: Bits) -> None:
            if right[position]:
                written[position] = written.get(position, Bits()) | bits

        for position, site in [*changes.releases, *(end for cut in changes.cuts for end in cut)]:
            write(position, self.layout.site(left[position], site).link.holding(0))
        for (position, site), new_state in changes.states:
            write(position, self.layout.site(right[position], site).in_state(new_state))
        for a, b in changes.joins:
            for (position, site), other in ((a, b), (b, a)):
                layout = self.layout.site(right[position], site)
                write(position, layout.bound_to(site_type(right, other)))
        return written

    def _reach(self, left: Side, roots: list[Root]) -> Iterator[tuple[int, int, int]]:
        across = bonds(left)
        queue = [root.position for root in roots]
        found = set(queue)
        for position in queue:
            agent = left[position]
            for site in agent.sites if agent else ():
                other, _ = across.get((position, site.name), (position, ""))
                if other not in found:
                    found.add(other)
                    queue.append(other)
                    yield position, self.layout.site(agent, site.name).partner, other
