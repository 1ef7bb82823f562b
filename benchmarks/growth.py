"""How time and memory grow with the model. Memory is measured in new processes."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import timeit

import numpy as np

import kappanb as kn
from benchmarks import models
from benchmarks.report import cpu_seconds, row, seconds
from kappanb.engines.alone import RulesAlone
from kappanb.engines.stochastic.agent_tables import agent_tables

_PREAMBLE = """
import ctypes, gc, time, psutil, kappanb as kn, numpy as np
from benchmarks import models
from kappanb.engines.alone import RulesAlone
def megabytes(process=psutil.Process()):
    return process.memory_info().rss / 1e6
def mixture_megabytes(model):
    for loader in models.chemistry(), models.switches(100, 1):
        RulesAlone(loader, 1, 0, "stochastic", np.random.SeedSequence(1)).advance_to(1)
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the mixture would reuse what the loaders freed
    before = megabytes()
    simulation = RulesAlone(model, 1, 0, "stochastic", np.random.SeedSequence(1))
    simulation.advance_to(2)
    return megabytes() - before, megabytes()
"""


def measured(code: str) -> list[float]:
    done = subprocess.run(
        [sys.executable, "-c", _PREAMBLE + code], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def _nanoseconds_per_event(runs: list[tuple[kn.Model, float]], settling: float = 0) -> list[float]:
    """For each model and duration. By turns, so that a busy spell of the machine falls on all."""

    def cost(model: kn.Model, duration: float) -> float:
        simulation = RulesAlone(model, duration, settling, "stochastic", np.random.SeedSequence(1))
        taken = cpu_seconds(lambda: simulation.advance_to(duration))
        return taken / sum(simulation.engine.log().firings.values()) * 1e9

    return np.median([[cost(*run) for run in runs] for _ in range(7)], axis=0).tolist()


def growth_row(work: str, small: float, large: float, unit: str, need: str) -> None:
    row(work, f"{large:.3g} {unit}, from {small:.3g} {unit}", large / small, "×", need)


def gel() -> None:
    """From when the gel has set."""
    costs = _nanoseconds_per_event([(models.gel(n), 5e5 / n) for n in (3000, 30_000)], settling=20)
    growth_row("A gel: an event, with 10× the agents", *costs, "ns", "<= 3")


def many_rules() -> None:
    costs = _nanoseconds_per_event([(models.switches(rules), 300) for rules in (120, 1200)])
    growth_row("One kind: an event, with 10× the rules", *costs, "ns", "<= 4")
    memory = (
        measured(f"print(mixture_megabytes(models.switches({rules}, 300_000))[0])")[0]
        for rules in (120, 1200)
    )
    growth_row("One kind: memory, with 10× the rules", *memory, "MB", "<= 3")

    def tables(model: kn.Model) -> float:
        """`timeit` holds back the garbage collector, which only the larger would set off."""
        agent_tables.cache_clear()
        return timeit.timeit(lambda: kn.simulate(model, 0), timer=time.process_time, number=1)

    both = [models.switches(rules, 1) for rules in (1200, 4800)]
    times = np.median([[tables(model) for model in both] for _ in range(5)], axis=0)
    growth_row("One kind: tables, with 4× the rules", *times, "s", "<= 5")


def larger_models() -> None:
    sizes = (12, 12_000), (12, 120_000), (120, 12_000)
    base, *costs = _nanoseconds_per_event([(models.scaffold(*s), 2e6 / s[1]) for s in sizes])
    for what, cost in zip(("agents", "rules and kinds"), costs, strict=True):
        growth_row(f"An event, with 10× the {what}", base, cost, "ns", "<= 2")
    memory = {
        size: measured(f"print(*mixture_megabytes(models.scaffold{size}))")
        for size in ((12, 100_000), (12, 1_000_000), (120, 100_000))
    }
    (small, _), (many, whole), (ruled, _) = memory.values()
    for what, used in {"agents": many, "rules and kinds": ruled}.items():
        growth_row(f"Memory, with 10× the {what}", small, used, "MB", "<= 10")
    row(
        "A million agents, a process without pandas",
        f"{many:.0f} MB of it is the mixture",
        whole,
        "MB",
        "<= 300",
    )


def long_run() -> None:
    code = """
with kn.examples.camkii_spine().with_values({{"every": 10}}).start(seed=1) as run:
    run.advance({})
    print(megabytes(psutil.Process(run._remote.worker.process.pid)))"""
    [short], [long] = (measured(code.format(duration)) for duration in (6000, 60_000))
    row(
        "Worker's memory, 60 s over 6 s",
        f"{long:.0f} MB, from {short:.0f} MB",
        long / short,
        "×",
        "<= 1.02",
    )


def many_spines() -> None:
    code = """
from neuron import h
h.load_file("stdrun.hoc")
model = kn.examples.camkii_spine().model
dendrite = h.Section()
def measure(count):
    heads = [h.Section() for _ in range(count)]
    for head in heads:
        head.L, head.diam = 0.2, 0.8
        head.connect(dendrite(0.5))
    with kn.attach(model, heads, ions={{"ca": 2}}, initial={{"ca": 0.05}}, seed=1, every=1):
        start = time.perf_counter()
        h.finitialize(-65)
        h.continuerun(100)
        return time.perf_counter() - start, megabytes()
_, before = measure(1)
seconds, after = measure({})
print(seconds, after - before)"""
    (few_time, few_memory), (time_, memory) = (measured(code.format(n)) for n in (25, 100))
    row(
        "Time, 100 spines over 25",
        f"{time_:.2f} s, from {few_time:.2f} s",
        time_ / few_time,
        "×",
        "<= 6",
    )
    row(
        "Memory, 100 spines over 25",
        f"{memory:.0f} MB, from {few_memory:.0f} MB",
        memory / few_memory,
        "×",
        "<= 4.5",
    )


def first_result() -> None:
    code = "import kappanb as kn; kn.examples.calcium_pump().run(seed=1)"
    with tempfile.TemporaryDirectory() as cache:

        def new_process() -> None:
            variables = os.environ | {"KAPPANB_CACHE": cache}
            subprocess.run(
                [sys.executable, "-c", code], env=variables, capture_output=True, check=True
            )

        row("First run after installation", "", seconds(new_process), "s", "<= 30")
        row("First result of a new process", "", seconds(new_process, 3), "s", "<= 4")
