"""Running the many runs of an ensemble or a sweep, on any executor."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np

from kappanb import arguments
from kappanb.experiments.description import parameters
from kappanb.experiments.description.fields import (
    Description,
    as_description,
    check_runnable,
    recorded_variables,
)
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.results.statistics import Values
from kappanb.experiments.running import twins
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.pool import POOL, BorrowedWorkers, WorkerDied, WorkerPool
from kappanb.experiments.running.progress import progress_bar
from kappanb.experiments.running.whole_runs import finished_run
from kappanb.language.diagnostics import KappaWarning

TWIN = -1  # in the place of a run's number
TRIES = 3
TASKS_PER_WORKER = 4


class Task(NamedTuple):
    point: int
    run: int

    @property
    def key(self) -> tuple[int, int]:
        """Of its random numbers. The twin gets run 0's spike times."""
        return self.point, max(self.run, 0)


Outcome = tuple[Values, ColumnLayout, str] | str


def compute(
    experiment: Description,
    seed: int,
    engine: str,
    task: Task,
    workers: WorkerPool | BorrowedWorkers | None = None,
) -> Outcome:
    """A run's rows, their layout and any overflow that stopped it; or why there is no twin."""
    chosen = "deterministic" if task.run == TWIN else engine
    try:
        run = finished_run(experiment, seed, chosen, task.key, workers or POOL)
    except twins.FAULTS as error:
        if task.run != TWIN or isinstance(error, WorkerDied):  # which is tried again first
            raise
        return "" if twins.has_stand_in(experiment, error) else twins.why_lost(error)
    overflow = run.overflow()
    return run.rows(), run.layout, overflow.cause if overflow else ""


class Job:
    """Results are folded in the order of their tasks, so nothing depends on the executor."""

    def __init__(
        self, data: EnsembleData, folder: Any = None, twin: bool = True, pool: WorkerPool = POOL
    ) -> None:
        self.data = data
        self.workers = BorrowedWorkers(pool)
        self._folder = folder
        self._with_twin = twin and twins.is_possible(data.experiment)
        self._lost_twins: dict[str, list[dict[str, float]]] = {}  # their points, by the reason
        self._overflows: dict[Task, str] = {}
        self._running: dict[futures.Future[Outcome], Task] = {}
        self._done: dict[Task, Outcome] = {}
        self._tries: Counter[Task] = Counter()
        self._own: futures.Executor | None = None

    @classmethod
    def of(
        cls,
        experiment: Description,
        values: Mapping[str, Iterable[float]],
        runs: int,
        seed: int | None,
        engine: str,
        folder: str | os.PathLike[str] | None,
        gatherer: Callable[..., EnsembleData] = EnsembleData,
    ) -> Job:
        check_runnable(experiment, engine)
        if engine == "deterministic" and not (values and runs == 1):
            hint = ". To sweep the twin alone, give runs=1" if values else ""
            raise ValueError(
                f"the runs of an ensemble are noisy; it has the twin beside them{hint}"
            )
        runs = arguments.at_least_one("runs", runs)
        listed = {name: _listed(experiment, name, each) for name, each in values.items()}
        data = gatherer(experiment, listed, runs, arguments.seed_or_new(seed), engine)
        if folder is None:
            return cls(data)
        from kappanb.experiments.results.folder import Folder  # pyarrow is slow to import

        kept = Folder(folder)
        data.seed = kept.claim(experiment, listed, engine, None if seed is None else data.seed)
        return cls(data, kept)

    def run(self, executor: Any, keep_runs: bool, progress: bool) -> EnsembleData:
        data = self.data
        with progress_bar(data.requested * len(data.points), progress) as bar:
            try:
                self.work(executor, keep_runs, bar.update)
            except KeyboardInterrupt:
                for task in sorted(self._done):
                    self._fold(task, keep_runs)
                message = f"interrupted: {data.finished} finished runs are kept"
                warnings.warn(message, KappaWarning, stacklevel=3)
                self._warn_of_overflows(stacklevel=4)
        for reason, points in self._lost_twins.items():
            twins.warn(reason, points)
        data.seal(keep_runs)
        return data

    def work(self, executor: Any, keep_runs: bool, on_run: Callable[[], object]) -> None:
        self._executor, window = self._choose(executor)
        to_submit, to_fold = itertools.tee(self._tasks())
        try:
            for task in itertools.islice(to_submit, window):
                self._begin(task)
            for task in to_fold:
                while task not in self._done:
                    self._collect()
                self._fold(task, keep_runs)
                if task.run != TWIN:
                    on_run()
                for later in itertools.islice(to_submit, 1):
                    self._begin(later)
        finally:
            self._stop()
        self._warn_of_overflows(stacklevel=5)

    def _warn_of_overflows(self, stacklevel: int) -> None:
        if not self._overflows:
            return
        runs = sum(task.run != TWIN for task in self._overflows)
        stopped = [f"{runs} of {self.data.finished} runs"] if runs else []
        if twins_stopped := len(self._overflows) - runs:
            stopped.append("the twin" if twins_stopped == 1 else f"{twins_stopped} twins")
        causes = "; ".join(dict.fromkeys(self._overflows.values()))
        message = f"{' and '.join(stopped)} stopped early: {causes}"
        if runs:
            message += "; after each stop, the statistics are those of the runs that are left"
        warnings.warn(message, KappaWarning, stacklevel=stacklevel)

    def _choose(self, executor: Any) -> tuple[futures.Executor, int]:
        """The executor, and how many tasks may be ahead of the next one to fold."""
        if executor is None:
            self._own = futures.ThreadPoolExecutor(usable_cores())
            return self._own, TASKS_PER_WORKER * usable_cores()
        if hasattr(executor, "get_executor"):  # a Dask client
            threads = sum(executor.nthreads().values())
            return executor.get_executor(pure=False), TASKS_PER_WORKER * max(threads, 16)
        if not hasattr(executor, "submit"):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask client: {executor!r}"
            )
        return executor, TASKS_PER_WORKER * getattr(executor, "_max_workers", 64)

    def _tasks(self) -> Iterator[Task]:
        runs = range(TWIN if self._with_twin else 0, self.data.requested)
        return (Task(point, run) for point in range(len(self.data.points)) for run in runs)

    def _begin(self, task: Task) -> None:
        experiment = self.data.experiments[task.point]
        saved = self._folder.read(*task, experiment) if self._folder and task.run != TWIN else None
        if saved is not None:
            self._done[task] = saved
            return
        data = self.data
        stream = np.random.SeedSequence(data.seed, spawn_key=task.key)
        given = (as_description(experiment, stream), data.seed, data.engine, task)
        in_this_process = isinstance(self._executor, futures.ThreadPoolExecutor)
        try:
            future = self._executor.submit(
                compute, *given, self.workers if in_this_process else None
            )
        except futures.BrokenExecutor:
            if self._executor is self._own:
                raise
            message = "a process of the executor was killed; the job goes on with local workers"
            warnings.warn(message, KappaWarning, stacklevel=2)
            self._executor, _ = self._choose(None)
            self._begin(task)
        else:
            self._running[future] = task

    def _collect(self) -> None:
        for future in futures.wait(self._running, return_when=futures.FIRST_COMPLETED).done:
            task = self._running.pop(future)
            try:
                self._accept(task, future.result())
            except (WorkerDied, futures.BrokenExecutor) as error:
                self._tries[task] += 1
                if self._tries[task] < TRIES:
                    self._begin(task)
                elif task.run == TWIN:
                    self._done[task] = twins.why_lost(error)
                else:
                    raise WorkerDied(f"run {task.run} failed {TRIES} times: {error}") from None

    def _accept(self, task: Task, outcome: Outcome) -> None:
        self._done[task] = outcome
        if self._folder and task.run != TWIN:
            self._folder.write(*task, *outcome, self.data.experiments[task.point])

    def _fold(self, task: Task, keep_runs: bool) -> None:
        outcome = self._done.pop(task)
        if isinstance(outcome, str):
            if outcome:  # else the mean stands in for it, as the experiment asks
                self._lost_twins.setdefault(outcome, []).append(self.data.points[task.point])
            return
        rows, layout, overflow = outcome
        if overflow:
            self._overflows[task] = overflow
        self.data.lay_out(task.point, layout)
        if task.run == TWIN:
            self.data.add_twin(task.point, rows)
        else:
            self.data.add(*task, rows, keep_runs)

    def _stop(self) -> None:
        """Keep what has finished, and stop the rest."""
        unfinished = [future for future in self._running if not future.cancel()]
        self.workers.dismiss()
        if self._own:
            self._own.shutdown()
        for future in unfinished:
            with contextlib.suppress(Exception):
                self._accept(self._running[future], future.result(timeout=0))


def _listed(experiment: Description, name: str, values: Iterable[float]) -> list[float]:
    parameters.locate(experiment, name)
    if name in (*recorded_variables(experiment), "t", "run", "trace"):
        raise ValueError(f"'{name}' cannot be swept: the results have a column of that name")
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise TypeError(f"the values of '{name}' must be a list of numbers, not {values!r}")
    listed = [arguments.finite(name, value) for value in values]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(f"the values of '{name}' must be one or more, all different: {listed}")
    return listed
