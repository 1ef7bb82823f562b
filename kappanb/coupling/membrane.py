"""The one hook of this process, and the chemistries that it serves."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Protocol

from kappanb.coupling import neuron_internals, units
from kappanb.coupling.compartment import Compartment
from kappanb.coupling.kernel import state
from kappanb.coupling.kernel.hook import COUPLING, hook
from kappanb.coupling.neuron_internals import h
from kappanb.native import Callback, Memory

# Has Python raise KeyboardInterrupt again, once NEURON has returned to it
_SET_INTERRUPT = ctypes.cast(ctypes.pythonapi.PyErr_SetInterrupt, ctypes.c_void_p).value or 0


class Client(Protocol):
    def restart(self) -> None:
        """At finitialize, when v is set and before the INITIAL blocks."""

    def rebind(self) -> None:
        """Within a run, after NEURON's data may have moved."""

    def active(self) -> list[Compartment]: ...

    def overwritten(self) -> str | None:
        """The concentration that something else has written, if there is one."""


class Membrane:
    def __init__(self) -> None:
        self.clients: list[Client] = []
        self.error: BaseException | None = None
        # Whether a fault interrupts the user's own call into NEURON, or only stops the run
        self.interrupts = True
        self._handlers: list[object] = []
        self._memory = Memory()
        self._host = Callback(self._answer)
        COUPLING.host = self._host.address
        COUPLING.geometry_changes = neuron_internals.integer("diam_change_cnt")
        COUPLING.variable_step = neuron_internals.integer("cvode_active_")
        COUPLING.sparse_matrix = neuron_internals.integer("use_sparse13")
        COUPLING.thread_count = neuron_internals.integer("nrn_nthread")
        COUPLING.threads = neuron_internals.threads()
        COUPLING.interpreter_time = neuron_internals.interpreter_time()

    def add(self, client: Client) -> None:
        if not self.clients:
            neuron_internals.add_hook(hook.address)
            stages = {3: self._before, 0: self._restart, 1: self._show, 2: self._record}
            self._handlers = [h.FInitializeHandler(stage, call) for stage, call in stages.items()]
        self.clients.append(client)
        COUPLING.stale = True

    def remove(self, client: Client) -> None:
        self.clients.remove(client)
        self.forget()
        if not self.clients:
            neuron_internals.remove_hook(hook.address)
            self._handlers = []
            COUPLING.halted, self.error = False, None

    def forget(self) -> None:
        """Drop the hook's list of segments. It asks for a new one before its next step."""
        self._enlist([])
        COUPLING.stale = True

    def raise_fault(self) -> None:
        if COUPLING.halted:
            raise self.error or self._host.error or RuntimeError("the last finitialize failed")

    def _compartments(self) -> list[Compartment]:
        return [compartment for client in self.clients for compartment in client.active()]

    def _enlist(self, compartments: list[Compartment]) -> None:
        self._memory = Memory()
        members = (state.Member(patch=compartment.patch) for compartment in compartments)
        COUPLING.members = self._memory.array(state.Member, members)
        COUPLING.geometry_seen = COUPLING.geometry_changes[0]
        COUPLING.thermal_voltage = units.thermal_voltage(h.celsius)
        COUPLING.stale = False

    def _before(self) -> None:
        h.stoprun = 0  # psolve would go on heeding that of the run before
        self._enlist([])
        COUPLING.halted, self.error = True, None  # until the restart has succeeded
        self._guarded(_check_method)

    def _restart(self) -> None:
        def restart() -> None:
            _check_matrix()
            for client in list(self.clients):
                client.restart()
            self._enlist(self._compartments())
            COUPLING.halted = False

        self._guarded(restart)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self.error = error
            if self.interrupts:
                raise

    def _show(self) -> None:
        for compartment in [] if COUPLING.halted else self._compartments():
            compartment.show()

    def _record(self) -> None:
        self._show()
        for compartment in [] if COUPLING.halted else self._compartments():
            compartment.record(h.t)

    def _answer(self, request: int) -> None:
        if request == state.REBIND:
            self._enlist([])
            for client in self.clients:
                client.rebind()
            self._enlist(self._compartments())
        elif request == state.UNSUPPORTED:
            _check_method()
            _check_matrix()
        elif request == state.OVERWRITTEN:
            what = next(filter(None, (client.overwritten() for client in self.clients)), None)
            raise RuntimeError(f"something else has written {what}, which the rules own")
        elif request == state.FAULT:
            self.raise_fault()
            for compartment in self._compartments():
                compartment.engine.raise_fault()
            raise MemoryError("there is no memory left for the recording; record less often")
        elif request == state.INTERRUPT:
            self._interrupt()
        elif request == state.STOP:
            _stop_run()

    def _interrupt(self) -> None:
        """No exception can cross the hook, so a fault takes another way out of NEURON."""
        is_ctrl_c = self.error is None and isinstance(self._host.error, KeyboardInterrupt)
        COUPLING.send_signal = _SET_INTERRUPT if is_ctrl_c else 0
        if is_ctrl_c:
            self.error = RuntimeError("the run was interrupted within a step; call h.finitialize()")
        if is_ctrl_c or not self.interrupts:
            _stop_run()
        else:
            h.CVode().event(neuron_internals.thread_time(), self.raise_fault)


def _stop_run() -> None:
    """continuerun heeds stoprun after each step, but psolve only after an event."""
    h.stoprun = 1
    h.CVode().event(neuron_internals.thread_time())


def _check_method() -> None:
    if COUPLING.variable_step[0]:
        raise RuntimeError(
            "kappanb does not support variable-step integration: call h.CVode().active(False)"
        )
    if COUPLING.thread_count[0] > 1:
        raise RuntimeError(
            "kappanb does not support several threads: call h.ParallelContext().nthread(1)"
        )


def _check_matrix() -> None:
    if COUPLING.sparse_matrix[0]:
        raise RuntimeError("kappanb does not support extracellular or LinearMechanism")


@functools.cache
def membrane() -> Membrane:
    return Membrane()
