"""One noisy trace beside its deterministic twin."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments import traces, twins
from kappanb.experiments.columns import Layout
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.files import writing
from kappanb.experiments.peaks import Values
from kappanb.experiments.run import Run
from kappanb.experiments.workers import POOL, Crew, Pool

TRACES = ("noisy", "deterministic")


@functools.cache
def package_versions() -> dict[str, str]:
    versions = {}
    for package in ("kappanb", "neuron", "numba", "numpy", "pandas"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`noisy` and `deterministic` share the index t (ms). Their columns are v (mV), each
    charged ion's current (mA/cm2) and each observable in molecules. A `Cell` adds columns such as
    "soma.v" and "head[3].ca"."""

    experiment: Experiment
    seed: int
    engine: str
    noisy: pd.DataFrame | None
    deterministic: pd.DataFrame | None
    voxels: pd.DataFrame | None = None
    versions: dict[str, str] = field(default_factory=lambda: dict(package_versions()))
    _peaks: Mapping[str, Values] = field(default_factory=dict)  # of each trace, for plots

    @property
    def molecules_per_mM(self) -> float | None:
        """In all the segments with rules together; None for rules alone."""
        return MOLECULES_PER_MM_UM3 * sum(self._layout.volumes.values()) or None

    @property
    def compartments(self) -> pd.DataFrame | None:
        """Each segment with rules by itself, as a tidy table; None for rules alone.

        Returns
        -------
        DataFrame
            The columns are "trace", "compartment", "t" (ms), "volume" (µm³), "v" (mV), the
            currents (mA/cm²) and the observables (molecules).

        Examples
        --------
        >>> table = kn.examples.calcium_pump().run(seed=1).compartments
        >>> list(table.columns)
        ['trace', 'compartment', 't', 'volume', 'v', 'ica', 'ca', 'P']
        """
        layout, variables = self._layout, self.experiment._columns
        if not layout.volumes:
            return None
        parts = {n: traces.by_compartment(f, layout, variables) for n, f in self._traces().items()}
        table = pd.concat(parts, names=["trace"]).reset_index(allow_duplicates=True)
        units = layout.units(self.experiment, "molecules")
        table.attrs = {"units": {"volume": "um3"} | {n: units[n] for n in ("t", *variables)}}
        return table

    @property
    def _layout(self) -> Layout:
        return traces.layout_of(next(iter(self._traces().values())), self.experiment)

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        """Both traces in one table, told apart by the column "trace".

        Observables are in "molecules", "uM" or "mM". One that is no count stays as it is.
        """
        scales = self._layout.scales(self.experiment, units)
        parts = {name: traces.converted(frame, scales) for name, frame in self._traces().items()}
        table = pd.concat(parts, names=["trace"]).reset_index()
        table.attrs = {"units": self._layout.units(self.experiment, units)}
        return table

    def rerun(self) -> Result:
        """Run it again with its seed, and with any changes that were made within the run."""
        changes = next(iter(self._traces().values())).attrs.get("changes", [])
        twin = self.deterministic is not None
        return run_experiment(self.experiment, self.seed, self.engine, twin, changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that pandas reads, and `kappanb.load` with its experiment."""
        from kappanb.experiments.files import parquet

        parquet.save_result(self, path)

    def to_csv(self, path: str | os.PathLike[str], units: str = "molecules") -> None:
        """Write `to_frame` for a spreadsheet, with units in the headers."""
        writing.write_bytes(path, writing.csv_bytes(self.to_frame(units)))

    def _traces(self) -> dict[str, pd.DataFrame]:
        both = zip(TRACES, (self.noisy, self.deterministic), strict=True)
        return {name: frame for name, frame in both if frame is not None}

    def __repr__(self) -> str:
        return (
            f"<Result: {' and '.join(self._traces())}, {self.experiment.duration:g} ms of "
            f"{', '.join(self.experiment._columns)}, seed {self.seed}>"
        )


def finished_run(
    experiment: Experiment,
    seed: int,
    engine: str,
    key: tuple[int, ...] = (),
    workers: Pool | Crew = POOL,
    changes: Sequence[Mapping[str, Any]] = (),
    with_peaks: bool = False,
) -> Run:
    with Run(experiment, seed, engine, key, workers, with_peaks) as run:
        for change in changes:
            run.advance(max(change["t"] - run._time, 0.0))
            run.set(change["name"], change["value"])
        run._finish()
    return run


def run_experiment(
    experiment: Experiment,
    seed: int,
    engine: str,
    twin: bool,
    changes: Sequence[Mapping[str, Any]] = (),
) -> Result:
    def finished(engine: str) -> Run:
        return finished_run(experiment, seed, engine, changes=changes, with_peaks=True)

    runs = {"deterministic" if engine == "deterministic" else "noisy": finished(engine)}
    if twin and "noisy" in runs and twins.is_possible(experiment):
        try:
            runs["deterministic"] = finished("deterministic")
        except twins.FAULTS as error:
            twins.warn(twins.why_lost(error))
    return paired(experiment, seed, engine, runs)


def paired(experiment: Experiment, seed: int, engine: str, runs: Mapping[str, Run]) -> Result:
    """A result on one index: a trace that a $STOP ended first goes on as NaN."""
    noisy, deterministic = (runs[name].frame if name in runs else None for name in TRACES)
    if noisy is not None and deterministic is not None:
        check_same_cell(runs["noisy"]._layout, runs["deterministic"]._layout)
        if len(noisy) != len(deterministic):
            index = max(noisy.index, deterministic.index, key=len)
            noisy, deterministic = noisy.reindex(index), deterministic.reindex(index)
    voxels = runs["noisy"].voxels if "noisy" in runs else None
    peaks = {name: run._peaks() for name, run in runs.items()}
    return Result(experiment, seed, engine, noisy, deterministic, voxels, _peaks=peaks)


def check_same_cell(one: Layout, other: Layout) -> None:
    """Traces that are shown or averaged together must be of the same segments."""
    if one.columns != other.columns or not np.allclose(
        list(one.volumes.values()), list(other.volumes.values()), rtol=1e-9, atol=0
    ):
        raise ValueError(
            "the cell's function gave other names or volumes from one run to the next. Draw its "
            "geometry from a generator with a seed of its own, such as np.random.default_rng(1)"
        )
