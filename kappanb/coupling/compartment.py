"""One segment's chemistry: its engine, and the hook's view of it."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kappanb.coupling import units
from kappanb.coupling.kernel import hook
from kappanb.coupling.kernel.state import Crossing, Gate, Patch, Probe, Recording
from kappanb.coupling.neuron_internals import range_variable
from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
from kappanb.language.model import Model
from kappanb.native import Array, Memory


@dataclass(frozen=True)
class Recipe:
    """What each segment's chemistry is made from."""

    model: Model
    ions: Mapping[str, int]
    initial: Mapping[str, float]  # mM
    engine: str
    every: float = 0.0
    settle: float = 0.0
    entry: str | None = None  # where ions enter a model with voxels
    sets_geometry: bool = True  # the variables 'vol' and 'area'
    uncorrected: frozenset[str] = frozenset()  # ions whose current NEURON keeps as it is
    also_observed: tuple[str, ...] = ()
    outside: Mapping[str, float] = field(default_factory=dict)

    @property
    def observables(self) -> tuple[str, ...]:
        return self.model.observables + self.also_observed

    def start(self, amounts: Mapping[str, float]) -> Start:
        return Start.of(self.model, tuple(self.ions), amounts, True, self.also_observed)

    def check_twin(self) -> None:
        """Raise now what the deterministic engine would raise inside finitialize."""
        from kappanb.engines.deterministic.tables import tables_for

        tables_for(self.start(self.initial).plan)


class Compartment:
    def __init__(self, recipe: Recipe, segment: Any, stream: np.random.SeedSequence) -> None:
        self.recipe = recipe
        self._geometry = self._geometry_variables(segment)
        per_mM = units.MOLECULES_PER_MM_UM3 * segment.volume()
        amounts = {name: mM * per_mM for name, mM in recipe.initial.items()}
        if recipe.engine != "deterministic":
            amounts = {n: round(x) if n in recipe.model.agents else x for n, x in amounts.items()}
        start = recipe.start(amounts)
        values = {**start.values, **self._geometry}
        start = replace(
            start, values=values, voltage=segment.v, settling=recipe.settle, entry=recipe.entry
        )
        self.engine = start_engine(recipe.engine, start, stream)
        self._memory = Memory()
        self._probe_memory = Memory()
        crossings = (
            Crossing(
                valence=valence,
                corrected=name not in recipe.uncorrected,
                outside=recipe.outside.get(name, math.nan),
            )
            for name, valence in recipe.ions.items()
        )
        self.patch = Patch(
            port=self.engine.port,
            first_free=len(recipe.observables),
            crossings=self._memory.array(Crossing, crossings),
            recording=Recording(every=recipe.every),
        )
        hook.command.address  # noqa: B018  Loaded now: a finalizer is no place to compile.
        weakref.finalize(self, hook.command, self.patch, hook.RELEASE, 0.0)
        self.take_stock()
        self.bind(segment)

    def _geometry_variables(self, segment: Any) -> dict[str, float]:
        sizes = {"vol": segment.volume(), "area": segment.area()}
        variables = self.recipe.model._program.variables if self.recipe.sets_geometry else {}
        return {name: size for name, size in sizes.items() if name in variables}

    def bind(self, segment: Any) -> None:
        """Find the segment's data and measure it anew. Molecules stay as they are."""
        patch = self.patch
        patch.voltage = range_variable(segment, "v")
        patch.capacitance = range_variable(segment, "cm")
        patch.node = segment.node_index()
        patch.area = segment.area()
        patch.per_mM = units.MOLECULES_PER_MM_UM3 * segment.volume()
        for crossing in patch.crossings:
            crossing.per_current = units.charges_per_ms(patch.area) / (crossing.valence or 1)
        geometry = self._geometry_variables(segment)
        for name, size in geometry.items():
            if size != self._geometry[name]:
                self.engine.set(name, size)
        self._geometry = geometry

    def bind_ions(self, segment: Any) -> None:
        for name, crossing in zip(self.recipe.ions, self.patch.crossings, strict=True):
            crossing.current = range_variable(segment, f"i{name}")
            crossing.slope = range_variable(segment, f"di{name}_dv_")

    def bind_probes(self, targets: list[tuple[str, Array[float]]]) -> None:
        """Show each named ion's free count, or else observable, as that concentration."""
        names = [*self.recipe.observables, *self.recipe.ions]
        output = {name: index for index, name in enumerate(names)}
        self._probe_memory = Memory()
        probes = (Probe(concentration, output[name]) for name, concentration in targets)
        self.patch.probes = self._probe_memory.array(Probe, probes)
        self.show()

    def set_gates(self, gates: list[Gate]) -> None:
        if len(gates) != len(self.patch.gates):
            self.patch.gates = self._memory.zeros(Gate, len(gates))
        for index, gate in enumerate(gates):
            self.patch.gates[index] = gate

    def take_stock(self) -> None:
        """Ions that came or went outside NEURON's step carry no current."""
        crossings = self.patch.crossings
        for index, crossing in enumerate(crossings, self.patch.first_free + len(crossings)):
            crossing.total = self.engine.port.outputs[index]

    def show(self) -> None:
        hook.command(self.patch, hook.SHOW, 0.0)

    def record(self, time: float) -> None:
        hook.command(self.patch, hook.RECORD, time)

    def rows(self) -> NDArray[np.float64]:
        """The recording: t, v, the currents of the charged ions, the observables, the voxels."""
        ions, observables = len(self.recipe.ions), len(self.recipe.model.observables)
        width = 2 + ions + len(self.engine.port.outputs)
        table = self.patch.recording.values.numpy()[: self.patch.recording.used].reshape(-1, width)
        currents = [2 + i for i, valence in enumerate(self.recipe.ions.values()) if valence]
        shown = range(2 + ions, 2 + ions + observables)
        return table[:, [0, 1, *currents, *shown, *range(width - len(self.engine.voxels), width)]]
