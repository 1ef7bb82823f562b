"""`load`: whatever kappanb has saved, told by its content."""

from __future__ import annotations

import contextlib
import json
import os
from typing import Any

from kappanb.experiments.description.cell import Build, Cell
from kappanb.experiments.ensemble import ensemble_of
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.fitting.outcome import Fit
from kappanb.experiments.result import result_of
from kappanb.experiments.results import measurements, toml
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.language import source

_PARQUET = b"PAR1"
MOST_BYTES = 400_000_000  # a waveform may have millions of points


def load(path: str | os.PathLike[str], *, cell: Cell | Build | None = None) -> Any:
    """Read what `save` wrote. No code that a file names is imported or run.

    Parameters
    ----------
    path : str or path
        A TOML or Parquet file.
    cell : Cell or callable, optional
        What builds the experiment's own cell, so that it can run again. The function alone will
        do if there are no mechanisms. The file's `rules_in` and values hold.

    Returns
    -------
    Experiment, Result, Ensemble, Sweep or Fit

    Raises
    ------
    FileError
        If the file is damaged, is not kappanb's, or is from a newer version.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> kn.examples.calcium_pump().save("pump.toml")
    >>> kn.load("pump.toml").duration
    30.0
    """
    with open(path, "rb") as file:
        data = file.read(len(_PARQUET))
        if data == _PARQUET:
            return _from_parquet(path, cell)
        data += file.read(MOST_BYTES)
    return experiment_from(data, os.fspath(path), cell)


def _from_parquet(path: str | os.PathLike[str], cell: Cell | Build | None) -> Any:
    import pyarrow as pa  # slow to import
    import pyarrow.parquet as pq

    from kappanb.experiments.fitting import files
    from kappanb.experiments.results import parquet

    kind = None
    # Whatever is wrong with the file, reading it whole will say.
    with contextlib.suppress(pa.ArrowException, OSError, ValueError, KeyError, TypeError):
        with open(path, "rb") as file:
            metadata = pq.read_schema(file).metadata
        kind = json.loads(metadata[parquet.KEY])["kind"]
    if kind == files.KIND:
        return Fit(files.load(path, cell))
    loaded = parquet.load(path, cell, Experiment, measurements=measurements.from_table)
    if isinstance(loaded, measurements.Measurements):
        return loaded
    return ensemble_of(loaded) if isinstance(loaded, EnsembleData) else result_of(loaded)


def experiment_from(data: bytes, name: str, cell: Cell | Build | None = None) -> Experiment:
    if len(data) > MOST_BYTES:
        raise toml.FileError(f"{name} is larger than the limit of {MOST_BYTES:,} bytes")
    return toml.loads(
        source.decode(data).replace("\r\n", "\n").replace("\r", "\n"), name, Experiment, cell
    )
