"""The mode in which kernels check every index: KAPPANB_CHECK_INDICES=1.

A bad index is reported with the kernel's file and line, and ends the process. Nothing milder is
sure to be noticed, as NEURON calls kernels too, from its own threads, and heeds no exception.
"""

from __future__ import annotations

import ctypes
import inspect
import os
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.lowering import BaseLower

CHECKS_INDICES = os.environ.get("KAPPANB_CHECK_INDICES", "0") not in ("", "0")

_REPORT = "kappanb: bad index in a kernel, at %s: index %lld of an array of length %lld\n"
_DESCRIPTOR_SYMBOL = "kappanb_report_descriptor"
_descriptor = ctypes.c_int32(2)
binding.add_symbol(_DESCRIPTOR_SYMBOL, ctypes.addressof(_descriptor))


def report_to(descriptor: int) -> None:
    """In place of standard error, which a test runner captures and would lose."""
    _descriptor.value = descriptor


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    module, int32 = builder.module, ir.IntType(32)
    # As an unsigned number, a negative index is too large.
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
        descriptor = module.globals.get(_DESCRIPTOR_SYMBOL)
        if descriptor is None:
            descriptor = ir.GlobalVariable(module, int32, _DESCRIPTOR_SYMBOL)
        report, place = (context.insert_const_string(module, text) for text in (_REPORT, _place()))
        printing = ir.FunctionType(int32, [int32, report.type], var_arg=True)
        dprintf = cgutils.get_or_insert_function(module, printing, "dprintf")
        abort = cgutils.get_or_insert_function(module, ir.FunctionType(ir.VoidType(), []), "abort")
        builder.call(dprintf, [builder.load(descriptor), report, place, index, length])
        builder.call(abort, [])
        builder.unreachable()


def _place() -> str:
    """The line that is being compiled. Numba does not pass it on, but its caller holds it."""
    frame = inspect.currentframe()
    while frame and not isinstance(frame.f_locals.get("self"), BaseLower):
        frame = frame.f_back
    assert frame, "an index outside a kernel"
    location = frame.f_locals["self"].loc
    path, root = Path(location.filename), Path(__file__).parents[2]
    # The cache may serve a copy of the package that lies elsewhere.
    return f"{path.relative_to(root) if path.is_relative_to(root) else path}:{location.line}"
