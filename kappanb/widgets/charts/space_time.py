"""Concentrations by compartment and time, for the map of a run with diffusion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.description.observables import counts
from kappanb.experiments.result import Result
from kappanb.experiments.results import traces
from kappanb.experiments.results.paired import parts_of, traces_of


def concentrations(result: Result, shown: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each trace, a title, and µM by time and compartment; counts would show the volumes.

    They are of the first count that is shown and that reaches more than one compartment.
    """
    if not result.experiment.diffusion:
        return
    frames = parts_of(result) or traces_of(result)
    layout = traces.layout_of(next(iter(frames.values())), result.experiment)
    per_micromolar = np.array(list(layout.volumes.values())) * MOLECULES_PER_MM_UM3 / 1000
    for name in (name for name in shown if name in counts(result.experiment.model)):
        columns = [layout.column(label, name) for label in layout.volumes]
        if any((frame[columns] != 0).any().sum() > 1 for frame in frames.values()):
            for trace, frame in frames.items():
                table = frame[columns].set_axis(list(layout.volumes), axis=1) / per_micromolar
                yield f"{name}, {trace}", table
            return
