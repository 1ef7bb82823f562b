"""Numbers of clamps, gates and ions that the hook changes in each step of a window."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kappanb.coupling.kernel.hook import COUPLING
from kappanb.coupling.kernel.state import Playback
from kappanb.native import Array, Memory, Struct

Level = float | NDArray[np.float64]
Finder = Callable[[], Array[float]]


class Player:
    """Its targets are found anew at each `bind`, as NEURON may have moved its data."""

    def __init__(self) -> None:
        self._tracks: list[tuple[Finder, NDArray[np.float64]]] = []
        self._memory = Memory()

    def play(self, level: Level, find: Finder) -> float:
        """Returns the first value, for the caller to set."""
        if not isinstance(level, np.ndarray):
            return level
        self._tracks.append((find, np.ascontiguousarray(level, np.float64)))
        return float(level[0])

    def set(self, owner: Struct, field: str, level: Level) -> None:
        setattr(owner, field, self.play(level, functools.partial(field_of, owner, field)))

    def bind(self) -> None:
        if not self._tracks:
            return
        playbacks = []
        for find, values in self._tracks:
            playbacks.append(
                Playback(target := find(), Array[float](values.ctypes.data, len(values)))
            )
            target[0] = values[min(COUPLING.played, len(values) - 1)]
        self._memory = Memory()
        COUPLING.playbacks = self._memory.array(Playback, playbacks)

    def clear(self) -> None:
        COUPLING.playbacks, COUPLING.played, self._tracks = Array[Playback](), 0, []


def field_of(owner: Struct, field: str) -> Array[float]:
    return Array[float](owner.address + getattr(type(owner), field).offset, 1)
