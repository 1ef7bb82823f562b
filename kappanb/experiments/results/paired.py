"""One noisy trace beside its deterministic twin."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata

import pandas as pd

from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.description.fields import Description, recorded_variables
from kappanb.experiments.results import traces, writing
from kappanb.experiments.results.columns import ColumnLayout, compartment_variables
from kappanb.experiments.results.peaks import Values

TRACES = ("noisy", "deterministic")
MEAN = "mean"  # of further noisy runs, in the place of a twin that cannot be had


@functools.cache
def package_versions() -> dict[str, str]:
    versions = {}
    for package in ("kappanb", "neuron", "numba", "numpy", "pandas"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


@dataclass(frozen=True, eq=False, repr=False)
class PairedTraces:
    """A `Result` without the methods that run it again and save it."""

    experiment: Description
    seed: int
    engine: str
    noisy: pd.DataFrame | None
    deterministic: pd.DataFrame | None
    voxels: pd.DataFrame | None = None
    versions: dict[str, str] = field(default_factory=lambda: dict(package_versions()))
    _peaks: Mapping[str, Values] = field(default_factory=dict)  # of each trace, for plots
    _parts: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # its slices or voxels
    mean: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def molecules_per_mM(self) -> float | None:
        """In the head, or in all of a cell's segments with rules; None for rules alone."""
        return MOLECULES_PER_MM_UM3 * sum(layout_of(self).volumes.values()) or None

    @property
    def compartments(self) -> pd.DataFrame | None:
        """Each part, slice, segment or voxel by itself, as a tidy table; None if there is none.

        Returns
        -------
        DataFrame
            The columns are "trace", "compartment", "t" (ms), "volume" (µm³), "v" (mV), the
            currents (mA/cm²) and the observables (molecules). Voxels have their voxel observables
            only. A spine's compartments are in order, from the synapse to the dendrite.

        Examples
        --------
        >>> table = kn.examples.calcium_pump().run(seed=1).compartments
        >>> list(table.columns)
        ['trace', 'compartment', 't', 'volume', 'v', 'ica', 'ca', 'P']
        """
        frames, experiment = parts_of(self) or traces_of(self), self.experiment
        layout = traces.layout_of(next(iter(frames.values())), experiment)
        if not layout.volumes:
            return None
        variables = (compartment_variables if parts_of(self) else recorded_variables)(experiment)
        parts = {name: traces.by_compartment(f, layout, variables) for name, f in frames.items()}
        table = pd.concat(parts, names=["trace"]).reset_index(allow_duplicates=True)
        units, sources = layout.units(experiment, "molecules"), layout.sources(experiment)
        by_variable = {name: units[column] for column, (name, _) in sources.items()}
        table.attrs = {"units": {"volume": "um3", "t": "ms"} | by_variable}
        return table

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        """Both traces in one table.

        Parameters
        ----------
        units : {"molecules", "uM", "mM"}
            Of the observables that are counts. Any other stays as it is.

        Returns
        -------
        DataFrame
            The column "trace" tells them apart, and `attrs["units"]` has each column's unit.

        Raises
        ------
        ValueError
            For a concentration of rules alone, unless their file gives a volume.

        Examples
        --------
        >>> table = kn.examples.calcium_pump().run(seed=1).to_frame("uM")
        >>> round(table["P"].iloc[0])
        200
        """
        scales = layout_of(self).scales(self.experiment, units)
        parts = {name: traces.converted(frame, scales) for name, frame in traces_of(self).items()}
        table = pd.concat(parts, names=["trace"]).reset_index()
        table.attrs = {"units": layout_of(self).units(self.experiment, units)}
        return table

    def to_csv(self, path: str | os.PathLike[str], units: str = "molecules") -> None:
        """Write `to_frame` for a spreadsheet, with units in the headers.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.
        units : {"molecules", "uM", "mM"}
            Of the observables that are counts.

        Raises
        ------
        ValueError
            For a concentration of rules alone, unless their file gives a volume.

        Examples
        --------
        >>> from pathlib import Path
        >>> kn.examples.calcium_pump().run(seed=1).to_csv("pump.csv", units="uM")
        >>> Path("pump.csv").read_text().splitlines()[0]
        'trace,t (ms),v (mV),ica (mA/cm2),ca (uM),P (uM)'
        """
        writing.write_bytes(path, writing.csv_bytes(self.to_frame(units)))

    def __repr__(self) -> str:
        names = [
            f"the mean of {frame.attrs['runs']} runs" if name == MEAN else name
            for name, frame in traces_of(self).items()
        ]
        return (
            f"<Result: {' and '.join(names)}, {self.experiment.duration:g} ms of "
            f"{', '.join(recorded_variables(self.experiment))}, seed {self.seed}>"
        )


def traces_of(result: PairedTraces) -> dict[str, pd.DataFrame]:
    frames = zip((*TRACES, MEAN), (result.noisy, result.deterministic, result.mean), strict=True)
    return {name: frame for name, frame in frames if frame is not None}


def first_trace(result: PairedTraces) -> pd.DataFrame:
    return next(iter(traces_of(result).values()))


def layout_of(result: PairedTraces) -> ColumnLayout:
    return traces.layout_of(first_trace(result), result.experiment)


def parts_of(result: PairedTraces) -> Mapping[str, pd.DataFrame]:
    return result._parts  # noqa: SLF001


def peaks_of(result: PairedTraces) -> Mapping[str, Values]:
    return result._peaks  # noqa: SLF001
