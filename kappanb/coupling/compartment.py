"""One segment's chemistry: its engine, and the hook's view of it."""

from __future__ import annotations

import math
import weakref
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from kappanb.coupling import units
from kappanb.coupling.ion_styles import OwnedIon
from kappanb.coupling.ions import Initial, initial_in
from kappanb.coupling.kernel import hook
from kappanb.coupling.kernel.state import Gate, IonFlux, Patch, Probe, Reversal
from kappanb.coupling.neuron_internals import h, range_variable
from kappanb.coupling.volumes import volume_of
from kappanb.engines.engine import Engine, start_engine
from kappanb.engines.plan import Start
from kappanb.engines.signals import Signal
from kappanb.engines.spatial.space import SpaceEngine
from kappanb.language.model import Model, program_of
from kappanb.native import Array, Memory, copying

Table = NDArray[np.float64]
Item = TypeVar("Item")


@dataclass(frozen=True)
class CompartmentSpec:
    """What each segment's chemistry is made from."""

    model: Model
    ions: Mapping[str, int]
    initial: Initial
    engine: str
    every: float = 0.0
    settle: float = 0.0
    entry: str | None = None  # where ions enter a model with voxels
    sets_geometry: bool = True  # the variables 'vol' and 'area'
    uncorrected: frozenset[str] = frozenset()  # ions whose current NEURON keeps as it is
    also_observed: tuple[str, ...] = ()
    outside: Mapping[str, float] = field(default_factory=dict)
    exposed: tuple[str, ...] = ()  # observables that are concentrations, whoever reads them
    extremes: bool = False  # of each interval, beside its last value
    horizon: float = math.inf  # ms, for [Tmax]
    diffusion: Mapping[str, float] = field(default_factory=dict)  # µm²/ms
    carriers: tuple[str, ...] = ()  # the ions' agents, if they have other names
    border: str = "sealed"
    driven: tuple[tuple[str, Signal], ...] = ()  # variables, each with a signal that it follows

    @property
    def observables(self) -> tuple[str, ...]:
        return self.model.observables + self.also_observed

    def start(self, amounts: Mapping[str, float]) -> Start:
        ions = self.carriers or tuple(self.ions)
        whole = self.engine != "deterministic"
        given = self.model, ions, amounts, True, self.also_observed, self.horizon, whole
        start = Start.of(*given, driven=self.driven)
        return replace(start, plan=replace(start.plan, diffusing=tuple(self.diffusion)))

    def geometry_variables(self, volume: float, area: float) -> dict[str, float]:
        variables = program_of(self.model).variables if self.sets_geometry else {}
        return {name: size for name, size in (("vol", volume), ("area", area)) if name in variables}

    def check_twin(self) -> None:
        """Raise now what the deterministic engine would raise inside finitialize."""
        from kappanb.engines.deterministic.tables import tables_for

        tables_for(self.start(dict.fromkeys(self.initial, 0.0)).plan)


class Compartment:
    def __init__(
        self,
        spec: CompartmentSpec,
        segment: Any,
        engine: Engine,
        space: SpaceEngine | None = None,
        memory: Memory | None = None,
    ) -> None:
        """With `space`, the engine is one of its compartments.

        Only those that one thread runs may share `memory`, or two would write to one cache line.
        """
        self.spec = spec
        self._place = str(segment)
        self.geometry = spec.geometry_variables(checked_volume(segment), segment.area())
        self.engine, self.space = engine, space
        self._memory = memory or Memory()
        self.patch = self._new_patch()
        hook.command.address  # noqa: B018  Loaded now: a finalizer is no place to compile.
        weakref.finalize(self, _release, self.patch, self._memory)
        self.take_stock()
        self.bind(segment)

    @classmethod
    def alone(
        cls,
        spec: CompartmentSpec,
        segment: Any,
        stream: np.random.SeedSequence,
        parts: Collection[Any] = (),
    ) -> Compartment:
        """One that exchanges with no other. `initial` may know it by any of `parts`."""
        volume = checked_volume(segment)
        per_mM = units.MOLECULES_PER_MM_UM3 * volume
        everywhere, here = initial_in(spec.initial, parts)
        start = spec.start({name: mM * per_mM for name, mM in (everywhere | here).items()})
        values = {**start.values, **spec.geometry_variables(volume, segment.area())}
        start = replace(
            start, values=values, voltage=segment.v, settling=spec.settle, entry=spec.entry
        )
        return cls(spec, segment, start_engine(spec.engine, start, stream))

    def _new_patch(self) -> Patch:
        spec, memory = self.spec, self._memory
        patch: Patch = memory.zeros(Patch, 1)[0]
        patch.port, patch.first_free = self.engine.port, len(spec.observables)
        patch.advancing = (self.space or self.engine).port
        crossings = (
            IonFlux(
                valence=valence,
                corrected=name not in spec.uncorrected,
                outside=spec.outside.get(name, math.nan),
            )
            for name, valence in spec.ions.items()
        )
        patch.crossings = memory.array(IonFlux, crossings)
        extremes = 1 + len(spec.model.observables) if spec.extremes else 0
        patch.recording.every = spec.every
        patch.recording.lowest = memory.array(float, [math.inf] * extremes)
        patch.recording.highest = memory.array(float, [-math.inf] * extremes)
        return patch

    def bind(self, segment: Any) -> None:
        """Find the segment's data and measure it anew. Molecules stay as they are."""
        patch, volume = self.patch, checked_volume(segment)
        patch.voltage = range_variable(segment, "v")
        patch.capacitance = range_variable(segment, "cm")
        patch.node = segment.node_index()
        patch.area = segment.area()
        patch.per_mM = units.MOLECULES_PER_MM_UM3 * volume
        for crossing in patch.crossings:
            crossing.per_current = units.charges_per_ms(patch.area) / (crossing.valence or 1)
        geometry = self.spec.geometry_variables(volume, patch.area)
        for name, size in geometry.items():
            if size != self.geometry[name] and not self.space:
                self.engine.set(name, size)
        self.geometry = geometry

    def bind_ions(
        self,
        segment: Any,
        owned: Iterable[OwnedIon],
        also: Iterable[tuple[str, Array[float]]],
        at_start: bool,
    ) -> None:
        """Take the ions' currents, and show each owned ion's free count, or else the observable
        of its name, as its concentration. `also` gives further places that show one."""
        for name, crossing in zip(self.spec.ions, self.patch.crossings, strict=True):
            crossing.current = range_variable(segment, f"i{name}")
            crossing.slope = range_variable(segment, f"di{name}_dv_")
        names = [*self.spec.observables, *self.spec.ions]
        output = {name: index for index, name in enumerate(names)}
        probes = [Probe(concentration, output[name]) for name, concentration in also]
        reversals, lasting = [], []
        for ion in owned:
            probes.append(Probe(range_variable(segment, f"{ion.name}i"), output[ion.name]))
            if valence := h.ion_charge(f"{ion.name}_ion"):
                potential, outside = (
                    range_variable(segment, name) for name in (f"e{ion.name}", f"{ion.name}o")
                )
                follows = ion.starts_by_nernst if at_start else ion.follows_nernst
                reversals.append(Reversal(potential, outside, output[ion.name], valence, follows))
                lasting.append(ion.follows_nernst)
        self.patch.probes = self._refilled(self.patch.probes, Probe, probes)
        self.patch.reversals = self._refilled(self.patch.reversals, Reversal, reversals)
        self.write_concentrations()
        for reversal, follows in zip(self.patch.reversals, lasting, strict=True):
            reversal.follows = follows

    def set_gates(self, gates: list[Gate]) -> None:
        self.patch.gates = self._refilled(self.patch.gates, Gate, gates)

    def _refilled(self, array: Array[Item], kind: type[Item], items: list[Item]) -> Array[Item]:
        if len(items) != len(array):
            array = self._memory.zeros(kind, len(items))
        for index, item in enumerate(items):
            array[index] = item
        return array

    def take_stock(self) -> None:
        """Ions that came or went outside NEURON's step carry no current."""
        crossings = self.patch.crossings
        for index, crossing in enumerate(crossings, self.patch.first_free + len(crossings)):
            crossing.total = self.engine.port.outputs[index]

    def check_finite(self) -> None:
        if not math.isfinite(v := self.patch.voltage[0]):
            raise RuntimeError(f"v is {v} in {self._place}: a mechanism's current was no number")
        for name, crossing in zip(self.spec.ions, self.patch.crossings, strict=True):
            if len(crossing.current) and not math.isfinite(current := crossing.current[0]):
                raise RuntimeError(
                    f"i{name} is {current} in {self._place}. Does a mechanism take the logarithm "
                    f"of {name}i, or divide by it? That is 0 when no ion is free. Have it read "
                    f"e{name}, which stays finite, or use the GHK equation"
                )

    def write_concentrations(self) -> None:
        hook.command(self.patch, hook.WRITE, 0.0)

    def record(self, time: float) -> None:
        hook.command(self.patch, hook.RECORD, time)

    def forget_rows_from(self, time: float) -> None:
        table, recording = self._table(), self.patch.recording
        recording.used = int(np.searchsorted(table[:, 0], time)) * table.shape[1]
        recording.since = 0.0
        recording.lowest.numpy()[:], recording.highest.numpy()[:] = math.inf, -math.inf
        for crossing in self.patch.crossings:
            crossing.charge = 0.0

    def restore_recording(self, saved: bytes) -> None:
        copying.from_bytes(self.patch.recording, saved, self._memory)
        self.patch.recording.every = self.spec.every

    def rows(self) -> Table:
        """The recording: t, v, the currents of the charged ions, the observables, and any outputs
        beyond a plan's, such as voxels."""
        ions, observables = len(self.spec.ions), len(self.spec.model.observables)
        end = 2 + ions + len(self.engine.port.outputs)
        currents = [2 + i for i, valence in enumerate(self.spec.ions.values()) if valence]
        shown = range(2 + ions, 2 + ions + observables)
        others = range(2 + 3 * ions + len(self.spec.observables), end)
        return self._table()[:, [0, 1, *currents, *shown, *others]]

    def extremes(self) -> tuple[Table, Table]:
        """For each row, the lowest and highest of v and each observable since the row before."""
        table, count = self._table(), len(self.patch.recording.lowest)
        end = table.shape[1]
        return table[:, end - 2 * count : end - count].copy(), table[:, end - count :].copy()

    def _table(self) -> Table:
        recording = self.patch.recording
        width = 2 + len(self.spec.ions) + len(self.engine.port.outputs)
        return recording.values.numpy()[: recording.used].reshape(
            -1, width + 2 * len(recording.lowest)
        )


def checked_volume(segment: Any) -> float:
    if not (volume := volume_of(segment)) > 0:
        raise ValueError(f"{segment} has no volume to hold the rules")
    return volume


def _release(patch: Patch, _: Memory) -> None:
    """The second argument keeps the patch alive."""
    hook.command(patch, hook.RELEASE, 0.0)
