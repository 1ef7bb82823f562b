"""An experiment running in this process's NEURON, which must hold nothing else."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from kappanb.coupling.compartment import Compartment, Recipe
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.engines.kernel.port import RUNNING
from kappanb.experiments.cell import Controls
from kappanb.experiments.experiment import Experiment

LONGEST_WINDOW = 8000  # steps; it bounds the event queue and the hook's recording


class InNeuron:
    def __init__(self, experiment: Experiment, engine: str, stream: np.random.SeedSequence) -> None:
        self._experiment = experiment
        self._recipe = Recipe(
            experiment.model,
            experiment.ions,
            experiment.initial,
            engine,
            every=experiment.interval,
            settle=experiment.settle,
            entry=experiment.entry,
            outside=experiment.outside,
        )
        self._stream = stream
        self._compartments: list[Compartment] = []
        self._step = 0
        h.dt, h.celsius = experiment.dt, experiment.celsius
        self._controls = Controls(experiment, stream)
        self._controls.drive(experiment, range(0))
        self._solver = h.ParallelContext()
        self._solver.set_maxstep(1e9)
        membrane().interrupts = False
        membrane().add(self)
        try:
            h.finitialize(experiment.v_init)
            membrane().raise_fault()
        except BaseException:
            self.close()
            raise
        self.engine = self._compartments[0].engine

    def restart(self) -> None:
        head = self._controls.sections["head"](0.5)
        self._compartments = [Compartment(self._recipe, head, self._stream)]

    def rebind(self) -> None:
        self._compartments[0].bind(self._controls.sections["head"](0.5))
        self._compartments[0].set_gates(self._controls.bound_gates())

    def active(self) -> list[Compartment]:
        return self._compartments

    def overwritten(self) -> None:
        """No mechanism here writes a concentration."""

    def advance_to(self, time: float) -> NDArray[np.float64]:
        """The rows recorded up to the step nearest to `time`, without their t."""
        [compartment], dt = self._compartments, self._experiment.dt
        last = round(time / dt)
        while self._step < last and self.engine.port.status == RUNNING:
            for window in self._windows(min(last, self._step + LONGEST_WINDOW)):
                if self.engine.port.status == RUNNING:
                    self._run(compartment, window)
        rows = compartment.rows()[:, 1:]
        compartment.patch.recording.used = 0
        return rows

    def _windows(self, last: int) -> list[range]:
        dt, first = self._experiment.dt, self._step
        edges = {first, last}
        for source in self._experiment.inputs.values():
            for time in source._switches(first * dt, last * dt):
                step = round(time / dt, 9)
                edges.update(e for e in (math.floor(step), math.ceil(step)) if first < e < last)
        return list(itertools.starmap(range, itertools.pairwise(sorted(edges))))

    def _run(self, compartment: Compartment, window: range) -> None:
        self._controls.drive(self._experiment, window)
        compartment.set_gates(self._controls.bound_gates())
        supplies = self._controls.supplies.values()
        for crossing, supply in zip(compartment.patch.crossings, supplies, strict=True):
            crossing.supply = supply
        self._solver.psolve(h.t + (len(window) + 0.01) * h.dt)
        membrane().raise_fault()
        self._step = window.stop

    def change(self, experiment: Experiment) -> None:
        """Take on new inputs."""
        self._experiment = experiment
        for name, crossing in zip(
            experiment.ions, self._compartments[0].patch.crossings, strict=True
        ):
            crossing.outside = experiment.outside.get(name, math.nan)

    def close(self) -> None:
        membrane().remove(self)
        for compartment in self._compartments:
            compartment.engine.close()
        self._controls.clear()
