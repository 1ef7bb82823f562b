"""A simulation behind plain method calls, so that it can live in a worker process."""

from __future__ import annotations

import contextlib
import sys
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kappanb.coupling.ions import carriers
from kappanb.engines.deterministic.equations import Equations, equations
from kappanb.engines.engine import Complex, Engine, Log, Voxel, final_log, start_engine
from kappanb.engines.plan import Start
from kappanb.experiments.description.fields import Description
from kappanb.experiments.results import peaks
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.peaks import Values
from kappanb.experiments.running import held_arrays
from kappanb.experiments.running.drivers import Drivers
from kappanb.language.diagnostics import KappaError
from kappanb.language.model import program_of

if TYPE_CHECKING:
    from kappanb.experiments.running.forked import Forked
    from kappanb.experiments.running.in_neuron import InNeuron

Stream = np.random.SeedSequence


class RecordedRows(NamedTuple):
    rows: Values
    peaks: Values
    stopped: bool


class Session:
    """What a worker serves. A user's cell is built in a fork, so the worker stays as it was."""

    def __init__(self) -> None:
        self._local: _Simulation | None = None
        self._fork: Forked | None = None
        self._environment: dict[str, str] = {}

    hold = staticmethod(held_arrays.hold)

    def prepare_for_cell(self, environment: dict[str, str]) -> bool:
        """Whether it can build one. The owner may have set CXX since this worker started."""
        self._environment = environment
        return "neuron" not in sys.modules

    def open(
        self, experiment: Description, engine: str, stream: Stream, with_peaks: bool
    ) -> tuple[ColumnLayout, list[Voxel]]:
        if experiment.cell:
            from kappanb.experiments.running.forked import Forked

            _load_kernels(experiment, engine)
            self._fork = Forked(_Simulation(), self._environment)
        else:
            self._local = _Simulation()
        opened: tuple[ColumnLayout, list[Voxel]] = self.ask(
            "open", experiment, engine, stream, with_peaks
        )
        return opened

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of the open simulation."""
        if self._fork:
            return self._fork.call(method, *arguments)
        return getattr(self._local, method)(*arguments)

    def close(self, finished: bool = False) -> dict[str, Log]:
        try:
            return self.ask("close", finished) if self._fork or self._local else {}
        finally:
            if self._fork:
                self._fork.close()
            self._fork = self._local = None


def _load_kernels(experiment: Description, engine: str) -> None:
    """Before the fork, so that the runs that follow find them loaded and the rules compiled."""
    from kappanb.coupling.kernel import hook

    hook.hook.address, hook.command.address  # noqa: B018
    with contextlib.suppress(KappaError):  # the run itself tells, if it is so with its values
        start_engine(engine, _empty_start(experiment), Stream(0)).close()


def _empty_start(experiment: Description) -> Start:
    amounts = dict.fromkeys(experiment.initial, 0.0)
    ions, horizon = carriers(experiment.ions), experiment.duration
    driven = Drivers(experiment, Stream(0)).variables
    return Start.of(experiment.model, ions, amounts, True, horizon=horizon, driven=driven)


class _Alone:
    """Rules alone, with the methods of `InNeuron`."""

    def __init__(self, experiment: Description, engine: str, stream: Stream) -> None:
        from kappanb.engines.alone import RulesAlone

        given = experiment.model, experiment.interval, experiment.settle, engine, stream
        self._drivers = Drivers(experiment, stream)
        self._rules = RulesAlone(*given, experiment.duration, self._drivers.variables)
        self.engines = {"": self._rules.engine}
        self.layout = ColumnLayout.of(experiment)

    def advance_to(self, time: float) -> tuple[Values, Values]:
        pieces = []
        while (until := self._drivers.until) < time:
            pieces.append(self._rules.advance_to(until))
            self._drivers.extend(until)
            self._drive()
        return np.concatenate([*pieces, self._rules.advance_to(time)]), peaks.none()

    def change(self, experiment: Description) -> None:
        if self._drivers.change(experiment, self._rules.engine.port.time):
            self._drive()

    def set(self, name: str, value: float) -> None:
        self._rules.engine.set(name, value)

    def _drive(self) -> None:
        self._rules.engine.drive([signal for _, signal in self._drivers.variables])

    def close(self) -> None:
        self._rules.close()


class _Simulation:
    """What it tells of the chemistry is by the labels of the segments."""

    _running: _Alone | InNeuron

    def __init__(self) -> None:
        self._engines: dict[str, Engine] = {}

    def open(
        self, experiment: Description, engine: str, stream: Stream, with_peaks: bool
    ) -> tuple[ColumnLayout, list[Voxel]]:
        if experiment.cell:
            from kappanb.experiments.running.building import BuiltCell

            cell = BuiltCell(experiment, stream)  # It chooses the folder for NEURON's import.
            from kappanb.experiments.running.in_cell import InCell

            self._running = InCell(cell, experiment, engine, stream, with_peaks)
        elif experiment.diffusion:
            from kappanb.experiments.running.in_sliced_spine import InSlicedSpine

            self._running = InSlicedSpine(experiment, engine, stream, with_peaks)
        elif experiment.spine:
            from kappanb.experiments.running.in_spine import InSpine

            self._running = InSpine(experiment, engine, stream, with_peaks)
        else:
            self._running = _Alone(experiment, engine, stream)
        self._engines = self._running.engines
        voxels = next(iter(self._engines.values())).voxels
        layout = ColumnLayout.with_voxels(experiment, voxels) if voxels else self._running.layout
        return layout, voxels

    def advance_to(self, time: float) -> RecordedRows:
        rows, found = self._running.advance_to(time)
        return RecordedRows(rows, found, any(each.port.status for each in self._engines.values()))

    def set(self, name: str, value: float) -> None:
        self._running.set(name, value)

    def change(self, experiment: Description) -> None:
        self._running.change(experiment)

    def complexes(self) -> dict[str, list[Complex]]:
        return {label: engine.complexes() for label, engine in self._engines.items()}

    def equations(self, experiment: Description) -> Equations:
        if program_of(experiment.model).geometry:
            raise KappaError("the equations of a model with voxels are not listed")
        return equations(_empty_start(experiment).plan)

    def log(self) -> dict[str, Log]:
        return {label: engine.log() for label, engine in self._engines.items()}

    def close(self, finished: bool) -> dict[str, Log]:
        if not self._engines:
            return {}
        try:
            engines = self._engines.items()
            return {label: final_log(each) if finished else each.log() for label, each in engines}
        finally:
            self._running.close()
