"""One noisy trace beside its deterministic twin."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pandas as pd

from kappanb.experiments import traces
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.files import writing
from kappanb.experiments.run import Run
from kappanb.experiments.workers import POOL, Crew, Pool
from kappanb.language.diagnostics import KappaWarning, NoTwin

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
    charged ion's current (mA/cm2) and each observable in molecules."""

    experiment: Experiment
    seed: int
    engine: str
    noisy: pd.DataFrame | None
    deterministic: pd.DataFrame | None
    voxels: pd.DataFrame | None = None
    versions: dict[str, str] = field(default_factory=lambda: dict(package_versions()))

    @property
    def molecules_per_mM(self) -> float | None:
        spine = self.experiment.spine
        return spine.molecules_per_mM if spine else None

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        """Both traces in one table, told apart by the column "trace".

        Observables are in "molecules", "uM" or "mM".
        """
        parts = {
            name: traces.converted(frame, self.experiment, units)
            for name, frame in self._traces().items()
        }
        table = pd.concat(parts, names=["trace"]).reset_index()
        table.attrs = {"units": traces.units_of(self.experiment, units)}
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
) -> Run:
    with Run(experiment, seed, engine, key, workers) as run:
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
    run = finished_run(experiment, seed, engine, changes=changes)
    if engine == "deterministic":
        return Result(experiment, seed, engine, None, run.frame)
    deterministic = None
    if twin and not experiment.model._program.geometry:
        try:
            deterministic = finished_run(experiment, seed, "deterministic", changes=changes).frame
        except NoTwin as error:
            warnings.warn(str(error), KappaWarning, stacklevel=3)
    return paired(experiment, seed, engine, run.frame, deterministic, run.voxels)


def paired(
    experiment: Experiment,
    seed: int,
    engine: str,
    noisy: pd.DataFrame | None,
    deterministic: pd.DataFrame | None,
    voxels: pd.DataFrame | None = None,
) -> Result:
    """A result on one index: a trace that a $STOP ended first goes on as NaN."""
    if noisy is not None and deterministic is not None and len(noisy) != len(deterministic):
        index = max(noisy.index, deterministic.index, key=len)
        noisy, deterministic = noisy.reindex(index), deterministic.reindex(index)
    return Result(experiment, seed, engine, noisy, deterministic, voxels)
