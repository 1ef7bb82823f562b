"""BioNetGen and NFsim, from the package bionetgen, on a model's `to_bngl`."""

from __future__ import annotations

import importlib.util
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import kappanb as kn
from kappanb.language.bngl.writer import WITHIN_COMPLEXES


def _tools() -> Path:
    spec = importlib.util.find_spec("bionetgen")
    assert spec and spec.origin, "pip install --no-deps bionetgen"
    return Path(spec.origin).parent / ("bng-mac" if sys.platform == "darwin" else "bng-linux")


def run_action(text: str, action: str, folder: Path) -> str:
    (folder / "model.bngl").write_text(f"{text}{action}\n")
    return _run(["perl", str(_tools() / "BNG2.pl"), "model.bngl"], folder)


def _run(command: list[str], folder: Path) -> str:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def generate_network(model: kn.Model, folder: Path) -> tuple[float, int]:
    """The seconds that it reports for generation alone, and the number of species."""
    output = run_action(model.to_bngl(), "generate_network({overwrite=>1})", folder)
    seconds = re.search(r"CPU TIME: generate_network ([\d.]+)", output)
    assert seconds, output
    return float(seconds[1]), int(re.findall(r"(\d+) species", output)[-1])


def nfsim(model: kn.Model, duration: float, seed: int, folder: Path) -> tuple[float, pd.Series]:
    """The seconds for the events alone, and the observables at the end."""
    # NFsim is fastest when it does not follow complexes, and + then means what Kappa's comma does.
    within = re.compile(f"{re.escape(WITHIN_COMPLEXES)}.*(?=end reaction rules)", re.DOTALL)
    run_action(within.sub("", model.to_bngl()), "writeXML()", folder)

    def timed(until: float) -> tuple[float, np.ndarray]:
        start, rows = time.perf_counter(), run_nfsim(until, seed, folder)
        return time.perf_counter() - start, rows[-1, : len(model.observables)]

    (setup, _), (whole, last) = timed(duration * 1e-9), timed(duration)
    return whole - setup, pd.Series(last, model.observables)


def run_nfsim(duration: float, seed: int, folder: Path, *options: str) -> np.ndarray:
    """On the folder's model.xml. Returns times by observables."""
    command = [str(_tools() / "bin" / "NFsim"), "-xml", "model.xml", "-o", "out.gdat", *options]
    _run([*command, "-oSteps", "10", "-seed", str(seed), "-sim", str(duration)], folder)
    return np.loadtxt(folder / "out.gdat")[:, 1:]
