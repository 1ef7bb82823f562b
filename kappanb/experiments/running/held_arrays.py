"""Long waveforms are sent to a worker once, and named from then on."""

from __future__ import annotations

import io
import pickle
from collections.abc import Mapping
from typing import Any

import numpy as np

FEWEST_BYTES = 100_000
_held: dict[int, Any] = {}  # in the worker, by their ids in its owner


class _Naming(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.named: dict[int, Any] = {}

    def reducer_override(self, value: Any) -> Any:
        is_long = type(value) is np.ndarray and value.nbytes >= FEWEST_BYTES
        if is_long and value.flags.owndata and not value.flags.writeable:
            self.named[id(value)] = value
            return recall, (id(value),)
        return NotImplemented


def pickled(value: object) -> tuple[bytes, dict[int, Any]]:
    """Without its long arrays that cannot change, which the worker must `hold` to read it."""
    pickler = _Naming(file := io.BytesIO())
    pickler.dump(value)
    return file.getvalue(), pickler.named


def hold(arrays: Mapping[int, Any]) -> None:
    """These, in the place of any before."""
    _held.clear()
    _held.update(arrays)
    for array in arrays.values():
        array.flags.writeable = False


def recall(key: int) -> Any:
    return _held[key]
