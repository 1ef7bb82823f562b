"""The numbers in a struct and in all its arrays, as bytes without any address, and back."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.native.structs import ArrayBase, Memory, Struct

_LIBC = ctypes.CDLL(None)
_LIBC.realloc.restype, _LIBC.realloc.argtypes = ctypes.c_void_p, (ctypes.c_void_p, ctypes.c_size_t)


class _StructBytes(NamedTuple):
    plain: NDArray[np.bool_]  # the bytes that hold numbers
    arrays: list[tuple[int, Any]]  # the offset and type of each array
    description: str


def to_bytes(root: Struct, constant: Memory | None = None) -> bytes:
    """Arrays that lie in `constant` are left out."""
    out = io.BytesIO()
    out.write(_signature(type(root)))

    def write_length(array: Any) -> None:
        out.write(len(array).to_bytes(8, "little"))

    for block, plain in _blocks(type(root), root.address, 1, constant, write_length):
        out.write(block[:, plain].tobytes())
    return out.getvalue()


def from_bytes(root: Struct, data: bytes, fixed: Memory, constant: Memory | None = None) -> None:
    """Into a struct that was built alike. An array outside `fixed` is one that kernels resize."""
    source = io.BytesIO(data)
    if source.read(len(expected := _signature(type(root)))) != expected:
        raise ValueError("it was saved by another version of kappanb")

    def read_length(array: Any) -> None:
        if (length := int.from_bytes(source.read(8), "little")) != len(array):
            if fixed.holds(array.start) or length > len(data):
                raise ValueError("it was saved from another model")
            _resize(array, length)

    for block, plain in _blocks(type(root), root.address, 1, constant, read_length):
        size = len(block) * int(plain.sum())
        block[:, plain] = np.frombuffer(source.read(size), np.uint8).reshape(len(block), -1)


def _blocks(
    item: Any, start: int, count: int, constant: Memory | None, on_array: Callable[[Any], None]
) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.bool_]]]:
    """The bytes of so many items, a row for each, and then those of the arrays within them."""
    layout, size = _layout(item), ctypes.sizeof(item)
    memory = (ctypes.c_uint8 * (count * size)).from_address(start)
    yield np.frombuffer(memoryview(memory), np.uint8).reshape(count, size), layout.plain
    for offset, kind in layout.arrays:
        for index in range(count):
            array = kind.from_address(start + index * size + offset)
            if not (constant and constant.holds(array.start)):
                on_array(array)
                if len(array):
                    yield from _blocks(kind.item, array.start, len(array), constant, on_array)


def _resize(array: Any, length: int) -> None:
    size = ctypes.sizeof(array.item)
    if not (start := _LIBC.realloc(array.start, max(length, 1) * size)):
        raise MemoryError("there is no memory left for the saved state")
    if length > len(array):
        ctypes.memset(start + len(array) * size, 0, (length - len(array)) * size)
    array.start, array.length = start, length


@functools.cache
def _layout(item: Any) -> _StructBytes:
    if issubclass(item, ArrayBase):
        described = f"[{_layout(item.item).description}]"
        return _StructBytes(np.zeros(ctypes.sizeof(item), bool), [(0, item)], described)
    if not issubclass(item, Struct):
        return _StructBytes(
            np.full(ctypes.sizeof(item), item is not ctypes.c_void_p), [], item._type_
        )
    plain, arrays, names = np.zeros(ctypes.sizeof(item), bool), [], []
    for name, kind, *_ in item._fields_:
        inner, offset = _layout(kind), getattr(item, name).offset
        plain[offset : offset + len(inner.plain)] = inner.plain
        arrays += [(offset + at, array) for at, array in inner.arrays]
        names.append(f"{name}:{inner.description}")
    return _StructBytes(plain, arrays, f"({' '.join(names)})")


@functools.cache
def _signature(kind: type[Struct]) -> bytes:
    return hashlib.sha256(_layout(kind).description.encode()).digest()[:8]
