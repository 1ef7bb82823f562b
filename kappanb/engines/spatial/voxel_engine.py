"""A model with voxels behind the interface of one engine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from kappanb.engines.engine import Complex, Log, Voxel
from kappanb.engines.kernel.port import Port
from kappanb.engines.plan import Start
from kappanb.engines.signals import Signal
from kappanb.engines.spatial.kernel import totals
from kappanb.engines.spatial.kernel.totals import Term, VoxelPort, Voxels
from kappanb.engines.spatial.space import start_space
from kappanb.engines.spatial.voxel_plan import VoxelPlan, compartment_of, voxel_plan
from kappanb.language import voxels
from kappanb.language.diagnostics import KappaError, unsupported
from kappanb.native import Int32, Memory


class VoxelEngine:
    def __init__(self, engine: str, start: Start, stream: np.random.SeedSequence) -> None:
        self._plan = plan = voxel_plan(start.plan)
        entry = _entry(plan.geometry, start.entry) if start.plan.ions else frozenset()
        self._space = start_space(engine, plan.space(start, engine == "stochastic"), stream)
        self._each = self._space.compartments
        self._memory = memory = Memory()
        self.voxels: list[Voxel] = []
        outputs = len(plan.totals.output_cells)
        shown = self._shown(outputs)
        ports = (
            VoxelPort(port=each.port, entry_share=(at in entry) / max(len(entry), 1))
            for at, each in enumerate(self._each)
        )
        self._whole = Voxels(
            port=Port(
                advance=totals.advance.address,
                voltage=start.voltage,
                influx=memory.zeros(float, len(start.plan.ions)),
                outputs=memory.zeros(float, outputs + len(self.voxels)),
            ),
            space=self._space.port,
            voxels=memory.array(VoxelPort, ports),
            sheet=plan.totals.new_sheet(memory, start.values),
            everything=plan.totals.formulas.everything,
            output_cells=plan.totals.output_cells,
            leaf_cells=memory.array(Int32, plan.totals.leaf_cells),
            summed=memory.array(Term, _summed(plan)),
            shown=memory.array(Term, shown),
        )
        self.port = self._whole.port
        self.advance(0.0)

    def _shown(self, first_output: int) -> list[Term]:
        """A voxel observable has an output for each place in its compartment's box."""
        plan, numbers, terms = self._plan, self._plan.geometry.numbers, []
        first_leaf = len(plan.local.outputs) - len(plan.by_voxel)
        for leaf, (name, pattern) in enumerate(plan.by_voxel.items(), first_leaf):
            compartment = compartment_of(pattern)
            for position in np.ndindex(plan.geometry.shapes[compartment].box):
                if (at := numbers.get(voxels.Voxel(compartment, position))) is not None:
                    terms.append(Term(at, leaf, first_output + len(self.voxels)))
                self.voxels.append(Voxel(name, compartment, position))
        return terms

    def advance(self, duration: float) -> None:
        totals.advance(self._whole, duration)
        self.raise_fault()

    def raise_fault(self) -> None:
        for each in self._each if self.port.status else ():
            each.raise_fault()

    def set(self, name: str, value: float) -> None:
        for each in self._each if self._plan.has_variable(name) else ():
            each.set(name, value)
        self._plan.totals.set(self._whole.sheet, name, value)
        self.advance(0.0)

    def drive(self, signals: Sequence[Signal]) -> None:
        for each in self._each:
            each.drive(signals)
        self.advance(0.0)

    def move_clock(self, time: float) -> None:
        raise unsupported("setting t in a model with voxels", None)

    def save(self) -> tuple[bytes, dict[str, Any]]:
        raise unsupported("SaveState of a model with voxels", None)

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        raise unsupported("SaveState of a model with voxels", None)

    def complexes(self) -> list[Complex]:
        """Of all the voxels together."""
        amounts: Counter[tuple[str, int]] = Counter()
        for each in self._each:
            amounts.update({found[:2]: found.amount for found in each.complexes()})
        return [Complex(*kind, amount) for kind, amount in amounts.most_common()]

    def log(self) -> Log:
        logs = [each.log() for each in self._each]
        firings = {rule: sum(log.firings[rule] for log in logs) for rule in logs[0].firings}
        stopped = next((log for log in logs if log.stopped_at is not None), logs[0])
        return stopped._replace(firings=firings)

    def close(self) -> None:
        for each in self._each:
            each.close()


def _summed(plan: VoxelPlan) -> list[Term]:
    first_leaf = len(plan.local.outputs) - len(plan.local.also_output)
    counted = [sorted(plan.voxels_of(pattern, None)) for pattern in plan.totals.patterns]
    sources = [*counted, *[[0]] * len(plan.totals.given)]
    return [
        Term(at, first_leaf + leaf, cell)
        for leaf, (where, cell) in enumerate(zip(sources, plan.totals.leaf_cells, strict=True))
        for at in where
    ]


def _entry(geometry: voxels.Geometry, entry: str | None) -> frozenset[int]:
    if entry is None:
        name, shape = next(iter(geometry.shapes.items()))
        example = name + "[0]" * len(shape.box)
        raise KappaError(f'say in which compartment or voxel ions enter, as in entry="{example}"')
    try:
        return geometry.at(":" + entry.strip().removeprefix(":"), None)
    except KappaError as error:
        raise KappaError(f"entry: {error.cause}") from None
