"""A rule as lists of edits to agents' records."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from kappanb.engines.stochastic.components import Components, RootSet
from kappanb.engines.stochastic.kernel import state
from kappanb.engines.stochastic.kernel.state import Operand, Reactant
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.language.patterns import Side, Signatures, bonds, site_type
from kappanb.language.rules import Edits, Rule, edits
from kappanb.native import Array, Memory


class Root(NamedTuple):
    rooted: RootSet
    position: int  # in the rule


class RuleCompiler(NamedTuple):
    layout: Layout
    components: Components
    signatures: Signatures
    memory: Memory
    paired: Collection[RootSet]  # the components of rules with a unary rate

    def compile(self, rule: Rule, roots: list[Root]) -> state.CompiledRule:
        left, layout = rule.left, self.layout
        changes = edits(left, rule.right, self.signatures)
        created = dict(changes.creations)
        right = tuple(created.get(position, new) for position, new in enumerate(rule.right))
        names = [agent.name for old, new in zip(left, right, strict=True) if (agent := old or new)]
        matched = [position for position, agent in enumerate(left) if agent]
        number = {position: index for index, position in enumerate([*matched, *created])}

        def table(rows: Iterable[tuple[int, ...]]) -> Array[Operand]:
            array: Array[Operand] = self.memory.array(
                Operand, (Operand(number[p], *row) for p, *row in rows)
            )
            return array

        before, after = layout.known(left), layout.known(right)
        written = self._written(left, right, changes, after)
        uses = [
            (number[position], use)
            for position, bits in written.items()
            for use in self.components.affected(
                names[position],
                None if position in created else before[position],
                before[position] | bits,
                bits.mask,
            )
        ]
        rebinds = changes.cuts or changes.joins or changes.deletions
        return state.CompiledRule(
            reactants=self.memory.array(
                Reactant, (Reactant(root.rooted.index, number[root.position]) for root in roots)
            ),
            reach=table((at, offset, number[to]) for at, offset, to in self._reach(left, roots)),
            releases=table((at, layout.site(left[at], s).index) for at, s in changes.releases),
            deletions=table((at, layout.kinds[names[at]].index) for at in changes.deletions),
            creations=table((at, layout.kinds[names[at]].index) for at in created),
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
            checks=self.components.checks(uses),
            matched=len(matched),
            size=len(number),
            may_clash=len(roots) > 1 and len({names[at] for at in matched}) < len(matched),
            reshapes=bool(self.paired)
            and (bool(rebinds) or any(use.rooted in self.paired for _, use in uses)),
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
