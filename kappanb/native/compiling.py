"""Compiling kernels once, caching them, and calling across the border in both directions."""

from __future__ import annotations

import ctypes
import functools
import typing
from collections.abc import Callable, Generator
from typing import Any, Generic, ParamSpec, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from kappanb.native import cache
from kappanb.native.lowering import kernel_type
from kappanb.native.numba_internals import library_of
from kappanb.native.structs import Struct, c_type

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# Callers keep bare addresses, so no code is ever unloaded.
_libraries: list[Any] = []


class entry(Generic[P, R]):
    """A kernel that Python can call, or C through `.address`. It is loaded on first use."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function

    @functools.cached_property
    def _compiled(self) -> tuple[int, Any]:
        hints = typing.get_type_hints(self._function, include_extras=True)
        result = c_type(hints.pop("return"))
        parameters = [c_type(hint) for hint in hints.values()]
        signature = _c_signature(result)(*map(_c_signature, parameters))
        with global_compiler_lock:
            address = _load_or_compile(self._function, signature)
        in_c = [ctypes.POINTER(p) if issubclass(p, Struct) else p for p in parameters]
        result = None if result is type(None) else result
        return address, ctypes.CFUNCTYPE(result, *in_c)(address)

    @property
    def address(self) -> int:
        return self._compiled[0]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return typing.cast(R, self._compiled[1](*args))


def _c_signature(parameter: Any) -> Any:
    if parameter is type(None):
        return numba.void
    return numba.int32 if parameter is ctypes.c_int32 else kernel_type(parameter)


def _load_or_compile(function: Callable[..., Any], signature: Any) -> int:
    path, context = cache.path_for(function), cpu_target.target_context
    if code := cache.read(path):
        context.refresh()  # which gives the linker Numba's own C functions
        stored = code.symbol, "object", (code.object_code, code.bitcode)
        library, symbol = context.codegen().unserialize_library(stored), code.symbol
    else:
        cache.announce_compiling()
        compiled = numba.cfunc(signature, **_OPTIONS)(function)
        library, symbol = library_of(compiled), compiled.native_name
        if library.has_dynamic_globals:
            raise TypeError(f"the kernel {function.__name__} holds an address of this process")
        cache.write(path, cache.MachineCode(symbol, *library.serialize_using_object_code()[2]))
    _libraries.append(library)
    return int(library.get_pointer_to_function(symbol))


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
