"""The one hook of this process, and the chemistries that it serves."""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import math
from collections.abc import Callable, Iterator
from typing import Protocol

from kappanb.coupling import neuron_internals, threads
from kappanb.coupling.compartment import Compartment
from kappanb.coupling.kernel import state
from kappanb.coupling.kernel.hook import CLOCK_TOLERANCE, COUPLING, before_psolve, hook
from kappanb.coupling.neuron_internals import h
from kappanb.language.warner import warn
from kappanb.native import Callback, Memory

# Has Python raise KeyboardInterrupt again, once NEURON has returned to it
_SET_INTERRUPT = neuron_internals.python_function("PyErr_SetInterrupt")
_NO_CORENEURON = (
    "kappanb does not support CoreNEURON, which would run the cell without its rules: "
    "set coreneuron.enable = False, and call h.finitialize()"
)


class Client(Protocol):
    def restart(self) -> None:
        """At finitialize, when v is set and before the INITIAL blocks."""

    def rebind(self) -> None:
        """Within a run, after NEURON's data may have moved."""

    def active(self) -> list[Compartment]: ...

    def overwritten(self) -> str | None:
        """The concentration that something else has written, if there is one."""


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """While segments are built, each would go through all so far, none of which is garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class HookHost:
    def __init__(self) -> None:
        self.clients: list[Client] = []
        self.error: BaseException | None = None
        # Whether a fault interrupts the user's own call into NEURON, or only stops the run
        self.interrupts = True
        self._handlers: list[object] = []
        self._memory, self._lasting_memory = Memory(), Memory()
        self._host = Callback(self._answer)
        self._solver = h.ParallelContext()
        self._told_of_reset = False
        COUPLING.host = self._host.address
        COUPLING.neuron = neuron_internals.GLOBALS
        COUPLING.threads = self._lasting_memory.zeros(state.Thread, threads.MOST)
        atexit.register(_abandon_step)

    def add(self, client: Client) -> None:
        if not self.clients:
            neuron_internals.add_hooks(hook.address, before_psolve.address)
            stages = {
                3: self._before,
                0: self._restart,
                1: self._write_concentrations,
                2: self._record,
            }
            self._handlers = [h.FInitializeHandler(stage, call) for stage, call in stages.items()]
        self.clients.append(client)
        COUPLING.stale = True

    def remove(self, client: Client) -> None:
        self.clients.remove(client)
        self.forget()
        if not self.clients:
            neuron_internals.remove_hooks(hook.address)
            self._handlers = []
            COUPLING.halted, self.error = False, None

    def forget(self) -> None:
        """Drop the hook's list of segments. It asks for a new one before its next step."""
        threads.clear(COUPLING)
        COUPLING.stale = True

    def raise_fault(self) -> None:
        if COUPLING.halted:
            raise self.error or self._host.error or RuntimeError("the last finitialize failed")

    def halt(self, error: BaseException) -> None:
        """Have the next step raise this."""
        COUPLING.halted, self.error = True, error

    def resume_at(self, time: float) -> None:
        """Go on from here, after the compartments were given an earlier state."""
        COUPLING.time, COUPLING.before_zero = time, time < -CLOCK_TOLERANCE * h.dt
        COUPLING.halted, self.error = False, None
        self._write_concentrations()
        self.forget()

    def begin_at_zero(self) -> None:
        """Start the recordings afresh, after an initialisation that may have taken steps."""
        if COUPLING.time or COUPLING.before_zero:
            COUPLING.step_start = 0.0
            self._retime()
            COUPLING.time = 0.0
        for compartment in self._compartments():
            compartment.forget_rows_from(-math.inf)
            compartment.record(0.0)

    def check_rules_ran(self) -> None:
        """ParallelContext.nrncore_run passes by every hook, so it shows only afterwards."""
        if self.clients and neuron_internals.RAN_IN_CORENEURON[0]:
            raise RuntimeError(_NO_CORENEURON)

    def _compartments(self) -> list[Compartment]:
        return [compartment for client in self.clients for compartment in client.active()]

    def _enlist(self) -> None:
        self._memory = Memory()
        threads.distribute(COUPLING, [each.patch for each in self._compartments()], self._memory)
        COUPLING.geometry_seen = COUPLING.neuron.geometry_changes[0]
        COUPLING.stale = False

    def _before(self) -> None:
        h.stoprun = 0  # psolve would go on heeding that of the run before
        self.forget()
        COUPLING.halted, self.error = True, None  # until the restart has succeeded
        COUPLING.solving = COUPLING.before_zero = self._told_of_reset = False
        COUPLING.time = 0.0
        neuron_internals.RAN_IN_CORENEURON[0] = False
        self._guarded(_check_method)

    def _restart(self) -> None:
        @_without_collections()
        def restart() -> None:
            _check_matrix()
            for client in list(self.clients):
                client.restart()
            self._enlist()
            COUPLING.halted = False

        self._guarded(restart)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self.error = error
            if self.interrupts:
                raise

    def _write_concentrations(self) -> None:
        for compartment in [] if COUPLING.halted else self._compartments():
            compartment.write_concentrations()

    def _record(self) -> None:
        self._write_concentrations()
        for compartment in [] if COUPLING.halted else self._compartments():
            compartment.record(0.0)

    def _answer(self, request: int) -> None:
        if request == state.REBIND:
            self.forget()
            for client in self.clients:
                client.rebind()
            self._enlist()
        elif request == state.UNSUPPORTED:
            _check_method()
            _check_matrix()
        elif request == state.OVERWRITTEN:
            what = next(filter(None, (client.overwritten() for client in self.clients)), None)
            raise RuntimeError(f"something else has written {what}, which the rules own")
        elif request == state.NOT_FINITE:
            for compartment in self._compartments():
                compartment.check_finite()
        elif request == state.FAULT:
            self.raise_fault()
            for compartment in self._compartments():
                compartment.engine.raise_fault()
            raise MemoryError("there is no memory left for the recording; record less often")
        elif request == state.INTERRUPT:
            self._interrupt()
        elif request == state.STOP:
            _stop_run()
        elif request == state.RETIME:
            self._retime()
        elif request == state.SOLVING:
            self._begin_psolve()
        elif request == state.RESET:
            self._check_reset()

    def _retime(self) -> None:
        """The user has set h.t, or it has come up to 0."""
        self.check_rules_ran()
        start, tolerance = COUPLING.step_start, CLOCK_TOLERANCE * h.dt
        is_jump = abs(start - COUPLING.time) > tolerance
        COUPLING.before_zero = start < -tolerance
        for compartment in self._compartments():
            compartment.engine.move_clock(start if abs(start) > tolerance else 0.0)
            compartment.take_stock()
            if is_jump:
                compartment.forget_rows_from(start - tolerance)
                if not COUPLING.frozen:
                    compartment.record(start)

    def _begin_psolve(self) -> None:
        COUPLING.solving = False
        if self._solver.nhost_world() == 1:
            # It is there for ranks that wait for each other, and would take a long step for that.
            neuron_internals.disarm_watchdog()
        if COUPLING.coreneuron:
            raise RuntimeError(_NO_CORENEURON)

    def _check_reset(self) -> None:
        """Something has set v between two steps. Two kinds of restore tell us no more than that."""
        if h.List("BBSaveState").count():
            raise RuntimeError(
                "kappanb does not support BBSaveState, which leaves the rules out: use SaveState"
            )
        if h.List("SaveState").count() and not self._told_of_reset:
            self._told_of_reset = True
            warn(
                "v was set between two steps. If by SaveState.restore(1), or by a state that was "
                "saved without the rules, they have not gone back with it: use restore()"
            )

    def _interrupt(self) -> None:
        """No exception can cross the hook, so a fault takes another way out of NEURON."""
        is_ctrl_c = self.error is None and isinstance(self._host.error, KeyboardInterrupt)
        COUPLING.send_signal = _SET_INTERRUPT if is_ctrl_c else 0
        if is_ctrl_c:
            self.error = RuntimeError("the run was interrupted within a step; call h.finitialize()")
        if is_ctrl_c or not self.interrupts:
            _stop_run()
        else:
            _leave_loops()
            neuron_internals.call_after_step(self._raise_in_neuron)

    def _raise_in_neuron(self) -> None:
        neuron_internals.disarm_watchdog()
        self.raise_fault()


def _stop_run() -> None:
    h.stoprun = 1
    _leave_loops()


def _leave_loops() -> None:
    """psolve heeds stoprun and events only outside its inner loop."""
    for flag in neuron_internals.thread_exits():
        flag[0] = 1


def _abandon_step() -> None:
    """Let go of threads that wait for a leader whom an error of NEURON's own has taken away."""
    COUPLING.halted, COUPLING.threads.length = True, 0  # type: ignore[attr-defined]
    COUPLING.released += 2


def _check_method() -> None:
    if COUPLING.neuron.variable_step[0]:
        raise RuntimeError(
            "kappanb does not support variable-step integration: call h.CVode().active(False)"
        )
    if COUPLING.neuron.thread_count[0] > threads.MOST:
        raise RuntimeError(f"kappanb does not support more than {threads.MOST} threads")


def _check_matrix() -> None:
    if COUPLING.neuron.sparse_matrix[0]:
        raise RuntimeError("kappanb does not support extracellular or LinearMechanism")


@functools.cache
def membrane() -> HookHost:
    return HookHost()
