"""NEURON's ions, and the mechanisms that use them."""

from __future__ import annotations

import functools
import re
from typing import Any

from kappanb.coupling.neuron_internals import h

_COMMENTS = re.compile(r"\bCOMMENT\b.*?\bENDCOMMENT\b|[:?][^\n]*", re.DOTALL)
_WRITES = re.compile(
    r"\bUSEION\s+\w+\s+(?:READ\s+\w+(?:\s*,\s*\w+)*\s+)?WRITE\s+(\w+(?:\s*,\s*\w+)*)"
)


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


def check_no_writer(segment: Any, names: list[str]) -> None:
    """Refuse a mechanism that writes one of these ions' inner concentration."""
    present = [(0, mechanism.name()) for mechanism in segment if not mechanism.is_ion()]
    present += [(1, process.hname().partition("[")[0]) for process in segment.point_processes()]
    for kind, mechanism in present:
        for name in names:
            if f"{name}i" in _written_by(kind, mechanism):
                raise RuntimeError(
                    f"the mechanism '{mechanism}' writes {name}i in {segment}, and so do the "
                    "rules; remove one of them"
                )


@functools.cache
def _written_by(kind: int, mechanism: str) -> frozenset[str]:
    mechanisms = h.MechanismType(kind)
    mechanisms.select(mechanism)
    code = _COMMENTS.sub("", mechanisms.code())
    return frozenset(name for names in _WRITES.findall(code) for name in re.findall(r"\w+", names))
