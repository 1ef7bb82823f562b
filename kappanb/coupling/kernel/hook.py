"""The C function that NEURON calls at each stage of its step."""

from kappanb.coupling.kernel.state import (
    FAULT,
    INTERRUPT,
    OVERWRITTEN,
    POLL,
    REBIND,
    STOP,
    UNSUPPORTED,
    Coupling,
    Patch,
)
from kappanb.coupling.kernel.step import is_overwritten, record, show, step
from kappanb.engines.kernel.port import FAILED, STOPPED
from kappanb.native import Int32, call, entry, freed, inlined, shared, view

# NEURON's stages
SETUP, CURRENT, CONDUCTANCE, SOLVED = 0, 2, 3, 4
SHOW, RECORD, RELEASE = range(3)
STEPS_BETWEEN_POLLS = 4096

COUPLING = Coupling()
_the_coupling = shared(COUPLING)


@entry
def hook(stage: Int32, size: Int32, vector: int, _: int, thread: Int32) -> Int32:
    coupling = _the_coupling()
    if thread:
        return 0
    if stage == SETUP:
        coupling.stale = True
    elif stage == CURRENT:
        coupling.stepped = False
        clock = view(coupling.threads[0], 2)
        # The thread is half a step ahead, except in finitialize and fcurrent.
        is_step = clock[0] != coupling.interpreter_time[0] or coupling.variable_step[0]
        if is_step and _is_ready(coupling):
            coupling.stepped = True
            for member in coupling.members:
                status = step(member.patch, view(vector, size), clock[1], coupling.thermal_voltage)
                if status == STOPPED:
                    _ask(coupling, STOP)
                elif status == FAILED:
                    _ask(coupling, FAULT)
                    break
    elif stage == CONDUCTANCE and coupling.stepped:
        for member in coupling.members:
            view(vector, size)[member.patch.node] += member.patch.conductance
    elif stage == SOLVED and coupling.stepped:
        _finish_step(coupling)
    return 0


@inlined
def _ask(coupling: Coupling, request: int) -> None:
    if call(coupling.host, request):
        coupling.halted, coupling.stepped = True, False
        call(coupling.host, INTERRUPT)
        if coupling.send_signal:
            call(coupling.send_signal, 0)


@inlined
def _is_ready(coupling: Coupling) -> bool:
    if coupling.halted:
        _ask(coupling, FAULT)
    elif coupling.variable_step[0] or coupling.thread_count[0] > 1 or coupling.sparse_matrix[0]:
        _ask(coupling, UNSUPPORTED)
    elif coupling.stale or coupling.geometry_changes[0] != coupling.geometry_seen:
        _ask(coupling, REBIND)
    for member in coupling.members:
        if not coupling.halted and is_overwritten(member.patch):
            _ask(coupling, OVERWRITTEN)
    coupling.work += 1 + len(coupling.members)
    if coupling.work > STEPS_BETWEEN_POLLS and not coupling.halted:
        coupling.work = 0
        _ask(coupling, POLL)
    return not coupling.halted


@inlined
def _finish_step(coupling: Coupling) -> None:
    clock = view(coupling.threads[0], 2)
    for member in coupling.members:
        patch, recording = member.patch, member.patch.recording
        if patch.shared:
            show(patch)
        recording.since += clock[1]
        if recording.since > recording.every - clock[1] / 2 and not record(patch, clock[0]):
            _ask(coupling, FAULT)
            return


@entry
def command(patch: Patch, what: int, time: float) -> None:
    if what == SHOW:
        show(patch)
    elif what == RECORD:
        record(patch, time)
    else:
        patch.recording.values = freed(patch.recording.values)
        patch.recording.used = 0
