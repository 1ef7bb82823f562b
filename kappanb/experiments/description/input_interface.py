"""What an input may ask of its experiment, and what it may do to the cell."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from kappanb.experiments.description.cell import Cell
from kappanb.experiments.description.spine import Spine
from kappanb.language.model import Model

IonShare = tuple[str, float]  # an ion, and the fraction of a current that it carries


class ExperimentView(Protocol):
    @property
    def model(self) -> Model: ...
    @property
    def spine(self) -> Spine | None: ...
    @property
    def cell(self) -> Cell | None: ...
    @property
    def ions(self) -> Mapping[str, int]: ...
    @property
    def outside(self) -> Mapping[str, float]: ...


class Stimulator(Protocol):
    """Valid for one window of steps, from `start` to `stop`, in which no input switches.

    A head is a segment with rules. Units are ms, mV, nA and µS.
    """

    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...
    @property
    def dendrite(self) -> Any: ...

    def fraction_on(self, start: float, stop: float) -> float:
        """How much of each of the window's steps lies between two times."""

    def blocks(self, length: float) -> Iterator[tuple[int, np.random.Generator]]:
        """The blocks of time that touch the window, each with random numbers of its own, so
        that spike times depend neither on the windows nor on the engine."""

    def open_ghk(self, ion: str, density: float) -> None:
        """A GHK conductance in each head, in S/cm²."""

    def conduct(
        self, observable: str, unitary: float, magnesium: float, reversal: float, ionic: IonShare
    ) -> None:
        """A conductance for each count of an observable."""

    def supply(self, agent: str, rate: float) -> None:
        """So many molecules per ms, which carry no current."""

    def inject(self, part: str, amplitude: float) -> None: ...

    def clamp(self, part: str, voltage: float | None) -> None: ...

    def excite_heads(self, peak: float, spikes: Iterable[float], ionic: IonShare | None) -> None:
        """An AMPA synapse on each."""

    def excite_dendrite(self, x: float, peak: float, spikes: Iterable[float]) -> None: ...

    def trigger(self, peak: float, spikes: Iterable[float]) -> None:
        """A brief synapse at the dendrite's end, which sets off a spike."""
