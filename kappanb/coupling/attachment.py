"""Rules in the sections of the user's own cell, as the hook's client."""

from __future__ import annotations

import itertools
import sys
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kappanb import arguments
from kappanb.coupling import mechanisms
from kappanb.coupling.compartment import Compartment, Recipe
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h, range_variable
from kappanb.language.diagnostics import KappaWarning
from kappanb.native import Array


@dataclass
class Seat:
    """A section, held so that the user can still delete it."""

    holder: Any  # a SectionList of one
    name: str
    compartments: list[Compartment] = field(default_factory=list)
    # The concentrations that the rules took over: their earlier values along the section
    displaced: dict[str, list[float]] = field(default_factory=dict)

    @property
    def section(self) -> Any:
        return next(iter(self.holder), None)


class Attachment:
    shares_with_rxd = False

    def __init__(self, recipe: Recipe, sections: list[Any], seed: int | None) -> None:
        self.recipe = recipe
        self.seed = seed
        self.recorded: dict[str, Compartment] = {}  # by segment, since the last finitialize
        self._fixed_seed = seed
        self._origin = _notebook_cell()
        self._started = False
        names: Counter[str] = Counter()
        self.seats = []
        for section in sections:
            names[name := section.name()] += 1
            unique = name if names[name] == 1 else f"{name}#{names[name]}"
            self.seats.append(Seat(h.SectionList([section]), unique))
        self._make_room()
        # Separate attachments with one seed must not share their noise.
        taken = {other._rank for other in _attachments() if other._fixed_seed == seed}
        self._rank: int = next(rank for rank in itertools.count() if rank not in taken)
        membrane().add(self)

    def _make_room(self) -> None:
        """Replace what this attachment repeats, and refuse what it would collide with."""
        mine = {seat.section for seat in self.seats}
        replaced = []
        for other in _attachments():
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
        mine, theirs = self._origin, other._origin
        is_rerun = bool(mine and theirs and mine[0] == theirs[0] and mine[1] != theirs[1])
        return is_rerun or self.recipe.model.text == other.recipe.model.text

    def _check_apart(self, other: Attachment, section: Any) -> None:
        for name in self.owned(section):
            if name in other.owned(section):
                raise ValueError(
                    f"two models claim '{name}' in {section}; "
                    "detach() the first, or put both sets of rules in one model"
                )

    def give_up(self, sections: Collection[Any]) -> None:
        for seat, section in self.live():
            if section in sections:
                for name, values in seat.displaced.items():
                    for segment in section:
                        setattr(segment, f"{name}i", values[int(segment.x * len(values))])
                _close(seat)
                seat.holder = h.SectionList()
        if not any(self.live()) and self in membrane().clients:
            membrane().remove(self)

    def detach(self) -> None:
        self.give_up({section for _, section in self.live()})

    def live(self) -> Iterator[tuple[Seat, Any]]:
        return ((seat, section) for seat in self.seats if (section := seat.section) is not None)

    def owned(self, section: Any) -> list[str]:
        """The ions whose inner concentration the rules write."""
        observed = (name for name in self.recipe.observables if mechanisms.has_ion(section, name))
        return list(dict.fromkeys([*self.recipe.ions, *observed]))

    def active(self) -> list[Compartment]:
        return [compartment for seat in self.seats for compartment in seat.compartments]

    def restart(self) -> None:
        self.seed = arguments.seed_or_new(self._fixed_seed)
        self.recorded = {}
        for seat in self.seats:
            _close(seat)
        earlier = list(itertools.takewhile(lambda other: other is not self, _attachments()))
        mine = {section for _, section in self.live()} if earlier else set()
        for other in earlier:
            for _, section in other.live():
                if section in mine:
                    self._check_apart(other, section)
        self._started = True
        self._bind(fresh=True)

    def rebind(self) -> None:
        if not self._started:
            raise RuntimeError("call h.finitialize() after attaching rules, and before running")
        self._bind(fresh=False)

    def _bind(self, fresh: bool) -> None:
        for number, seat in enumerate(self.seats):
            if (section := seat.section) is None:
                _close(seat)
                continue
            if len(seat.compartments) != section.nseg:
                if not fresh:
                    message = f"nseg of {section} changed within a run: its chemistry starts anew"
                    warnings.warn(message, KappaWarning, stacklevel=1)
                _close(seat)
                for index, segment in enumerate(section):
                    seat.compartments.append(self._new_compartment(number, index, segment))
            owned = self.owned(section)
            for name in owned:
                seat.displaced.setdefault(name, [getattr(s, f"{name}i") for s in section])
            for segment, compartment in zip(section, seat.compartments, strict=True):
                mechanisms.check_no_writer(segment, owned)
                compartment.bind(segment)
                compartment.bind_ions(segment)
                compartment.bind_probes(self.concentrations(segment, owned))

    def _new_compartment(self, seat: int, index: int, segment: Any) -> Compartment:
        stream = np.random.SeedSequence(self.seed, spawn_key=(self._rank, seat, index))
        compartment = Compartment(self.recipe, segment, stream)
        compartment.patch.shared = self.shares_with_rxd
        label = f"{self.seats[seat].name}({segment.x:g})"
        while label in self.recorded:
            label += "'"
        self.recorded[label] = compartment
        return compartment

    def concentrations(self, segment: Any, names: list[str]) -> list[tuple[str, Array[float]]]:
        return [(name, range_variable(segment, f"{name}i")) for name in names]

    def overwritten(self) -> str | None:
        for seat, section in self.live():
            for segment, compartment in zip(section, seat.compartments, strict=True):
                for name, probe in zip(self.owned(section), compartment.patch.probes, strict=False):
                    if probe.concentration[0] != probe.written:
                        return f"{name}i in {segment}"
        return None

    def set(self, name: str, value: float) -> None:
        self.recipe = replace(self.recipe, model=self.recipe.model.with_values({name: value}))
        for compartment in self.active():
            compartment.engine.set(name, value)


def _close(seat: Seat) -> None:
    """The hook lets go before the engines do."""
    if seat.compartments:
        membrane().forget()
    for compartment in seat.compartments:
        compartment.engine.close()
    seat.compartments = []


def _attachments() -> list[Attachment]:
    return [client for client in membrane().clients if isinstance(client, Attachment)]


def _notebook_cell() -> tuple[str, int] | None:
    """The running cell's identity and execution count, in Jupyter."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = shell.get_parent() if hasattr(shell, "get_parent") and shell else {}
    cell = request.get("metadata", {}).get("cellId")
    return (cell, shell.execution_count) if cell and shell else None
