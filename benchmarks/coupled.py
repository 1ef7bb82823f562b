"""Rules in NEURON: against SpatialKappa, bare NEURON, and one worker."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import kappanb as kn
from benchmarks.report import check_same, row, seconds


def against_spatialkappa(name: str, experiment: kn.Experiment, twin: bool, need: str) -> None:
    """The peer's time leaves out starting Java and loading the model."""
    experiment.run(seed=1)
    own = seconds(lambda: experiment.run(seed=1, twin=twin), 9)
    with experiment.start(seed=1, engine="spatialkappa") as run:
        peer = seconds(lambda: run.advance(experiment.duration))
    ours = experiment.ensemble(20, seed=1, progress=False).runs.xs(run.t, level="t")
    check_same(run.frame.iloc[-1], ours[run.frame.columns])
    row(name, f"{own:.3f} s; SpatialKappa {peer:.1f} s", peer / own, "×", need)


def camkii() -> None:
    experiment = kn.examples.camkii_spine().with_values({"duration": 600})
    against_spatialkappa("CaMKII, noisy, 600 ms", experiment, False, ">= 100")


def pump() -> None:
    against_spatialkappa("Pump at 1 µm, both traces", kn.examples.calcium_pump(), True, ">= 20")


def twin() -> None:
    experiment = kn.examples.camkii_spine()
    experiment.with_values({"duration": 1}).run(seed=1)
    noisy = seconds(lambda: experiment.run(seed=1, twin=False), 3)
    own = seconds(lambda: experiment.run(seed=1, engine="deterministic"), 3)
    row(
        "CaMKII, 6 s, twin over noisy",
        f"{own:.2f} s; noisy {noisy:.2f} s",
        own / noisy,
        "×",
        "<= 2",
    )


def both_traces() -> None:
    experiment = kn.examples.camkii_spine()
    for _ in range(3):  # until each worker has had each engine
        experiment.with_values({"duration": 1}).run(seed=1)
    noisy = seconds(lambda: experiment.run(seed=1, twin=False), 5)
    alone = seconds(lambda: experiment.run(seed=1, engine="deterministic"), 5)
    both, slower = seconds(lambda: experiment.run(seed=1), 5), max(noisy, alone)
    detail = f"{both:.2f} s; noisy {noisy:.2f} s, twin {alone:.2f} s"
    row("CaMKII, 6 s, both over the slower", detail, both / slower, "×", "<= 1.2")


def idle_step() -> None:
    from neuron import h

    from kappanb.experiments.running.in_spine import build_sections

    experiment, steps = kn.examples.camkii_spine(), 200_000
    sections, solver = build_sections(experiment.spine), h.ParallelContext()
    solver.set_maxstep(10)
    idle = kn.examples.calcium_pump().model

    def step_time() -> float:
        h.finitialize(-65)
        return seconds(lambda: solver.psolve(steps * h.dt)) / steps * 1e6

    times = []
    for _ in range(7):
        bare = step_time()
        with kn.attach(idle, sections["head"], ions={"ca": 2}, every=0.1) as chemistry:
            times.append((step_time(), bare))
        assert not chemistry.firings().to_numpy().any()
    own, bare = sorted(times, key=lambda pair: pair[0] / pair[1])[3]
    row(
        "Idle coupled step over bare psolve",
        f"{own:.2f} µs; bare {bare:.2f} µs",
        own / bare,
        "×",
        "<= 3",
    )


def two_workers() -> None:
    experiment = kn.examples.camkii_spine().with_values({"duration": 600, "every": 1})

    def with_workers(count: int, runs: int = 40) -> float:
        with ThreadPoolExecutor(count) as threads:
            return seconds(
                lambda: experiment.ensemble(runs, seed=1, executor=threads, progress=False)
            )

    with_workers(2, 4)
    one, two = sorted(
        ((with_workers(1), with_workers(2)) for _ in range(3)), key=lambda t: t[0] / t[1]
    )[1]
    row("Ensemble, two workers over one", f"{two:.1f} s; one {one:.1f} s", one / two, "×", ">= 1.7")
