"""Concentrations by compartment and time, for the map of a run with diffusion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from kappanb.experiments.result import Result
from kappanb.experiments.results import traces
from kappanb.experiments.results.paired import parts_of, traces_of


def concentrations(result: Result, shown: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each trace, a title, and µM by time and compartment; counts would show the volumes.

    They are of the first count that is shown and that reaches more than one compartment.
    """
    if not result.experiment.diffusion:
        return
    whole = traces_of(result)  # whose order is fixed
    frames = {name: parts_of(result).get(name, frame) for name, frame in whole.items()}
    layout = traces.layout_of(next(iter(frames.values())), result.experiment)
    scales, units = layout.scales(result.experiment, "uM"), layout.units(result.experiment, "uM")
    for name in shown:
        columns = [layout.column(label, name) for label in layout.volumes]
        if any(units.get(column) != "uM" for column in columns):
            continue
        if any((frame[columns] != 0).any().sum() > 1 for frame in frames.values()):
            for trace, frame in frames.items():
                table = frame[columns] * [scales[column] for column in columns]
                yield f"{name}, {trace}", table.set_axis(list(layout.volumes), axis=1)
            return
