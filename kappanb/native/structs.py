"""The Python side: structs and arrays declared by annotations, laid out by ctypes."""

from __future__ import annotations

import ctypes
import functools
import typing
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
S = TypeVar("S", bound="Struct")

# A plain int is 64 bits wide, and a struct within a struct is embedded.
Int32 = Annotated[int, ctypes.c_int32]
UInt64 = Annotated[int, ctypes.c_uint64]
Ref = Annotated[T, ctypes.c_void_p]

_ALIGNMENT = 8
_LARGEST_SHARED_BLOCK = 1 << 18

STRUCTS: dict[str, type[Struct]] = {}


class Struct(ctypes.Structure):
    references: ClassVar[dict[str, type[Struct]]]

    @property
    def address(self) -> int:
        return ctypes.addressof(self)


class ArrayBase(ctypes.Structure):
    """An address and a length. A kernel takes no negative index; see `checking`."""

    _fields_ = (("start", ctypes.c_void_p), ("length", ctypes.c_int64))
    item: ClassVar[Any]

    def _items(self) -> Any:
        return ctypes.cast(self.start, ctypes.POINTER(self.item))

    def __len__(self) -> int:
        return int(self.length)

    def __getitem__(self, index: int) -> Any:
        return self._items()[range(self.length)[index]]

    def __setitem__(self, index: int, value: Any) -> None:
        self._items()[range(self.length)[index]] = value

    def __iter__(self) -> Iterator[Any]:
        items = self._items()
        return (items[index] for index in range(self.length))

    def numpy(self) -> NDArray[Any]:
        """The same memory, valid until the array is resized or its owner is gone."""
        if not self.length:
            return np.zeros(0, _dtype(self.item))
        size = self.length * ctypes.sizeof(self.item)
        buffer = _view_of_memory(self.start, size, _WRITABLE)
        return np.frombuffer(buffer, _dtype(self.item))

    def __class_getitem__(cls, annotation: Any) -> type[ArrayBase]:
        return _array_of(c_type(annotation))


_dtype = functools.cache(np.dtype)  # NumPy takes microseconds to work out a ctypes type's
_WRITABLE = 0x200
_view_of_memory = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)(("PyMemoryView_FromMemory", ctypes.pythonapi))

if TYPE_CHECKING:

    class Array(Generic[T]):
        start: int

        def __init__(self, start: int = 0, length: int = 0) -> None: ...
        def __len__(self) -> int: ...
        def __getitem__(self, index: int) -> T: ...
        def __setitem__(self, index: int, value: T) -> None: ...
        def __iter__(self) -> Iterator[T]: ...
        def numpy(self) -> NDArray[Any]: ...

else:
    Array = ArrayBase


@functools.cache
def _array_of(item: Any) -> type[ArrayBase]:
    return type(f"Array_{item.__name__}", (ArrayBase,), {"item": item})


@functools.cache
def c_type(annotation: Any) -> Any:
    if typing.get_origin(annotation) is Annotated:
        return annotation.__metadata__[0]
    scalars = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
    return scalars.get(annotation, annotation)


def struct(cls: type[S]) -> type[S]:
    """Lay out a Struct's annotated fields."""
    hints = typing.get_type_hints(cls, include_extras=True)
    fields = {name: hints[name] for name in cls.__annotations__}
    cls.references = {
        name: hint.__origin__ for name, hint in fields.items() if c_type(hint) is ctypes.c_void_p
    }
    cls._fields_ = [
        (f"_{name}" if name in cls.references else name, c_type(hint))
        for name, hint in fields.items()
    ]
    for name, target in cls.references.items():
        setattr(cls, name, _reference(f"_{name}", target))
    STRUCTS[f"{cls.__module__}.{cls.__name__}"] = cls
    return cls


def _reference(field: str, target: type[Struct]) -> property:
    return property(
        lambda self: target.from_address(getattr(self, field)),
        lambda self, value: setattr(self, field, value.address),
    )


def aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


class Memory:
    """Makes arrays, and keeps them alive for as long as it lives itself.

    Arrays that are made one after another lie side by side, as a rule's tables are read together.
    """

    def __init__(self) -> None:
        self._blocks: list[NDArray[np.uint8]] = []
        self._extents: list[tuple[int, int]] = []
        self._next = self._end = 0

    def array(self, annotation: Any, values: Iterable[Any]) -> Any:
        item = c_type(annotation)
        if issubclass(item, ctypes.Structure):
            data = b"".join(values)
        else:
            listed = values if isinstance(values, np.ndarray) else list(values)
            data = np.array(listed, _dtype(item)).tobytes()
        array = self.zeros(annotation, len(data) // ctypes.sizeof(item))
        if data:
            ctypes.memmove(array.start, data, len(data))
        return array

    def holds(self, address: int | None) -> bool:
        return any(start <= (address or 0) < stop for start, stop in self._extents)

    def zeros(self, annotation: Any, length: int) -> Any:
        item = c_type(annotation)
        size = aligned(length * ctypes.sizeof(item))
        if self._next + size > self._end:
            room = min(1024 << len(self._blocks), _LARGEST_SHARED_BLOCK)
            self._blocks.append(block := np.zeros(max(size, room), np.uint8))
            self._next, self._end = block.ctypes.data, block.ctypes.data + len(block)
            self._extents.append((self._next, self._end))
        self._next += size
        return _array_of(item)(self._next - size if size else None, length)
