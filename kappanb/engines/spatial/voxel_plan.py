"""A model with %compartment as one plan for all its voxels, and the routes between them.

A located rule has its rate only in its own voxels. What would tie two voxels together is refused.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from kappanb.engines.faults import whole_number
from kappanb.engines.plan import Plan, Start
from kappanb.engines.spatial.forms import InitialAmounts, initial_of
from kappanb.engines.spatial.hops import anchors
from kappanb.engines.spatial.space import (
    Exit,
    LocalPlan,
    Space,
    Transport,
    amount_of_form,
    hidden,
    outlet_variable,
    tally_token,
    times,
    with_variables,
)
from kappanb.engines.spatial.totals import Totals, is_amount
from kappanb.language import counters
from kappanb.language.diagnostics import KappaError, Place, unsupported
from kappanb.language.expressions import Count, Expression, Number, Operation, Variable
from kappanb.language.model import Model, program_of, with_origin
from kappanb.language.patterns import Agent, Pattern, Side, components
from kappanb.language.program import Program, Update
from kappanb.language.rules import Rule, edits
from kappanb.language.voxels import Geometry, needs_java

Voxels = frozenset[int]


@functools.lru_cache(maxsize=8)
def voxel_plan(plan: Plan) -> VoxelPlan:
    return VoxelPlan(plan)


def check(model: Model) -> None:
    """Raise what the native engines refuse of a model with voxels."""
    voxel_plan(Plan(with_origin(model, values=()), coupled=True))


def unlocated(agents: Iterable[Agent]) -> Pattern:
    return tuple(replace(agent, location="") for agent in agents)


def _side(side: Side) -> Side:
    return tuple(agent and replace(agent, location="") for agent in side)


class VoxelPlan:
    def __init__(self, plan: Plan) -> None:
        self._program = program = plan.program
        _check_local(program_of(plan.model))
        self.geometry = Geometry(zip(program.geometry, program.geometry_places, strict=True))
        self._everywhere = self.geometry.at("", None)
        self._shares: dict[tuple[Voxels, float], str] = {}
        self._routes: list[list[list[Exit]]] = []
        self._rules: list[Rule] = []
        self._transports: dict[int, Transport] = {}
        for rule in program.rules:
            (self._add_transport if rule.transport else self._add_reaction)(rule)
        self._initial = InitialAmounts(plan)
        forms = [(f.made, f.rule.place) for f in self._initial.forms if not isinstance(f.made, str)]
        self._seeded = [sorted(self.voxels_of(*form)) for form in forms]
        self.totals = Totals(plan, plan.outputs)
        self.by_voxel = {name: self._counted(name) for name in program.voxel_variables}
        leaves = [*self.totals.leaves, *map(Count, self.by_voxel.values())]
        made: list[Pattern | str] = [unlocated(form) for form, _ in forms]
        names = [*self._shares.values(), *map(outlet_variable, range(len(self._routes)))]
        variables = {
            name: value
            for name, value in program.variables.items()
            if not any(map(is_amount, program.expanded([value])))
        }
        local = replace(
            program,
            tokens=list(map(tally_token, plan.ions)),
            variables=with_variables(
                replace(program, variables=variables),
                [*names, *map(amount_of_form, range(len(made)))],
            ),
            observables=[],
            rules=self._rules,
            initial=initial_of(made),
            geometry=[],
            voxel_variables=[],
        )
        self.local = LocalPlan.of(
            plan,
            local,
            transports=self._transports,
            mobile=tuple(program.signatures),
            forms=tuple(made),
            also_output=tuple(
                Count(unlocated(leaf.pattern)) if isinstance(leaf, Count) else leaf
                for leaf in leaves
            ),
        )

    def space(self, start: Start, is_whole: bool) -> Space:
        """As in SpatialKappa, an amount is dealt out evenly, and the first voxels get the rest."""
        each = range(len(self.geometry.voxels))
        amounts = [[0.0] * len(self._seeded) for _ in each]
        for form, amount in enumerate(self._initial(start.values).tolist()):
            voxels = self._seeded[form]
            even, rest = divmod(whole_number(amount) if is_whole else amount, len(voxels))
            for rank, voxel in enumerate(voxels):
                amounts[voxel][form] = even + min(max(rest - rank, 0), 1)
        values = [
            {name: share * (at in voxels) for (voxels, share), name in self._shares.items()}
            for at in each
        ]
        known = {n: v for n, v in start.values.items() if self.has_variable(n)}
        common = replace(start, plan=self.local, values=known)
        return Space(common, values, [start.voltage] * len(each), amounts, self._routes)

    def has_variable(self, name: str) -> bool:
        """Whether the voxels have it. One that counts belongs to the whole."""
        return name in self.local.program.variables or name not in self._program.variables

    def voxels_of(self, agents: Iterable[Agent | None], place: Place | None) -> Voxels:
        """Where these agents can all be."""
        voxels = self._everywhere
        for agent in filter(None, agents):
            if any(site.channel for site in agent.sites):
                raise needs_java("a bond between voxels", agent.place or place)
            voxels &= self.geometry.at(agent.location, agent.place or place)
        if not voxels:
            raise needs_java("agents of one rule or pattern in different voxels", place)
        return voxels

    def _counted(self, name: str) -> Pattern:
        counted, place = self._program.variables[name], self._program.places[name]
        if not isinstance(counted, Count) or len(components(counted.pattern)) != 1:
            raise KappaError("a voxel observable is one connected pattern", place)
        self.voxels_of(counted.pattern, place)
        shape = self.geometry.shapes.get(compartment_of(counted.pattern))
        if not shape or not shape.box:
            cause = "a voxel observable needs a whole compartment of voxels, as in :cytosol A()"
            raise KappaError(cause, place)
        return counted.pattern

    def _add_reaction(self, rule: Rule) -> None:
        voxels = self.voxels_of((*rule.left, *rule.right), rule.place)
        parts = [part for part in _joined_parts(rule) if any(rule.left[at] for at in part)]
        in_one_voxel = all(
            len(self.voxels_of((s[at] for s in (rule.left, rule.right) for at in part), None)) == 1
            for part in parts
        )
        if len(parts) > 1 and not in_one_voxel:
            feature = "a rule with reactants that no bond joins, which act across voxels"
            raise needs_java(feature, rule.place)
        # What is made from nothing is made at the rule's rate, in any one of its voxels.
        share = 1.0 if any(rule.left) else 1 / len(voxels)
        local = replace(rule, left=_side(rule.left), right=_side(rule.right))
        if voxels != self._everywhere or share != 1:
            name = self._shares.setdefault((voxels, share), hidden("share", len(self._shares)))
            unary_rate = rule.unary_rate and _scaled(rule.unary_rate, name)
            local = replace(local, rate=_scaled(rule.rate, name), unary_rate=unary_rate)
        self._rules.append(local)

    def _add_transport(self, rule: Rule) -> None:
        before, _, rest = rule.transport.partition("->:")
        channel, _, after = rest.partition(" ")
        changes = edits(rule.left, rule.right, self._program.signatures)
        if len(components(rule.left)) > 1 or changes.number > len(changes.states):
            feature = "a move of several complexes, or one that makes or breaks anything"
            raise needs_java(feature, rule.place)
        sources, targets = (
            self.geometry.at(lone.strip(), rule.place) & self.voxels_of(side, rule.place)
            for lone, side in ((before, rule.left), (after, rule.right))
        )
        self.geometry.check_channel(channel, rule.place)
        weights: list[dict[int, float]] = [defaultdict(float) for _ in self.geometry.voxels]
        for source, target in self.geometry.links(channel):
            if source in sources and target in targets:
                weights[source][target] += 1
        route = len(self._routes)
        self._routes.append([[Exit(*exit_) for exit_ in each.items()] for each in weights])
        local = replace(rule, rate=_scaled(rule.rate, outlet_variable(route)), transport="")
        if rule.left:
            self._transports[len(self._rules)] = Transport(route)
            self._rules.append(replace(local, left=_side(rule.left), right=_side(rule.right)))
            return
        for case, agent in enumerate(anchors(self._program, tuple(self._program.signatures))):
            self._transports[len(self._rules)] = Transport(route, agent.name)
            name = counters.case_of(rule.name, case)
            self._rules.append(replace(local, left=(agent,), right=(agent,), name=name))


def compartment_of(pattern: Pattern) -> str:
    return next((agent.location for agent in pattern if agent.location), "").lstrip(": ")


def _scaled(rate: Expression, factor: str) -> Expression:
    """Where the factor is 0, so is an infinite rate."""
    if rate == Number(0.0):
        return rate
    is_here = Operation(">", (Variable(factor), Number(0.0)))
    return Operation("?", (is_here, times(rate, factor), Number(0.0)))


def _joined_parts(rule: Rule) -> list[set[int]]:
    """The positions that the bonds of either side tie together."""
    joined: list[set[int]] = []
    for part in map(set, (*components(rule.left), *components(rule.right))):
        touching = [other for other in joined if other & part]
        joined = [other for other in joined if other not in touching] + [part.union(*touching)]
    return joined


def _check_local(program: Program) -> None:
    """Each voxel knows only its own contents. SpatialKappa's engine refuses these too."""

    def reads_all_voxels(expressions: Iterable[Expression]) -> bool:
        return any(
            is_amount(part) or _counts_events(part) for part in program.expanded(expressions)
        )

    if program.tokens:
        raise unsupported("tokens in a model with voxels", None)
    for rule in program.rules:
        if reads_all_voxels(rule.expressions()):
            raise unsupported("a rate that reads a count or [E], in voxels", rule.place)
    for mod in program.interventions:
        sets_variables = all(
            isinstance(effect, Update) and effect.name in program.variables
            for effect in mod.effects
        )
        if not sets_variables or reads_all_voxels(mod.expressions()):
            feature = "a %mod in voxels, other than one that sets variables by the time"
            raise unsupported(feature, mod.place)
    for name in program.observables:
        if any(map(_counts_events, program.expanded([Variable(name)]))):
            raise needs_java("[E] in a model with voxels", program.places.get(name))


def _counts_events(part: Expression) -> bool:
    return isinstance(part, Operation) and part.operator in ("E", "E-")
