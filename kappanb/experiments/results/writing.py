"""Writing a file whole or not at all, and tables for spreadsheets."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode & 0o777)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def csv_text(table: pd.DataFrame) -> str:
    """With the units of `attrs` in the headers, and no text that a spreadsheet would run."""
    units = table.attrs.get("units", {})
    safe = table.copy()
    for name in table.select_dtypes(exclude="number"):
        safe[name] = table[name].map({text: _as_text(str(text)) for text in table[name].unique()})
    headers = [f"{name} ({units[name]})" if units.get(name) else name for name in table.columns]
    return safe.to_csv(index=False, header=list(map(_as_text, headers)), lineterminator="\n")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without."""
    text = csv_text(table)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
