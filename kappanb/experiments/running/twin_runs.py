"""Many runs of the twin, batch after batch, on the warm workers or on any executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, Self, TypeAlias, TypeVar

from kappanb.experiments.description.fields import Description, check_runnable
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.statistics import Values
from kappanb.experiments.running import twins
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.jobs import TRIES
from kappanb.experiments.running.pool import POOL, BorrowedWorkers, WorkerDied
from kappanb.experiments.running.progress import progress_bar
from kappanb.experiments.running.whole_runs import finished_run
from kappanb.language.diagnostics import NoTwin

T = TypeVar("T")
# What is kept of a run. It is called where the run is, so that little travels back.
Reader: TypeAlias = Callable[[Description, ColumnLayout, Values], T]


def whole(_: Description, layout: ColumnLayout, rows: Values) -> tuple[ColumnLayout, Values]:
    return layout, rows


def check_twin(experiment: Description) -> None:
    if not twins.is_possible(experiment):
        raise NoTwin("a model with voxels that only SpatialKappa runs has no deterministic twin")
    check_runnable(experiment, "deterministic")


def _compute(
    experiment: Description, seed: int, read: Reader[T], workers: BorrowedWorkers | None
) -> T | ValueError:
    try:
        run = finished_run(experiment, seed, "deterministic", (), workers or POOL)
        return read(experiment, run.layout, run.rows())
    except ValueError as error:  # which may be a fault of these values alone
        return error


class TwinRuns:
    """All have one seed, so that random inputs are the same in each. Use it in a `with` block."""

    def __init__(self, executor: Any, seed: int, progress: bool, total: int = 0) -> None:
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask client: {executor!r}"
            )
        self._is_own = executor is None
        self._executor = executor or futures.ThreadPoolExecutor(usable_cores())
        self._workers = BorrowedWorkers(POOL)
        self._seed = seed
        self._pending: list[futures.Future[Any]] = []
        self.bar = progress_bar(total, progress)
        self.count = 0
        self.on_run: Callable[[], object] = lambda: None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for future in self._pending:
            future.cancel()
        self._workers.dismiss()
        if self._is_own:
            self._executor.shutdown()
        self.bar.close()

    def attempt(self, runs: Sequence[tuple[Description, Reader[T]]]) -> list[T | ValueError]:
        """A run that fails gives its error."""
        self._pending = [self._submit(*run) for run in runs]
        outcomes = []
        for place, run in enumerate(runs):
            for tries in range(1, TRIES + 1):
                try:
                    outcomes.append(self._pending[place].result())
                    break
                except WorkerDied:
                    if tries == TRIES:
                        raise
                    self._pending[place] = self._submit(*run)
            self.count += 1
            self.bar.update()
            self.on_run()
        return outcomes

    def run(self, runs: Sequence[tuple[Description, Reader[T]]]) -> list[T]:
        outcomes = []
        for outcome in self.attempt(runs):
            if isinstance(outcome, ValueError):
                raise outcome
            outcomes.append(outcome)
        return outcomes

    def _submit(self, experiment: Description, read: Reader[T]) -> futures.Future[Any]:
        is_here = isinstance(self._executor, futures.ThreadPoolExecutor)
        workers = self._workers if is_here else None
        return self._executor.submit(_compute, experiment, self._seed, read, workers)
