"""The deterministic engine in space: one stiff system for all the compartments.

Reactions and hops are solved together, so there is no error of splitting, however fast a hop is.
"""

from __future__ import annotations

import functools
import itertools
import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kappanb.engines.deterministic.engine import NEGLIGIBLE, DeterministicEngine
from kappanb.engines.deterministic.joint_plan import Joining, passage_token, within
from kappanb.engines.deterministic.kernel import spatial
from kappanb.engines.deterministic.sparsity import Entries
from kappanb.engines.deterministic.tables import DeterministicTables, checked_network
from kappanb.engines.engine import Complex, Log, Voxel
from kappanb.engines.kernel.port import RUNNING, Port
from kappanb.engines.plan import Start
from kappanb.engines.signals import Signal
from kappanb.engines.spatial.space import OUTSIDE, Space, public_log
from kappanb.language.diagnostics import NetworkTooLarge
from kappanb.language.network.species import listed
from kappanb.language.program import Program
from kappanb.native import Int32, Memory

MOST_REACTIONS = 2_000_000  # in all the compartments together
# Only differences of the ions that have passed are used. From so high a start, their relative
# error asks for no shorter steps than the species themselves do.
PASSED_AT_FIRST = 2.0**24


class JointTables(DeterministicTables):
    def __init__(self, space: Space) -> None:
        if len(checked_network(space.plan).reactions) * len(space) > MOST_REACTIONS:
            raise NetworkTooLarge(
                f"the {len(space):,} compartments have more than {MOST_REACTIONS:,} reactions "
                "together, so there is no deterministic twin"
            )
        self.joining = Joining(space)
        super().__init__(self.joining.plan, self.joining.network)
        self.firing_groups: dict[int, list[int]] = defaultdict(list)  # by rule
        for index, group in enumerate(self.groups):
            self.firing_groups[group.rule] += [index] if group.token is None else []

    @property
    def written(self) -> Program:
        return self.joining.space.plan.program

    def _stoichiometry(self) -> Entries:
        plan, width = self.joining.space.plan, len(self.joining.network.local.species)
        rules = len(plan.program.rules)
        kinds = [[name for name, _, _ in each] for each in self.joining.network.local.species]
        passed = []
        for column, reaction in enumerate(r for group in self.groups for r in group.reactions):
            if reaction.scheme % rules in plan.transports:
                at, moved = divmod(reaction.reactants[0], width)
                to = reaction.products[0] // width if reaction.products else OUTSIDE
                for ion in plan.ions:
                    if held := plan.ions_in(kinds[moved], ion):
                        unknown = self.token_unknowns[passage_token(ion, at, to)]
                        passed.append((unknown, column, held if to > at else -held))
        both = zip(super()._stoichiometry(), np.reshape(passed, (-1, 3)).T, strict=True)
        return Entries.summed(*map(np.concatenate, both))


@dataclass(frozen=True)
class _Structure:
    """What the tables of a space depend on: not its values."""

    key: tuple[object, ...]
    space: Space = field(compare=False)

    @classmethod
    def of(cls, space: Space) -> _Structure:
        routes = tuple(tuple(map(tuple, route)) for route in space.routes)
        return cls((space.plan, len(space), tuple(space.own_values(0)), routes), space)


@functools.lru_cache(maxsize=4)
def _tables_for(structure: _Structure) -> JointTables:
    return JointTables(structure.space)


class JointEngine(DeterministicEngine):
    def __init__(self, space: Space, stream: np.random.SeedSequence) -> None:
        self._space, self._joint = space, _tables_for(_Structure.of(space))
        tables = self._joint
        self._told_by: dict[str, list[int]] = {"printed": [], "snapshots": []}
        self._telling = 0
        values: dict[str, float] = {}
        for name, value in space.start.values.items():
            values |= dict.fromkeys(self._names(name), value)
        for at in range(len(space)):
            values |= {within(name, at): value for name, value in space.own_values(at).items()}
        super().__init__(replace(space.start, plan=tables.plan, values=values), stream, tables)

    def _names(self, name: str) -> list[str]:
        if name not in self._joint.joining.own_variables:
            return [name]
        return [within(name, at) for at in range(len(self._space))]

    def _populate(self, start: Start) -> None:
        tables, space = self._joint, self._space
        local, unknowns = tables.joining.network.local, tables.token_unknowns
        first = len(space.plan.rules) - len(space.plan.program.applications())
        made = {r.scheme - first: r.products for r in local.reactions if r.scheme >= first}
        for at, amounts in enumerate(space.amounts):
            for index, (form, amount) in enumerate(zip(space.plan.forms, amounts, strict=True)):
                if isinstance(form, str):
                    unknown = unknowns[within(form, at)]
                else:
                    unknown = at * len(local.species) + made[index][0]
                self._amounts[tables.rank[unknown]] += amount
        for name in tables.joining.passages:
            self._amounts[tables.rank[unknowns[name]]] = PASSED_AT_FIRST
        for at, cell in tables.formulas.voltages.items():
            self._values[cell] = space.voltages[at]
        self._count()
        super()._populate(start)

    def set(self, name: str, value: float) -> None:
        first, *others = self._names(name)
        for other in others:
            self._tables.formulas.pin(self._sheet, other, value)
        super().set(first, value)

    def _fire(self, index: int) -> None:
        self._telling = index // len(self._space.plan.program.interventions)
        try:
            super()._fire(index)
        finally:
            for kind, told in (("printed", self._printed), ("snapshots", self._snapshots)):
                self._told_by[kind] += [self._telling] * (len(told) - len(self._told_by[kind]))

    def complexes(self) -> list[Complex]:
        """For a snapshot."""
        return self.complexes_in(self._telling)

    def complexes_in(self, at: int) -> list[Complex]:
        local, ions = self._joint.joining.network.local, len(self._space.plan.ions)
        ranks = self._joint.rank[at * len(local.species) : (at + 1) * len(local.species)]
        owed = {(ion := self._system.ions[at * ions + i]).entering: ion.owed for i in range(ions)}
        present = (self._present(rank) + owed.get(rank, 0.0) for rank in ranks)
        amounts = zip(local.species, present, strict=True)
        return listed({s: n for s, n in amounts if n > NEGLIGIBLE}, local.signatures)

    def log_of(self, at: int) -> Log:
        program = self._space.plan.program
        firings = {
            rule.name: sum(map(self._fired, self._joint.firing_groups[index]), 0.0)
            for index, rule in enumerate(program.rules, at * len(program.rules))
        }
        printed = itertools.compress(self._printed, (by == at for by in self._told_by["printed"]))
        snapshots = [
            each._replace(tokens={name: each.tokens[within(name, at)] for name in program.tokens})
            for each, by in zip(self._snapshots, self._told_by["snapshots"], strict=True)
            if by == at
        ]
        return public_log(Log(firings, list(printed), snapshots, self._stopped_at))

    def _fired(self, group: int) -> float:
        return self._present(self._system.unknowns + 1 + group)

    def save(self) -> tuple[bytes, dict[str, Any]]:
        kernel, log = super().save()
        return kernel, log | {"told_by": self._told_by}

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        super().restore(kernel, log)
        self._told_by = log["told_by"]

    def new_ports(self, memory: Memory) -> spatial.Ports:
        tables, ions = self._joint, len(self._space.plan.ions)
        cells = [cell for _, cell in sorted(tables.formulas.voltages.items())]
        each = (
            Port(voltage=v, influx=memory.zeros(float, ions), outputs=memory.zeros(float, len(own)))
            for v, own in zip(self._space.voltages, tables.joining.sources, strict=True)
        )
        return spatial.Ports(
            port=Port(advance=spatial.advance.address),
            system=self._system,
            each=memory.array(Port, each),
            voltage_cells=memory.array(Int32, cells),
            rates_read_voltage=not set(cells).isdisjoint(
                c for g in tables.groups for c in g.rate.inputs
            ),
            sources=memory.array(Int32, np.ravel(tables.joining.sources)),
        )


class DeterministicSpace:
    def __init__(self, space: Space, stream: np.random.SeedSequence) -> None:
        self._memory = Memory()
        self.joint = JointEngine(space, stream)
        self._ports = self.joint.new_ports(self._memory)
        self.port = self._ports.port
        self.compartments = [_Compartment(self, at, p) for at, p in enumerate(self._ports.each)]
        self.advance(0.0)

    def advance(self, duration: float) -> None:
        spatial.advance(self._ports, duration)
        self.joint.raise_fault()


class _Compartment:
    """An `Engine`. The first acts for all."""

    def __init__(self, space: DeterministicSpace, number: int, port: Port) -> None:
        self.port = port
        self.voxels: list[Voxel] = []
        self._space: DeterministicSpace = weakref.proxy(space)
        self._joint, self._number = space.joint, number

    def _for_all(self, method: str, *arguments: object) -> None:
        if self._number == 0:
            getattr(self._joint, method)(*arguments)
            self._space.advance(0.0)

    def advance(self, duration: float) -> None:
        if self._number == 0:
            self._space.advance(duration)

    def raise_fault(self) -> None:
        self._joint.raise_fault()

    def set(self, name: str, value: float) -> None:
        self._for_all("set", name, value)

    def drive(self, signals: Sequence[Signal]) -> None:
        self._for_all("drive", signals)

    def move_clock(self, time: float) -> None:
        self._for_all("move_clock", time)

    def save(self) -> tuple[bytes, dict[str, Any]]:
        return (b"", {}) if self._number else self._joint.save()

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        self.port.status = RUNNING
        self._for_all("restore", kernel, log)

    def complexes(self) -> list[Complex]:
        return self._joint.complexes_in(self._number)

    def log(self) -> Log:
        return self._joint.log_of(self._number)

    def close(self) -> None:
        """All its memory is Python's."""


start = DeterministicSpace
