"""The tables of a mixture that is only the counts of a few species."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable

from kappanb.engines.engine import Complex
from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.sheet import ADD, MULTIPLY
from kappanb.engines.plan import Plan
from kappanb.engines.spatial.space import LocalPlan
from kappanb.engines.stochastic.kernel import state
from kappanb.engines.stochastic.kernel.model import CompiledRule, CountChange
from kappanb.engines.stochastic.kernel.state import Matches, Mixture
from kappanb.engines.stochastic.small_network import RuleInstance, SmallNetwork, small_network
from kappanb.engines.stochastic.tables import StochasticTables, TransitionSpec
from kappanb.language import limits
from kappanb.language.expressions import Number
from kappanb.language.network import species
from kappanb.language.network.embedding import Part
from kappanb.language.patterns import Pattern, components


@functools.lru_cache(maxsize=8)
def count_tables(plan: Plan) -> CountTables | None:
    """None unless the plan's network is small."""
    network = small_network(plan)
    return network and CountTables(plan, network)


class CountTables(StochasticTables):
    def __init__(self, plan: Plan, network: SmallNetwork) -> None:
        self.species = network.species
        self._signatures = plan.program.signatures
        self._cells: list[int] = []
        super().__init__(plan, self._count_cell)
        sets = [Matches(cell=cell) for cell in self._species_cells(self.formulas)]
        # These stand in the spare places of reactants and of changes.
        self._ones = len(sets), len(sets) + 1
        sets += [Matches(count=1, cell=self.formulas.new_input(), exact=True) for _ in self._ones]
        reactions = dict(network.reactions)
        idle = set(range(self.first_crossing, len(self.rules))) - {r.rule for r in reactions}
        reactions |= {RuleInstance(rule, False, (), ()): 0 for rule in idle}
        rated = [reaction for reaction in reactions if reaction.rule < self.first_application]
        self._most_changes = max((len(_net_change(reaction)) for reaction in rated), default=0)
        specs = [self._spec(reaction, reactions[reaction]) for reaction in sorted(reactions)]
        most = limits.MOLECULES if plan.program.is_network else limits.AGENTS
        self.lay_out(specs, len(rated), sets, Mixture(counted=True, most_agents=most))

    def new_census(self) -> Callable[[Mixture], list[Complex]]:
        return self._complexes

    def _complexes(self, mixture: Mixture) -> list[Complex]:
        counts = zip(self.species, mixture.matches, strict=False)
        return species.listed({s: m.count for s, m in counts if m.count}, self._signatures)

    def _species_cells(self, formulas: Formulas) -> list[int]:
        self._cells = self._cells or [formulas.new_input() for _ in self.species]
        return self._cells

    def _count_cell(self, formulas: Formulas, pattern: Pattern) -> int:
        part, terms = Part(pattern, components(pattern)[0], self._signatures), []
        for host, cell in zip(self.species, self._species_cells(formulas), strict=True):
            if (embeddings := len(part.embeddings(host))) > 1:
                terms.append(formulas.combine(MULTIPLY, [formulas.cell(Number(embeddings)), cell]))
            elif embeddings:
                terms.append(cell)
        return formulas.combine(ADD, terms or [formulas.cell(Number(0.0))])

    def _spec(self, reaction: RuleInstance, multiplicity: int) -> TransitionSpec:
        rule, changes = reaction.rule, _net_change(reaction)
        padding = [(self._ones[0], 0)] * (self._most_changes - len(changes))
        action = CompiledRule(
            changes=self.memory.array(CountChange, (CountChange(*c) for c in changes + padding)),
            growth=sum(len(self.species[which]) * amount for which, amount in changes),
            matched=sum(agent is not None for agent in self.rules[rule].left),
        )
        rate, molecularity = self.rates[rule], state.EXIT if self.is_exit(rule) else state.PLAIN
        if reaction.within and rule in self.unary_rates:
            rate, molecularity = self.unary_rates[rule], state.UNARY
        factors = (*reaction.reactants, *self._ones[: max(2 - len(reaction.reactants), 0)])
        if isinstance(plan := self.plan, LocalPlan) and rule in plan.transports:
            [moved] = reaction.products
            share = multiplicity * plan.share(rule, self.species[moved])
            return TransitionSpec(rule, action, rate, factors, source=moved, multiplicity=share)
        return TransitionSpec(rule, action, rate, factors, molecularity, multiplicity=multiplicity)


def _net_change(reaction: RuleInstance) -> list[tuple[int, int]]:
    change = Counter(reaction.products)
    change.subtract(reaction.reactants)
    return [(which, amount) for which, amount in change.items() if amount]
