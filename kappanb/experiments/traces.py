"""Recorded rows as DataFrames, and their units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb.engines.engine import Voxel

if TYPE_CHECKING:
    from kappanb.experiments.experiment import Experiment

PER_MM = {"mM": 1.0, "uM": 1000.0, "µM": 1000.0, "μM": 1000.0}
AXES = ("x", "y", "z")
_VOXEL_LABEL = re.compile(r"(.+):([\w+-]+)((?:\[\d+\])+)")


def times(count: int, interval: float) -> pd.Index[float]:
    """Rounded, so that `frame.loc[0.3]` finds the third multiple of 0.1."""
    digits = 9 - int(np.floor(np.log10(interval)))
    index: pd.Index[float] = pd.Index((np.arange(count) * interval).round(digits), name="t")
    return index


def trace(rows: NDArray[np.float64], columns: Sequence[str], interval: float) -> pd.DataFrame:
    values = rows[:, : len(columns)]
    return pd.DataFrame(values, index=times(len(rows), interval), columns=list(columns), copy=False)


def voxel_table(
    rows: NDArray[np.float64], voxels: list[Voxel], index: pd.Index[float]
) -> pd.DataFrame:
    """A row for each time, observable and voxel. The voxels are the last columns of `rows`."""
    depth = max(len(voxel.position) for voxel in voxels)
    padded = [(*v[:2], *v.position, *(0,) * (depth - len(v.position))) for v in voxels]
    places = pd.DataFrame(padded, columns=["observable", "compartment", *AXES[:depth]])
    table = index.to_frame(index=False).merge(places, how="cross")
    return table.assign(count=rows[:, -len(voxels) :].reshape(-1))


def voxels_in(frame: pd.DataFrame) -> list[Voxel]:
    """Those that `simulate` has made columns of."""
    found = (_VOXEL_LABEL.fullmatch(str(name)) for name in frame.columns)
    return [Voxel(m[1], m[2], tuple(map(int, re.findall(r"\d+", m[3])))) for m in found if m]


def units_of(experiment: Experiment, amounts: str) -> dict[str, str]:
    membrane = {name: "mV" if name == "v" else "mA/cm2" for name in experiment._membrane_columns}
    return {"t": "ms"} | membrane | dict.fromkeys(experiment.model.observables, amounts)


def scale_of(experiment: Experiment, units: str) -> float:
    """What one molecule is in these units."""
    if units == "molecules":
        return 1.0
    if units not in PER_MM:
        raise ValueError(f"units must be 'molecules', 'uM' or 'mM', not {units!r}")
    if not experiment.spine:
        raise ValueError(f"rules alone have no volume, so no amounts in {units}")
    return PER_MM[units] / experiment.spine.molecules_per_mM


def converted(frame: pd.DataFrame, experiment: Experiment, units: str) -> pd.DataFrame:
    scale, observables = scale_of(experiment, units), set(experiment.model.observables)
    return frame * [scale if name in observables else 1.0 for name in frame.columns]
