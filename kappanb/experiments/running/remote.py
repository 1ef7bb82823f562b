"""A simulation in a worker process, as its owner sees it."""

from __future__ import annotations

import contextlib
import math
import os
import time
import weakref
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb import arguments
from kappanb.engines import frames
from kappanb.engines.deterministic.equations import Equations
from kappanb.engines.engine import Log, Voxel
from kappanb.engines.overflow import Overflow, first_overflow
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import (
    VARIABLES,
    Description,
    as_description,
    check_runnable,
    check_size,
    has_membrane,
    recorded_variables,
)
from kappanb.experiments.description.own_inputs import outline
from kappanb.experiments.results import peaks, traces
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.running.pool import POOL, BorrowedWorkers, Worker, WorkerDied, WorkerPool
from kappanb.experiments.running.row_store import RowStore
from kappanb.experiments.running.session import RecordedRows

T = TypeVar("T")
D = TypeVar("D", bound=Description)

# Long runs come back in pieces, so that Ctrl-C keeps what is done and a worker holds little.
LONGEST_PIECE = 20_000  # rows
PIECE_TIME = 0.5  # s, where progress is shown
MOST_PEAKS = 800_000


class RemoteRun(Generic[D]):
    """`key` tells apart the runs of an ensemble, which share a seed."""

    def __init__(
        self,
        experiment: D,
        seed: int,
        engine: str,
        key: tuple[int, ...] = (),
        workers: WorkerPool | BorrowedWorkers = POOL,
        with_peaks: bool = False,
    ) -> None:
        check_runnable(experiment, engine)
        self.experiment = experiment
        self.seed = seed
        self.engine = engine
        self._interval = experiment.interval
        self.time = 0.0
        self.stopped = False
        self._told_of_overflow = False
        self.on_progress: Callable[[float], None] | None = None  # is told of so many more ms
        self._rows = RowStore()
        self._found_peaks: list[NDArray[np.float64]] = []
        self._changes: list[dict[str, float | str]] = []
        self._last_logs: dict[str, Log] = {}
        self._stream = np.random.SeedSequence(seed, spawn_key=key)
        self._sent = as_description(experiment, self._stream)
        self.worker = _borrow(workers, experiment)
        self.release = weakref.finalize(self, _give_back, self.worker, workers)
        self.release.atexit = False
        try:
            opened = self.worker.call("open", self._sent, engine, self._stream, with_peaks)
            self.layout: ColumnLayout = opened[0]
            self._voxels: list[Voxel] = opened[1]
            self._advance_to(0.0)
        except BaseException:
            self.release()
            raise

    @property
    def t(self) -> float:
        if self.stopped and (stopped_at := self._log().stopped_at) is not None:
            return stopped_at
        step = self.experiment.dt if has_membrane(self.experiment) else None
        return round(round(self.time / step) * step if step else self.time, 9)

    def advance(self, duration: float) -> None:
        end = self.time + arguments.not_negative("the time to advance", duration)
        check_size(end, self._interval, len(self.layout.columns))
        longest = LONGEST_PIECE * self._interval
        unit = self.experiment.dt if has_membrane(self.experiment) else self._interval
        piece = duration / 64 if self.on_progress else longest
        while self.time < end and not self.stopped:
            before, began = self.time, time.perf_counter()
            self._advance_to(min(end, before + min(math.ceil(piece / unit) * unit, longest)))
            if self.on_progress:
                self.on_progress(self.time - before)
                piece = (self.time - before) * min(PIECE_TIME / (time.perf_counter() - began), 16)

    def _advance_to(self, end: float) -> None:
        stretch: RecordedRows = self._ask("advance_to", end)
        self._rows.append(stretch.rows)
        self._found_peaks.append(stretch.peaks)
        if sum(map(len, self._found_peaks)) > MOST_PEAKS:
            self._found_peaks = [peaks.at_most(self.peaks(), MOST_PEAKS // 4)]
        self.time, self.stopped = end, stretch.stopped

    def overflow(self) -> Overflow | None:
        return first_overflow(self._logs().values()) if self.stopped else None

    def warn_of_overflow(self) -> None:
        """Once. A job tells of all its runs together, so `advance` leaves this to its caller."""
        if not self._told_of_overflow and (overflow := self.overflow()):
            self._told_of_overflow = True
            overflow.warn(self.engine, stacklevel=3)

    def set(self, name: str, value: float) -> None:
        group, field = parameters.locate(self.experiment, name)
        if not parameters.changes_within_a_run(self.experiment, name):
            raise ValueError(f"'{name}' cannot change within a run: use with_values and start anew")
        changed = parameters.with_values(self.experiment, {name: value})
        if group == VARIABLES:
            self._ask("set", field, float(value))
        else:
            sent = as_description(changed, self._stream)
            if outline(sent.inputs) != outline(self._sent.inputs):
                raise ValueError(
                    f"'{name}' cannot take this value within a run, as its input would have other "
                    "parts: use with_values and start anew"
                )
            self._ask("change", sent)
            self._sent = sent
        self.experiment = changed
        self._changes.append({"t": self.t, "name": name, "value": float(value)})

    @property
    def frame(self) -> pd.DataFrame:
        self.warn_of_overflow()
        layout = self.layout if self.experiment.cell else ColumnLayout.of(self.experiment)
        rows = self._rows.rows(copy=layout == self.layout)
        own = rows if layout == self.layout else rows[:, : len(layout.columns)].copy()
        frame = traces.trace(own, layout.columns, self._interval)
        attrs = frames.attributes(self._log()) | {"changes": list(self._changes)}
        attrs["units"] = layout.units(self.experiment, "molecules")
        if self._is_by_segment:
            each = {label: frames.attributes(log) for label, log in self._last_logs.items()}
            for kind in ("printed", "snapshots"):
                attrs[kind] = [{"segment": at} | item for at in each for item in each[at][kind]]
        if self.experiment.cell:
            attrs["volumes"] = dict(self.layout.volumes)
        frame.attrs.update(attrs)
        return frame

    @property
    def _is_by_segment(self) -> bool:
        return bool(self.experiment.cell or self.experiment.diffusion)

    @property
    def parts(self) -> pd.DataFrame | None:
        """The columns of each slice or voxel, which `frame` leaves out."""
        first = len(recorded_variables(self.experiment))
        if self.experiment.cell or first == len(self.layout.columns):
            return None
        rows, columns = self.rows()[:, first:].copy(), self.layout.columns[first:]
        parts = traces.trace(rows, columns, self._interval)
        parts.attrs["volumes"] = dict(self.layout.volumes)
        return parts

    @property
    def voxels(self) -> pd.DataFrame | None:
        if not self._voxels:
            return None
        rows = self.rows()
        return traces.voxel_table(rows, self._voxels, traces.times(len(rows), self._interval))

    def complexes(self) -> pd.DataFrame:
        return self._table(frames.complexes, self._ask("complexes"))

    def firings(self) -> pd.Series[float]:
        if self.engine == "spatialkappa":
            raise ValueError('not supported: firings by rule on engine="spatialkappa"')
        return frames.firings(self._log())

    def snapshots(self) -> pd.DataFrame:
        return self._table(frames.snapshots, self._logs())

    def printed(self) -> pd.DataFrame:
        return self._table(frames.printed, self._logs())

    def close(self) -> None:
        self._close(finished=False)

    def _close(self, finished: bool) -> None:
        try:
            if self.release.alive and self.worker.is_alive:
                self._last_logs = self.worker.call("close", finished)
        finally:
            self.release()

    def finish(self) -> None:
        with contextlib.closing(self):
            self.advance(max(self.experiment.duration - self.time, 0.0))
            self._close(finished=True)

    def equations(self) -> Equations:
        equations: Equations = self._ask("equations", as_description(self.experiment, self._stream))
        return equations

    def rows(self) -> NDArray[np.float64]:
        return self._rows.rows()

    def peaks(self) -> NDArray[np.float64]:
        self._found_peaks = [np.concatenate(self._found_peaks)]
        return self._found_peaks[0]

    def _table(self, make: Callable[[T], pd.DataFrame], found: Mapping[str, T]) -> pd.DataFrame:
        tables = {label: make(each) for label, each in found.items()}
        return frames.by_segment(tables) if self._is_by_segment else next(iter(tables.values()))

    def _logs(self) -> dict[str, Log]:
        if self.release.alive and self.worker.is_alive:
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
        if not self.release.alive:
            raise RuntimeError("this run is closed; start a new one")
        try:
            return self.worker.call("ask", method, *arguments)
        except WorkerDied:
            self.worker.close()  # if it was only its fork that died
            raise


def _borrow(workers: WorkerPool | BorrowedWorkers, experiment: Description) -> Worker:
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


def _give_back(worker: Worker, pool: WorkerPool | BorrowedWorkers) -> None:
    try:
        with contextlib.suppress(WorkerDied):
            worker.call("close")
    finally:
        pool.give_back(worker)
