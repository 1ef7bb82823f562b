"""What drives an experiment: pulses, clamps, synapses and channels.

A run is cut into windows at every time at which an input switches. For each window an input
tells the cell what to do, so that a parameter set in the middle of a run takes effect at once.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from kappanb import arguments
from kappanb.experiments.quantities import (
    check_quantities,
    point_conductance,
    quantity,
    time,
    voltage,
)
from kappanb.language.diagnostics import suggest

if TYPE_CHECKING:
    from kappanb.experiments.cell import Controls
    from kappanb.experiments.experiment import Experiment

_BACKGROUND_BLOCK = 100.0  # ms of spike times that are drawn at once


@dataclass(frozen=True)
class Input(abc.ABC):
    def __post_init__(self) -> None:
        check_quantities(self, f"{type(self).__name__}.")

    @abc.abstractmethod
    def _check(self, experiment: Experiment) -> None:
        """Raise ValueError if the experiment lacks something that this input needs."""

    def _switches(self, start: float, stop: float) -> Iterable[float]:
        """At least those of its switching times that lie in this stretch."""
        return ()

    @abc.abstractmethod
    def _drive(self, controls: Controls) -> None: ...


@dataclass(frozen=True)
class _Timed(Input):
    start: float = time(5.0)
    stop: float = time(10.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g} ms) is before start ({self.start:g} ms)")

    def _switches(self, start: float, stop: float) -> Iterable[float]:
        return self.start, self.stop


@dataclass(frozen=True)
class CalciumPulse(_Timed):
    """A GHK conductance in the head, in S/cm², open from `start` to `stop`."""

    conductance: float = quantity(1e-3, "S/cm²", arguments.not_negative, 1e-5, 1e-2, log=True)
    _: KW_ONLY
    ion: str = "ca"

    def _check(self, experiment: Experiment) -> None:
        _check_carrier(experiment, self.ion)

    def _drive(self, controls: Controls) -> None:
        controls.open(self.ion, self.conductance * controls.share(self.start, self.stop))


@dataclass(frozen=True)
class CurrentClamp(_Timed):
    """`amplitude` nA into the "head", "neck" or "dendrite", or a section that a Cell names."""

    amplitude: float = quantity(0.001, "nA", arguments.finite, -0.1, 0.1)
    _: KW_ONLY
    where: str = "head"

    def _check(self, experiment: Experiment) -> None:
        _check_part(experiment, self.where)

    def _drive(self, controls: Controls) -> None:
        controls.inject(self.where, self.amplitude * controls.share(self.start, self.stop))


@dataclass(frozen=True)
class VoltageClamp(_Timed):
    """Holds the "head", "neck" or "dendrite", or a section that a Cell names, at `voltage` mV."""

    voltage: float = voltage(-70.0)
    _: KW_ONLY
    where: str = "head"

    def _check(self, experiment: Experiment) -> None:
        _check_part(experiment, self.where)

    def _drive(self, controls: Controls) -> None:
        is_on = controls.share(self.start, self.stop) >= 0.5
        controls.clamp(self.where, self.voltage if is_on else None)


@dataclass(frozen=True)
class Channel(Input):
    """Channels in the head whose open number is an observable of the rules.

    Each conducts `conductance` µS times the block by `magnesium` mM. Of that, `ion_fraction` is
    a GHK current of `ion`, and the rest is nonspecific. The defaults are the NMDA receptor's.
    """

    observable: str = "NMDA"
    conductance: float = point_conductance(22.5e-6)
    _: KW_ONLY
    ion: str = "ca"
    ion_fraction: float = quantity(0.13, "", arguments.fraction, 0.0, 1.0)
    reversal: float = voltage(0.0)
    magnesium: float = quantity(1.0, "mM", arguments.not_negative, 0.0, 4.0)

    def _check(self, experiment: Experiment) -> None:
        observables = experiment.model.observables
        if self.observable not in observables:
            hint = suggest(self.observable, observables)
            raise ValueError(f"the model has no observable '{self.observable}'{hint}")
        if self.ion_fraction:
            _check_carrier(experiment, self.ion)

    def _drive(self, controls: Controls) -> None:
        controls.conduct(self)


@dataclass(frozen=True, kw_only=True)
class Pairing(Input):
    """`count` presynaptic spikes, each paired with a postsynaptic one `delay` ms later.

    A presynaptic spike makes the agent `transmitter` at `release_rate` molecules/ms for
    `release_time`, and opens an AMPA conductance on the head. The postsynaptic spike is set
    off by a brief synapse at the dendrite's end; `trigger=0` leaves it out.
    """

    start: float = time(101.0, 500.0)
    count: int = quantity(10, "", arguments.count, 0, 30)
    interval: float = quantity(50.0, "ms", arguments.positive, 5.0, 200.0)
    delay: float = quantity(0.0, "ms", arguments.finite, -50.0, 50.0)
    release_rate: float = quantity(624.0, "/ms", arguments.not_negative, 0.0, 2000.0)
    release_time: float = time(0.1, 1.0)
    ampa: float = point_conductance(0.2e-3)
    ion_fraction: float = quantity(0.002, "", arguments.fraction, 0.0, 0.1)
    trigger: float = point_conductance(0.01714)
    transmitter: str = "Glu"
    ion: str = "ca"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start + self.delay < 0:
            raise ValueError(f"a delay of {self.delay:g} ms puts the first spike before t = 0")

    def _check(self, experiment: Experiment) -> None:
        if self.release_rate and self.transmitter not in experiment.ions:
            raise ValueError(
                f"its transmitter must be among the ions, as {{'{self.transmitter}': 0}}"
            )
        if self.ampa and self.ion_fraction:
            _check_carrier(experiment, self.ion)
        if self.trigger:
            _check_part(experiment, "dendrite")

    def _spikes(self, start: float, stop: float) -> list[float]:
        """The presynaptic spikes in this stretch, and perhaps one more at each end."""
        first = max(math.floor((start - self.start) / self.interval), 0)
        last = min(math.ceil((stop - self.start) / self.interval), self.count - 1)
        return [self.start + number * self.interval for number in range(first, last + 1)]

    def _switches(self, start: float, stop: float) -> Iterator[float]:
        for spike in self._spikes(start - self.release_time, stop):
            yield from (spike, spike + self.release_time)

    def _drive(self, controls: Controls) -> None:
        spikes = self._spikes(controls.start - self.release_time, controls.stop)
        if self.release_rate:
            share = sum(controls.share(spike, spike + self.release_time) for spike in spikes)
            controls.supply(self.transmitter, self.release_rate * share)
        calcium = (self.ion, self.ion_fraction) if self.ampa and self.ion_fraction else None
        controls.excite_heads(self.ampa, spikes, calcium)
        if self.trigger:
            paired = self._spikes(controls.start - self.delay, controls.stop - self.delay)
            controls.trigger(self.trigger, [spike + self.delay for spike in paired])


@dataclass(frozen=True, kw_only=True)
class Background(Input):
    """`count` AMPA synapses, spread evenly along the dendrite, each Poisson at `rate` Hz."""

    count: int = quantity(50, "", arguments.count, 0, 200)
    rate: float = quantity(50.0, "Hz", arguments.not_negative, 0.0, 100.0)
    start: float = time(20.0, 500.0)
    ampa: float = point_conductance(0.2e-3)

    def _check(self, experiment: Experiment) -> None:
        _check_part(experiment, "dendrite")

    def _drive(self, controls: Controls) -> None:
        segments = controls.dendrite.nseg
        trains: list[list[float]] = [[] for _ in range(segments)]
        for block, random in controls.blocks(_BACKGROUND_BLOCK):
            spikes = random.poisson(self.count * self.rate * _BACKGROUND_BLOCK / 1000)
            times = (block + random.random(spikes)) * _BACKGROUND_BLOCK
            places = (random.integers(max(self.count, 1), size=spikes) + 0.5) / max(self.count, 1)
            for segment, train in enumerate(trains):
                train += times[
                    (times >= self.start) & ((places * segments).astype(int) == segment)
                ].tolist()
        for segment, train in enumerate(trains):
            controls.excite_dendrite((segment + 0.5) / segments, self.ampa, train)


INPUTS: dict[str, type[Input]] = {
    kind.__name__: kind
    for kind in (CalciumPulse, CurrentClamp, VoltageClamp, Channel, Pairing, Background)
}


def _check_part(experiment: Experiment, part: str) -> None:
    if not isinstance(part, str):
        raise ValueError(f"where must be the name of a section, not {part!r}")
    if not experiment.spine:  # a Cell's names are checked when it is built
        return
    parts = experiment.spine._parts()
    if part not in parts:
        raise ValueError(f"the spine has no {part}; it has: {', '.join(parts)}")


def _check_carrier(experiment: Experiment, ion: str) -> None:
    if not experiment.ions.get(ion):
        raise ValueError(f"'{ion}' must be among the ions, with a valence, as in {{'ca': 2}}")
    # In a Cell it is NEURON's, whose default means something for these ions only.
    if ion not in experiment.outside and not (experiment.cell and ion in ("ca", "na", "k")):
        raise ValueError(f"it needs the concentration outside: pass outside={{'{ion}': mM}}")
