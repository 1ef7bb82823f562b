"""`load`: whatever kappanb has saved, told by its content."""

from __future__ import annotations

import os
from typing import Any

from kappanb.experiments.experiment import Experiment
from kappanb.experiments.files import toml
from kappanb.language import limits, source

_PARQUET = b"PAR1"
MOST_BYTES = 4 * limits.FILE_BYTES


def load(path: str | os.PathLike[str]) -> Any:
    """Read an Experiment, a Result, an Ensemble or a Sweep that `save` wrote."""
    with open(path, "rb") as file:
        data = file.read(len(_PARQUET))
        if data == _PARQUET:
            from kappanb.experiments.files import parquet  # pyarrow is slow to import

            return parquet.load(path)
        data += file.read(MOST_BYTES)
    return experiment_from(data, os.fspath(path))


def experiment_from(data: bytes, name: str) -> Experiment:
    if len(data) > MOST_BYTES:
        raise toml.FileError(f"{name} is larger than the limit of {MOST_BYTES:,} bytes")
    return toml.loads(source.decode(data).replace("\r\n", "\n").replace("\r", "\n"), name)
