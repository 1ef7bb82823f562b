"""KaSim, from the package kappy."""

from __future__ import annotations

import contextlib
import time
from typing import Any, NamedTuple

import kappy
import pandas as pd
import psutil


class Progress(NamedTuple):
    time: float
    events: int
    running: bool


class KaSim:
    def __init__(self) -> None:
        others = set(psutil.Process().children())
        self._client: Any = kappy.KappaStd()
        self._own_children = set(psutil.Process().children()) - others
        self._has_run = False

    def __enter__(self) -> KaSim:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.shutdown()

    def _processes(self) -> list[psutil.Process]:
        return [p for child in self._own_children for p in (child, *child.children(recursive=True))]

    def cpu_time(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._processes())

    def kill(self) -> None:
        """From another thread, when it does not answer."""
        for process in self._processes():
            process.kill()

    def load(self, text: str) -> None:
        self._client.add_model_string(text)
        # kappy's static analyser fails on tokens. A real fault shows again at the start.
        with contextlib.suppress(kappy.KappaError):
            self._client.project_parse()

    def start(self, duration: float, every: float, seed: int) -> None:
        """Returns when the initial mixture is built."""
        if self._has_run:
            self._client.simulation_delete()
        self._has_run = True
        parameters = kappy.SimulationParameter(every, f"[T] > {duration}", seed=seed)
        self._client.simulation_start(parameters)

    def wait(self, poll: float = 0.001) -> int:
        """Returns the number of events."""
        while (progress := self.progress()).running:
            time.sleep(poll)
        return progress.events

    def progress(self) -> Progress:
        found = self._client.simulation_info()["simulation_info_progress"]
        return Progress(
            *(found[f"simulation_progress_{key}"] for key in ("time", "event", "is_running"))
        )

    def frame(self) -> pd.DataFrame:
        plot = self._client.simulation_plot()
        frame = pd.DataFrame(plot["series"], columns=["t", *plot["legend"][1:]])
        return frame.assign(t=frame["t"].round(9)).set_index("t").sort_index()
