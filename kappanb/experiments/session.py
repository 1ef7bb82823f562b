"""A simulation behind plain method calls, so that it can live in a worker process."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.deterministic.equations import Equations, equations
from kappanb.engines.engine import Complex, Log, Voxel, final_log
from kappanb.engines.plan import Start
from kappanb.experiments.experiment import Experiment

if TYPE_CHECKING:
    from kappanb.engines.alone import RulesAlone
    from kappanb.experiments.in_neuron import InNeuron


class Stretch(NamedTuple):
    rows: NDArray[np.float64]
    stopped: bool


class Session:
    _simulation: RulesAlone | InNeuron

    def open(
        self, experiment: Experiment, engine: str, stream: np.random.SeedSequence
    ) -> list[Voxel]:
        if experiment.spine:
            from kappanb.experiments.in_neuron import InNeuron

            self._simulation = InNeuron(experiment, engine, stream)
        else:
            from kappanb.engines.alone import RulesAlone

            model, every = experiment.model, experiment.interval
            self._simulation = RulesAlone(model, every, experiment.settle, engine, stream)
        return self._simulation.engine.voxels

    def advance_to(self, time: float) -> Stretch:
        rows = self._simulation.advance_to(time)
        return Stretch(rows, bool(self._simulation.engine.port.status))

    def set(self, name: str, value: float) -> None:
        self._simulation.engine.set(name, value)

    def change(self, experiment: Experiment) -> None:
        self._simulation.change(experiment)  # type: ignore[union-attr]

    def complexes(self) -> list[Complex]:
        return self._simulation.engine.complexes()

    def equations(self, experiment: Experiment) -> Equations:
        amounts = dict.fromkeys(experiment.initial, 0.0)
        return equations(Start.of(experiment.model, tuple(experiment.ions), amounts, True).plan)

    def log(self) -> Log:
        return self._simulation.engine.log()

    def close(self, finished: bool = False) -> Log | None:
        simulation = self.__dict__.pop("_simulation", None)
        if simulation is None:
            return None
        try:
            return final_log(simulation.engine) if finished else simulation.engine.log()
        finally:
            simulation.close()
