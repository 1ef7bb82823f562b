"""Which of NEURON's threads runs the rules of which segment."""

from __future__ import annotations

from kappanb.coupling import neuron_internals
from kappanb.coupling.kernel.state import Coupling, Patch, PatchRef
from kappanb.native import Array, Int32, Memory

MOST = 512


def distribute(coupling: Coupling, patches: list[Patch], memory: Memory) -> None:
    """Each thread takes its own segments, and hands what is beyond an even share to the others.

    So the spines of a single cell, which NEURON gives to one thread, use all of them.
    """

    def members(chosen: list[Patch]) -> Array[PatchRef]:
        return memory.array(PatchRef, (PatchRef(patch=patch) for patch in chosen))  # type: ignore[no-any-return]

    exits = neuron_internals.thread_exits()
    own: list[list[Patch]] = [[] for _ in exits]
    numbers = neuron_internals.threads_of([patch.voltage for patch in patches])
    for patch, number in zip(patches, numbers, strict=True):
        own[number].append(patch)
    even = -(-len(patches) // len(own))
    surplus = [patch for mine in own for patch in mine[even:]]
    for thread, mine, flag in zip(coupling.threads, own, exits, strict=False):
        room = max(even - len(mine), 0)
        taken, surplus = surplus[:room], surplus[room:]
        thread.members, thread.share = members(mine), members(mine[:even] + taken)
        thread.leaves_loop = flag
    coupling.members = members(patches)


def clear(coupling: Coupling) -> None:
    coupling.members = Array[PatchRef]()
    for thread in coupling.threads:
        if not len(thread.leaves_loop):
            break
        thread.members = thread.share = Array[PatchRef]()
        thread.leaves_loop, thread.trouble = Array[Int32](), 0
