"""All that kappanb uses of NEURON beyond its documented Python interface."""

from __future__ import annotations

import ctypes
import functools
import signal
from typing import Any

from kappanb.coupling.kernel.state import Neuron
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


# NrnThread in multicore.h: its size, and where it has these ints
_THREAD_SIZE, _THREAD_NODES, _THREAD_NUMBER, _THREAD_STOP_STEPPING = 200, 44, 48, 52
_GID_VISITOR = ctypes.PYFUNCTYPE(None, ctypes.c_int, _POINTER)


def _address(name: str) -> int:
    return ctypes.addressof(neuron.nrn_dll_sym(name, ctypes.c_char))


@functools.cache
def _function(name: str, result: Any, *parameters: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *parameters)(_address(name))


def python_function(name: str) -> int:
    return ctypes.cast(getattr(ctypes.pythonapi, name), _POINTER).value or 0


def is_split() -> bool:
    """Whether ParallelContext.multisplit has joined pieces that the topology shows apart."""
    return bool(_integer("nrn_multisplit_active_")[0])


def _integer(name: str) -> Array[Int32]:
    return Array[Int32](_address(name), 1)


_PSOLVE_QUESTION = Array[int](_address("nrnpy_nrncore_enable_value_p_"), 1)
GLOBALS = Neuron(
    threads=Array[int](_address("nrn_threads"), 1),
    thread_size=_THREAD_SIZE,
    thread_count=_integer("nrn_nthread"),
    side_by_side=_integer("nrn_inthread_"),
    is_stepping=_integer("state_discon_allowed_"),
    geometry_changes=_integer("diam_change_cnt"),
    variable_step=_integer("cvode_active_"),
    sparse_matrix=_integer("use_sparse13"),
    fast_imem=Array[bool](_address("nrn_use_fast_imem"), 1),
    celsius=Array[float](_address("celsius"), 1),
    membrane_currents=_address("_ZN9NrnThread20node_sav_rhs_storageEv"),
    membrane_conductances=_address("_ZN9NrnThread18node_sav_d_storageEv"),
    coreneuron_enabled=_PSOLVE_QUESTION[0],
    holds_gil=python_function("PyGILState_Check"),
    release_gil=python_function("PyEval_SaveThread"),
    acquire_gil=python_function("PyEval_RestoreThread"),
)
# Set when a model has been handed to CoreNEURON
RAN_IN_CORENEURON = Array[bool](_address("corenrn_direct"), 1)


def add_hooks(in_step: int, before_psolve: int) -> None:
    """Have NEURON call one C function at each stage of its step (see nonvintblock.h), and
    another as psolve begins (see ocbbs.cpp)."""
    _function("set_nonvint_block", ctypes.c_int, _POINTER)(in_step)
    _PSOLVE_QUESTION[0] = before_psolve


def remove_hooks(in_step: int) -> None:
    _function("unset_nonvint_block", ctypes.c_int, _POINTER)(in_step)
    _PSOLVE_QUESTION[0] = GLOBALS.coreneuron_enabled


def thread_time() -> float:
    """Within a step, when h.t may lag behind."""
    return Array[float](GLOBALS.threads[0], 1)[0]


def _threads() -> list[int]:
    starts = [GLOBALS.threads[0] + n * _THREAD_SIZE for n in range(GLOBALS.thread_count[0])]
    if any(Array[Int32](at + _THREAD_NUMBER, 1)[0] != n for n, at in enumerate(starts)):
        raise RuntimeError(f"not supported: threads in this build of NEURON {neuron.__version__}")
    return starts


def thread_exits() -> list[Array[Int32]]:
    """For each thread, the flag that makes it leave psolve's inner loop after this step."""
    return [Array[Int32](at + _THREAD_STOP_STEPPING, 1) for at in _threads()]


def threads_of(voltages: list[Array[float]]) -> list[int]:
    """The thread that holds each. ParallelContext.sec_in_thread gives only True or False."""
    first = _function("_ZN9NrnThread20node_voltage_storageEv", _POINTER, _POINTER)
    ends = [(first(at) or 0) + 8 * Array[Int32](at + _THREAD_NODES, 1)[0] for at in _threads()]
    return [next(n for n, end in enumerate(ends) if each.start < end) for each in voltages]


def call_after_step(action: Any) -> None:
    """From within a step of thread 0. CVode.event would hand the other threads a job while they
    are in one, so it is not told of them."""
    count = GLOBALS.thread_count
    threads, count[0] = count[0], 1
    try:
        h.CVode().event(thread_time(), action)
    finally:
        count[0] = threads


def disarm_watchdog() -> None:
    """psolve's alarm ends the process if t stands still, and stays set if psolve raises."""
    if hasattr(signal, "getitimer") and signal.getitimer(signal.ITIMER_REAL)[1]:
        _function("_Z11nrn_timeouti", None, ctypes.c_int)(0)


def gids_by_cell() -> dict[int, int]:
    """The lowest gid of each of this rank's cells, by its `identity`."""
    found: list[int] = []
    collect = _GID_VISITOR(lambda gid, cell: found.append(gid) if cell else None)
    _function("_Z15nrn_gidout_iterPFviP6ObjectE", None, _GID_VISITOR)(collect)
    solver = h.ParallelContext()
    return {identity(solver.gid2cell(gid)): gid for gid in sorted(found, reverse=True)}


def identity(cell: Any) -> int:
    """A hoc object gets a new wrapper each time that Python asks for it."""
    return int(cell.hocobjptr()) if isinstance(cell, neuron.hoc.HocObject) else id(cell)


def is_advance_redefined() -> bool:
    """Whether hoc's `advance` does other than stdrun.hoc's, as told by the length of its code."""

    def length(name: str) -> int:
        symbol = _function("nrn_symbol", _POINTER, ctypes.c_char_p)(name.encode())
        procedure = Array[int](symbol, 3)[2]  # Symbol and Proc in hocdec.h
        return Array[int](procedure, 2)[1]

    if not callable(getattr(h, "advance", None)):
        return False
    h("proc kappanb_plain_advance() { fadvance() }")
    return length("advance") != length("kappanb_plain_advance")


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
