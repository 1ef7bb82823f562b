"""Against KaSim, NFsim, rebop and BioNetGen."""

from __future__ import annotations

import itertools
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

import kappanb as kn
from benchmarks import bionetgen, models, rebop
from benchmarks.kasim import KaSim
from benchmarks.report import check_same, cpu_seconds, row, seconds
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.plan import Plan
from kappanb.language.network import generation


def _kasim(model: kn.Model, duration: float) -> tuple[float, pd.Series]:
    with KaSim() as kasim:
        kasim.load(model.to_kappa())
        kasim.start(duration, duration / 10, 1)
        taken = seconds(lambda: kasim.wait(poll=0.1), clock=kasim.cpu_time)
        return taken, kasim.frame().loc[duration]


def _nfsim(model: kn.Model, duration: float) -> tuple[float, pd.Series]:
    with tempfile.TemporaryDirectory() as folder:
        return bionetgen.nfsim(model, duration, 1, Path(folder))


PEERS = {"KaSim": _kasim, "NFsim": _nfsim, "rebop": rebop.run}


def _against_peers(name: str, model: kn.Model, duration: float, needs: dict[str, str]) -> None:
    """A row for the fastest of each list of peers. Our time includes making the mixture."""
    seeds, ends = itertools.count(), []
    kn.simulate(model, 0)

    def ours() -> None:
        ends.append(kn.simulate(model, duration, duration / 10, next(seeds)))

    own = cpu_seconds(ours, 15)
    events = sum(frame.attrs["events"] for frame in ends) / len(ends)
    for peers, need in needs.items():
        times = {}
        for peer in peers.split(", "):
            times[peer], end = PEERS[peer](model, duration)
            check_same(end, pd.DataFrame(frame.iloc[-1] for frame in ends))
        detail = f"{own:.3f} s, {events / own / 1e6:.1f} M events/s; "
        detail += ", ".join(f"{peer} {taken:.3g} s" for peer, taken in times.items())
        row(f"{name}, against {peers}", detail, min(times.values()) / own, "×", need)


def chemistry() -> None:
    needs = {"rebop": ">= 25", "KaSim, NFsim": ">= 40"}
    _against_peers("Chemistry", models.chemistry(), 1000, needs)


def scaffold() -> None:
    _against_peers("Scaffold, 120 rules", models.scaffold(), 40, {"KaSim, NFsim": ">= 15"})


def small_network() -> None:
    _against_peers("A buffered ion", models.buffered_ion(), 1000, {"rebop": ">= 1"})


def refilling() -> None:
    text = """%agent: A() %init: 100 A() A()- @ 1 %obs: 'A' |A()|
        %mod: alarm 0.01 do $ADD 1 A(); repeat [true]"""
    _against_peers("An $ADD for each event", kn.Model.from_text(text), 1000, {"KaSim": ">= 15"})


def interventions() -> None:
    """None of them is due within the run."""
    clauses = {
        "30 %mod on the time": [f"[T] > {2000 + 10 * number}" for number in range(30)],
        "a %mod on an amount": ["'ca' > 5000"],
    }
    plain = models.chemistry()
    for name, conditions in clauses.items():
        model = models.chemistry("".join(f"%mod: {c} do $ADD 20 Glu();\n" for c in conditions))

        def timed(model: kn.Model) -> float:
            return cpu_seconds(lambda: kn.simulate(model, 300, 30, 1))

        # By turns, so that a busy spell of the machine falls on both
        rounds = [(timed(model), timed(plain)) for _ in range(15)]
        own, without = sorted(rounds, key=lambda pair: pair[0] / pair[1])[7]
        detail = f"{own:.3f} s; without {without:.3f} s"
        row(f"Chemistry with {name}", detail, own / without, "×", "<= 1.15")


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

    def ours() -> generation.Network:
        generation._generate.cache_clear()
        return plan_network(plan)

    own = seconds(ours, 5)
    with tempfile.TemporaryDirectory() as folder:
        peer, species = bionetgen.generate_network(plan.model, Path(folder))
    assert species == len(ours().species)
    detail = f"{own:.3f} s; BioNetGen {peer:.2f} s; {species} species"
    row("Network generation", detail, peer / own, "×", ">= 3")
