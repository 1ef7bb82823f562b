"""A noisy run and its twin that go on in the background, and can be steered from any thread."""

from __future__ import annotations

import contextlib
import enum
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import pandas as pd

from kappanb.experiments.description import advice
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result, result_of
from kappanb.experiments.results.paired import TRACES
from kappanb.experiments.running import twins
from kappanb.experiments.running.pool import BorrowedWorkers, WorkerDied, WorkerPool
from kappanb.experiments.running.remote import RemoteRun
from kappanb.experiments.running.whole_runs import mean_of_runs, paired

FRAME_TIME = 0.2  # s between updates
PIECE_TIME = 0.1  # s between looks at the orders
PIECE_GROWTH = 6.0  # at most, from one piece to the next
STEP_SHARE = 0.01  # of the duration, for one `step`
# Seconds that a stale run may take to yield before its workers are killed. Starting may
# include the one compilation, which would only have to begin again.
PATIENCE_ADVANCING, PATIENCE_STARTING = 1.0, 45.0


class State(enum.Enum):
    STARTING = "starting"
    RUNNING = "running"
    AVERAGING = "averaging"  # runs, whose mean stands in for the twin; it is only reported
    PAUSED = "paused"
    STOPPED = "stopped"
    FINISHED = "finished"
    FAILED = "failed"


class Progress(NamedTuple):
    state: State
    t: float = 0.0
    result: Result | None = None
    problem: str = ""  # why it failed, or why there is no twin
    warnings: tuple[str, ...] = ()
    error: Exception | None = None  # of which it failed


class Live:
    """One thread owns the runs, and does what it is told between short stretches of them."""

    def __init__(self, report: Callable[[Progress], None], pool: WorkerPool) -> None:
        self.state = State.STOPPED
        self.is_resting = False
        self._report = report
        self._pool = pool
        self._orders: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._busy = 0  # orders that are not yet carried out, and a stretch under way
        self._changed = threading.Condition()
        self._wanted = self._current = 0  # numbers of launches
        self._workers = BorrowedWorkers(pool)
        self._runs: dict[str, RemoteRun[Experiment]] = {}
        self._helper = ThreadPoolExecutor(2)
        self._stride = 1.0  # samples in the next piece
        self._problem = ""
        self._pause_at = math.inf
        self._warnings: dict[str, None] = {}
        self._needs_mean = False
        self._mean: pd.DataFrame | None = None
        threading.Thread(target=self._serve, daemon=True).start()

    def launch(
        self, experiment: Experiment, seed: int, engine: str, pause_at: float = math.inf
    ) -> None:
        """Start anew. A launch that a later one overtakes is dropped."""
        self.is_resting = False
        number = self._abandon(
            PATIENCE_STARTING if self.state is State.STARTING else PATIENCE_ADVANCING
        )
        self._order(lambda: self._launch(number, experiment, seed, engine, pause_at))

    def pause(self) -> None:
        self._order(lambda: self._switch(State.RUNNING, State.PAUSED))

    def resume(self, pause_at: float = math.inf) -> None:
        def go_on() -> None:
            self._pause_at = pause_at
            self._switch(State.PAUSED, State.RUNNING)

        self._order(go_on)

    def step(self) -> None:
        self.pause()
        self._order(self._step)

    def stop(self) -> None:
        self._abandon(PATIENCE_ADVANCING)
        self._order(self._stop)

    def set(self, name: str, value: float) -> None:
        def change() -> None:
            self._with_each(lambda trace: self._runs[trace].set(name, value), list(self._runs))
            self._tell(self.state)

        self._order(change)

    def ask(
        self, question: Callable[[RemoteRun[Experiment]], Any], answer: Callable[[Any], None]
    ) -> None:
        """Call `answer` with what `question` makes of the run, or with the error it raises."""

        def inquire() -> None:
            if self._runs and self._current == self._wanted:
                try:
                    found = question(self._runs.get("noisy") or self._runs["deterministic"])
                except (ValueError, RuntimeError) as error:
                    found = error
                answer(found)

        self._order(inquire)

    def rest(self) -> None:
        """End the workers, if the run is over. The next launch starts new ones."""

        def release() -> None:
            if self.state not in (State.RUNNING, State.PAUSED):
                self._release()
                self._pool.drain()
                self.is_resting = True

        self._order(release)

    def wait(self, timeout: float | None) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: not self._busy and self.state is not State.RUNNING, timeout
            )

    def close(self) -> None:
        self._wanted += 1
        self._report = lambda progress: None
        self._workers.dismiss()
        self._order(self._stop)
        self._orders.put(None)

    def _order(self, order: Callable[[], None]) -> None:
        with self._changed:
            self._busy += 1
        self._orders.put(order)

    def _abandon(self, patience: float) -> int:
        workers = self._workers
        self._wanted += 1
        if self.state in (State.STARTING, State.RUNNING) or self._busy:

            def force() -> None:
                if self._workers is workers and self._current != self._wanted:
                    workers.dismiss()

            timer = threading.Timer(patience, force)
            timer.daemon = True
            timer.start()
        return self._wanted

    def _serve(self) -> None:
        while True:
            is_order = self.state is not State.RUNNING or not self._orders.empty()
            if (order := self._orders.get() if is_order else self._stream) is None:
                break
            with self._changed:  # or `wait` would see a run's end before it has been reported
                self._busy += not is_order
            try:
                order()
            except Exception as error:
                self._release()
                self.state = State.FAILED
                if self._current == self._wanted:
                    problem = str(error) or repr(error)
                    self._report(Progress(State.FAILED, problem=problem, error=error))
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()
        self._helper.shutdown()

    def _launch(
        self, number: int, experiment: Experiment, seed: int, engine: str, pause_at: float
    ) -> None:
        if number != self._wanted:
            return
        self._release()
        self._warnings = dict.fromkeys(advice.doubts(experiment))
        self._workers = BorrowedWorkers(self._pool, self._warnings.setdefault)
        self._current, self.state = number, State.STARTING
        self._start, self.is_resting = (experiment, seed, engine), False
        self._report(Progress(State.STARTING))
        self._stride, self._problem, self._pause_at = 1.0, "", pause_at
        self._needs_mean, self._mean = False, None
        engines = {"noisy": engine, "deterministic": "deterministic"}
        if engine == "deterministic":
            del engines["noisy"]
        elif not twins.is_possible(experiment):
            del engines["deterministic"]
            self._problem = "these voxels have no deterministic twin"

        def start(name: str) -> None:
            self._runs[name] = RemoteRun(experiment, seed, engines[name], (), self._workers, True)

        self._with_each(start, list(engines))
        self.state = State.RUNNING
        if not pause_at:
            self._tell(State.PAUSED)

    def _with_each(self, action: Callable[[str], None], names: list[str]) -> None:
        """Side by side. The noisy run goes on without a twin that fails."""
        names = sorted(names, key=TRACES.index)
        outcomes = {name: self._helper.submit(action, name) for name in names}
        errors = {name: outcome.exception() for name, outcome in outcomes.items()}
        for name, error in errors.items():
            if name != names[0] and isinstance(error, twins.FAULTS):
                self._needs_mean = twins.has_stand_in(self._start[0], error)
                self._problem = "" if self._needs_mean else twins.why_lost(error, briefly=True)
                if twin := self._runs.pop(name, None):
                    twin.release()
            elif error:
                raise error

    def _stream(self) -> None:
        """Go on for one frame. Any change may alter the pace, so pieces grow from one sample."""
        began = now = time.perf_counter()
        is_over = False
        while not is_over and now < began + FRAME_TIME and self._orders.empty():
            is_over = self._advance(self._stride, self._pause_at)
            if not is_over and self._now() >= self._pause_at:
                self._tell(State.PAUSED)
                return
            before, now = now, time.perf_counter()
            self._stride = max(self._stride * min(PIECE_TIME / (now - before), PIECE_GROWTH), 1.0)
        self._tell(State.FINISHED if is_over else State.RUNNING)

    def _step(self) -> None:
        if self.state is State.PAUSED:
            experiment = self._start[0]
            is_over = self._advance(STEP_SHARE * experiment.duration / experiment.interval)
            self._tell(State.FINISHED if is_over else State.PAUSED)

    def _now(self) -> float:
        return max(run.time for run in self._runs.values()) * (1 + 1e-12)

    def _advance(self, samples: float, limit: float = math.inf) -> bool:
        """Whether that ends the run."""
        experiment, runs = self._start[0], self._runs
        now = max(run.time for run in runs.values())
        end = min(now + max(round(samples), 1) * experiment.interval, experiment.duration, limit)
        self._with_each(
            lambda name: runs[name].advance(max(end - runs[name].time, 0.0)), list(runs)
        )
        return end > experiment.duration * (1 - 1e-12) or all(r.stopped for r in runs.values())

    def _switch(self, old: State, new: State) -> None:
        if self.state is old:
            self._tell(new)

    def _stop(self) -> None:
        self.state, self._current = State.STOPPED, self._wanted
        self._report(Progress(State.STOPPED, problem=self._problem))

    def _tell(self, state: State) -> None:
        if state is State.FINISHED and self._needs_mean and self._current == self._wanted:
            self.state, self._needs_mean = State.RUNNING, False
            self._send(State.AVERAGING)
            changes = self._runs["noisy"].frame.attrs["changes"]
            self._mean = mean_of_runs(*self._start, self._workers, changes)
        self.state = state
        self._send(state)

    def _send(self, state: State) -> None:
        if self._current == self._wanted:
            result = result_of(paired(*self._start, self._runs, self._mean))
            now = max(run.t for run in self._runs.values())
            self._report(Progress(state, now, result, self._problem, tuple(self._warnings)))

    def _release(self) -> None:
        runs, self._runs = self._runs, {}
        for run in runs.values():
            with contextlib.suppress(WorkerDied):
                run.release()
