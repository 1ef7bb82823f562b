"""Against KaSim on other people's models: the folder `examples` of KappaTools."""

from __future__ import annotations

import contextlib
import itertools
import math
import statistics
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import kappanb as kn
from benchmarks.kasim import KaSim, Progress
from benchmarks.report import cpu_seconds, row

SHORTEST_RUN = 1.0  # s of KaSim's CPU
PATIENCE = 8.0  # s for KaSim to load a model and start it
# Their files, and for how long they run: until the complexes are large, and past two snapshots.
NAMED = {
    "toy_Wnt, unary rates in large complexes": (["toy_Wnt.ka"], 600),
    "ensemble, with $ADD and snapshots": (
        ["large/ensemble/ensemble.ka", "large/ensemble/init_ensemble.ka"],
        51,
    ),
}
WRONG_IN_KASIM = {"minikai_counters.ka": "it takes whole powers, and kappy's KaSim has 3 ^ 2 = 3"}


def _kasim(model: kn.Model, duration: float = math.inf) -> tuple[float, Progress] | None:
    """Its CPU time and how far it got: to `duration`, or without one, in SHORTEST_RUN.

    None if it does not start in time.
    """
    kasim = KaSim()
    watchdog = threading.Timer(PATIENCE, kasim.kill)
    try:
        watchdog.start()
        kasim.load(model.to_kappa())
        kasim.start(min(duration, 1e300), 1e300, 1)
        start = kasim.cpu_time()
        kasim.progress()
        watchdog.cancel()
        while True:
            time.sleep(0.1)
            progress, taken = kasim.progress(), kasim.cpu_time() - start
            if not progress.running or (math.isinf(duration) and taken >= SHORTEST_RUN):
                return taken, progress
    except Exception:
        if not watchdog.finished.wait(1):
            raise
        return None
    finally:
        watchdog.cancel()
        kasim.kill()


def _compared(model: kn.Model, taken: float, progress: Progress, runs: int) -> tuple[float, str]:
    """How many times as fast we get as far, and in about as many events."""
    seeds, events = itertools.count(), []
    kn.simulate(model, 0)

    def ours() -> None:
        events.append(kn.simulate(model, progress.time, progress.time, next(seeds)).attrs["events"])

    own, mean = cpu_seconds(ours, runs), statistics.mean(events)
    if abs(progress.events - mean) > 6 * statistics.stdev(events) + 0.02 * mean:
        raise AssertionError(f"KaSim has {progress.events} events, and we have {events}")
    return taken / own, f"{own:.3f} s, {own / mean * 1e9:.0f} ns an event; KaSim {taken:.1f} s"


def _others(folder: Path) -> Iterator[tuple[str, kn.Model]]:
    """Each file that is a whole model, once."""
    seen = {(folder / name).read_bytes() for names, _ in NAMED.values() for name in names}
    for path in sorted(folder.rglob("*.ka")):
        if (content := path.read_bytes()) not in seen:
            seen.add(content)
            with contextlib.suppress(kn.KappaError):
                model = kn.Model.from_file(path)
                if model.rules:
                    yield str(path.relative_to(folder)), model


def public_models(folder: Path) -> None:
    """Our time includes making the mixture, and KaSim's does not."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kn.KappaWarning)
        for work, (names, duration) in NAMED.items():
            model = kn.Model.from_file(*(folder / name for name in names))
            peer = _kasim(model, duration)
            assert peer, f"KaSim did not start {names[0]}"
            ratio, detail = _compared(model, *peer, runs=5)
            row(work, detail, ratio, "×", ">= 25")
        ratios = {}
        for name, model in _others(folder):
            if reason := WRONG_IN_KASIM.get(Path(name).name):
                print(f"    {name}: left out, as {reason}")
            elif not (peer := _kasim(model)):
                print(f"    {name}: left out, as KaSim does not start within {PATIENCE:g} s")
            elif peer[0] >= SHORTEST_RUN:
                ratios[name], detail = _compared(model, *peer, runs=11)
                print(f"    {name}: {ratios[name]:.3g}×, {detail}", flush=True)
    worst, best = min(ratios, key=ratios.__getitem__), max(ratios, key=ratios.__getitem__)
    row("Other public models, the worst", worst, ratios[worst], "×", ">= 15")
    detail = f"{len(ratios)} models; the best is {best}, {ratios[best]:.3g}×"
    mean = statistics.geometric_mean(ratios.values())
    row("Other public models, the geometric mean", detail, mean, "×", ">= 50")
