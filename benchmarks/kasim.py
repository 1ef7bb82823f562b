"""KaSim, from the package kappy."""

from __future__ import annotations

import contextlib
import time
from typing import Any

import kappy
import pandas as pd


class KaSim:
    def __init__(self) -> None:
        self._client: Any = kappy.KappaStd()
        self._has_run = False

    def __enter__(self) -> KaSim:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.shutdown()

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
        while True:
            progress = self._client.simulation_info()["simulation_info_progress"]
            if not progress["simulation_progress_is_running"]:
                return int(progress["simulation_progress_event"])
            time.sleep(poll)

    def frame(self) -> pd.DataFrame:
        plot = self._client.simulation_plot()
        frame = pd.DataFrame(plot["series"], columns=["t", *plot["legend"][1:]])
        return frame.assign(t=frame["t"].round(9)).set_index("t").sort_index()
