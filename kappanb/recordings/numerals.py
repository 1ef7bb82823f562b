"""Numbers as they are written, with either decimal mark and with thousands set apart."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_GAPS = frozenset({"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "<na>"})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def resembles_number(cell: str) -> bool:
    """Also "(5)", "5-" and "5 mV", which are to be refused, not passed over as text."""
    return is_number(cell) or bool(re.fullmatch(r"[(<>+-]?\d+[.,]?\d*([)%-]| \w+)", cell))


def number(cell: str, mark: str) -> float | None:
    """NaN for a gap, and None for what is no number."""
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return math.nan if is_gap(cell) else None


def decimal_mark(cells: Iterable[tuple[int, str]], usual: str | None) -> str:
    """From the first cell that reads in only one way. Each comes with its line.

    `usual` is the mark that may be taken on trust, as the point may where commas part the cells.
    """
    doubtful = None
    for line, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and not doubtful and any(mark in cell for mark in ".," if mark != usual):
            doubtful = line, cell
    if doubtful:
        line, cell = doubtful
        raise ValueError(
            f"line {line}: '{cell}' may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}, "
            "and no other number shows the decimal mark. Save it with commas between the columns, "
            "decimal points, and no separator of thousands"
        )
    return "."
