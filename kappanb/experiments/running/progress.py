"""A progress bar: a widget in a notebook, and text in a terminal."""

from __future__ import annotations

import math
import threading
import time
from typing import Any

PATIENCE = 2.0  # s


def progress_bar(runs: int, shown: bool) -> Any:
    """With 0 runs, their number is not known."""
    from tqdm.auto import tqdm  # looks for a notebook when it is imported

    shape = None if runs else "run {n_fmt} [{elapsed}{postfix}]"
    return tqdm(total=runs, unit="run", disable=not shown, bar_format=shape)


class TimeBar:
    """Of simulated time, in runs on any threads. It appears only once they prove slow."""

    def __init__(self, total: float) -> None:
        self.total = total
        self._done = 0.0
        self._began = math.inf  # starting a worker does not make a run slow
        self._lock = threading.Lock()
        self._bar: Any = None

    def update(self, ms: float) -> None:
        with self._lock:
            self._began = min(self._began, time.monotonic())
            self._done += ms
            percent = min(100 * self._done / self.total, 100.0)
            if self._bar is None and time.monotonic() >= self._began + PATIENCE:
                from tqdm.auto import tqdm

                shape = "{l_bar}{bar}| {remaining} left"
                self._bar = tqdm(total=100, initial=percent, leave=False, bar_format=shape)
            if self._bar is not None:
                self._bar.update(percent - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.n = self._bar.total  # or a notebook would keep it, in red
            self._bar.close()
