"""Recorded rows as DataFrames, and their units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb.engines.engine import Voxel
from kappanb.experiments.description.fields import Description
from kappanb.experiments.results.columns import ColumnLayout

AXES = ("x", "y", "z")
_VOXEL_LABEL = re.compile(r"(.+):([\w+-]+)((?:\[\d+\])+)")


def times(count: int, interval: float) -> pd.Index[float]:
    """Rounded, so that `frame.loc[0.3]` finds the third multiple of 0.1."""
    digits = 9 - int(np.floor(np.log10(interval)))
    t = np.arange(count, dtype=np.float64)
    t *= interval
    index: pd.Index[float] = pd.Index(t.round(digits, out=t), name="t", copy=False)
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
    each = np.tile(np.arange(len(voxels)), len(index))
    columns = {name: column.array.take(each) for name, column in places.items()}
    counts = rows[:, -len(voxels) :].reshape(-1)
    return pd.DataFrame({index.name: index.repeat(len(voxels)), **columns, "count": counts})


def voxels_in(frame: pd.DataFrame) -> list[Voxel]:
    """Those that `simulate` has made columns of."""
    found = (_VOXEL_LABEL.fullmatch(str(name)) for name in frame.columns)
    return [Voxel(m[1], m[2], tuple(map(int, re.findall(r"\d+", m[3])))) for m in found if m]


def layout_of(frame: pd.DataFrame, experiment: Description) -> ColumnLayout:
    """A frame with columns for several compartments has their volumes in `attrs`."""
    if not experiment.cell and "volumes" not in frame.attrs:
        return ColumnLayout.of(experiment)
    return ColumnLayout(list(frame.columns), frame.attrs.get("volumes", {}))


def converted(frame: pd.DataFrame, scales: Mapping[str, float]) -> pd.DataFrame:
    return frame * [scales[name] for name in frame.columns]


def by_compartment(frame: pd.DataFrame, layout: ColumnLayout, variables: list[str]) -> pd.DataFrame:
    """A row for each segment with rules and each time."""
    positions = {name: position for position, name in enumerate(frame.columns)}
    values, tables = frame.to_numpy(), {}
    for segment, volume in layout.volumes.items():
        held = [name for name in variables if layout.column(segment, name) in positions]
        chosen = [positions[layout.column(segment, name)] for name in held]
        table = tables[segment] = pd.DataFrame(values[:, chosen], frame.index, held)
        table.insert(0, "volume", volume, allow_duplicates=True)
    return pd.concat(tables, names=["compartment"])
