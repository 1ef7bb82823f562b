"""A table with a column of times, as a frame that is indexed by t in ms."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from kappanb.recordings import delimited
from kappanb.recordings.delimited import LABELS, MOST_BYTES, Table
from kappanb.recordings.headers import UNITS, Header, header_of, time_columns, unit_of

Recording: TypeAlias = "pd.DataFrame | pd.Series[Any] | str | os.PathLike[str] | bytes"
# Of the traces that kappanb exports, the first of these that is there stands for a recording.
_EXPORTED = ("noisy", "mean", "deterministic")


def read_recording(source: Recording, *, time_units: str | None = None) -> pd.DataFrame:
    """Floats, with NaN for gaps, indexed by "t" in ms; or by "trial" and "t" if there are several.

    `source` is a frame, a file's path or its bytes. `time_units` is for a header that has none.
    Times are sorted, and may repeat. Columns of text are left out. Values are not converted:
    `attrs["units"]` has each column's unit or "", and `attrs["headers"]` its whole header.
    Whatever is wrong or ambiguous raises a ValueError that names the file and the cause.
    """
    if time_units is not None and not Header("", unit_of(str(time_units)), "").has_time_unit:
        raise ValueError(f"time_units must be 'us', 'ms', 's', 'min' or 'h', not {time_units!r}")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the data"
    try:
        return _recording(_table(source, time_units is not None), unit_of(time_units or ""))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _table(source: Recording, may_be_first: bool) -> Table:
    """If the unit of time is given, the first column holds times unless another says so."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return _table_of_frame(source, may_be_first)
    if isinstance(source, bytes):
        return delimited.table_in(source, may_be_first)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"data must be a DataFrame or a CSV file, not a {type(source).__name__}")
    with open(os.path.expanduser(source), "rb") as file:
        return delimited.table_in(file.read(MOST_BYTES + 1), may_be_first)


def _table_of_frame(given: pd.DataFrame | pd.Series[Any], may_be_first: bool) -> Table:
    units, texts = given.attrs.get("units", {}), given.attrs.get("headers", {})
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if frame.columns.nlevels > 1:
        raise ValueError("its columns have several levels; give each column one name")

    def header(name: object) -> Header:
        if name in units:
            return Header(str(name), unit_of(units[name]), texts.get(name, str(name)))
        return header_of(str(name))

    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not time_columns(list(map(header, frame.columns))):
        if frame.index.dtype.kind in "fm":  # whole numbers may only count the rows
            frame = frame.rename_axis("t").reset_index()
        elif may_be_first and len(frame.columns) > 1:
            frame = frame.set_axis(["time", *frame.columns[1:]], axis=1)
        else:
            raise ValueError("it has no times: name its index 't', or give it a column 't (ms)'")
    headers = list(map(header, frame.columns))
    frame = frame.set_axis(range(len(headers)), axis=1).set_axis(
        pd.RangeIndex(len(frame), name="row")
    )
    for at, each in enumerate(headers):
        if frame[at].dtype.kind == "m":
            frame[at] = frame[at].to_numpy() / np.timedelta64(1, "ms")
            headers[at] = each._replace(unit="ms")
        elif frame[at].dtype.kind == "O":
            cells = frame[at].astype(object).fillna("")
            rows = [delimited.Row(row, [str(cell).strip()]) for row, cell in enumerate(cells)]
            frame[at] = delimited.numbers_in([each], rows, ".")[0].to_numpy()
    return Table(headers, frame)


def _recording(table: Table, time_units: str) -> pd.DataFrame:
    headers, frame = _without_twin(table)
    if not (times := time_columns(headers)):
        raise ValueError("it has no column of times, such as 't (ms)' or 'Time (s)'")
    for at, header in enumerate(headers):
        if at not in times and header.has_time_unit and header.name.lower().startswith("time"):
            raise ValueError(
                f"both '{headers[times[0]].text}' and '{header.text}' may hold times. Head each "
                "'time', and it holds for the columns after it; or leave one out"
            )
    labels = [at for at, header in enumerate(headers) if header.name.lower() in LABELS]
    numeric = [at for at in frame.select_dtypes(["number", "bool"]) if headers[at].text]  # type: ignore[call-overload]
    measured: list[Any] = [at for at in numeric if at not in (*times, *labels)]
    trials, described = [], dict[str, Header]()
    # Each column of times is that of the columns up to the next.
    for time, first, last in zip(times, [0, *times[1:]], [*times[1:], len(headers)], strict=True):
        chosen = _named({at: headers[at] for at in measured if first <= at < last})
        for header in chosen.values():
            if described.setdefault(header.name, header).unit != header.unit:
                raise ValueError(f"the columns '{header.name}' differ in their units")
        values = frame[list(chosen)].astype(float).dropna(how="all")
        values.columns = pd.Index([header.name for header in chosen.values()])
        t = _in_ms(frame[time].loc[values.index], headers[time], time_units)
        _check_finite(values, t)
        for rows in _trials(t, frame.loc[values.index], labels, headers):
            trials.append(
                values[rows].set_index(pd.Index(t[rows], name="t")).sort_index(kind="stable")
            )
    if not trials:
        raise ValueError("it has no numbers beside its times")
    numbered = dict(enumerate(trials, 1))
    recording = trials[0] if len(trials) == 1 else pd.concat(numbered, names=["trial"])
    recording.attrs = {
        "units": {"t": "ms"} | {name: header.unit for name, header in described.items()},
        "headers": {name: header.text for name, header in described.items()},
    }
    return recording


def _without_twin(table: Table) -> Table:
    """kappanb's own export has the twin too, and the values of any sweep."""
    headers, frame = table
    names = [header.name for header in headers]
    if names[:1] != ["trace"] or not frame[0].isin(_EXPORTED).any():
        return table
    kept = next(name for name in _EXPORTED if (frame[0] == name).any())
    frame = frame[frame[0] == kept]
    swept = list(range(1, names.index("run"))) if "run" in names else []
    for at in swept:
        if frame[at].nunique() > 1:
            raise ValueError(f"it is a sweep across {names[at]}; keep the rows of one value")
    return Table(headers, frame.drop(columns=swept))


def _named(headers: dict[int, Header]) -> dict[int, Header]:
    """A name that comes again is numbered: "ca", "ca #2". But "ca (SEM)" is no trial of "ca"."""
    seen, named = Counter[str](), {}
    units = {header.name: header.unit for header in reversed(headers.values())}
    for at, header in headers.items():
        if header.unit != units[header.name]:
            header = header._replace(name=header.text)
        seen[header.name] += 1
        number = seen[header.name]
        named[at] = header._replace(name=f"{header.name} #{number}") if number > 1 else header
    return named


def _in_ms(times: pd.Series[Any], header: Header, time_units: str) -> pd.Series[float]:
    if times.dtype.kind not in "iuf":
        raise ValueError(f"'{header.text}' must hold numbers: the time since the start")
    if header.unit and not header.has_time_unit:
        raise ValueError(f"'{header.text}': '{header.unit}' is not a unit of time; use ms or s")
    if header.unit and time_units and header.unit != time_units:
        raise ValueError(f"its times are in {header.unit}, but time_units is '{time_units}'")
    unit = header.unit or time_units or ("ms" if header.name.partition(".")[0] == "t" else "")
    if not unit:
        raise ValueError(
            f"its times may be in ms or in s: head them '{header.name} (ms)' or "
            f"'{header.name} (s)', or pass time_units"
        )
    return (times.astype(float) * UNITS[unit][1]).round(9)


def _check_finite(values: pd.DataFrame, t: pd.Series[float]) -> None:
    if len(timeless := t.index[~np.isfinite(t)]):
        raise ValueError(f"{t.index.name} {timeless[0]} has values, but no time")
    for row, column in np.argwhere(np.isinf(values.to_numpy()))[:1]:
        place = f"{t.index.name} {t.index[row]}, column '{values.columns[column]}'"
        raise ValueError(f"{place} is infinite; leave a gap empty")


def _trials(
    t: pd.Series[float], frame: pd.DataFrame, labels: list[int], headers: list[Header]
) -> list[pd.Series[bool]]:
    """The rows of each: by their labels, or else wherever the time starts again."""
    if labels:
        written = frame[labels].astype(object).where(frame[labels].notna(), "").astype(str)
        filled = written.mask(written == "").ffill().fillna("")  # as under a merged cell
        numbers = filled.groupby(labels, sort=False).ngroup()
    else:
        restarts = t.diff() < 0
        is_stacked = (t[restarts] <= t.min() + 0.1 * (t.max() - t.min())).all()
        numbers = restarts.astype(int).cumsum() * int(is_stacked)
    for at in frame.select_dtypes(exclude=["number", "bool"]).columns.difference(labels):
        words = frame[at]
        if t.duplicated().any() and (words != "").all() and 1 < words.nunique() <= len(t) / 2:
            raise ValueError(
                f"'{headers[int(at)].text}' tells its rows apart, as in {words.iloc[0]!r}. If "
                "they are trials of one experiment, head that column 'trial'; if not, pass each "
                "by itself"
            )
    return [numbers == number for number in numbers.unique()]
