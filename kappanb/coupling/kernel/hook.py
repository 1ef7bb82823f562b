"""The C functions that NEURON calls: its "nonvint block", at each stage of a fixed step.

Each step has three parts: one thread prepares it, all run their segments' rules, and thread 0
concludes it. Only the first and last part ask anything of NEURON's interpreter, and no other
thread runs then. So a fault or a $STOP ends all threads in the same step.
"""

from kappanb.coupling.kernel import state
from kappanb.coupling.kernel.barrier import arrive, gather, release
from kappanb.coupling.kernel.recording import note_extremes, record
from kappanb.coupling.kernel.state import Coupling, Patch, PatchRef, Thread
from kappanb.coupling.kernel.step import (
    currents_to_ions,
    has_finite_currents,
    ions_to_currents,
    is_overwritten,
    thermal_voltage,
    write_concentrations,
)
from kappanb.engines.kernel.port import FAILED, STOPPED
from kappanb.native import Array, Int32, call, entry, freed, inlined, kernel, shared, view

# NEURON's stages
SETUP, CURRENT, CONDUCTANCE, SOLVED = 0, 2, 3, 4
WRITE, RECORD, RELEASE = range(3)
STEPS_BETWEEN_POLLS = 4096
LEAP = 100.0  # ms; before t = 0, a longer step is NEURON's way to its steady state
CLOCK_TOLERANCE = 1e-3  # of a step

COUPLING = Coupling()
_the_coupling = shared(COUPLING)


@entry
def hook(stage: Int32, size: Int32, vector: int, _: int, number: Int32) -> Int32:
    coupling = _the_coupling()
    if stage == SETUP:
        coupling.stale = True
        return 0
    if number >= len(coupling.threads):
        return 0
    neuron, thread = coupling.neuron, coupling.threads[number]
    address = neuron.threads[0] + number * neuron.thread_size
    clock = view(address, 2)  # t, which is half a step ahead at CURRENT, and dt
    if stage == CURRENT:
        thread.stepped = False
        if neuron.is_stepping[0]:
            _take_step(coupling, thread, number, clock)
        if thread.stepped:
            for member in thread.members:
                view(vector, size)[member.patch.node] += member.patch.inward
    elif stage == CONDUCTANCE and thread.stepped:
        for member in thread.members:
            view(vector, size)[member.patch.node] += member.patch.conductance
        if neuron.fast_imem[0]:
            currents = view(call(neuron.membrane_currents, address), size)
            conductances = view(call(neuron.membrane_conductances, address), size)
            for member in thread.members:
                currents[member.patch.node] -= member.patch.inward
                conductances[member.patch.node] += member.patch.conductance
    elif stage == SOLVED:
        _finish_step(coupling, thread, clock)
        if number == 0:
            coupling.time = clock[0]
    return 0


@inlined
def _take_step(coupling: Coupling, thread: Thread, number: int, clock: Array[float]) -> None:
    neuron = coupling.neuron
    if neuron.variable_step[0]:  # its threads do not keep in step
        if number == 0:
            _ask(coupling, state.UNSUPPORTED)
            _interrupt(coupling)
        return
    together = neuron.side_by_side[0] != 0
    # Threads that take turns do so in the order 1, 2, ..., 0.
    in_turns = not together and neuron.thread_count[0] > 1
    if together and number:
        arrive(coupling, thread)
    elif number == int(in_turns):
        if together:
            gather(coupling)
        _prepare(coupling, clock)
        if together:
            release(coupling)
    if not (coupling.halted or coupling.frozen):
        _run_rules(coupling, thread, thread.share if together else thread.members, clock[1])
    if together and number:
        arrive(coupling, thread)
    elif number == 0:
        if together:
            gather(coupling)
        _conclude(coupling)
        _play_next(coupling)
        if together:
            release(coupling)
    if in_turns and len(thread.leaves_loop):
        thread.leaves_loop[0] = 1
    thread.stepped = not (coupling.halted or coupling.frozen)


@kernel
def _ask(coupling: Coupling, request: int) -> None:
    if call(coupling.host, request):
        coupling.halted = True


@kernel
def _interrupt(coupling: Coupling) -> None:
    call(coupling.host, state.INTERRUPT)
    if coupling.send_signal:
        call(coupling.send_signal, 0)


@inlined
def _prepare(coupling: Coupling, clock: Array[float]) -> None:
    neuron, dt = coupling.neuron, clock[1]
    if coupling.solving:
        _ask(coupling, state.SOLVING)
    if coupling.halted:
        _ask(coupling, state.FAULT)
    elif neuron.sparse_matrix[0]:
        _ask(coupling, state.UNSUPPORTED)
    elif coupling.stale or neuron.geometry_changes[0] != coupling.geometry_seen:
        _ask(coupling, state.REBIND)
    start, tolerance = clock[0] - dt / 2, CLOCK_TOLERANCE * dt
    coupling.frozen = start < -tolerance and dt > LEAP
    moved = abs(start - coupling.time) > tolerance
    if not coupling.halted and (moved or coupling.before_zero != (start < -tolerance)):
        coupling.step_start = start
        _ask(coupling, state.RETIME)
    coupling.work += 1 + len(coupling.members)
    if coupling.work > STEPS_BETWEEN_POLLS and not coupling.halted:
        coupling.work = 0
        _ask(coupling, state.POLL)


@inlined
def _run_rules(coupling: Coupling, thread: Thread, members: Array[PatchRef], dt: float) -> None:
    thermal = thermal_voltage(coupling.neuron.celsius[0])
    for index in range(len(members)):
        patch = members[index].patch
        if patch.voltage[0] != patch.last_voltage:
            thread.trouble |= 1 << state.RESET
        if is_overwritten(patch):
            thread.trouble |= 1 << state.OVERWRITTEN
            return
        if not has_finite_currents(patch):
            thread.trouble |= 1 << state.NOT_FINITE
            return
        currents_to_ions(patch, thermal)
        if patch.waits:
            continue
        status = call(patch.advancing.advance, patch.advancing, dt)
        for together in range(index - patch.earlier, index + 1):
            ions_to_currents(members[together].patch, dt, thermal)
        if status == STOPPED:
            thread.trouble |= 1 << state.STOP
        elif status == FAILED:
            thread.trouble |= 1 << state.FAULT
            return


@inlined
def _conclude(coupling: Coupling) -> None:
    trouble = 0
    for number in range(min(coupling.neuron.thread_count[0], len(coupling.threads))):
        if coupling.threads[number].trouble:
            trouble |= coupling.threads[number].trouble
            coupling.threads[number].trouble = 0
    if trouble:
        for request in (state.RESET, state.OVERWRITTEN, state.NOT_FINITE, state.FAULT, state.STOP):
            if trouble >> request & 1 and not coupling.halted:
                _ask(coupling, request)
    if coupling.halted:
        _interrupt(coupling)


@inlined
def _play_next(coupling: Coupling) -> None:
    """All currents of this step are known, so what is written now acts in the next."""
    coupling.played += 1
    for playback in coupling.playbacks:
        playback.target[0] = playback.values[min(coupling.played, len(playback.values) - 1)]


@inlined
def _finish_step(coupling: Coupling, thread: Thread, clock: Array[float]) -> None:
    for member in thread.members:
        patch, recording = member.patch, member.patch.recording
        patch.last_voltage = patch.voltage[0]
        if patch.shared:
            write_concentrations(patch, thermal_voltage(coupling.neuron.celsius[0]))
        if thread.stepped:
            recording.since += clock[1]
            if recording.since <= recording.every - clock[1] / 2:
                note_extremes(patch)
            elif not record(patch, clock[0]):
                thread.trouble |= 1 << state.FAULT


@entry
def before_psolve() -> Int32:
    """In the place of NEURON's question whether to hand over to CoreNEURON, which knows no hook."""
    coupling = _the_coupling()
    coupling.solving = True
    coupling.coreneuron = call(coupling.neuron.coreneuron_enabled, 0) & 0xFFFFFFFF == 1
    return 0


@entry
def command(patch: Patch, what: int, time: float) -> None:
    if what == WRITE:
        write_concentrations(patch, thermal_voltage(_the_coupling().neuron.celsius[0]))
        patch.last_voltage = patch.voltage[0]
    elif what == RECORD:
        record(patch, time)
    else:
        patch.recording.values = freed(patch.recording.values)
        patch.recording.used = 0
