"""One trace of an experiment, advanced by hand."""

from __future__ import annotations

import contextlib
import weakref

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb import arguments
from kappanb.engines import frames
from kappanb.engines.deterministic.equations import Equations
from kappanb.engines.engine import Log, Voxel, check_engine
from kappanb.experiments import parameters, traces
from kappanb.experiments.experiment import Experiment, check_size
from kappanb.experiments.session import Stretch
from kappanb.experiments.workers import POOL, Crew, Pool, Worker, WorkerDied

# Long runs come back in pieces, so that Ctrl-C keeps what is done and a worker holds little.
LONGEST_PIECE = 20_000  # rows


class Run:
    """A simulation in a worker process. `Experiment.start` makes one."""

    def __init__(
        self,
        experiment: Experiment,
        seed: int,
        engine: str,
        _key: tuple[int, ...] = (),
        _workers: Pool | Crew = POOL,
    ) -> None:
        check_engine(engine, experiment.model)
        self.experiment = experiment
        self.seed = seed
        self.engine = engine
        self._interval = experiment.interval
        self._time = 0.0
        self._stopped = False
        self._pieces: list[NDArray[np.float64]] = []
        self._changes: list[dict[str, float | str]] = []
        self._last_log = Log({}, [], [], None)
        self._worker = _workers.borrow()
        self._release = weakref.finalize(self, _give_back, self._worker, _workers)
        self._release.atexit = False
        try:
            stream = np.random.SeedSequence(seed, spawn_key=_key)
            self._voxels: list[Voxel] = self._worker.call("open", experiment, engine, stream)
            self._advance_to(0.0)
        except BaseException:
            self._release()
            raise

    @property
    def t(self) -> float:
        """The present, in ms."""
        if self._stopped and (stopped_at := self._log().stopped_at) is not None:
            return stopped_at
        step = self.experiment.dt if self.experiment.spine else None
        return round(round(self._time / step) * step if step else self._time, 9)

    def advance(self, duration: float) -> None:
        """Go on for so many ms. In a cell, the total is rounded to a whole step."""
        end = self._time + arguments.not_negative("the time to advance", duration)
        check_size(end, self._interval, len(self.experiment._columns) + len(self._voxels))
        while self._time < end and not self._stopped:
            self._advance_to(min(end, self._time + LONGEST_PIECE * self._interval))

    def _advance_to(self, time: float) -> None:
        stretch: Stretch = self._open_worker().call("advance_to", time)
        self._pieces.append(stretch.rows)
        self._time, self._stopped = time, stretch.stopped

    def set(self, name: str, value: float) -> None:
        """Change a %var, an input's parameter or an outer concentration, from now on."""
        group, field = parameters.locate(self.experiment, name)
        if not parameters.changes_within_a_run(self.experiment, name):
            raise ValueError(f"'{name}' cannot change within a run: use with_values and start anew")
        changed = self.experiment.with_values({name: value})
        if group == parameters.VARIABLES:
            self._open_worker().call("set", field, float(value))
        else:
            self._open_worker().call("change", changed)
        self.experiment = changed
        self._changes.append({"t": self.t, "name": name, "value": float(value)})

    @property
    def frame(self) -> pd.DataFrame:
        """The trace so far."""
        frame = traces.trace(self._rows().copy(), self.experiment._columns, self._interval)
        frame.attrs = frames.attributes(self._log()) | {"changes": list(self._changes)}
        frame.attrs["units"] = traces.units_of(self.experiment, "molecules")
        return frame

    @property
    def voxels(self) -> pd.DataFrame | None:
        """A spatial model's voxel observables so far; None for any other model."""
        if not self._voxels:
            return None
        rows = self._rows()
        return traces.voxel_table(rows, self._voxels, traces.times(len(rows), self._interval))

    def complexes(self) -> pd.DataFrame:
        """The complexes present now: their Kappa text, size and count."""
        return frames.complexes(self._open_worker().call("complexes"))

    def firings(self) -> pd.Series[float]:
        """How often each rule has fired."""
        if self.engine == "spatialkappa":
            raise ValueError('not supported: firings by rule on engine="spatialkappa"')
        return frames.firings(self._log())

    def snapshots(self) -> pd.DataFrame:
        """What $SNAPSHOT has taken."""
        return frames.snapshots(self._log())

    def printed(self) -> pd.DataFrame:
        """What $PRINT has said."""
        return frames.printed(self._log())

    def close(self) -> None:
        """Give the worker back. The trace stays."""
        self._close(finished=False)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _close(self, finished: bool) -> None:
        try:
            if self._release.alive and self._worker.is_alive:
                self._last_log = self._worker.call("close", finished)
        finally:
            self._release()

    def _finish(self) -> None:
        with self:
            self.advance(max(self.experiment.duration - self._time, 0.0))
            self._close(finished=True)

    def _equations(self) -> Equations:
        equations: Equations = self._open_worker().call("equations", self.experiment)
        return equations

    def _rows(self) -> NDArray[np.float64]:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]

    def _log(self) -> Log:
        if self._release.alive and self._worker.is_alive:
            self._last_log = self._worker.call("log")
        return self._last_log

    def _open_worker(self) -> Worker:
        if not self._release.alive:
            raise RuntimeError("this run is closed; start a new one")
        return self._worker


def _give_back(worker: Worker, pool: Pool | Crew) -> None:
    try:
        with contextlib.suppress(WorkerDied):
            worker.call("close")
    finally:
        pool.give_back(worker)
