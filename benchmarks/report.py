"""Timing, and the rows of the report."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

missed: list[str] = []  # the rows so far that are beyond their bounds


def seconds(
    work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """For work in this process alone, which a busy machine then disturbs less."""
    return seconds(work, repeats, time.process_time)


def row(work: str, detail: str, figure: float, unit: str, need: str) -> None:
    """`need` is a bound on the figure, such as ">= 40"."""
    bound = float(need.split()[1])
    verdict = "ok" if (figure >= bound if need.startswith(">") else figure <= bound) else "MISSED"
    if verdict != "ok":
        missed.append(work)
    print(f"{work:<44} {figure:8.3g}{unit:<3} {need:<7} {verdict:<6} {detail}", flush=True)


def check_same(peer: pd.Series, ours: pd.DataFrame) -> None:
    """One run of a peer must lie among our runs, which are the rows of `ours`."""
    allowed = 5 * ours.std() * np.sqrt(1 + 1 / len(ours)) + 1
    if ((peer[ours.columns] - ours.mean()).abs() > allowed).any():
        raise AssertionError(f"the peer computes another answer:\n{peer}\n{ours.describe()}")
