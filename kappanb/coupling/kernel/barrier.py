"""A centralised spinning barrier for NEURON's threads, with thread 0 as its leader.

Between `gather` and `release` only the leader runs, so it may call Python and NEURON. The leader
lets go of Python's lock while it waits, since another thread may need it to carry out a %mod.
"""

from kappanb.coupling.kernel.state import POLL, Coupling, Thread
from kappanb.engines.kernel.port import FAILED
from kappanb.native import call, inlined, kernel
from kappanb.native.waiting import fence, sleep, yield_core

SPINS, YIELDS = 2000, 2200  # turns of a wait until it yields the core, and until it sleeps
SLEEP = 50  # microseconds
SLEEPS_BETWEEN_POLLS = 1024


@inlined
def _wait(turn: int) -> None:
    if turn > YIELDS:
        sleep(SLEEP)
    elif turn > SPINS:
        yield_core()
    fence()


@kernel
def arrive(coupling: Coupling, thread: Thread) -> None:
    """For any thread but the leader: wait until it releases all."""
    fence()
    thread.arrived = barrier = coupling.released + 1
    turn = 0
    while coupling.released < barrier:
        turn += 1
        _wait(turn)
    fence()


@kernel
def gather(coupling: Coupling) -> None:
    neuron, turn, python = coupling.neuron, 0, 0
    for index in range(1, neuron.thread_count[0]):
        while coupling.threads[index].arrived <= coupling.released:
            turn += 1
            if turn == YIELDS and call(neuron.holds_gil, 0) & 1:
                python = call(neuron.release_gil, 0)
            if turn > YIELDS and turn % SLEEPS_BETWEEN_POLLS == 0:
                _heed_ctrl_c(coupling)
            _wait(turn)
    if python:
        call(neuron.acquire_gil, python)
    fence()


@inlined
def _heed_ctrl_c(coupling: Coupling) -> None:
    """Python shows it only to the leader, who has to end the others' steps."""
    if not coupling.halted and call(coupling.host, POLL):
        coupling.halted = True
        for member in coupling.members:
            member.patch.port.status = FAILED


@inlined
def release(coupling: Coupling) -> None:
    fence()
    coupling.released += 1
