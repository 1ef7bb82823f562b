"""Runs from start to end, and a noisy one paired with its twin."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from kappanb.experiments.description.fields import Description, check_runnable
from kappanb.experiments.results.columns import check_same_cell
from kappanb.experiments.results.paired import TRACES, PairedTraces
from kappanb.experiments.running import twins
from kappanb.experiments.running.cores import usable_cores
from kappanb.experiments.running.pool import POOL, BorrowedWorkers, WorkerPool
from kappanb.experiments.running.remote import RemoteRun


def finished_run(
    experiment: Description,
    seed: int,
    engine: str,
    key: tuple[int, ...] = (),
    workers: WorkerPool | BorrowedWorkers = POOL,
    changes: Sequence[Mapping[str, Any]] = (),
    with_peaks: bool = False,
) -> RemoteRun[Any]:
    with contextlib.closing(RemoteRun(experiment, seed, engine, key, workers, with_peaks)) as run:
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
) -> PairedTraces:
    """Side by side, where there is a core for each."""
    workers = BorrowedWorkers(POOL)

    def finished(engine: str) -> RemoteRun[Any]:
        return finished_run(experiment, seed, engine, (), workers, changes, with_peaks=True)

    if engine == "deterministic":
        return paired(experiment, seed, engine, {"deterministic": finished(engine)})
    if not (twin and twins.is_possible(experiment)):
        return paired(experiment, seed, engine, {"noisy": finished(engine)})
    check_runnable(experiment, engine)
    with ThreadPoolExecutor(1) as beside:
        try:
            early = beside.submit(finished, "deterministic") if usable_cores() > 1 else None
            runs = {"noisy": finished(engine)}
            try:
                runs["deterministic"] = early.result() if early else finished("deterministic")
            except twins.FAULTS as error:
                twins.warn(twins.why_lost(error))
        finally:
            workers.dismiss()  # a twin whose noisy run has failed, or was interrupted
    return paired(experiment, seed, engine, runs)


def paired(
    experiment: Description, seed: int, engine: str, runs: Mapping[str, RemoteRun[Any]]
) -> PairedTraces:
    """A result on one index: a trace that a $STOP ended first goes on as NaN."""
    noisy, deterministic = (runs[name].frame if name in runs else None for name in TRACES)
    if noisy is not None and deterministic is not None:
        check_same_cell(runs["noisy"].layout, runs["deterministic"].layout)
        if len(noisy) != len(deterministic):
            index = max(noisy.index, deterministic.index, key=len)
            noisy, deterministic = noisy.reindex(index), deterministic.reindex(index)
    voxels = runs["noisy"].voxels if "noisy" in runs else None
    peaks = {name: run.peaks() for name, run in runs.items()}
    return PairedTraces(experiment, seed, engine, noisy, deterministic, voxels, _peaks=peaks)
