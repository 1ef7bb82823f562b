"""An experiment running in this process's NEURON, which must hold nothing else."""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Mapping

import numpy as np

from kappanb.coupling.compartment import Compartment, Recipe
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.engines.engine import Engine
from kappanb.engines.kernel.port import RUNNING
from kappanb.experiments import peaks
from kappanb.experiments.cell import Controls, build_sections
from kappanb.experiments.columns import Layout
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.peaks import Values

LONGEST_WINDOW = 8000  # steps; it bounds the event queue and the hook's recording


class InNeuron(abc.ABC):
    """Steps a cell through the windows of its inputs."""

    layout: Layout
    _controls: Controls

    def __init__(self, experiment: Experiment, engine: str, with_peaks: bool) -> None:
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
            extremes=with_peaks and experiment.interval > 1.5 * experiment.dt,
            horizon=experiment.duration,
        )
        self._peak_finder = peaks.PeakFinder(experiment.interval)
        self._compartments: list[Compartment] = []
        self._step = 0
        h.dt, h.celsius = experiment.dt, experiment.celsius
        membrane().interrupts = False

    def _initialise(self) -> None:
        self._controls.drive(self._experiment, range(0))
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

    def advance_to(self, time: float) -> tuple[Values, Values]:
        """The rows recorded up to the step nearest to `time`, without their t, and their peaks."""
        last = round(time / self._experiment.dt)
        while self._step < last and self._is_running():
            for window in self._windows(min(last, self._step + LONGEST_WINDOW)):
                if self._is_running():
                    self._run(window)
        rows, *extremes = self._take()
        return rows, self._peak_finder.find(rows, *extremes) if extremes else peaks.none()

    @abc.abstractmethod
    def _take(self) -> Values:
        """The new rows; then, if extremes are kept, their lowest values and their highest."""

    def _take_from(self, compartment: Compartment) -> Values:
        rows = compartment.rows()[:, 1:]
        taken = np.repeat(rows[None], 3, axis=0) if self._recipe.extremes else rows[None]
        if self._recipe.extremes:
            experiment = self._experiment
            kept = [0, *range(len(experiment._membrane_columns), len(experiment._columns))]
            taken[1:, :, kept] = compartment.extremes()
        compartment.patch.recording.used = 0
        return taken

    def _is_running(self) -> bool:
        return all(each.engine.port.status == RUNNING for each in self._compartments)

    def _windows(self, last: int) -> list[range]:
        dt, first = self._experiment.dt, self._step
        edges = {first, last}
        for source in self._experiment.inputs.values():
            for time in source._switches(first * dt, last * dt):
                step = round(time / dt, 9)
                edges.update(e for e in (math.floor(step), math.ceil(step)) if first < e < last)
        return list(itertools.starmap(range, itertools.pairwise(sorted(edges))))

    def _run(self, window: range) -> None:
        self._controls.drive(self._experiment, window)
        self._set_gates()
        for number, compartment in enumerate(self._compartments):
            outside = self._outside(number)
            for name, crossing in zip(self._recipe.ions, compartment.patch.crossings, strict=True):
                crossing.supply = self._controls.supplies[name]
                crossing.outside = outside.get(name, math.nan)
        self._solver.psolve(h.t + (len(window) + 0.01) * h.dt)
        membrane().raise_fault()
        self._step = window.stop

    def _set_gates(self) -> None:
        for compartment, gates in zip(
            self._compartments, self._controls.bound_gates(), strict=True
        ):
            compartment.set_gates(gates)

    def _outside(self, compartment: int) -> Mapping[str, float]:
        return self._experiment.outside

    def change(self, experiment: Experiment) -> None:
        """Take on new inputs."""
        self._experiment = experiment

    @abc.abstractmethod
    def close(self) -> None: ...


class InSpine(InNeuron):
    """The hook's client for kappanb's own spine, in which no mechanism knows of ions."""

    def __init__(
        self, experiment: Experiment, engine: str, stream: np.random.SeedSequence, with_peaks: bool
    ) -> None:
        assert experiment.spine
        super().__init__(experiment, engine, with_peaks)
        self.layout = Layout.of(experiment)
        self._stream = stream
        self._sections = sections = build_sections(experiment.spine)
        heads = [(sections["head"](0.5), experiment.spine.area)]
        self._controls = Controls(experiment, stream, heads, lambda name, _: [sections[name](0.5)])
        membrane().add(self)
        try:
            self._initialise()
        except BaseException:
            self.close()
            raise

    def restart(self) -> None:
        self._compartments = [Compartment(self._recipe, self._sections["head"](0.5), self._stream)]

    def rebind(self) -> None:
        self._compartments[0].bind(self._sections["head"](0.5))
        self._set_gates()

    def active(self) -> list[Compartment]:
        return self._compartments

    def overwritten(self) -> None:
        """No mechanism here writes a concentration."""

    def _take(self) -> Values:
        return self._take_from(self._compartments[0])

    def close(self) -> None:
        membrane().remove(self)
        for compartment in self._compartments:
            compartment.engine.close()
        self._controls.clear()
        for section in self._sections.values():
            h.delete_section(sec=section)
