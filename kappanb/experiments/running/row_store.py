"""The rows of a run. Those of a long one go to a temporary file, and are read from it by need."""

from __future__ import annotations

import tempfile
import weakref
from typing import IO

import numpy as np

from kappanb.experiments.results.peaks import Values

MOST_IN_MEMORY = 32_000_000  # bytes


class RowStore:
    def __init__(self) -> None:
        self._pieces: list[Values] = []
        self._file: IO[bytes] | None = None
        self._rows = self._bytes = 0

    def append(self, rows: Values) -> None:
        self._pieces.append(rows)
        self._width = rows.shape[1]
        self._rows, self._bytes = self._rows + len(rows), self._bytes + rows.nbytes
        if self._bytes > MOST_IN_MEMORY:
            self._write()

    def _write(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="kappanb-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._pieces:
                self._file.write(self._pieces.pop(0).tobytes())
            self._file.flush()
        except OSError as error:
            error.add_note(
                f"A long trace is kept in {tempfile.gettempdir()}. Make `every` larger, or set "
                "TMPDIR to a folder with more room."
            )
            raise

    def rows(self, copy: bool = False) -> Values:
        """Those from a file are always a copy: what is written to them stays in memory."""
        if self._file:
            return np.asarray(np.memmap(self._file, np.float64, "c", 0, (self._rows, self._width)))
        if len(self._pieces) > 1:
            self._pieces = [np.concatenate(self._pieces)]
        return self._pieces[0].copy() if copy else self._pieces[0]
