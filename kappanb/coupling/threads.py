"""Which of NEURON's threads runs the rules of which segment."""

from __future__ import annotations

from collections import defaultdict

from kappanb.coupling import neuron_internals
from kappanb.coupling.kernel.state import Coupling, Patch, PatchRef
from kappanb.native import Array, Int32, Memory

MOST = 512


def distribute(coupling: Coupling, patches: list[Patch], memory: Memory) -> None:
    """Each thread takes its own segments, and hands what is beyond an even share to the others.

    So the spines of a single cell, which NEURON gives to one thread, use all of them. Segments
    that exchange complexes stay together.
    """

    def members(chosen: list[list[Patch]]) -> Array[PatchRef]:
        refs = (PatchRef(patch=patch) for group in chosen for patch in group)
        return memory.array(PatchRef, refs)  # type: ignore[no-any-return]

    exits, groups = neuron_internals.thread_exits(), _grouped(patches)
    own: list[list[list[Patch]]] = [[] for _ in exits]
    numbers = neuron_internals.threads_of([group[0].voltage for group in groups])
    for group, number in zip(groups, numbers, strict=True):
        own[number].append(group)
    even = -(-len(groups) // len(own))
    surplus = [group for mine in own for group in mine[even:]]
    for thread, mine, flag in zip(coupling.threads, own, exits, strict=False):
        room = max(even - len(mine), 0)
        taken, surplus = surplus[:room], surplus[room:]
        thread.members, thread.share = members(mine), members(mine[:even] + taken)
        thread.leaves_loop = flag
    coupling.members = members(groups)


def _grouped(patches: list[Patch]) -> list[list[Patch]]:
    groups = defaultdict(list)
    for patch in patches:
        groups[patch.advancing.address].append(patch)
    for group in groups.values():
        for earlier, patch in enumerate(group):
            patch.earlier, patch.waits = earlier, patch is not group[-1]
    return list(groups.values())


def clear(coupling: Coupling) -> None:
    coupling.members = Array[PatchRef]()
    for thread in coupling.threads:
        if not len(thread.leaves_loop):
            break
        thread.members = thread.share = Array[PatchRef]()
        thread.leaves_loop, thread.trouble = Array[Int32](), 0
