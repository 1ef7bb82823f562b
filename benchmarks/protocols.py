"""What plasticity experiments ask for: many short runs, long waveforms, and ten minutes."""

from __future__ import annotations

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np

import kappanb as kn
from benchmarks.report import row, seconds

RUNS = 200
# U and D by the delay, from the master equation of the 15 switches
TIMING = {
    -100: (0.320, 0.341),
    -50: (0.275, 0.427),
    -25: (0.187, 0.612),
    -10: (0.358, 0.548),
    5: (0.658, 0.311),
    10: (0.636, 0.317),
    25: (0.544, 0.335),
    50: (0.411, 0.339),
    100: (0.332, 0.334),
}


def timing_curve() -> None:
    """Both sides use all cores. The curve must also meet the master equation."""
    rule, camkii = kn.examples.timing_rule(), kn.examples.camkii_spine()
    measures, found = {"up": ("up", "final")}, []
    values = {"post.delay": list(TIMING), "starts_up": [0, 1]}
    rule.measure(measures, runs=8, progress=False)
    camkii.with_values({"duration": 1}).ensemble(8, progress=False)
    own = seconds(lambda: found.append(rule.measure(measures, values, RUNS, 1, progress=False)))
    peer = seconds(lambda: camkii.measure({"p": ("CaMKIIp", "final")}, runs=30, progress=False))
    expected = np.array([(up, 1 - down) for up, down in TIMING.values()]).ravel()
    errors = (found[0].mean()["up"] - expected) / np.sqrt(expected * (1 - expected) / RUNS)
    detail = f"{own:.1f} s; 30 noisy runs of CaMKII and a twin {peer:.1f} s"
    row("Timing curve, 3,600 runs, over 30 of CaMKII", detail, own / peer, "×", "<= 1")
    detail = f"root mean square {np.sqrt((errors**2).mean()):.2f}"
    row("Its worst error in U or D, in binomial SD", detail, errors.abs().max(), "", "<= 4")


def long_waveform() -> None:
    """A second of the plastic spine, with a smooth waveform on a clamp or on a rate."""
    spine = kn.examples.plastic_spine().with_values({"duration": 1000})
    clamp = {"clamp": kn.VoltageClamp(0, 1000)}
    for name, low, high, also in (("clamp.voltage", -70, -60, clamp), ("pump_out", 0.2, 0.4, {})):

        def cost(points: int, name=name, low=low, high=high, also=also) -> float:
            times = np.linspace(0, 1000, points)
            wave = kn.Waveform(name, times, low + (high - low) * np.sin(times / 300) ** 2)
            driven = replace(spine, inputs={**spine.inputs, **also, "w": wave})
            driven.run(seed=1, progress=False)
            return seconds(lambda: driven.run(seed=1, progress=False), 5)

        few, many = cost(10), cost(1_000_000)
        detail = f"{many:.2f} s; ten points {few:.2f} s"
        row(f"A million points on {name}, over ten", detail, many / few, "×", "<= 1.5")


_TEN_MINUTES = """
import json, threading, time, psutil
from dataclasses import replace
import kappanb as kn

spine = kn.examples.plastic_spine()
inputs = {**spine.inputs, "pairing": kn.Synapse(kn.Train(count=60, interval=10_000), 0.5)}
sizes = []
def watch():
    while True:
        sizes.append(psutil.Process().memory_info().rss)
        time.sleep(0.02)
threading.Thread(target=watch, daemon=True).start()
result = replace(spine, inputs=inputs, duration=600_000).run(seed=1, twin=False, progress=False)
time.sleep(0.1)
took = sum(sum(worker.cpu_times()[:2]) for worker in psutil.Process().children())
print(json.dumps([took, max(sizes), int(result.noisy.size)]))
"""


def ten_minutes() -> None:
    done = subprocess.run([sys.executable, "-c", _TEN_MINUTES], capture_output=True, check=True)
    took, peak, values = json.loads(done.stdout)
    detail = f"{took:.0f} s in its worker; its trace has {8 * values / 1e6:.0f} MB"
    row("Ten minutes of a spine, peak memory", detail, peak / 1e6, "MB", "<= 280")
