"""What a fit costs beyond its simulations."""

from __future__ import annotations

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np

import kappanb as kn
from benchmarks.report import row, seconds
from kappanb.experiments.running import twin_runs


def pump_fit() -> None:
    """On one worker, so that running side by side hides none of the fit's own time."""
    pump = kn.examples.calcium_pump()
    truth = pump.with_values({"k2": 0.25, "pulse.conductance": 0.002})
    clean = truth.run(engine="deterministic").deterministic[["v", "ca"]]
    synthetic = clean + np.random.default_rng(1).normal(size=clean.shape) * [1, 30]
    simulate, spent = twin_runs.finished_run, []

    def timed(*arguments):
        start = time.perf_counter()
        run = simulate(*arguments)
        spent.append(time.perf_counter() - start)
        return run

    def fit(executor=None) -> None:
        kn.fit(pump, synthetic, ["k2", "pulse.conductance"], executor=executor, progress=False)

    fit()
    trials = []
    with ThreadPoolExecutor(1) as executor, mock.patch.object(twin_runs, "finished_run", timed):
        for _ in range(7):
            spent.clear()
            trials.append((seconds(lambda: fit(executor)), sum(spent)))
    whole, simulated = map(statistics.median, zip(*trials, strict=True))
    detail = (
        f"{1000 * whole:.0f} ms; {len(spent)} runs {1000 * simulated:.0f} ms; "
        f"on all cores {1000 * seconds(fit, 7):.0f} ms"
    )
    ratio = statistics.median(each / runs for each, runs in trials)
    row("The pump's fit over its simulations", detail, ratio, "×", "<= 1.5")
