"""What drives an experiment: pulses, clamps, synapses and channels.

A run is cut into windows at every time at which an input switches. For each window an input
tells the cell what to do, so that a parameter set in the middle of a run takes effect at once.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass

from kappanb import arguments
from kappanb.experiments.description.input_interface import ExperimentView, Stimulator
from kappanb.experiments.description.quantities import (
    check_quantities,
    point_conductance,
    quantity,
    time,
    voltage,
)
from kappanb.experiments.description.spine import parts_of
from kappanb.language.diagnostics import suggest

_BACKGROUND_BLOCK = 100.0  # ms of spike times that are drawn at once


@dataclass(frozen=True)
class Input(abc.ABC):
    def __post_init__(self) -> None:
        check_quantities(self, f"{type(self).__name__}.")

    @abc.abstractmethod
    def _check(self, experiment: ExperimentView) -> None:
        """Raise ValueError if the experiment lacks something that this input needs."""

    def _switches(self, start: float, stop: float) -> Iterable[float]:
        """At least those of its switching times that lie in this stretch."""
        return ()

    @abc.abstractmethod
    def _drive(self, stimulator: Stimulator) -> None: ...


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
    """A conductance in the head that is open between two times, with a GHK driving force.

    Parameters
    ----------
    start, stop : float
        In ms.
    conductance : float
        In S/cm².
    ion : str
        The ion that it passes, one of the experiment's `ions`.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> from dataclasses import replace
    >>> late = replace(kn.examples.calcium_pump(), inputs={"pulse": kn.CalciumPulse(20, 25)})
    >>> float(late.run(seed=1).noisy.loc[:20, "ca"].max())
    0.0
    """

    conductance: float = quantity(1e-3, "S/cm²", arguments.not_negative, 1e-5, 1e-2, log=True)
    _: KW_ONLY
    ion: str = "ca"

    def _check(self, experiment: ExperimentView) -> None:
        _check_carrier(experiment, self.ion)

    def _drive(self, stimulator: Stimulator) -> None:
        stimulator.open_ghk(
            self.ion, self.conductance * stimulator.fraction_on(self.start, self.stop)
        )


@dataclass(frozen=True)
class CurrentClamp(_Timed):
    """An electrode that injects a current between two times.

    Parameters
    ----------
    start, stop : float
        In ms.
    amplitude : float
        In nA. A positive one depolarises.
    where : str
        "head", "neck" or "dendrite", or a section that a `Cell` names.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> model, step = kn.examples.calcium_pump().model, kn.CurrentClamp(5, 25, 0.001)
    >>> round(kn.Experiment(model, inputs={"step": step}).run().noisy.loc[25.0, "v"])
    -38
    """

    amplitude: float = quantity(0.001, "nA", arguments.finite, -0.1, 0.1)
    _: KW_ONLY
    where: str = "head"

    def _check(self, experiment: ExperimentView) -> None:
        _check_part(experiment, self.where)

    def _drive(self, stimulator: Stimulator) -> None:
        stimulator.inject(
            self.where, self.amplitude * stimulator.fraction_on(self.start, self.stop)
        )


@dataclass(frozen=True)
class VoltageClamp(_Timed):
    """An electrode that holds the voltage between two times, and else is off.

    Parameters
    ----------
    start, stop : float
        In ms.
    voltage : float
        In mV.
    where : str
        "head", "neck" or "dendrite", or a section that a `Cell` names.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> model, step = kn.examples.calcium_pump().model, kn.VoltageClamp(5, 10, voltage=-20)
    >>> round(kn.Experiment(model, inputs={"step": step}).run().noisy.loc[8.0, "v"])
    -20
    """

    voltage: float = voltage(-70.0)
    _: KW_ONLY
    where: str = "head"

    def _check(self, experiment: ExperimentView) -> None:
        _check_part(experiment, self.where)

    def _drive(self, stimulator: Stimulator) -> None:
        is_on = stimulator.fraction_on(self.start, self.stop) >= 0.5
        stimulator.clamp(self.where, self.voltage if is_on else None)


@dataclass(frozen=True)
class Channel(Input):
    """Channels in the head whose open number is an observable of the rules.

    The defaults are those of the NMDA receptor.

    Parameters
    ----------
    observable : str
        It counts the open channels.
    conductance : float
        Of one channel without magnesium, in µS.
    ion : str
        One of the experiment's `ions`.
    ion_fraction : float
        The part of the conductance that is a GHK current of `ion`, from 0 to 1.
    reversal : float
        Of the rest, which is nonspecific, in mV.
    magnesium : float
        Outside, in mM. It blocks the channel at negative voltages; 0 is no block.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> model = kn.Model.from_text("%init: 2 R()  %obs: 'open' |R()|")
    >>> channels = kn.Channel("open", 15e-6, ion_fraction=0, magnesium=0)
    >>> round(kn.Experiment(model, inputs={"channels": channels}).run().noisy.loc[30.0, "v"])
    -36
    """

    observable: str = "NMDA"
    conductance: float = point_conductance(22.5e-6)
    _: KW_ONLY
    ion: str = "ca"
    ion_fraction: float = quantity(0.13, "", arguments.fraction, 0.0, 1.0)
    reversal: float = voltage(0.0)
    magnesium: float = quantity(1.0, "mM", arguments.not_negative, 0.0, 4.0)

    def _check(self, experiment: ExperimentView) -> None:
        observables = experiment.model.observables
        if self.observable not in observables:
            hint = suggest(self.observable, observables)
            raise ValueError(f"the model has no observable '{self.observable}'{hint}")
        if self.ion_fraction:
            _check_carrier(experiment, self.ion)

    def _drive(self, stimulator: Stimulator) -> None:
        stimulator.conduct(
            self.observable,
            self.conductance,
            self.magnesium,
            self.reversal,
            (self.ion, self.ion_fraction),
        )


@dataclass(frozen=True, kw_only=True)
class Pairing(Input):
    """Presynaptic spikes at the head, each paired with a postsynaptic spike.

    A presynaptic spike releases a transmitter, and opens an AMPA conductance. The postsynaptic
    one is set off by a brief synapse at the end of the dendrite.

    Parameters
    ----------
    start : float
        The time of the first presynaptic spike, in ms.
    count : int
        How many pairs.
    interval : float
        From one pair to the next, in ms.
    delay : float
        From a presynaptic spike to its postsynaptic one, in ms. It may be negative.
    release_rate : float
        In molecules of transmitter per ms.
    release_time : float
        For how long each spike releases it, in ms.
    ampa : float
        The peak conductance, in µS.
    ion_fraction : float
        The part of that which is a GHK current of `ion`, from 0 to 1.
    trigger : float
        The peak conductance of the synapse on the dendrite, in µS; 0 leaves it out.
    transmitter, ion : str
        Agents among the experiment's `ions`, the first with a valence of 0.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> spine = kn.examples.camkii_spine().with_values({"pairing.delay": 10})
    >>> spine.inputs["pairing"] == kn.Pairing(delay=10)
    True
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

    def _check(self, experiment: ExperimentView) -> None:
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

    def _drive(self, stimulator: Stimulator) -> None:
        spikes = self._spikes(stimulator.start - self.release_time, stimulator.stop)
        if self.release_rate:
            share = sum(
                stimulator.fraction_on(spike, spike + self.release_time) for spike in spikes
            )
            stimulator.supply(self.transmitter, self.release_rate * share)
        calcium = (self.ion, self.ion_fraction) if self.ampa and self.ion_fraction else None
        stimulator.excite_heads(self.ampa, spikes, calcium)
        if self.trigger:
            paired = self._spikes(stimulator.start - self.delay, stimulator.stop - self.delay)
            stimulator.trigger(self.trigger, [spike + self.delay for spike in paired])


@dataclass(frozen=True, kw_only=True)
class Background(Input):
    """AMPA synapses spread evenly along the dendrite, each with Poisson spikes of its own.

    The twin gets the same spikes as its noisy run.

    Parameters
    ----------
    count : int
        How many synapses.
    rate : float
        Of each, in Hz.
    start : float
        In ms.
    ampa : float
        The peak conductance of each, in µS. All of its current is nonspecific.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> spine = kn.examples.camkii_spine().with_values({"background.rate": 5})
    >>> spine.inputs["background"] == kn.Background(rate=5)
    True
    """

    count: int = quantity(50, "", arguments.count, 0, 200)
    rate: float = quantity(50.0, "Hz", arguments.not_negative, 0.0, 100.0)
    start: float = time(20.0, 500.0)
    ampa: float = point_conductance(0.2e-3)

    def _check(self, experiment: ExperimentView) -> None:
        _check_part(experiment, "dendrite")

    def _drive(self, stimulator: Stimulator) -> None:
        segments = stimulator.dendrite.nseg
        trains: list[list[float]] = [[] for _ in range(segments)]
        for block, random in stimulator.blocks(_BACKGROUND_BLOCK):
            spikes = random.poisson(self.count * self.rate * _BACKGROUND_BLOCK / 1000)
            times = (block + random.random(spikes)) * _BACKGROUND_BLOCK
            places = (random.integers(max(self.count, 1), size=spikes) + 0.5) / max(self.count, 1)
            for segment, train in enumerate(trains):
                train += times[
                    (times >= self.start) & ((places * segments).astype(int) == segment)
                ].tolist()
        for segment, train in enumerate(trains):
            stimulator.excite_dendrite((segment + 0.5) / segments, self.ampa, train)


INPUTS: dict[str, type[Input]] = {
    kind.__name__: kind
    for kind in (CalciumPulse, CurrentClamp, VoltageClamp, Channel, Pairing, Background)
}


def check_needs(source: Input, experiment: ExperimentView) -> None:
    source._check(experiment)  # noqa: SLF001


def switching_times(source: Input, start: float, stop: float) -> Iterable[float]:
    return source._switches(start, stop)  # noqa: SLF001


def drive(source: Input, stimulator: Stimulator) -> None:
    source._drive(stimulator)  # noqa: SLF001


def _check_part(experiment: ExperimentView, part: str) -> None:
    if not isinstance(part, str):
        raise ValueError(f"where must be the name of a section, not {part!r}")
    if not experiment.spine:  # a Cell's names are checked when it is built
        return
    parts = parts_of(experiment.spine)
    if part not in parts:
        raise ValueError(f"the spine has no {part}; it has: {', '.join(parts)}")


def _check_carrier(experiment: ExperimentView, ion: str) -> None:
    if not experiment.ions.get(ion):
        raise ValueError(f"'{ion}' must be among the ions, with a valence, as in {{'ca': 2}}")
    # In a Cell it is NEURON's, whose default means something for these ions only.
    if ion not in experiment.outside and not (experiment.cell and ion in ("ca", "na", "k")):
        raise ValueError(f"it needs the concentration outside: pass outside={{'{ion}': mM}}")
