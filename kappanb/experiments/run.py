"""One trace of an experiment, advanced by hand."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb import arguments
from kappanb.engines import frames
from kappanb.engines.deterministic.equations import Equations
from kappanb.engines.engine import Log, Voxel
from kappanb.experiments import parameters, traces
from kappanb.experiments.columns import Layout
from kappanb.experiments.experiment import Experiment, check_size
from kappanb.experiments.session import Stretch
from kappanb.experiments.workers import POOL, Crew, Pool, Worker, WorkerDied

T = TypeVar("T")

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
        _with_peaks: bool = False,
    ) -> None:
        experiment._check_runnable(engine)
        self.experiment = experiment
        self.seed = seed
        self.engine = engine
        self._interval = experiment.interval
        self._time = 0.0
        self._stopped = False
        self._pieces: list[NDArray[np.float64]] = []
        self._found_peaks: list[NDArray[np.float64]] = []
        self._changes: list[dict[str, float | str]] = []
        self._last_logs: dict[str, Log] = {}
        self._worker = _borrow(_workers, experiment)
        self._release = weakref.finalize(self, _give_back, self._worker, _workers)
        self._release.atexit = False
        try:
            stream = np.random.SeedSequence(seed, spawn_key=_key)
            opened = self._worker.call("open", experiment, engine, stream, _with_peaks)
            self._layout: Layout = opened[0]
            self._voxels: list[Voxel] = opened[1]
            self._advance_to(0.0)
        except BaseException:
            self._release()
            raise

    @property
    def t(self) -> float:
        """The present, in ms."""
        if self._stopped and (stopped_at := self._log().stopped_at) is not None:
            return stopped_at
        step = self.experiment.dt if self.experiment._has_membrane else None
        return round(round(self._time / step) * step if step else self._time, 9)

    def advance(self, duration: float) -> None:
        """Go on for so many ms. In a cell, the total is rounded to a whole step."""
        end = self._time + arguments.not_negative("the time to advance", duration)
        check_size(end, self._interval, len(self._layout.columns) + len(self._voxels))
        while self._time < end and not self._stopped:
            self._advance_to(min(end, self._time + LONGEST_PIECE * self._interval))

    def _advance_to(self, time: float) -> None:
        stretch: Stretch = self._ask("advance_to", time)
        self._pieces.append(stretch.rows)
        self._found_peaks.append(stretch.peaks)
        self._time, self._stopped = time, stretch.stopped

    def set(self, name: str, value: float) -> None:
        """Change a %var, an input's parameter or an outer concentration, from now on."""
        group, field = parameters.locate(self.experiment, name)
        if not parameters.changes_within_a_run(self.experiment, name):
            raise ValueError(f"'{name}' cannot change within a run: use with_values and start anew")
        changed = self.experiment.with_values({name: value})
        if group == parameters.VARIABLES:
            self._ask("set", field, float(value))
        else:
            self._ask("change", changed)
        self.experiment = changed
        self._changes.append({"t": self.t, "name": name, "value": float(value)})

    @property
    def frame(self) -> pd.DataFrame:
        """The trace so far."""
        frame = traces.trace(self._rows().copy(), self._layout.columns, self._interval)
        attrs = frames.attributes(self._log()) | {"changes": list(self._changes)}
        attrs["units"] = self._layout.units(self.experiment, "molecules")
        if self.experiment.cell:
            each = {label: frames.attributes(log) for label, log in self._last_logs.items()}
            for kind in ("printed", "snapshots"):
                attrs[kind] = [{"segment": at} | item for at in each for item in each[at][kind]]
            attrs["volumes"] = dict(self._layout.volumes)
        frame.attrs.update(attrs)
        return frame

    @property
    def voxels(self) -> pd.DataFrame | None:
        """A spatial model's voxel observables so far; None for any other model."""
        if not self._voxels:
            return None
        rows = self._rows()
        return traces.voxel_table(rows, self._voxels, traces.times(len(rows), self._interval))

    def complexes(self) -> pd.DataFrame:
        """The complexes present now: their Kappa text, size and count; in a Cell, by segment."""
        return self._table(frames.complexes, self._ask("complexes"))

    def firings(self) -> pd.Series[float]:
        """How often each rule has fired, in all segments together."""
        if self.engine == "spatialkappa":
            raise ValueError('not supported: firings by rule on engine="spatialkappa"')
        return frames.firings(self._log())

    def snapshots(self) -> pd.DataFrame:
        """What $SNAPSHOT has taken."""
        return self._table(frames.snapshots, self._logs())

    def printed(self) -> pd.DataFrame:
        """What $PRINT has said."""
        return self._table(frames.printed, self._logs())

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
                self._last_logs = self._worker.call("close", finished)
        finally:
            self._release()

    def _finish(self) -> None:
        with self:
            self.advance(max(self.experiment.duration - self._time, 0.0))
            self._close(finished=True)

    def _equations(self) -> Equations:
        equations: Equations = self._ask("equations", self.experiment)
        return equations

    def _rows(self) -> NDArray[np.float64]:
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0]

    def _peaks(self) -> NDArray[np.float64]:
        self._found_peaks = [np.concatenate(self._found_peaks)]
        return self._found_peaks[0]

    def _table(self, make: Callable[[T], pd.DataFrame], found: Mapping[str, T]) -> pd.DataFrame:
        tables = {label: make(each) for label, each in found.items()}
        return frames.by_segment(tables) if self.experiment.cell else next(iter(tables.values()))

    def _logs(self) -> dict[str, Log]:
        if self._release.alive and self._worker.is_alive:
            self._last_logs = self._ask("log")
        return self._last_logs or {"": Log({}, [], [], None)}

    def _log(self) -> Log:
        """Of all the segments together."""
        first, *others = logs = list(self._logs().values())
        if not others:
            return first
        firings: dict[str, float] = defaultdict(int)
        for log in logs:
            for rule, times in log.firings.items():
                firings[rule] += times
        stops = [log.stopped_at for log in logs if log.stopped_at is not None]
        return Log(dict(firings), [], [], min(stops, default=None))

    def _ask(self, method: str, *arguments: Any) -> Any:
        if not self._release.alive:
            raise RuntimeError("this run is closed; start a new one")
        try:
            return self._worker.call("ask", method, *arguments)
        except WorkerDied:
            self._worker.close()  # if it was only its fork that died
            raise


def _borrow(workers: Pool | Crew, experiment: Experiment) -> Worker:
    """A user's cell needs a worker whose NEURON has never been used. Another makes way for one."""
    while True:
        worker, is_fit = workers.borrow(), False
        try:
            is_fit = not experiment.cell or worker.call("prepare_for_cell", dict(os.environ))
        finally:
            if not is_fit:
                worker.close()
                workers.give_back(worker)
        if is_fit:
            return worker


def _give_back(worker: Worker, pool: Pool | Crew) -> None:
    try:
        with contextlib.suppress(WorkerDied):
            worker.call("close")
    finally:
        pool.give_back(worker)
