"""Results and ensembles as one tidy Parquet table, with their description as JSON metadata."""

from __future__ import annotations

import base64
import io
import json
import os
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from kappanb.experiments.description.cell import Build, Cell
from kappanb.experiments.description.fields import Description, recorded_variables
from kappanb.experiments.results import peaks, toml, writing
from kappanb.experiments.results.columns import ColumnLayout, has_compartments
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.results.paired import (
    MEAN,
    TRACES,
    PairedTraces,
    parts_of,
    peaks_of,
    traces_of,
)
from kappanb.experiments.results.statistics import Statistics
from kappanb.experiments.results.toml import FileError
from kappanb.language.model import program_of

KEY = b"kappanb"
# Only plots use the peaks, so they are under a key of their own, which a reader may pass over.
PEAKS_KEY = b"kappanb.peaks"
MOST_PEAKS = 200_000  # of a trace


def write(table: pd.DataFrame, description: dict[str, Any], path: str | os.PathLike[str]) -> None:
    writing.write_bytes(path, _encoded(table, description))


def _encoded(table: pd.DataFrame, description: dict[str, Any]) -> bytes:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    plain = {key: value for key, value in description.items() if key != "peaks"}
    metadata = arrow.schema.metadata | {KEY: json.dumps(plain).encode()}
    if "peaks" in description:
        metadata[PEAKS_KEY] = description["peaks"]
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
            # A waveform can make the description longer than pyarrow expects.
            checks = {"page_checksum_verification": True, "thrift_string_size_limit": 2**31 - 1}
            arrow = pq.ParquetFile(file, **checks).read(use_threads=False)
            description = json.loads((arrow.schema.metadata or {}).get(KEY, b"null"))
        except (pa.ArrowException, OSError, ValueError) as error:
            raise FileError(f"{name} is cut off or damaged: {error}") from None
    if not isinstance(description, dict):
        raise FileError(f"{name} is a Parquet file, but kappanb did not write it; pandas reads it")
    toml.check_format(description.pop("format", None), name)
    if PEAKS_KEY in arrow.schema.metadata:
        description["peaks"] = arrow.schema.metadata[PEAKS_KEY]
    table: pd.DataFrame = arrow.to_pandas()
    table.attrs = {}
    return table, description


def format_of(experiment: Description) -> int:
    return 2 if has_compartments(experiment) else toml.format_of(experiment)


def described(saved: Any, kind: str) -> dict[str, Any]:
    """What the descriptions of all kinds of file have."""
    return {
        "format": format_of(saved.experiment),
        "kind": kind,
        "experiment": toml.dumps(saved.experiment),
        "seed": saved.seed,
        "engine": saved.engine,
        "versions": saved.versions,
    }


def save_result(result: PairedTraces, path: str | os.PathLike[str]) -> None:
    description = described(result, "result")
    description["attrs"] = {name: frame.attrs for name, frame in traces_of(result).items()}
    if result.voxels is not None:
        description["voxels"] = _as_text(result.voxels)
    found = [
        pd.DataFrame(peaks.at_most(rows, MOST_PEAKS), columns=["t", "column", "value"]).assign(
            trace=name
        )
        for name, rows in peaks_of(result).items()
        if len(rows)
    ]
    if found:
        description["peaks"] = _as_text(pd.concat(found))
    table = result.to_frame()
    if parts := parts_of(result):
        description["volumes"] = next(iter(parts.values())).attrs["volumes"]
        units, apart = table.attrs, pd.concat(parts, names=["trace"])
        table = table.join(apart, on=["trace", "t"])
        table.attrs = units
    write(table, description, path)


def _as_text(table: pd.DataFrame) -> str:
    return base64.b64encode(_encoded(table, {})).decode()


def _from_text(text: str | bytes) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(base64.b64decode(text)))


def save_ensemble(ensemble: EnsembleData, path: str | os.PathLike[str]) -> None:
    """Without its runs, the table holds the state of its statistics in their place."""
    description = described(ensemble, "ensemble") | {
        "values": ensemble.values,
        "requested": ensemble.requested,
        "finished": [statistics.runs for statistics in ensemble.statistics],
        "keeps_runs": ensemble.runs is not None,
    }
    if has_compartments(ensemble.experiment):
        layouts = (ensemble.layouts.get(point) for point in range(len(ensemble.points)))
        description["layouts"] = [layout and layout._asdict() for layout in layouts]
    table = ensemble.to_frame()
    if ensemble.runs is None:
        states = [
            ensemble.statistics[point]
            .to_frame(layout.columns, ensemble.experiments[point].interval)
            .assign(**ensemble.points[point])
            for point, layout in ensemble.layouts.items()
        ]
        units = table.attrs
        table = pd.concat([table, *states], ignore_index=True)
        table.attrs = units
    write(table, description, path)


def load(
    path: str | os.PathLike[str], cell: Cell | Build | None, make: type[Description], **further: Any
) -> Any:
    """`make` is the class of the experiment within it. `further` are readers of other kinds."""
    table, description = read(path)
    name = os.fspath(path)
    readers: dict[str, Any] = {"result": _result, "ensemble": _ensemble, **further}
    try:
        if (kind := description.pop("kind")) not in readers:
            raise FileError(f"{name} holds one {kind} of a job; its folder resumes with folder=")
        common = {key: description.pop(key) for key in ("seed", "engine", "versions")}
        experiment = toml.loads(description.pop("experiment"), name, make, cell)
        # The first release recorded no column of %plot.
        if program_of(experiment.model).plots_columns and kind not in further:
            table = table.reindex(
                columns=list(dict.fromkeys([*table, *recorded_variables(experiment)]))
            )
        loaded = readers[kind](table, description, experiment=experiment, **common)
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


def _result(table: pd.DataFrame, description: dict[str, Any], **common: Any) -> PairedTraces:
    frames: dict[str, Any] = {}
    attrs = description.pop("attrs")
    columns, volumes = list(table.columns.drop(["trace", "t"])), description.pop("volumes", None)
    own = recorded_variables(common["experiment"]) if volumes else columns
    for name in (*TRACES, MEAN):
        frame = frames[name] = _trace(table, name, ["t"], own)
        if frame is not None:
            frame.attrs = attrs[name]
        if volumes and (parts := _trace(table, name, ["t"], columns[len(own) :])) is not None:
            parts.attrs = {"volumes": volumes}
            frames.setdefault("_parts", {})[name] = parts
    if encoded := description.pop("voxels", None):
        frames["voxels"] = _from_text(encoded)
    if encoded := description.pop("peaks", None):
        by_trace = _from_text(encoded).groupby("trace")
        frames["_peaks"] = {n: np.array(rows.drop(columns="trace")) for n, rows in by_trace}
    return PairedTraces(**frames, **common)


def _ensemble(table: pd.DataFrame, description: dict[str, Any], **common: Any) -> EnsembleData:
    values = description.pop("values")
    keeps_runs, finished = description.pop("keeps_runs"), description.pop("finished")
    ensemble = EnsembleData(values=values, requested=description.pop("requested"), **common)
    if "layouts" not in description:  # as with the voxels of the first release
        ensemble.layouts = dict(enumerate(map(ColumnLayout.of, ensemble.experiments)))
    for number, layout in enumerate(description.pop("layouts", ())):
        if layout:
            ensemble.lay_out(number, ColumnLayout(layout["columns"], layout["volumes"]))
    ensemble.deterministic = _trace(table, "deterministic", [*values, "t"], ensemble.columns)
    for number, (columns, _) in ensemble.layouts.items():
        point = ensemble.points[number]
        rows = table[(table[list(point)] == list(point.values())).all(axis=1)]
        if keeps_runs:
            for _, frame in rows[rows["trace"] == "noisy"].groupby("run"):
                ensemble.add(
                    number, int(frame["run"].iloc[0]), frame[columns].to_numpy(), keep=True
                )
        else:
            ensemble.statistics[number] = Statistics.from_frame(rows, columns, finished[number])
    ensemble.seal(keeps_runs)
    return ensemble
