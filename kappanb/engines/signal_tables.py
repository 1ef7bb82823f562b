"""Signals, laid out for the kernels."""

from __future__ import annotations

import weakref
from collections.abc import Sequence

import numpy as np

from kappanb.engines.kernel.signals import ALL_PIECES, BLOCK, SignalTable
from kappanb.engines.signals import Signal, Values
from kappanb.native import Array, Memory


class LaidOutSignals:
    """It keeps alive all that `tables` points to. The knots are not copied."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        self._memory = Memory()
        self._kept: list[Values] = []
        self.tables: Array[SignalTable] = self._memory.array(SignalTable, map(self._table, signals))

    def _table(self, signal: Signal) -> SignalTable:
        trees = _trees(signal.values)
        times, values, lowest, highest = map(self._shown, (signal.times, signal.values, *trees))
        return SignalTable(times, values, signal.decay, signal.rest, lowest, highest, 0, ALL_PIECES)

    def _shown(self, values: Values) -> Array[float]:
        self._kept.append(plain := np.ascontiguousarray(values, np.float64))
        return Array[float](plain.ctypes.data, len(plain))


_known: dict[int, list[Values]] = {}  # by the ids of values that cannot change


def _trees(values: Values) -> list[Values]:
    """Each segment and each run of an ensemble asks for those of the same waveform."""
    trees = _known.get(id(values)) or [_tree(values, each) for each in (np.minimum, np.maximum)]
    if id(values) not in _known and not values.flags.writeable:
        _known[id(values)] = trees
        weakref.finalize(values, _known.pop, id(values))
    return trees


def _tree(values: Values, extreme: np.ufunc) -> Values:
    blocks = extreme.reduceat(values, np.arange(0, len(values), BLOCK))
    levels = [np.resize(blocks, 1 << (len(blocks) - 1).bit_length())]
    while len(levels[0]) > 1:
        levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
    return np.concatenate([[0.0], *levels])
