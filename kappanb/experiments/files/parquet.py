"""Results and ensembles as one tidy Parquet table, with their description as JSON metadata."""

from __future__ import annotations

import base64
import io
import json
import os
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from kappanb.experiments.ensemble import Ensemble, Sweep
from kappanb.experiments.files import toml, writing
from kappanb.experiments.files.toml import FileError
from kappanb.experiments.result import Result
from kappanb.experiments.statistics import Statistics

FORMAT = 1
KEY = b"kappanb"


def write(table: pd.DataFrame, description: dict[str, Any], path: str | os.PathLike[str]) -> None:
    writing.write_bytes(path, _encoded(table, {"format": FORMAT} | description))


def _encoded(table: pd.DataFrame, description: dict[str, Any]) -> bytes:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    metadata = arrow.schema.metadata | {KEY: json.dumps(description).encode()}
    buffer = io.BytesIO()
    pq.write_table(
        arrow.replace_schema_metadata(metadata),
        buffer,
        compression="zstd",
        write_page_checksum=True,
    )
    return buffer.getvalue()


def read(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    name = os.fspath(path)
    with open(name, "rb") as file:
        try:
            arrow = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
            description = json.loads((arrow.schema.metadata or {}).get(KEY, b"null"))
        except (pa.ArrowException, OSError, ValueError) as error:
            raise FileError(f"{name} is cut off or damaged: {error}") from None
    if not isinstance(description, dict):
        raise FileError(f"{name} is a Parquet file, but kappanb did not write it; pandas reads it")
    toml.check_format(description.pop("format", None), FORMAT, name)
    table: pd.DataFrame = arrow.to_pandas()
    table.attrs = {}
    return table, description


def _common(saved: Result | Ensemble, kind: str) -> dict[str, Any]:
    return {
        "kind": kind,
        "experiment": toml.dumps(saved.experiment),
        "seed": saved.seed,
        "engine": saved.engine,
        "versions": saved.versions,
    }


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    description = _common(result, "result")
    description["attrs"] = {name: frame.attrs for name, frame in result._traces().items()}
    if result.voxels is not None:
        description["voxels"] = base64.b64encode(_encoded(result.voxels, {})).decode()
    write(result.to_frame(), description, path)


def save_ensemble(ensemble: Ensemble, path: str | os.PathLike[str]) -> None:
    """Without its runs, the table holds the state of its statistics in their place."""
    description = _common(ensemble, "ensemble") | {
        "values": ensemble.values,
        "requested": ensemble.requested,
        "finished": [statistics.runs for statistics in ensemble._statistics],
        "keeps_runs": ensemble.runs is not None,
    }
    table = ensemble.to_frame()
    if ensemble.runs is None:
        states = [
            statistics.to_frame(ensemble._columns, experiment.interval).assign(**point)
            for point, experiment, statistics in zip(
                ensemble._points, ensemble._experiments, ensemble._statistics, strict=True
            )
        ]
        units = table.attrs
        table = pd.concat([table, *states], ignore_index=True)
        table.attrs = units
    write(table, description, path)


def load(path: str | os.PathLike[str]) -> Result | Ensemble:
    table, description = read(path)
    name = os.fspath(path)
    readers: dict[str, Any] = {"result": _result, "ensemble": _ensemble}
    try:
        if (kind := description.pop("kind")) not in readers:
            raise FileError(f"{name} holds one {kind} of a job; its folder resumes with folder=")
        common = {key: description.pop(key) for key in ("seed", "engine", "versions")}
        experiment = toml.loads(description.pop("experiment"), name)
        loaded: Result | Ensemble = readers[kind](
            table, description, experiment=experiment, **common
        )
    except KeyError as error:
        raise FileError(f"{name} is damaged: it lacks {error}") from None
    if description:
        raise FileError(f"{name}: unknown key '{next(iter(description))}'")
    return loaded


def _trace(
    table: pd.DataFrame, name: str, index: list[str], columns: list[str]
) -> pd.DataFrame | None:
    rows = table[table["trace"] == name]
    if "run" in index:
        rows = rows.astype({"run": "int64"})
    return rows.set_index(index)[columns] if len(rows) else None


def _result(table: pd.DataFrame, description: dict[str, Any], **common: Any) -> Result:
    frames: dict[str, Any] = {}
    attrs = description.pop("attrs")
    for name in ("noisy", "deterministic"):
        frame = frames[name] = _trace(table, name, ["t"], common["experiment"]._columns)
        if frame is not None:
            frame.attrs = attrs[name]
    if encoded := description.pop("voxels", None):
        frames["voxels"] = pd.read_parquet(io.BytesIO(base64.b64decode(encoded)))
    return Result(**frames, **common)


def _ensemble(table: pd.DataFrame, description: dict[str, Any], **common: Any) -> Ensemble:
    values, columns = description.pop("values"), common["experiment"]._columns
    keeps_runs, finished = description.pop("keeps_runs"), description.pop("finished")
    ensemble = (Sweep if values else Ensemble)(
        values=values, requested=description.pop("requested"), **common
    )
    ensemble.deterministic = _trace(table, "deterministic", [*values, "t"], columns)
    for number, point in enumerate(ensemble._points):
        rows = table[(table[list(point)] == list(point.values())).all(axis=1)]
        if keeps_runs:
            for _, frame in rows[rows["trace"] == "noisy"].groupby("run"):
                ensemble._add(
                    number, int(frame["run"].iloc[0]), frame[columns].to_numpy(), keep=True
                )
        else:
            ensemble._statistics[number] = Statistics.from_frame(rows, columns, finished[number])
    ensemble._seal(keeps_runs)
    return ensemble
