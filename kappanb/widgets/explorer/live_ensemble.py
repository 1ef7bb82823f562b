"""An ensemble that fills in the background, and shows its progress."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from kappanb.experiments.description.fields import sample_count
from kappanb.experiments.ensemble import Ensemble, ensemble_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.running.jobs import Job
from kappanb.experiments.running.pool import WorkerPool

MOST_SAMPLES = 3000
FRAME_TIME = 0.4  # s


def coarse(experiment: Experiment) -> Experiment:
    """Many runs are only drawn, so they can be recorded less often, and long ones stay small."""
    coarser = math.ceil(sample_count(experiment) / MOST_SAMPLES)
    return replace(experiment, every=experiment.interval * coarser) if coarser > 1 else experiment


class LiveEnsemble:
    """`report` gets the ensemble so far, or why it failed, on the job's own thread."""

    def __init__(
        self,
        experiment: Experiment,
        runs: int,
        seed: int,
        engine: str,
        pool: WorkerPool,
        report: Callable[[Ensemble | Exception], None],
    ) -> None:
        data = EnsembleData(coarse(experiment), {}, runs, seed, engine)
        self._job = Job(data, twin=False, pool=pool)
        self._report = report
        self._cancelled = False
        self._reported_at = 0.0
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        self._cancelled = True
        self._job.workers.dismiss()

    def _work(self) -> None:
        try:
            self._job.work(None, True, self._on_run)
        except Exception as error:
            if not self._cancelled:
                self._report(error)

    def _on_run(self) -> None:
        data = self._job.data
        is_due = data.complete or time.perf_counter() - self._reported_at > FRAME_TIME
        if is_due and not self._cancelled:
            self._report(ensemble_of(data.so_far()))
            self._reported_at = time.perf_counter()
