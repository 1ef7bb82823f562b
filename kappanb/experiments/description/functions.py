"""The user's function on its way to another process, and a digest by which to know it again."""

from __future__ import annotations

import dis
import functools
import hashlib
import importlib
import io
import linecache
import marshal
import numbers
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import cloudpickle
import numpy as np


class Packed(NamedTuple):
    """It stays bytes until `unpack`, so no other process imports the user's modules."""

    pickled: bytes
    folder: str
    search_path: tuple[str, ...]
    sources: dict[str, list[str]]  # of notebook cells, for tracebacks

    def enter_folder(self) -> None:
        """Another machine of a cluster may not have it."""
        if os.path.isdir(self.folder):
            os.chdir(self.folder)

    def unpack(self) -> Callable[..., Any]:
        sys.path[:0] = self.search_path
        importlib.invalidate_caches()
        for name, lines in self.sources.items():
            linecache.cache[name] = (0, None, lines, name)
        function: Callable[..., Any] = pickle.loads(self.pickled)
        return function


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)  # cloudpickle drops the file's name
        # `from neuron import h` at the top of a notebook means the h of whichever process runs.
        for name in ("h", "n"):
            if value is vars(sys.modules.get("neuron", types)).get(name, self):
                return _from_neuron, (name,)
        return super().reducer_override(value)


def _from_neuron(name: str) -> Any:
    return getattr(importlib.import_module("neuron"), name)


def pack(function: Callable[..., Any]) -> Packed:
    pickler = _Pickler(file := io.BytesIO())
    try:
        pickler.dump(function)
    except Exception as error:
        raise TypeError(
            f"{name_of(function)} refers to something that cannot be sent to another process "
            f"({error}). Make sections and other NEURON objects inside the function"
        ) from None
    folders = (os.path.abspath(folder) for folder in sys.path)
    own = tuple(folder for folder in folders if not _is_installed(folder))
    return Packed(file.getvalue(), os.getcwd(), own, pickler.sources)


def _is_installed(path: str) -> bool:
    libraries = (os.path.join(prefix, "lib", "") for prefix in (sys.prefix, sys.base_prefix))
    return path.startswith(tuple(libraries)) or "site-packages" in path


def name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}.{named.__qualname__}"


def digest(value: object) -> str:
    """Of code, and of the user's functions and data that it refers to. Unlike a pickle, it is the
    same in the next session, and wherever the code stands in its file."""
    return hashlib.sha256("\0".join(_words(value, {})).encode()).hexdigest()[:16]


def _words(value: Any, seen: dict[int, object]) -> Iterator[str]:
    if isinstance(value, numbers.Number | str | bytes | os.PathLike | range | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield from sorted(map(digest, value))
    elif id(value) not in seen:
        if not isinstance(value, tuple):  # equal tuples are one object or two by chance
            seen[id(value)] = value
        yield type(value).__name__
        for part in _parts(value):
            yield from _words(part, seen)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType):
        return _parts_of_function(value)
    owner = value if isinstance(value, type) else type(value)
    if not _is_users(owner.__module__):
        return []
    if isinstance(value, type):
        members = vars(value).items()
        return [*value.__bases__, *(v for k, v in members if k[:2] != "__" or callable(v))]
    return [owner, getattr(value, "__dict__", None)]


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or bool(file and not _is_installed(file))


def _parts_of_function(function: types.FunctionType) -> list[Any]:
    if _is_installed(function.__code__.co_filename):
        return [function.__qualname__]
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    steps = (step for code in codes for step in dis.get_instructions(code))
    used = [function.__globals__.get(step.argval) for step in steps if step.opname == "LOAD_GLOBAL"]
    for cell in function.__closure__ or ():
        try:
            used.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            continue
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]
