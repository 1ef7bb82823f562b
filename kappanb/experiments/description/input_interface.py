"""What an input may ask of its experiment, and what it may do to the cell."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from kappanb.experiments.description.cell import Cell
from kappanb.experiments.description.courses import Course, Level
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.spine import Spine
from kappanb.language.model import Model

IonShare = tuple[str, Level]  # an ion, and the fraction of a current that it carries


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
    def dt(self) -> float: ...
    @property
    def dendrite(self) -> Any: ...
    @property
    def draws(self) -> Draws: ...

    def fraction_on(self, start: float, stop: float) -> float:
        """How much of each of the window's steps lies between two times."""

    def mean(self, parameter: float | Course) -> Level:
        """Over each of the window's steps."""

    def command(self, parameter: float | Course) -> Level:
        """What a voltage clamp is to hold in each."""

    def open_ghk(self, ion: str, density: Level) -> None:
        """A GHK conductance in each head, in S/cm²."""

    def conduct(
        self,
        observable: str,
        unitary: Level,
        magnesium: Level,
        reversal: Level,
        ionic: IonShare | None,
    ) -> None:
        """A conductance for each count of an observable."""

    def supply(self, agent: str, rate: Level) -> None:
        """So many molecules per ms, which carry no current."""

    def inject(self, part: str, amplitude: Level) -> None: ...

    def clamp(self, part: str, voltage: Level | None) -> None: ...

    def excite_heads(
        self, peak: float, spikes: Iterable[float], ionic: IonShare | None, scaled_by: str | None
    ) -> None:
        """An AMPA synapse on each, times an observable of that head."""

    def excite_dendrite(self, x: float, peak: float, spikes: Iterable[float]) -> None: ...

    def trigger(self, peak: float, spikes: Iterable[float]) -> None:
        """A brief synapse at the dendrite's end, which sets off a spike."""
