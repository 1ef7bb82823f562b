"""An experiment running in this process's NEURON, which must hold nothing else."""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Mapping

import numpy as np

from kappanb.coupling.compartment import Compartment, CompartmentSpec
from kappanb.coupling.ions import carriers, valences
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.coupling.playback import Level
from kappanb.engines.engine import Engine
from kappanb.engines.kernel.port import RUNNING
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.fields import (
    Description,
    membrane_variables,
    recorded_variables,
)
from kappanb.experiments.description.input_base import Input, switching_times
from kappanb.experiments.results import peaks
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.peaks import Values
from kappanb.experiments.running.drivers import Drivers
from kappanb.experiments.running.stimulator import NeuronStimulator

LONGEST_WINDOW = 8000  # steps; it bounds the event queue and the hook's recording


class InNeuron(abc.ABC):
    """Steps a cell through the windows of its inputs."""

    layout: ColumnLayout
    _stimulator: NeuronStimulator

    def __init__(
        self, experiment: Description, engine: str, stream: np.random.SeedSequence, with_peaks: bool
    ) -> None:
        self._experiment = experiment
        self._stream = stream
        self._drivers = Drivers(experiment, stream)
        self._spec = CompartmentSpec(
            experiment.model,
            valences(experiment.ions),
            experiment.initial,
            engine,
            every=experiment.interval,
            settle=experiment.settle,
            entry=experiment.entry,
            outside=experiment.outside,
            extremes=with_peaks and experiment.interval > 1.5 * experiment.dt,
            horizon=experiment.duration,
            carriers=carriers(experiment.ions),
            diffusion=experiment.diffusion,
            border=experiment.border or "sealed",
            driven=self._drivers.variables,
        )
        self._peak_finder = peaks.PeakFinder(experiment.interval)
        self._compartments: list[Compartment] = []
        self._step = 0
        h.dt, h.celsius = experiment.dt, experiment.celsius
        membrane().interrupts = False

    def _initialise(self) -> None:
        for steps, inputs in self._drivers.stretches(range(0)):
            self._stimulator.drive(inputs, steps, [])
        self._stimulator.player.clear()
        self._solver = h.ParallelContext()
        self._solver.set_maxstep(1e9)
        self._finitialize()
        membrane().raise_fault()

    def _finitialize(self) -> None:
        h.finitialize(self._experiment.v_init)

    @property
    def engines(self) -> dict[str, Engine]:
        """By the labels of their segments."""
        pairs = zip(self.layout.volumes, self._compartments, strict=True)
        return {label: compartment.engine for label, compartment in pairs}

    def set(self, name: str, value: float) -> None:
        for compartment in self._compartments:
            compartment.engine.set(name, value)

    def advance_to(self, time: float) -> tuple[Values, Values]:
        """The rows recorded up to the step nearest to `time`, without their t, and their peaks."""
        last = round(time / self._experiment.dt)
        while self._step < last and self._is_running():
            ahead = math.floor(min(self._drivers.until / self._experiment.dt, last))
            if ahead == self._step:
                self._drivers.extend(self._step * self._experiment.dt)
                self._drive_variables()
                continue
            steps = range(self._step, min(ahead, self._step + LONGEST_WINDOW))
            for stretch, inputs in self._drivers.stretches(steps):
                for window in self._windows(stretch, inputs):
                    if self._is_running():
                        self._run(window, inputs)
        rows, *extremes = self._take()
        return rows, self._peak_finder.find(rows, *extremes) if extremes else peaks.none()

    @abc.abstractmethod
    def _take(self) -> Values:
        """The new rows; then, if extremes are kept, their lowest values and their highest."""

    def _take_from(self, compartment: Compartment) -> Values:
        rows = compartment.rows()[:, 1:]
        taken = np.repeat(rows[None], 3, axis=0) if self._spec.extremes else rows[None]
        if self._spec.extremes:
            experiment = self._experiment
            kept = [
                0,
                *range(len(membrane_variables(experiment)), len(recorded_variables(experiment))),
            ]
            taken[1:, :, kept] = compartment.extremes()
        compartment.patch.recording.used = 0
        return taken

    def _is_running(self) -> bool:
        return all(each.engine.port.status == RUNNING for each in self._compartments)

    def _windows(self, steps: range, inputs: Mapping[str, Input]) -> list[range]:
        dt, first, last = self._experiment.dt, steps.start, steps.stop
        edges = {first, last}
        for name, source in inputs.items():
            for time in switching_times(
                source, first * dt, last * dt, Draws.of(self._stream, name)
            ):
                step = round(time / dt, 9)
                edges.update(e for e in (math.floor(step), math.ceil(step)) if first < e < last)
        return list(itertools.starmap(range, itertools.pairwise(sorted(edges))))

    def _run(self, window: range, inputs: Mapping[str, Input]) -> None:
        stimulator, player = self._stimulator, self._stimulator.player
        try:
            stimulator.drive(inputs, window, self._compartments)
            driven = {ion: stimulator.mean(each) for ion, each in self._drivers.outside.items()}
            self._play_outside(driven)
            for number, compartment in enumerate(self._compartments):
                outside = {**self._outside(number), **driven}
                for name, crossing in zip(
                    self._spec.ions, compartment.patch.crossings, strict=True
                ):
                    supply = stimulator.supplies[name] if number in stimulator.synaptic else 0.0
                    player.set(crossing, "supply", supply)
                    player.set(crossing, "outside", outside.get(name, math.nan))
            self._set_gates()
            self._solver.psolve(h.t + (len(window) + 0.01) * h.dt)
        finally:
            player.clear()
        membrane().raise_fault()
        self._step = window.stop

    def _set_gates(self) -> None:
        for compartment, gates in zip(
            self._compartments, self._stimulator.bound_gates(), strict=True
        ):
            compartment.set_gates(gates)
        self._stimulator.player.bind()

    def _play_outside(self, levels: Mapping[str, Level]) -> None:  # noqa: B027
        """For NEURON's own mechanisms, where the cell has any that know of ions."""

    def _outside(self, compartment: int) -> Mapping[str, float]:
        return self._experiment.outside

    def change(self, experiment: Description) -> None:
        """Take on new inputs."""
        self._experiment = experiment
        if self._drivers.change(experiment, self._step * experiment.dt):
            self._drive_variables()

    def _drive_variables(self) -> None:
        for compartment in self._compartments if self._drivers.variables else ():
            compartment.engine.drive([signal for _, signal in self._drivers.variables])

    @abc.abstractmethod
    def close(self) -> None: ...
