"""Runs from start to end, and a noisy one paired with its twin."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

from kappanb.experiments.description.fields import Description, check_runnable, sample_count
from kappanb.experiments.results import traces
from kappanb.experiments.results.columns import check_same_cell
from kappanb.experiments.results.paired import MEAN, TRACES, PairedTraces
from kappanb.experiments.results.statistics import Statistics, padded
from kappanb.experiments.running import twins
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.pool import POOL, BorrowedWorkers, WorkerPool
from kappanb.experiments.running.progress import TimeBar
from kappanb.experiments.running.remote import RemoteRun


def finished_run(
    experiment: Description,
    seed: int,
    engine: str,
    key: tuple[int, ...] = (),
    workers: WorkerPool | BorrowedWorkers = POOL,
    changes: Sequence[Mapping[str, Any]] = (),
    with_peaks: bool = False,
    bar: TimeBar | None = None,
) -> RemoteRun[Any]:
    with contextlib.closing(RemoteRun(experiment, seed, engine, key, workers, with_peaks)) as run:
        run.on_progress = bar.update if bar else None
        for change in changes:
            run.advance(max(change["t"] - run.time, 0.0))
            run.set(change["name"], change["value"])
        run.finish()
    return run


def run_with_twin(
    experiment: Description,
    seed: int,
    engine: str,
    twin: bool,
    changes: Sequence[Mapping[str, Any]] = (),
    progress: bool = False,
) -> PairedTraces:
    """Side by side, where there is a core for each."""
    workers, is_paired = BorrowedWorkers(POOL), twin and engine != "deterministic"
    is_paired = is_paired and twins.is_possible(experiment)
    bar = TimeBar(experiment.duration * (2 if is_paired else 1))
    shown = bar if progress else None

    def finished(engine: str) -> RemoteRun[Any]:
        return finished_run(experiment, seed, engine, (), workers, changes, True, shown)

    def companion() -> RemoteRun[Any] | pd.DataFrame:
        try:
            return finished("deterministic")
        except twins.FAULTS as error:
            if not twins.has_stand_in(experiment, error):
                raise
        bar.total = experiment.duration * (1 + (experiment.mean_of or 0))
        return mean_of_runs(experiment, seed, engine, workers, changes, shown)

    check_runnable(experiment, engine)
    mean = None
    with contextlib.closing(bar), ThreadPoolExecutor(1) as beside:
        try:
            early = beside.submit(companion) if is_paired and usable_cores() > 1 else None
            runs = {engine if engine == "deterministic" else "noisy": finished(engine)}
            try:
                other = early.result() if early else companion() if is_paired else None
            except twins.FAULTS as error:
                twins.warn(twins.why_lost(error))
            else:
                if isinstance(other, RemoteRun):
                    runs["deterministic"] = other
                else:
                    mean = other
        finally:
            workers.dismiss()  # a twin whose noisy run has failed, or was interrupted
    return paired(experiment, seed, engine, runs, mean)


def mean_of_runs(
    experiment: Description,
    seed: int,
    engine: str,
    workers: WorkerPool | BorrowedWorkers = POOL,
    changes: Sequence[Mapping[str, Any]] = (),
    bar: TimeBar | None = None,
) -> pd.DataFrame:
    """What stands in for the twin: the mean of `experiment.ensemble(experiment.mean_of, seed)`."""

    def finished(number: int) -> RemoteRun[Any]:
        return finished_run(experiment, seed, engine, (0, number), workers, changes, bar=bar)

    statistics, threads = Statistics(), ThreadPoolExecutor(usable_cores())
    try:
        for run in threads.map(finished, range(experiment.mean_of or 1)):
            columns = run.layout.columns
            statistics.add(padded(run.rows(), sample_count(experiment), len(columns)), sketch=False)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    mean = traces.trace(statistics.mean(), columns, experiment.interval)
    mean.attrs = {"runs": statistics.runs, "units": run.layout.units(experiment, "molecules")}
    return mean


def paired(
    experiment: Description,
    seed: int,
    engine: str,
    runs: Mapping[str, RemoteRun[Any]],
    mean: pd.DataFrame | None = None,
) -> PairedTraces:
    """A result on one index: a trace that a $STOP ended first goes on as NaN."""
    noisy, deterministic = (runs[name].frame if name in runs else None for name in TRACES)
    if noisy is not None and deterministic is not None:
        check_same_cell(runs["noisy"].layout, runs["deterministic"].layout)
        if len(noisy) != len(deterministic):
            index = max(noisy.index, deterministic.index, key=len)
            noisy, deterministic = noisy.reindex(index), deterministic.reindex(index)
    if noisy is not None and mean is not None and len(noisy) < len(mean):
        noisy = noisy.reindex(mean.index)
    voxels = runs["noisy" if "noisy" in runs else "deterministic"].voxels
    parts = {name: found for name, run in runs.items() if (found := run.parts) is not None}
    if parts and mean is not None:
        apart = parts["noisy"]
        mean, parts[MEAN] = mean.drop(columns=apart.columns), mean[apart.columns]
        parts[MEAN].attrs = apart.attrs
    peaks = {name: run.peaks() for name, run in runs.items()}
    return PairedTraces(
        experiment,
        seed,
        engine,
        noisy,
        deterministic,
        voxels,
        _peaks=peaks,
        _parts=parts,
        mean=mean,
    )
