"""Many spines in the user's own NEURON, on its threads."""

from __future__ import annotations

from typing import Any

import kappanb as kn
from benchmarks.report import row, seconds

SPINES, DURATION = 100, 200.0


def _spiny_dendrites(h: Any, dendrites: int) -> tuple[list[Any], list[Any]]:
    """The heads, and all else that has to be kept."""
    shafts = [h.Section() for _ in range(dendrites)]
    heads, necks = ([h.Section() for _ in range(SPINES)] for _ in range(2))
    for number, (head, neck) in enumerate(zip(heads, necks, strict=True)):
        head.L, head.diam, neck.L, neck.diam = 0.2, 0.8, 1.0, 0.1
        head.connect(neck(1))
        neck.connect(shafts[number % dendrites](0.5))
    for section in (*shafts, *necks, *heads):
        section.insert("pas")
    return heads, [*shafts, *necks]


def two_threads() -> None:
    """The spines start with the calcium of a few pairings, so that their chemistry is busy."""
    from neuron import h

    example, solver = kn.examples.camkii_spine(), h.ParallelContext()
    solver.set_maxstep(10)
    initial = {**example.initial, "ca": 0.3}

    def on_threads(count: int) -> float:
        solver.nthread(count)
        h.finitialize(-65)
        return seconds(lambda: solver.psolve(DURATION))

    for dendrites, where in ((2, "two cells"), (1, "one cell")):
        heads, kept = _spiny_dendrites(h, dendrites)
        options = {"ions": {"ca": 2}, "initial": initial, "seed": 1, "every": 1}
        with kn.attach(example.model, heads, **options) as chemistry:
            times = []
            for _ in range(3):
                one, alone = on_threads(1), chemistry.frame
                times.append((one, on_threads(2)))
                assert chemistry.frame.equals(alone)
        solver.nthread(1)
        one, two = sorted(times, key=lambda pair: pair[0] / pair[1])[1]
        work = f"100 CaMKII spines of {where}, two threads"
        row(work, f"{two:.2f} s; one {one:.2f} s", one / two, "×", ">= 1.5")
        for section in (*heads, *kept):
            h.delete_section(sec=section)
