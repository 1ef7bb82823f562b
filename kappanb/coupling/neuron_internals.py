"""All that kappanb uses of NEURON beyond its documented Python interface."""

from __future__ import annotations

import ctypes
import functools
from typing import Any

from kappanb.native import Array, Int32

try:
    import neuron
except ImportError as error:
    raise ImportError(
        "kappanb needs NEURON 9 to put rules in a cell, and could not import it. On Linux and "
        "macOS: pip install neuron. Windows has no such package: use NEURON's own installer, or "
        "WSL. kappanb.simulate works without NEURON."
    ) from error

if not neuron.__version__.startswith("9."):
    raise ImportError(f"kappanb works with NEURON 9, and this is NEURON {neuron.__version__}")

h: Any = neuron.h
_POINTER = ctypes.c_void_p


@functools.cache
def _function(name: str, result: Any, *parameters: Any) -> Any:
    address = ctypes.cast(neuron.nrn_dll_sym(name), _POINTER).value
    assert address
    return ctypes.PYFUNCTYPE(result, *parameters)(address)


def _address(name: str) -> int:
    return ctypes.addressof(neuron.nrn_dll_sym(name, ctypes.c_char))


def add_hook(address: int) -> None:
    """Have NEURON call a C function at each stage of its step; see nonvintblock.h."""
    _function("set_nonvint_block", ctypes.c_int, _POINTER)(address)


def remove_hook(address: int) -> None:
    _function("unset_nonvint_block", ctypes.c_int, _POINTER)(address)


def integer(name: str) -> Array[Int32]:
    """One of NEURON's global ints, as an array of one."""
    return Array[Int32](_address(name), 1)


def interpreter_time() -> Array[float]:
    return Array[float](_address("t"), 1)


def threads() -> Array[int]:
    """The address of the first NrnThread, which starts with its t and dt."""
    return Array[int](_address("nrn_threads"), 1)


def thread_time() -> float:
    """Within a step, when h.t may lag behind."""
    return Array[float](threads()[0], 1)[0]


def range_variable(segment: Any, name: str) -> Array[float]:
    """As an array of one. It is valid until NEURON next moves its data."""
    getattr(segment, name)  # Python raises for what is not there; C would abort.
    segment.sec.push()
    try:
        symbol = _function("nrn_symbol", _POINTER, ctypes.c_char_p)(name.encode())
        section = _function("nrn_cas", _POINTER)()
        push = _function("nrn_rangevar_push", None, _POINTER, _POINTER, ctypes.c_double)
        push(symbol, section, segment.x)
        return _popped()
    finally:
        h.pop_section()


def point_variable(process: Any, name: str) -> Array[float]:
    """Like `range_variable`, for a point process."""
    push = _function("nrn_property_push", None, _POINTER, ctypes.c_char_p)
    push(process.hocobjptr(), name.encode())
    return _popped()


def _popped() -> Array[float]:
    return Array[float](_function("nrn_double_ptr_pop", _POINTER)(), 1)


def rxd_state(node: Any) -> Array[float]:
    """Where rxd keeps a node's concentration."""
    from neuron.rxd import node as nodes

    return Array[float](nodes._get_states()[node._index :].ctypes.data, 1)
