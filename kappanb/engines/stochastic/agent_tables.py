"""The tables of a mixture in which every agent has a record."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from kappanb.engines.engine import Complex
from kappanb.engines.formulas import Formulas
from kappanb.engines.plan import Plan
from kappanb.engines.stochastic.checks import Change, CheckCompiler
from kappanb.engines.stochastic.components import Components, RootSet, Shape
from kappanb.engines.stochastic.kernel import complexes, connectivity, model, pools, state
from kappanb.engines.stochastic.kernel.model import CompiledRule, Kind, Link, PairRole, SiteInfo
from kappanb.engines.stochastic.kernel.state import Matches, Mixture, Pool, Stack, UnaryPairs
from kappanb.engines.stochastic.layout import Bits, Layout
from kappanb.engines.stochastic.pools import BINS, Group, PoolLayout, pooled_parts
from kappanb.engines.stochastic.rules import Root, RuleCompiler
from kappanb.engines.stochastic.snapshots import ComplexReader
from kappanb.engines.stochastic.tables import StochasticTables, Stream, TransitionSpec, room
from kappanb.language.expressions import Number, Variable
from kappanb.language.patterns import Pattern, components
from kappanb.language.rules import Rule
from kappanb.native import Int32, Memory


class RootedShape(NamedTuple):
    shape: Shape
    root: int  # its position in the rule


@functools.lru_cache(maxsize=8)
def agent_tables(plan: Plan, pooling: bool = True) -> AgentTables:
    return AgentTables(plan, pooling)


class AgentTables(StochasticTables):
    def __init__(self, plan: Plan, pooling: bool) -> None:
        self.layout = Layout(plan.program)
        self.components = Components(self.layout)
        super().__init__(plan, self._count_cell)
        reactants = [self._reactants_of(rule) for rule in self.rules]
        eligible = filter(self._may_be_pooled, range(self.first_crossing if pooling else 0))
        groups = pooled_parts({rule: [r.shape for r in reactants[rule]] for rule in eligible})
        supplied = {rule: part for members in groups.values() for rule, part in members.items()}
        self.roots = [
            [
                Root(None if supplied.get(rule) == part else self._set_of(shape).number, root)
                for part, (shape, root) in enumerate(parts)
            ]
            for rule, parts in enumerate(reactants)
        ]
        self._root_sets = list(self.components.sets.values())
        self._all_sets = [Matches(slot=roots.slot, cell=roots.cell) for roots in self._root_sets]
        self._unary_pairs: dict[tuple[int, ...], UnaryPairs] = {}
        for group, members in groups.items():
            tests = [reactants[rule][part].shape[0].bits for rule, part in members.items()]
            cells = [self.rates[rule].formula.cell for rule in members]
            self.pools.append(PoolLayout(group.kind, list(members), tests, cells))

        checks = CheckCompiler(self.layout, self._root_sets, self.pools, self.memory)
        signatures, keeps_complexes = plan.program.signatures, bool(self.unary_rates)
        compiler = RuleCompiler(self.layout, checks, signatures, self.memory, keeps_complexes)
        self._actions = list(map(compiler.compile, self.rules, self.roots))
        specs = [spec for index, group in enumerate(groups) for spec in self._bins(index, group)]
        for rule in range(self.first_application):
            specs += [] if rule in supplied else self._specs_of(rule)
        rated = len(specs)
        specs += map(self._spec, range(self.first_application, len(self.rules)))
        for pool in self.pools:
            pool.first_member = len(specs)
            specs += map(self._spec, pool.rules)
        self._routines = self._load_routines()
        template = Mixture(
            kinds=self.memory.array(Kind, self._kinds()),
            sites=self.memory.array(SiteInfo, self._sites(checks)),
            routines=self._routines,
            heap_used=1,  # so that no agent is 0
            header=-model.LEVEL_HIGH if keeps_complexes else 0,
        )
        self.lay_out(specs, rated, self._all_sets, template)

    def new_census(self) -> Callable[[Mixture], list[Complex]]:
        return ComplexReader(self.layout, self.plan.program.signatures).complexes

    def new_mixture(self, memory: Memory, stream: Stream) -> Mixture:
        mixture = super().new_mixture(memory, stream)
        mixture.spare = memory.zeros(Int32, len(self.layout.kinds))
        mixture.unary_pairs = memory.array(UnaryPairs, self._unary_pairs.values())
        mixture.pools = memory.array(Pool, [pool.new_pool(memory) for pool in self.pools])
        mixture.agents = room(memory, Int32, (action.size for action in self._actions))
        mixture.picks = room(memory, Int32, map(len, self.roots))
        mixture.nodes = room(memory, Int32, map(len, self.components.sets))
        mixture.released = Stack(room(memory, Int32, (2 * len(a.releases) for a in self._actions)))
        return mixture

    def _count_cell(self, formulas: Formulas, pattern: Pattern) -> int:
        return self._set_of(self.components.shape(pattern)[0], formulas).cell

    def _set_of(self, shape: Shape, formulas: Formulas | None = None) -> RootSet:
        if shape not in self.components.sets:
            self.components.add(shape, (formulas or self.formulas).new_input())
        return self.components.sets[shape]

    def _reactants_of(self, rule: Rule) -> list[RootedShape]:
        reactants = []
        for part in components(rule.left):
            shape, root = self.components.shape(tuple(a for at in part if (a := rule.left[at])))
            reactants.append(RootedShape(shape, part[root]))
        return reactants

    def _may_be_pooled(self, index: int) -> bool:
        """Its rate must be a finite number that the model itself never changes."""
        rule, program = self.rules[index], self.plan.program
        moves = index in self.plan.moving_rules
        if moves or rule.unary_rate is not None or self.rates[index].inputs:
            return False
        updatable = [Variable(rule.name), *program.expanded([rule.rate])]
        return self._not_poolable.isdisjoint(updatable)

    @functools.cached_property
    def _not_poolable(self) -> set[object]:
        return {Number(math.inf), *map(Variable, self.plan.program.updated())}

    def _new_count(self, slot: int = 0) -> int:
        self._all_sets.append(Matches(slot=slot, cell=self.formulas.new_input()))
        return len(self._all_sets) - 1

    def _bins(self, index: int, group: Group) -> list[TransitionSpec]:
        pool, kind = self.pools[index], self.layout.kinds[group.kind]
        others = [self.components.sets[shape].number for shape in group.others]
        slot, pool.bin_offset = kind.new_offset(), kind.new_offset()
        pool.first_bin = len(self._all_sets)
        pool.limit_cells = [self.formulas.new_input() for _ in range(BINS)]
        return [
            TransitionSpec(
                pool.rules[0],
                CompiledRule(),
                self.formulas.compile(cell),
                (self._new_count(slot), *others),
                state.POOLED,
                index,
            )
            for cell in pool.limit_cells
        ]

    def _spec(self, rule: int) -> TransitionSpec:
        factors = tuple(root.matches for root in self.roots[rule] if root.matches is not None)
        molecularity = state.EXIT if self.is_exit(rule) else state.PLAIN
        return TransitionSpec(rule, self._actions[rule], self.rates[rule], factors, molecularity)

    def _specs_of(self, rule: int) -> list[TransitionSpec]:
        spec = self._spec(rule)
        if rule not in self.unary_rates:
            return [spec]
        binary = spec._replace(molecularity=state.BINARY)
        if self.rules[rule].unary_rate == Number(0.0):
            return [binary]
        if spec.factors not in self._unary_pairs:
            self._unary_pairs[spec.factors] = UnaryPairs(*spec.factors, self._new_count())
            for factor in spec.factors:
                self._all_sets[factor].paired = True
        total = self._unary_pairs[spec.factors].total
        source = list(self._unary_pairs).index(spec.factors)
        rate = self.unary_rates[rule]
        return [binary, TransitionSpec(rule, spec.action, rate, (total,), state.UNARY, source)]

    def _load_routines(self) -> model.Routines:
        routines = model.Routines()
        if self.unary_rates:
            routines.join, routines.cut = connectivity.join.address, connectivity.cut.address
        if self._unary_pairs:
            routines.recount = complexes.recount.address
            routines.draw_pair = complexes.draw_pair.address
            routines.has_pair = complexes.has_pair.address
        if self.pools:
            routines.draw_member, routines.rebin = pools.draw_member.address, pools.rebin.address
        return routines

    def _kinds(self) -> list[Kind]:
        rooted_at, roles, array = defaultdict(list), defaultdict(list), self.memory.array
        for roots in self._root_sets:
            rooted_at[roots.shape[0].kind].append(roots.number)
        for index, factors in enumerate(self._unary_pairs):
            both = [self._root_sets[factor] for factor in factors]
            for name in {roots.shape[0].kind for roots in both}:
                slots = (roots.slot if roots.shape[0].kind == name else 0 for roots in both)
                roles[name].append(PairRole(index, *slots))
        return [
            Kind(
                links=array(
                    Link, (site.as_link() for site in kind.sites.values() if site.partners)
                ),
                matches=array(Int32, rooted_at[name]),
                pools=array(Int32, (at for at, p in enumerate(self.pools) if p.kind == name)),
                roles=array(PairRole, roles[name]),
                end_of_words=kind.end_of_words,
                size=kind.size,
            )
            for name, kind in self.layout.kinds.items()
        ]

    def _sites(self, checks: CheckCompiler) -> list[SiteInfo]:
        sites = list(self.layout.sites.items())
        released = {release.at for action in self._actions for release in action.releases}
        exposed = {partner for index in released for partner in sites[index][1].partners}
        infos = []
        for site_type, site in sites:
            partners = (self.layout.sites[partner].index for partner in site.partners)
            infos.append(
                SiteInfo(site.as_link(), site.link.shift, self.memory.array(Int32, partners))
            )
            if site_type in exposed:
                # Nothing else is known of the agent, and the rule may bind the site again.
                freed = Change(site_type.agent, Bits(), site.link.holding(0), site.link.mask)
                infos[-1].checks = checks.compile({0: freed})
        return infos
