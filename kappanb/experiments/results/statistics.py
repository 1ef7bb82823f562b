"""Statistics of many traces, gathered one trace at a time in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb.experiments.results.traces import trace as as_trace

Values = NDArray[np.float64]

# Quantiles are exact up to this many runs. Beyond, each full buffer is sorted and every other
# value moves up to a buffer in which it stands for twice as many (Munro and Paterson, 1980).
BUFFER = 64


class Statistics:
    """NaN, which follows a $STOP, is left out at each time."""

    def __init__(self) -> None:
        self.runs = 0
        self._counts: Values = np.zeros((0, 0))
        self._mean: Values = np.zeros((0, 0))
        self._squares: Values = np.zeros((0, 0))  # of the deviations (Welford)
        self._buffers: list[list[Values]] = [[]]

    def add(self, trace: Values, sketch: bool) -> None:
        if not self.runs:
            self._counts, self._mean, self._squares = np.zeros((3, *trace.shape))
        self.runs += 1
        present = ~np.isnan(trace)
        self._counts += present
        with np.errstate(invalid="ignore"):
            deviation = np.where(present, trace - self._mean, 0.0)
            self._mean += deviation / np.maximum(self._counts, 1)
            self._squares += deviation * np.where(present, trace - self._mean, 0.0)
        if sketch:
            self._keep([trace], 0)

    def _keep(self, traces: list[Values], level: int) -> None:
        if level == len(self._buffers):
            self._buffers.append([])
        if len(self._buffers[level]) >= BUFFER:
            ordered = np.sort(self._buffers[level], axis=0)
            self._buffers[level] = []
            # Odd and even ranks by turns, so that neither tail is favoured
            first = (self.runs - 1) // (BUFFER << level) % 2
            self._keep(list(ordered[first::2].copy()), level + 1)
        self._buffers[level] += traces

    def mean(self) -> Values:
        return np.where(self._counts > 0, self._mean, np.nan)

    def std(self) -> Values:
        variance = self._squares / np.maximum(self._counts - 1, 1)
        return np.where(self._counts > 1, np.sqrt(variance), np.nan)

    def quantile(self, q: float) -> Values:
        kept = [(trace, 2.0**level) for level, ts in enumerate(self._buffers) for trace in ts]
        if len(self._buffers) == 1:
            return exact_quantile(np.array([trace for trace, _ in kept]), q)
        values = np.array([trace for trace, _ in kept])
        order = values.argsort(axis=0)
        values = np.take_along_axis(values, order, axis=0)
        weights = np.array([weight for _, weight in kept])[order] * ~np.isnan(values)
        rank = (weights.cumsum(axis=0) < q * weights.sum(axis=0)).sum(axis=0)
        return np.take_along_axis(values, rank[None], axis=0)[0]  # type: ignore[no-any-return]

    def to_frame(self, columns: Sequence[str], interval: float) -> pd.DataFrame:
        """The whole state, as traces that are told apart by the columns "trace" and "run"."""
        parts = {("count", 0): self._counts, ("running mean", 0): self._mean}
        parts["squared deviations", 0] = self._squares
        for level, traces in enumerate(self._buffers):
            parts |= {(f"sketch {level}", number): trace for number, trace in enumerate(traces)}
        frames = {
            key: as_trace(part, columns, interval) for key, part in parts.items() if part.size
        }
        if not frames:
            return pd.DataFrame()
        return pd.concat(frames, names=["trace", "run"]).reset_index()

    @classmethod
    def from_frame(cls, table: pd.DataFrame, columns: Sequence[str], runs: int) -> Statistics:
        def part(rows: pd.DataFrame) -> Values:
            return rows[list(columns)].to_numpy(copy=True)

        statistics = cls()
        statistics.runs = runs
        statistics._counts, statistics._mean, statistics._squares = (
            part(table[table["trace"] == name])
            for name in ("count", "running mean", "squared deviations")
        )
        levels = [name for name in table["trace"].unique() if name.startswith("sketch ")]
        statistics._buffers = [
            [part(rows) for _, rows in table[table["trace"] == name].groupby("run")]
            for name in levels
        ] or [[]]
        return statistics


def padded(rows: Values, length: int, width: int) -> Values:
    """A run that a $STOP has cut short goes on as NaN."""
    whole = np.full((length, width), np.nan)
    whole[: len(rows)] = rows[:length, :width]
    return whole


def exact_quantile(traces: Values, q: float) -> Values:
    """Over the first axis, and NaN where all are. np.nanquantile would loop in Python."""
    ordered = np.sort(traces, axis=0)
    position = q * np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, rank.astype(int)[None], axis=0)[0]
        for rank in (np.floor(position), np.ceil(position))
    )
    return low + (high - low) * (position % 1)  # type: ignore[no-any-return]
