"""A fit as one Parquet table: its points of data, and then the twin of each experiment."""

from __future__ import annotations

import math
import os
from typing import Any, get_args

import pandas as pd

from kappanb.experiments.description.cell import Build, Cell
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.fitting.record import FitData, Form
from kappanb.experiments.result import Result
from kappanb.experiments.results import parquet, toml
from kappanb.experiments.results.paired import first_trace

KIND, FORMAT = "fit", 2
_PLAIN = ("form", "notes", "converged", "evaluations", "seed", "versions")
_POINT = ["experiment", "variable", "unit", "trial", "t", "data", "fit", "residual", "weight"]


def save(fit: FitData, path: str | os.PathLike[str]) -> None:
    twins = {label: first_trace(result) for label, result in fit.results().items()}
    description = {
        "format": FORMAT,
        "kind": KIND,
        **{key: getattr(fit, key) for key in _PLAIN},
        "experiments": {label: toml.dumps(each) for label, each in fit.experiments.items()},
        "attrs": {label: twin.attrs for label, twin in twins.items()},
        "estimates": _encoded(fit.estimates),
        "correlations": _encoded(fit.correlations),
    }
    parts = [fit.points.assign(trace="data")]
    for label, twin in twins.items():
        rows = twin.unstack().rename_axis(["variable", "t"]).rename("fit").reset_index()  # type: ignore[call-overload]
        units = rows["variable"].map(twin.attrs["units"])
        parts.append(rows.assign(trace="deterministic", experiment=label, unit=units))
    table = pd.concat(parts, ignore_index=True)[["trace", *_POINT]].astype({"trial": "Int64"})
    table.attrs = {}
    parquet.write(table, description, path)


def _encoded(table: pd.DataFrame) -> dict[Any, Any]:
    """JSON has no infinity and no NaN, so these are text."""
    plain = table.map(lambda v: v if isinstance(v, str) or math.isfinite(v) else str(v))
    return plain.to_dict("index")


def _decoded(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def load(path: str | os.PathLike[str], cell: Cell | Build | None) -> FitData:
    table, description = parquet.read(path)
    name = os.fspath(path)
    try:
        fit = _fit(table, description, name, cell)
    except KeyError as error:
        raise toml.FileError(f"{name} is damaged: it lacks {error}") from None
    if unknown := description.keys() - {"kind"}:
        raise toml.FileError(f"{name}: unknown key '{min(unknown)}'")
    if fit.form not in get_args(Form):
        raise toml.FileError(f"{name}: unknown form {fit.form!r}")
    return fit


def _fit(
    table: pd.DataFrame, description: dict[str, Any], name: str, cell: Cell | Build | None
) -> FitData:
    texts, attrs = description.pop("experiments"), description.pop("attrs")
    estimates = _decoded(description.pop("estimates"))
    fit = FitData(
        experiments={key: toml.loads(text, name, Experiment, cell) for key, text in texts.items()},
        estimates=estimates.astype({column: float for column in estimates if column != "unit"}),
        correlations=_decoded(description.pop("correlations")).astype(float),
        points=table.loc[table["trace"] == "data", _POINT].astype({"trial": "int64"}),
        **{key: description.pop(key) for key in _PLAIN},
    )
    for label, experiment in fit.experiments.items():
        rows = table[(table["trace"] == "deterministic") & (table["experiment"] == label)]
        twin = rows.pivot(index="t", columns="variable", values="fit")
        twin = twin[list(rows["variable"].unique())].rename_axis(columns=None)
        twin.attrs = attrs[label]
        result = Result(experiment, fit.seed, "deterministic", None, twin, versions=fit.versions)
        fit.known_results[label] = result
    return fit
