"""What a kernel needs to wait for another thread."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kappanb.native.lowering import INT32


def _libc(builder: Any, name: str, *arguments: Any) -> None:
    kind = ir.FunctionType(INT32, [INT32] * len(arguments))
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def fence(_: Any) -> Any:
    """`fence()`: no load or store moves across it, in the compiler or in the processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def yield_core(_: Any) -> Any:
    """`yield_core()`: let another thread run, if one is ready."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _libc(builder, "sched_yield")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def sleep(_: Any, microseconds: Any) -> Any:
    """`sleep(microseconds)`"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _libc(builder, "usleep", builder.trunc(arguments[0], INT32))
        return context.get_dummy_value()

    return types.none(types.int64), generate
