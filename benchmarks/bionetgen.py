"""BioNetGen and NFsim, from the package bionetgen, on a model translated to BNGL."""

from __future__ import annotations

import importlib.util
import re
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import kappanb as kn
from benchmarks.models import constants
from kappanb.engines.plan import Plan
from kappanb.language.expressions import Count, walk
from kappanb.language.patterns import ANY, BOUND, FREE, Agent, Side, completed, components


def _tools() -> Path:
    spec = importlib.util.find_spec("bionetgen")
    assert spec and spec.origin, "pip install --no-deps bionetgen"
    return Path(spec.origin).parent / ("bng-mac" if sys.platform == "darwin" else "bng-linux")


def _agent(agent: Agent) -> str:
    links = {FREE: "", BOUND: "!+", ANY: "!?"}
    sites = (
        site.name + (f"~{site.state}" if site.state else "") + links.get(site.link, f"!{site.link}")
        for site in agent.sites
    )
    return f"{agent.name}({','.join(sites)})"


def _side(side: Side) -> str:
    parts = (".".join(_agent(side[at]) for at in sorted(part)) for part in components(side))
    return " + ".join(parts) or "0"


def bngl(model: kn.Model) -> str:
    """For the benchmarks' models: constant rates, and observables that are sums of counts."""
    program = Plan(model).program
    values = constants(
        model, [*(r.rate for r in program.rules), *(i.times for i in program.initial)]
    )

    def whole(side: Side) -> Side:
        return tuple(agent and completed(agent, program.signatures) for agent in side)

    seeds: dict[str, float] = {}
    for initial in program.initial:
        species = _side(whole(initial.rule.right))
        seeds[species] = seeds.get(species, 0) + values[initial.times]
    rules = []
    for rule in program.rules:
        right = rule.right if any(rule.left) else whole(rule.right)
        # BioNetGen halves the rate of a symmetric rule.
        mirrored = replace(rule, left=rule.left[::-1], right=rule.right[::-1])
        factor = 2 if len(rule.left) == 2 and mirrored == rule else 1
        rules.append(f"{_side(rule.left)} -> {_side(right)} {factor * values[rule.rate]!r}")
    blocks = {
        "molecule types": [
            f"{name}({','.join('~'.join((site, *states)) for site, states in sites.items())})"
            for name, sites in program.signatures.items()
        ],
        "seed species": [f"{species} {amount:.0f}" for species, amount in seeds.items()],
        "observables": [
            f"Molecules o{index} "
            + " ".join(
                _side(p.pattern) for p in walk(program.variables[name]) if isinstance(p, Count)
            )
            for index, name in enumerate(program.observables)
        ],
        "reaction rules": rules,
    }
    return "".join(f"begin {k}\n" + "\n".join(v) + f"\nend {k}\n" for k, v in blocks.items())


def _run_action(model: kn.Model, action: str, folder: Path) -> str:
    (folder / "model.bngl").write_text(f"{bngl(model)}{action}\n")
    return _run(["perl", str(_tools() / "BNG2.pl"), "model.bngl"], folder)


def _run(command: list[str], folder: Path) -> str:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def generate_network(model: kn.Model, folder: Path) -> tuple[float, int]:
    """The seconds that it reports for generation alone, and the number of species."""
    output = _run_action(model, "generate_network({overwrite=>1})", folder)
    seconds = re.search(r"CPU TIME: generate_network ([\d.]+)", output)
    assert seconds, output
    return float(seconds[1]), int(re.findall(r"(\d+) species", output)[-1])


def nfsim(model: kn.Model, duration: float, seed: int, folder: Path) -> tuple[float, pd.Series]:
    """The seconds for the events alone, and the observables at the end."""
    _run_action(model, "writeXML()", folder)
    command = [str(_tools() / "bin" / "NFsim"), "-xml", "model.xml", "-o", "out.gdat"]
    command += ["-oSteps", "10", "-seed", str(seed), "-sim"]

    def timed(until: float) -> float:
        start = time.perf_counter()
        _run([*command, str(until)], folder)
        return time.perf_counter() - start

    setup, whole = timed(duration * 1e-9), timed(duration)
    return whole - setup, pd.Series(np.loadtxt(folder / "out.gdat")[-1, 1:], model.observables)
