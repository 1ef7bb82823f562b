"""Against NFsim on the CaMKII holoenzyme of Ordyan et al. (2020), from RuleHub."""

from __future__ import annotations

import itertools
import os
import re
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import kappanb as kn
from benchmarks import bionetgen
from benchmarks.report import check_same, cpu_seconds, row, seconds

FILES = ("CaMKIIholo/CaMKII_holo.bngl", "extraCaMKIIHolo/extra_CaMKII_Holo.bngl")
SECONDS = 600


def holoenzyme(folder: Path) -> None:
    """As published. Our time includes reading the files, and NFsim's leaves out making its XML."""
    main, functions = (folder / name for name in FILES)
    seeds, ends = itertools.count(), []

    def read() -> kn.Model:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", kn.KappaWarning)
            return kn.Model.from_file(main, functions)

    reading, model = cpu_seconds(read), read()
    kn.simulate(model, 0)
    own = reading + cpu_seconds(
        lambda: ends.append(
            kn.simulate(model, 1000 * SECONDS, 100 * SECONDS, next(seeds)).iloc[-1]
        ),
        15,
    )
    text = re.sub(r"(?m)^readFile.*", lambda _: functions.read_text(), main.read_text())
    with tempfile.TemporaryDirectory() as scratch:
        bionetgen.run_action(text.partition("writeXML")[0], "writeXML()", Path(scratch))
        rows = []
        peer = seconds(
            lambda: rows.extend(bionetgen.run_nfsim(SECONDS, 1, Path(scratch), "-gml", "1000000")),
            clock=lambda: os.times().children_user + os.times().children_system,
        )
    counted = list(model.observables[: len(rows[-1])])
    check_same(pd.Series(rows[-1], counted), pd.DataFrame(ends)[counted])
    row(
        "Ordyan's holoenzyme, against NFsim",
        f"{own:.2f} s; NFsim {peer:.1f} s",
        peer / own,
        "×",
        ">= 20",
    )
