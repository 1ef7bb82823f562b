"""Compiling kernels once, caching them, and calling across the border in both directions."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import os
import sys
import tempfile
import threading
import time
import typing
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numba

from kappanb.folders import cache_folder
from kappanb.native.lowering import kernel_type
from kappanb.native.structs import Struct, c_type

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_lock = threading.Lock()


class entry(Generic[P, R]):
    """A kernel that Python can call, or C through `.address`. It is loaded on first use."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function

    @functools.cached_property
    def _compiled(self) -> tuple[Any, Any]:
        hints = typing.get_type_hints(self._function, include_extras=True)
        result = c_type(hints.pop("return"))
        parameters = [c_type(hint) for hint in hints.values()]
        signature = _c_signature(result)(*map(_c_signature, parameters))
        with _lock:
            compiled = _load_or_compile(self._function, signature)
        in_c = [ctypes.POINTER(p) if issubclass(p, Struct) else p for p in parameters]
        result = None if result is type(None) else result
        return compiled, ctypes.CFUNCTYPE(result, *in_c)(compiled.address)

    @property
    def address(self) -> int:
        return int(self._compiled[0].address)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return typing.cast(R, self._compiled[1](*args))


def _c_signature(parameter: Any) -> Any:
    if parameter is type(None):
        return numba.void
    return numba.int32 if parameter is ctypes.c_int32 else kernel_type(parameter)


def _load_or_compile(function: Callable[..., Any], signature: Any) -> Any:
    folder = _kernel_folder()
    stem = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-"
    if not any(folder.glob(f"*/{stem}*")):
        _announce(folder / "announced")
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs


@functools.cache
def _announce(marker: Path) -> None:
    """Workers that start together say it once."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        if time.time() - marker.stat().st_mtime < 30:
            return
        marker.touch()
    print("kappanb: compiling the simulator, once. This takes up to 30 s.", file=sys.stderr)


@functools.cache
def _kernel_folder() -> Path:
    """Numba notices a change only in an entry's own file, so the folder is named by a digest
    of all the source that goes into kernels."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {package}".encode())
    for pattern in ("native/*.py", "**/kernel/*.py", "language/limits.py"):
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    folder = cache_folder() / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    print(f"kappanb: cannot write to {folder}; set KAPPANB_CACHE to keep kernels.", file=sys.stderr)
    return Path(tempfile.mkdtemp(prefix="kappanb-"))


class Callback:
    """Lets a kernel call `handle(request)` by `.address`. It returns 1 if that raised, else 0.

    The exception waits in `.error`. The handler runs inside a generator, because that is the
    one way to enter Python already within a `try`: a pending Ctrl-C is raised on entry.
    So `handle` must not lead to a call of the same Callback.
    """

    def __init__(self, handle: Callable[[int], None]) -> None:
        self._errors: list[BaseException] = []
        server = _serve(handle, self._errors)
        next(server)
        self._function = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(server.send)
        self.address = typing.cast(int, ctypes.cast(self._function, ctypes.c_void_p).value)

    @property
    def error(self) -> BaseException | None:
        return self._errors[-1] if self._errors else None


def _serve(handle: Callable[[int], None], errors: list[BaseException]) -> Generator[int, int, None]:
    failed = 0
    while True:
        try:
            while True:
                handle((yield failed))
                failed = 0
        except GeneratorExit:
            return
        except BaseException as error:
            errors[:] = [error]
            failed = 1
