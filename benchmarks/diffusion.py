"""Diffusion: against SpatialKappa and rxd, and with ten times the compartments."""

from __future__ import annotations

import numpy as np

import kappanb as kn
from benchmarks.coupled import against_spatialkappa
from benchmarks.growth import growth_row, measured
from benchmarks.report import row

_DENDRITE = """
import os
from neuron import h
from benchmarks import dendrite
from benchmarks.report import cpu_seconds
solver = h.ParallelContext()
solver.set_maxstep(10)
def run(duration):
    h.finitialize(-70)
    solver.psolve(duration)
"""


def voxels() -> None:
    against_spatialkappa("calcium_spread, noisy", kn.examples.calcium_spread(), False, ">= 50")


def rxd_twin() -> None:
    """Each in a process of its own: the first run with the building of its model, and a later one.

    Loading the kernels, and importing rxd, are left out.
    """
    ours = (
        "dendrite.as_rules(*(warm := dendrite.build(h, 1))); run(1); warm = None",
        "dendrite.as_rules(sections, loaded, every=10)",
        "dendrite.concentrations(held)",
    )
    theirs = "from neuron import rxd", "dendrite.in_rxd(sections, loaded)", "held()"
    for segments, duration in ((9, 200), (99, 200), (99, 50)):
        code = f"""{_DENDRITE}
{{}}
sections, loaded = dendrite.build(h, {segments})
began = sum(os.times()[:4])
held = {{}}
run({duration})
first = sum(os.times()[:4]) - began
print(first, cpu_seconds(lambda: run({duration}), 3), {{}}[:, 1].sum())
"""
        (*own, bound), (*peer, expected) = (measured(code.format(*each)) for each in (ours, theirs))
        if abs(bound / expected - 1) > 0.02:
            raise AssertionError(f"rxd computes another answer: {expected} against {bound}")
        for which, one, other in zip(("first", "later"), own, peer, strict=True):
            work = f"Twin over rxd, {3 * segments + 32} segments, {duration} ms, {which}"
            row(work, f"{one:.3f} s; rxd {other:.3f} s", one / other, "×", "<= 1")


def many_compartments() -> None:
    """A dendrite ten times as long, with ten times the spines, and segments of the same size.

    By turns, so that a busy spell of the machine falls on both; and as means, since a long run
    averages over such spells, which the median of short ones would leave out.
    """
    for engine, scale, duration in (("stochastic", 0.15, 50), ("deterministic", 1.0, 200)):
        code = f"""{_DENDRITE}
def start(segments, groups):
    sections, loaded = dendrite.build(h, segments * groups, {scale}, segments * groups / 30, groups)
    return sections, dendrite.as_rules(sections, loaded, "{engine}", every=10, seed=1)
sections, held = start(1, 1)
run(1)
held.detach()
gc.collect()
before = megabytes()
sections, held = start(90, {{}})
print(cpu_seconds(lambda: run({duration})), megabytes() - before)
"""
        rounds = [[measured(code.format(groups)) for groups in (1, 10)] for _ in range(7)]
        small, large = np.mean(rounds, axis=0)
        name = "Noisy" if engine == "stochastic" else "Twin"
        growth_row(f"{name}: time, with 10× the compartments", small[0], large[0], "s", "<= 12")
        growth_row(f"{name}: memory, with 10× the compartments", small[1], large[1], "MB", "<= 12")
