"""NEURON's ions, and the mechanisms that use them."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from kappanb.coupling.neuron_internals import h

_COMMENTS = re.compile(r"\bCOMMENT\b.*?\bENDCOMMENT\b|[:?][^\n]*", re.DOTALL)
_NAMES = r"\w+(?:\s*,\s*\w+)*"
_USES = re.compile(rf"\bUSEION\s+\w+(?:\s+READ\s+({_NAMES}))?(?:\s+WRITE\s+({_NAMES}))?")
_DENSITY, _POINT = range(2)


class Mechanism(NamedTuple):
    name: str
    reads: frozenset[str]  # variables of ions, such as cai and ica
    writes: frozenset[str]


def register_ion(name: str, valence: int | None) -> None:
    """Make NEURON know the ion. A valence of None takes whichever it has."""
    if not hasattr(h, f"{name}_ion"):
        taken = [
            used for used in (f"{name}i", f"{name}o", f"i{name}", f"e{name}") if hasattr(h, used)
        ]
        if taken or not name.isidentifier() or h.ion_register(name, valence or 0) < 0:
            cause = (
                f"it uses the name '{taken[0]}' already" if taken else "the name is not valid there"
            )
            raise ValueError(f"NEURON cannot have an ion '{name}': {cause}")
    known = h.ion_charge(f"{name}_ion")
    if valence is not None and known != valence:
        raise ValueError(f"the ion '{name}' has valence {known:g} in NEURON, not {valence}")


def has_ion(section: Any, name: str) -> bool:
    return hasattr(h, f"{name}_ion") and bool(section.has_membrane(f"{name}_ion"))


def in_section(section: Any) -> set[Mechanism]:
    densities = {_described(_DENSITY, each.name()) for each in section(0.5) if not each.is_ion()}
    return densities | {kind for segment in section for _, kind in _point_processes(segment)}


def is_read(section: Any, name: str, present: Iterable[Mechanism]) -> bool:
    """Whether a mechanism reads this ion's inner concentration, other than one that keeps it."""
    return any(f"{name}i" in each.reads - each.writes for each in present) or (
        has_ion(section, name) and any(f"{name}i" in _ligands(each.name) for each in present)
    )


def check_no_writer(section: Any, names: Iterable[str]) -> None:
    """Refuse a mechanism that writes one of these ions' inner concentration."""
    for mechanism in in_section(section):
        for name in names:
            if f"{name}i" in mechanism.writes:
                raise RuntimeError(
                    f"the mechanism '{mechanism.name}' writes {name}i in {section}, and so do the "
                    "rules; remove one of them"
                )


def mismatches(
    section: Any, ions: Iterable[str], owned: Iterable[str]
) -> Iterator[tuple[str, str]]:
    """Where the section's mechanisms and the rules miss each other: a kind, and a message."""
    present = in_section(section)
    for name in owned:
        sources = sorted(each.name for each in present if f"i{name}" in each.writes)
        if sources and name not in ions:
            message = (
                f"{name}i shows the observable '{name}', but the current i{name} of "
                f"'{sources[0]}' does not reach the rules; "
                f"pass ions={{'{name}': {h.ion_charge(f'{name}_ion'):g}}}"
            )
            yield f"current {name}", message
        yield from _mismatches_at_the_ends(section, name)
    currents = {used[1:] for each in present for used in each.writes if used.startswith("i")}
    for name, other in itertools.product(set(ions) - currents, currents - set(ions)):
        if other.lower() == name.lower():
            message = f"the cell's current is i{other}, which does not reach the ion '{name}'"
            yield f"spelling {name}", f"{message}; name the agent '{other}'"


def _mismatches_at_the_ends(section: Any, name: str) -> Iterator[tuple[str, str]]:
    """An end is a node of no area, with ions of its own."""
    for x, inside in ((0, 0.5 / section.nseg), (1, 1 - 0.5 / section.nseg)):
        for process, kind in _point_processes(section(x)):
            uses = {f"i{name}", f"{name}i"} & (kind.reads | kind.writes)
            if uses and process.get_segment().sec == section:
                message = (
                    f"'{kind.name}' is at an end, {section}({x}), where it shares no {name} with "
                    f"the rules; put it at {section}({inside:g})"
                )
                yield f"end {kind.name}", message


def _point_processes(segment: Any) -> Iterator[tuple[Any, Mechanism]]:
    for process in segment.point_processes():
        yield process, _described(_POINT, process.hname().partition("[")[0])


@functools.cache
def _described(kind: int, name: str) -> Mechanism:
    kinds = h.MechanismType(kind)
    kinds.select(name)
    uses = _USES.findall(_COMMENTS.sub("", kinds.code()))
    reads, writes = (re.findall(r"\w+", " ".join(use[at] for use in uses)) for at in (0, 1))
    return Mechanism(name, frozenset(reads), frozenset(writes))


def _ligands(name: str) -> set[str]:
    """A channel from the Channel Builder has no NMODL to read."""
    return {
        channel.trans(number).ligand()
        for channel in h.List("KSChan")
        if channel.name() == name
        for number in range(int(channel.ntrans()))
        if channel.trans(number).type() >= 2
    }
