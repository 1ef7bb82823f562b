"""The table within a text file: its delimiter, its header, and its cells as numbers."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from kappanb.language.source import decode
from kappanb.recordings import numerals
from kappanb.recordings.headers import UNITS, Header, header_of, time_columns, unit_of

MOST_BYTES = 200_000_000
MOST_LINES_ABOVE, MOST_LETTERS_ABOVE = 500, 1_000_000  # the header
LABELS = ("trace", "trial", "run", "sweep", "episode", "repeat", "replicate")
_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_TYPESET = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
    | {"\uff08": "(", "\uff09": ")", "\u2019": "'", "\r": "\n"}
)
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or an archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1": "a Parquet file; open it with kn.load or pandas, and pass the frame",
    b"ABF": "an Axon file; export it as text",
}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """The frame's columns are the positions of the headers. It is indexed by line, or by row."""

    headers: list[Header]
    frame: pd.DataFrame


def table_in(data: bytes, may_be_first: bool) -> Table:
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES:,} bytes")
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"it is {what}")
    text = decode(data).replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_TYPESET)
    if not text.strip():
        raise ValueError("it is empty")
    try:
        delimiter, headers, first = _layout(text[:MOST_LETTERS_ABOVE], may_be_first)
        if (plain := _plain_numbers(text, delimiter, first, len(headers))) is not None:
            return Table(headers, plain)
        rows = [row for row in _rows(text, delimiter) if row.line >= first]
    except csv.Error as error:
        raise ValueError(f"it is not a CSV file: {error}") from None
    again = [header.text for header in headers]  # as where files were joined
    rows = [row for row in rows if row.cells != again and not _is_comment(row)]
    for row in rows:
        is_cut = row is rows[-1] and not text.endswith("\n")
        _check_width(row, len(headers), is_strict=is_cut or delimiter == _SPACES)
        row.cells.extend([""] * (len(headers) - len(row.cells)))
    return Table(headers, numbers_in(headers, rows, None if delimiter == ";" else "."))


def _plain_numbers(text: str, delimiter: str, first: int, width: int) -> pd.DataFrame | None:
    """A long recording is mostly so, and NumPy then reads it many times as fast."""
    body = text.split("\n", first - 1)[-1]
    if delimiter not in ",\t" or not text.endswith("\n"):
        return None
    if re.search(rf"[^0-9eE+.\n{delimiter}-]", body):
        return None
    try:
        rows = np.loadtxt(io.StringIO(body), delimiter=delimiter, ndmin=2)
    except ValueError:  # a gap, or a fault whose place is to be named
        return None
    lines = pd.RangeIndex(first, first + body.count("\n"), name="line")
    return pd.DataFrame(rows, lines) if rows.shape == (len(lines), width) else None


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for read in reader:
        cells = [cell.strip() for cell in read]
        if delimiter == _SPACES:
            cells = re.sub(r"\0(?=[(\[])", " ", "\0".join(filter(None, cells))).split("\0")
        if any(cells):
            yield Row(reader.line_num, cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not _SHEET_ERROR.fullmatch(row.cells[0])


def _layout(text: str, may_be_first: bool) -> tuple[str, list[Header], int]:
    """The delimiter, the headers, and the first line of numbers."""
    tops = {d: list(itertools.islice(_rows(text, d), MOST_LINES_ABOVE)) for d in _DELIMITERS}
    # A header with a fault just below it comes second, since a title can look like one.
    for reach, (delimiter, rows) in itertools.product((1, 5), tops.items()):
        if found := _header_among(rows, reach):
            return delimiter, *found
    for delimiter, rows in tops.items():
        for above, row in zip([None, *rows], rows, strict=False):
            if len(row.cells) > 1 and all(map(numerals.is_number, row.cells)):
                names = [f"column {place + 1}" for place in range(len(row.cells))]
                names = above.cells if above and len(above.cells) == len(names) else names
                if may_be_first or not above:
                    return delimiter, list(map(header_of, ["time", *names[1:]])), row.line
                break
    raise ValueError(
        "it has no header with a column of times, such as 't (ms)' or 'Time (s)', and numbers "
        "below it; clock times are not read. If its first column holds times, pass time_units. "
        f"It begins: {text.strip().partition(chr(10))[0][:80]!r}"
    )


def _header_among(rows: list[Row], reach: int) -> tuple[list[Header], int] | None:
    """One with a time within so many rows below it."""
    for place, row in enumerate(rows):
        cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        if row.cells[0] == "#" and len(cells) > len(rows[-1].cells):  # as NumPy writes it
            del cells[0]
        headers = list(map(header_of, cells))
        below = list(itertools.islice(itertools.filterfalse(_is_comment, rows[place + 1 :]), 6))
        if below and (with_units := _with_units(headers, below[0].cells)):
            headers, below = with_units, below[1:]
        times = time_columns(headers)
        if len(headers) > 1 and times:
            firsts = (cell for each in below[:reach] for cell in each.cells[times[0] :][:1])
            if any(map(numerals.resembles_number, firsts)):
                return headers, below[0].line
    return None


def _with_units(headers: list[Header], cells: list[str]) -> list[Header] | None:
    """If these cells are a row of units."""
    units = [*map(unit_of, cells), *[""] * len(headers)]
    merged = [each._replace(unit=each.unit or u) for each, u in zip(headers, units, strict=False)]
    times = time_columns(merged)
    return merged if times and units[times[0]] in UNITS else None


def _check_width(row: Row, width: int, is_strict: bool) -> None:
    if any(row.cells[width:]):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells under {width} headers. Decimal commas "
            "need semicolons or tabs between the columns"
        )
    if is_strict and len(row.cells) < width:
        raise ValueError(
            f"line {row.line} has {len(row.cells)} of {width} cells; the file may be cut off. "
            "Write NaN for a gap"
        )


def numbers_in(headers: list[Header], rows: list[Row], usual_mark: str | None) -> pd.DataFrame:
    """Labels, and columns with no number at all, stay text."""
    measured = [at for at, header in enumerate(headers) if header.name.lower() not in LABELS]
    cells = ((row.line, row.cells[at]) for row in rows for at in measured)
    mark = numerals.decimal_mark(cells, usual_mark)
    columns: dict[int, object] = {}
    for at, header in enumerate(headers):
        texts = [row.cells[at] for row in rows]
        read = [numerals.number(text, mark) for text in texts] if at in measured else [None]
        if None not in read:
            columns[at] = np.array(read, float)
        elif at in measured and any(map(numerals.resembles_number, texts)):
            line, cell = rows[read.index(None)].line, texts[read.index(None)]
            cause = (
                f"does not have the decimal mark '{mark}' of the numbers before it"
                if numerals.is_number(cell)
                else "is not a plain number; leave a gap empty"
            )
            raise ValueError(f"line {line}, column '{header.text}': {cell[:40]!r} {cause}")
        else:
            columns[at] = texts
    return pd.DataFrame(columns, index=pd.Index([row.line for row in rows], name="line"))
