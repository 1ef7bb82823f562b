"""The folder in which a long job keeps each run as it finishes."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb import arguments
from kappanb.experiments.description.fields import Description, give_same_runs
from kappanb.experiments.results import parquet, toml, traces, writing
from kappanb.experiments.results.columns import ColumnLayout, has_compartments
from kappanb.experiments.results.toml import FileError
from kappanb.language.diagnostics import KappaWarning

MANIFEST = "job.json"


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def claim(
        self, experiment: Description, values: dict[str, list[float]], engine: str, seed: int | None
    ) -> int:
        """Make the folder this job's, or check that it is. Returns the job's seed."""
        manifest = self.path / MANIFEST
        if not manifest.exists():
            self.path.mkdir(parents=True, exist_ok=True)
            if any(not entry.name.startswith(".") for entry in self.path.iterdir()):
                raise FileError(f"{self.path} holds other files; give the job a folder of its own")
            job: dict[str, Any]
            job = {"format": toml.format_of(experiment), "seed": arguments.seed_or_new(seed)}
            job |= {"engine": engine, "values": values, "experiment": toml.dumps(experiment)}
            writing.write_bytes(manifest, json.dumps(job, indent=2).encode())
        saved = _read_manifest(manifest)
        differences = {
            "experiment": not give_same_runs(experiment, saved["experiment"]),
            "sweep": list(saved["values"].items()) != list(values.items()),
            "engine": saved["engine"] != engine,
            "seed": seed not in (None, saved["seed"]),
        }
        if what := [name for name, differs in differences.items() if differs]:
            raise FileError(
                f"{self.path} belongs to a job with another {' and '.join(what)};"
                " choose a new folder"
            )
        return int(saved["seed"])

    def _file(self, point: int, run: int) -> Path:
        return self.path / f"point{point:04d}-run{run:06d}.parquet"

    def read(
        self, point: int, run: int, experiment: Description
    ) -> tuple[NDArray[np.float64], ColumnLayout, str] | None:
        """None for a run that is not there. One that is damaged is computed again."""
        try:
            table, description = parquet.read(self._file(point, run))
        except FileNotFoundError:
            return None
        except FileError as error:
            warnings.warn(f"{error}; that run is computed again", KappaWarning, stacklevel=2)
            return None
        table = table.drop(columns="t")
        table.attrs.update(description)
        layout = traces.layout_of(table, experiment)
        # The first release recorded no column of %plot, and no voxels.
        lacks_voxels = has_compartments(experiment) and "volumes" not in description
        if list(table) != layout.columns or lacks_voxels:
            return None
        return table.to_numpy(), layout, str(description.get("overflow", ""))

    def write(
        self,
        point: int,
        run: int,
        rows: NDArray[np.float64],
        layout: ColumnLayout,
        overflow: str,
        experiment: Description,
    ) -> None:
        table: pd.DataFrame = traces.trace(rows, layout.columns, experiment.interval)
        description = {"format": parquet.format_of(experiment), "kind": "run"}
        description |= {"overflow": overflow} if overflow else {}
        volumes = {"volumes": layout.volumes} if has_compartments(experiment) else {}
        parquet.write(table.reset_index(), description | volumes, self._file(point, run))


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        saved: dict[str, Any] = json.loads(path.read_bytes())
        toml.check_format(saved["format"], str(path))
        saved = {key: saved[key] for key in ("seed", "engine", "values", "experiment")}
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise FileError(f"{path} is cut off or damaged: {error}") from None
    return saved | {"experiment": toml.loads(saved["experiment"], str(path), Description)}
