"""Memory for many things that are built alike, and that a kernel goes through in turn."""

from __future__ import annotations

import ctypes
from typing import Any

from kappanb.native.structs import Array, Memory, aligned, c_type


class SideBySide:
    """The nth array of each thing follows the nth of the one before.

    So what a kernel reads of all of them lies densely in the cache, however much else each holds.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._whole = Memory()
        self._starts: dict[tuple[int, int], int] = {}  # by an array's turn and size

    def memory_of(self, at: int) -> Memory:
        return _Share(self, at)

    def holds(self, address: int | None) -> bool:
        return self._whole.holds(address)

    def place(self, at: int, turn: int, size: int) -> int:
        if (turn, size) not in self._starts:
            self._starts[turn, size] = self._whole.zeros(bool, size * self._count).start
        return self._starts[turn, size] + at * size


def joined(arrays: list[Any]) -> Any:
    """One array over those of all the things, whose sizes must be whole words."""
    first, size = arrays[0], len(arrays[0]) * ctypes.sizeof(arrays[0].item)
    assert not size or all(each.start == first.start + at * size for at, each in enumerate(arrays))
    return type(first)(first.start, len(first) * len(arrays))


class _Share(Memory):
    def __init__(self, together: SideBySide, at: int) -> None:
        self._together, self._at, self._turn = together, at, 0

    def holds(self, address: int | None) -> bool:
        return self._together.holds(address)

    def zeros(self, annotation: Any, length: int) -> Any:
        size = aligned(length * ctypes.sizeof(c_type(annotation)))
        self._turn += 1
        start = self._together.place(self._at, self._turn, size) if size else 0
        return Array[annotation](start, length)
