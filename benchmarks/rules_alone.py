"""Against KaSim, NFsim and BioNetGen."""

from __future__ import annotations

import itertools
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import kappanb as kn
from benchmarks import bionetgen, models
from benchmarks.kasim import KaSim
from benchmarks.report import check_same, row, seconds
from kappanb.engines.deterministic import network
from kappanb.engines.plan import Plan


def _against_peers(name: str, model: kn.Model, duration: float, need: str) -> None:
    """Our time includes making the mixture, and the peers' does not."""
    seeds, ends = itertools.count(), []
    kn.simulate(model, 0)

    def ours() -> None:
        ends.append(kn.simulate(model, duration, duration / 10, next(seeds)))

    own = seconds(ours, 15)
    with KaSim() as kasim:
        kasim.load(model.to_kappa())
        kasim.start(duration, duration / 10, 1)
        kasim_time = seconds(lambda: kasim.wait(poll=0.1))
        kasim_end = kasim.frame().loc[duration]
    with tempfile.TemporaryDirectory() as folder:
        nfsim_time, nfsim_end = bionetgen.nfsim(model, duration, 1, Path(folder))
    for end in (kasim_end, nfsim_end):
        check_same(end, pd.DataFrame(frame.iloc[-1] for frame in ends))
    events = sum(frame.attrs["events"] for frame in ends) / len(ends)
    detail = f"{own:.3f} s, {events / own / 1e6:.1f} M events/s; "
    detail += f"KaSim {kasim_time:.1f} s, NFsim {nfsim_time:.1f} s"
    row(name, detail, min(kasim_time, nfsim_time) / own, "×", need)


def chemistry() -> None:
    _against_peers("Chemistry workload", models.chemistry(), 1000, ">= 40")


def scaffold() -> None:
    _against_peers("Scaffold, 120 rules", models.scaffold(), 40, ">= 15")


def rule_edit() -> None:
    experiment, edits = kn.examples.camkii_spine(), itertools.count(1)

    def edited() -> str:
        return experiment.model.text + f"'new' stargazin(s{{p/u}}) @ {next(edits)}e-9\n"

    def ours() -> None:
        with replace(experiment, model=kn.Model.from_text(edited())).start(seed=1) as run:
            run.advance(experiment.dt)

    def theirs() -> float:
        with KaSim() as kasim:
            time.sleep(0.3)  # its processes start
            return seconds(lambda: (kasim.load(edited()), kasim.start(0, 1, 1)))

    ours()
    own, peer = seconds(ours, 9), sorted(theirs() for _ in range(5))[2]
    row(
        "Rule edit to first noisy step", f"{own:.3f} s; KaSim {peer:.3f} s", peer / own, "×", ">= 1"
    )


def network_generation() -> None:
    plan = Plan(models.chemistry())

    def ours() -> network.Network:
        network._generate.cache_clear()
        return network.plan_network(plan)

    own = seconds(ours, 5)
    with tempfile.TemporaryDirectory() as folder:
        peer, species = bionetgen.generate_network(plan.model, Path(folder))
    assert species == len(ours().species)
    detail = f"{own:.3f} s; BioNetGen {peer:.2f} s; {species} species"
    row("Network generation", detail, peer / own, "×", ">= 3")
