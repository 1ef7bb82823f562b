"""Rules in the sections of the user's own cell, as the hook's client."""

from __future__ import annotations

import itertools
import math
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kappanb import arguments
from kappanb.coupling import diffusing, mechanisms, neuron_internals
from kappanb.coupling.compartment import Compartment, CompartmentSpec
from kappanb.coupling.ion_styles import OwnedIon
from kappanb.coupling.ions import RESERVOIR
from kappanb.coupling.kernel.step import NERNST_OF_NOTHING
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.engines.spatial.space import OUTSIDE
from kappanb.language.warner import warn
from kappanb.native import Array

# These begin the keys of random streams, where an attachment's number would otherwise stand.
_BY_GID, _BY_RANK = 1 << 31, (1 << 31) + 1


@dataclass
class AttachedSection:
    """A section, held so that the user can still delete it."""

    holder: Any  # a SectionList of one
    name: str
    compartments: list[Compartment] = field(default_factory=list)
    owned: dict[str, OwnedIon] = field(default_factory=dict)
    stream_key: tuple[int, ...] = ()
    parts: tuple[str, ...] = ()

    @property
    def section(self) -> Any:
        return next(iter(self.holder), None)

    def close(self) -> None:
        """The hook lets go before the engines do."""
        if self.compartments:
            membrane().forget()
        for compartment in self.compartments:
            compartment.engine.close()
        self.compartments = []


class Attachment:
    shares_with_rxd = False

    def __init__(
        self,
        spec: CompartmentSpec,
        sections: list[Any],
        seed: int | None,
        key: tuple[int, ...] = (),
        parts: Sequence[tuple[str, ...]] | None = None,
    ) -> None:
        """`key` tells apart the runs of an ensemble, which share a seed. `parts` has the names
        by which `initial` may know each section."""
        self.spec = spec
        self.seed = seed
        self.recorded: dict[str, Compartment] = {}  # by segment, since the last finitialize
        self.fixed_seed = seed
        self.origin = _notebook_cell()
        self._key = key
        self._started = False
        names: Counter[str] = Counter()
        self.sections = []
        self._tissue: diffusing.Tissue | None = None
        for number, section in enumerate(sections):
            names[name := section.name()] += 1
            unique = name if names[name] == 1 else f"{name}#{names[name]}"
            self.sections.append(AttachedSection(h.SectionList([section]), unique))
            self.sections[-1].parts = parts[number] if parts else ()
        self._make_room()
        # Separate attachments with one seed must not share their noise.
        taken = {other.number for other in attachments() if other.fixed_seed == seed}
        self.number: int = next(number for number in itertools.count() if number not in taken)
        membrane().add(self)

    def _make_room(self) -> None:
        """Replace what this attachment repeats, and refuse what it would collide with."""
        mine = {attached.section for attached in self.sections}
        replaced = []
        for other in attachments():
            theirs = {section for _, section in other.live()}
            shared = [section for section in theirs if section in mine]
            if not theirs or (shared and self._repeats(other)):
                replaced.append(other)
            elif shared:
                self._check_apart(other, shared[0])
        for other in replaced:
            other.give_up(mine)

    def _repeats(self, other: Attachment) -> bool:
        """The same model again, or the same notebook cell run again."""
        mine, theirs = self.origin, other.origin
        is_rerun = bool(mine and theirs and mine[0] == theirs[0] and mine[1] != theirs[1])
        return is_rerun or self.spec.model.text == other.spec.model.text

    def _check_apart(self, other: Attachment, section: Any) -> None:
        for name in self.owned(section):
            if name in other.owned(section):
                raise ValueError(
                    f"two models claim '{name}' in {section}; "
                    "detach() the first, or put both sets of rules in one model"
                )

    def give_up(self, sections: Collection[Any]) -> None:
        for attached, section in self.live():
            if section in sections:
                attached.close()
                for ion in attached.owned.values():
                    ion.give_back(section)
                attached.holder = h.SectionList()
        if not any(self.live()) and self in membrane().clients:
            membrane().remove(self)

    def detach(self) -> None:
        self.give_up({section for _, section in self.live()})

    def live(self) -> Iterator[tuple[AttachedSection, Any]]:
        return ((each, section) for each in self.sections if (section := each.section) is not None)

    def owned(self, section: Any) -> list[str]:
        """The ions whose inner concentration the rules write."""
        spec, present = self.spec, mechanisms.in_section(section)
        read = (name for name in spec.observables if mechanisms.is_read(section, name, present))
        return list(dict.fromkeys([*spec.ions, *spec.exposed, *read]))

    def active(self) -> list[Compartment]:
        return [compartment for attached in self.sections for compartment in attached.compartments]

    def restart(self) -> None:
        self.seed = arguments.seed_or_new(self.fixed_seed)
        self.recorded = {}
        for attached in self.sections:
            attached.close()
        earlier = list(itertools.takewhile(lambda other: other is not self, attachments()))
        mine = {section for _, section in self.live()} if earlier else set()
        for other in earlier:
            for _, section in other.live():
                if section in mine:
                    self._check_apart(other, section)
        self._name_streams(earlier)
        self._started = True
        self._bind(fresh=True)
        self.warn_of_mismatches()

    def _name_streams(self, earlier: list[Attachment]) -> None:
        """A cell with a gid has the same noise on any rank. Another has that of its rank."""
        solver = h.ParallelContext()
        rank = (_BY_RANK, int(solver.id())) if solver.id() else ()
        for number, attached in enumerate(self.sections):
            attached.stream_key = (*rank, self.number, number)
        if not (gids := neuron_internals.gids_by_cell()):
            return
        seen: Counter[int] = Counter()
        for attachment in (*(a for a in earlier if a.fixed_seed == self.fixed_seed), self):
            for attached, section in attachment.live():
                if (gid := gids.get(neuron_internals.identity(section.cell()))) is not None:
                    if attachment is self:
                        attached.stream_key = (_BY_GID, gid, seen[gid])
                    seen[gid] += 1

    def rebind(self) -> None:
        if not self._started:
            raise RuntimeError("call h.finitialize() after attaching rules, and before running")
        self._bind(fresh=False)

    def _bind(self, fresh: bool) -> None:
        if self.spec.diffusion:
            self._join(fresh)
        for attached in self.sections:
            if (section := attached.section) is None:
                attached.close()
                continue
            self._claim_ions(attached, section, fresh)
            if len(attached.compartments) != section.nseg:
                if not fresh:
                    message = f"nseg of {section} changed within a run: its chemistry starts anew"
                    warn(message)
                attached.close()
                for index, segment in enumerate(section):
                    attached.compartments.append(self._new_compartment(attached, index, segment))
                    if not fresh:
                        attached.compartments[-1].engine.move_clock(h.t)
            for segment, compartment in zip(section, attached.compartments, strict=True):
                compartment.bind(segment)
                compartment.bind_ions(
                    segment, attached.owned.values(), self.also_shown(segment), fresh
                )

    def _join(self, fresh: bool) -> None:
        """Start all the segments together, or check that they are as they were then."""
        held = [(each, *at) for each, section in self.live() for at in enumerate(section)]
        segments = [segment for _, _, segment in held]
        tissue = diffusing.Tissue.of(segments, self.spec.border)
        if not fresh:
            if tissue != self._tissue:
                raise RuntimeError(
                    "not supported: changing the size or the connections of segments within a run "
                    "with diffusion; call h.finitialize() afterwards"
                )
            return
        self._tissue = tissue
        contents = [
            diffusing.contents_of(self.spec, [segment], attached.parts)
            for attached, _, segment in held
        ]
        streams = [self._stream(attached, index) for attached, index, _ in held]
        reservoirs = [
            diffusing.contents_of(self.spec, [segment], [RESERVOIR]) if OUTSIDE in ways else None
            for segment, ways in zip(segments, tissue.openings, strict=True)
        ]
        joined = diffusing.compartments(self.spec, segments, tissue, contents, reservoirs, streams)
        for (attached, _, segment), compartment in zip(held, joined, strict=True):
            attached.compartments.append(self._recorded(attached, segment, compartment))

    def _claim_ions(self, attached: AttachedSection, section: Any, at_start: bool) -> None:
        names = self.owned(section)
        mechanisms.check_no_writer(section, names)
        for name in attached.owned.keys() - names:
            attached.owned.pop(name).give_back(section)
        for name in names:
            if name not in attached.owned:
                attached.owned[name] = OwnedIon(section, name)
            attached.owned[name].claim(section, at_start)

    def warn_of_mismatches(self) -> None:
        """The first of each kind, since a hundred spines are built alike."""
        mismatches: dict[str, str] = {}
        for _, section in self.live():
            for kind, message in mechanisms.mismatches(
                section, self.spec.ions, self.owned(section)
            ):
                mismatches.setdefault(kind, message)
        steps, every = self.spec.every / h.dt, self.spec.every
        if self._started and 0 < steps < math.inf and abs(steps - round(steps)) > 1e-6:
            mismatches["every"] = (
                f"every ({every:g} ms) is no multiple of dt ({h.dt:g} ms): there is a "
                f"row every {max(math.floor(steps + 0.5), 1) * h.dt:g} ms"
            )
        for message in mismatches.values():
            warn(message)

    def _new_compartment(self, attached: AttachedSection, index: int, segment: Any) -> Compartment:
        stream = self._stream(attached, index)
        compartment = Compartment.alone(self.spec, segment, stream, attached.parts)
        return self._recorded(attached, segment, compartment)

    def _stream(self, attached: AttachedSection, index: int) -> np.random.SeedSequence:
        key = (*self._key, *attached.stream_key, index)
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def _recorded(
        self, attached: AttachedSection, segment: Any, compartment: Compartment
    ) -> Compartment:
        compartment.patch.shared = self.shares_with_rxd
        label = f"{attached.name}({segment.x:g})"
        while label in self.recorded:
            label += "'"
        self.recorded[label] = compartment
        return compartment

    def also_shown(self, segment: Any) -> list[tuple[str, Array[float]]]:
        """Places other than NEURON's ions that show a concentration."""
        return []

    def overwritten(self) -> str | None:
        for attached, section in self.live():
            for segment, compartment in zip(section, attached.compartments, strict=True):
                probes = list(compartment.patch.probes)[-len(attached.owned) :]
                for name, probe in zip(attached.owned, probes, strict=False):
                    if abs(getattr(segment, f"e{name}")) >= NERNST_OF_NOTHING:
                        return f"e{name} in {segment}"
                    if probe.concentration[0] != probe.written:
                        return f"{name}i in {segment}"
        return None

    def set(self, name: str, value: float) -> None:
        self.spec = replace(self.spec, model=self.spec.model.with_values({name: value}))
        for compartment in self.active():
            compartment.engine.set(name, value)


def attachments() -> list[Attachment]:
    return [client for client in membrane().clients if isinstance(client, Attachment)]


def _notebook_cell() -> tuple[str, int] | None:
    """The running cell's identity and execution count, in Jupyter."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = shell.get_parent() if hasattr(shell, "get_parent") and shell else {}
    cell = request.get("metadata", {}).get("cellId")
    return (cell, shell.execution_count) if cell and shell else None
