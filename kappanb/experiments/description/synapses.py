"""Synapses: on the head, and in the background on the dendrite."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

from kappanb import arguments
from kappanb.experiments.description import trains
from kappanb.experiments.description.courses import Course, highest, value_at
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.input_interface import ExperimentView, Stimulator
from kappanb.experiments.description.inputs import check_carrier, check_observable, check_part
from kappanb.experiments.description.quantities import point_conductance, quantity, time
from kappanb.experiments.description.trains import Train

_BACKGROUND_BLOCK = 100.0  # ms of spike times that are drawn at once
_RELEASES = 1  # tells their random numbers from those of the spikes


@dataclass(frozen=True)
class Synapse(Input):
    """Presynaptic spikes at the head. Each may release a transmitter, and open AMPA receptors.

    The twin gets the same spikes and releases as its noisy run.

    Parameters
    ----------
    train : Train
        The spikes.
    release_probability : float
        Of each spike, from 0 to 1. One that fails does nothing.
    release_rate : float
        In molecules of transmitter per ms; 0 leaves it out.
    release_time : float
        For how long each spike releases it, in ms.
    ampa : float
        The peak conductance, in µS.
    ion_fraction : float
        The part of that which is a GHK current of `ion`, from 0 to 1.
    transmitter, ion : str
        Agents among the experiment's `ions`, the first with a valence of 0.
    scaled_by : str, optional
        An observable. Its value at each spike multiplies `ampa`.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> model = kn.Model.from_text("%agent: Glu()  %obs: 'Glu' |Glu()|")
    >>> synapse = kn.Synapse(kn.Train(start=5, count=2), release_rate=1000, ion_fraction=0)
    >>> result = kn.Experiment(model, ions={"Glu": 0}, inputs={"synapse": synapse}).run()
    >>> result.deterministic.loc[[10, 20], "Glu"].round().tolist()
    [100.0, 200.0]
    """

    train: Train
    release_probability: float = quantity(1.0, "", arguments.fraction, 0.0, 1.0)
    _: KW_ONLY
    release_rate: float = quantity(624.0, "/ms", arguments.not_negative, 0.0, 2000.0)
    release_time: float = time(0.1, 1.0)
    ampa: float = point_conductance(0.2e-3)
    ion_fraction: float = quantity(0.002, "", arguments.fraction, 0.0, 0.1)
    transmitter: str = "Glu"
    ion: str = "ca"
    scaled_by: str | None = None

    _follows = ("release_probability", "release_rate", "ampa", "ion_fraction", "rate")

    def __post_init__(self) -> None:
        super().__post_init__()
        trains.check_train(self.train, type(self).__name__)

    def _check(self, experiment: ExperimentView) -> None:
        _check_release(self, experiment)

    def _releases(self, start: float, stop: float, draws: Draws) -> Iterator[float]:
        """Those that are under way in this stretch, and perhaps a few more."""
        start, stop = start - self.release_time - 1, stop + 1
        for block in trains.blocks(start, stop):
            ends = block * trains.BLOCK, (block + 1) * trains.BLOCK
            spikes = trains.spikes_between(self.train, *ends, draws)
            is_near = (spikes >= start) & (spikes <= stop)
            if self.release_probability != 1 and is_near.any():
                chances = draws.generator(block, _RELEASES).random(len(spikes))
                is_near &= chances < value_at(self.release_probability, spikes)
            yield from spikes[is_near].tolist()

    def _switches(self, start: float, stop: float, draws: Draws) -> Iterator[float]:
        for spike in self._releases(start, stop, draws):
            yield from (spike, spike + self.release_time)

    def _drive(self, stimulator: Stimulator) -> None:
        spikes = self._releases(stimulator.start, stimulator.stop, stimulator.draws)
        _release(self, list(spikes), stimulator)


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
    scaled_by : str, optional
        An observable. Its value at each spike multiplies `ampa`.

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
    scaled_by: str | None = None

    _follows = ("release_rate", "ampa", "ion_fraction", "trigger")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start + self.delay < 0:
            raise ValueError(f"a delay of {self.delay:g} ms puts the first spike before t = 0")

    def _check(self, experiment: ExperimentView) -> None:
        _check_release(self, experiment)
        if self.trigger:
            check_part(experiment, "dendrite")

    def _spikes(self, start: float, stop: float) -> list[float]:
        """The presynaptic spikes in this stretch, and perhaps one more at each end."""
        first = max(math.floor((start - self.start) / self.interval), 0)
        last = min(math.ceil((stop - self.start) / self.interval), self.count - 1)
        return [self.start + number * self.interval for number in range(first, last + 1)]

    def _paired(self, start: float, stop: float) -> list[float]:
        """The same for the postsynaptic ones."""
        return [spike + self.delay for spike in self._spikes(start - self.delay, stop - self.delay)]

    def _switches(self, start: float, stop: float, draws: Draws) -> Iterator[float]:
        for spike in self._spikes(start - self.release_time, stop):
            yield from (spike, spike + self.release_time)
        if isinstance(self.trigger, Course):
            yield from self._paired(start, stop)

    def _drive(self, stimulator: Stimulator) -> None:
        start, stop = stimulator.start, stimulator.stop
        _release(self, self._spikes(start - self.release_time, stop), stimulator)
        if self.trigger:
            stimulator.trigger(float(value_at(self.trigger, start)), self._paired(start, stop))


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

    _follows = ("rate",)

    def _check(self, experiment: ExperimentView) -> None:
        check_part(experiment, "dendrite")

    def _drive(self, stimulator: Stimulator) -> None:
        segments = stimulator.dendrite.nseg
        by_segment: list[list[float]] = [[] for _ in range(segments)]
        # A spike acts in the step that begins nearest to it, which may be after it.
        for block in trains.blocks(
            stimulator.start - stimulator.dt, stimulator.stop, _BACKGROUND_BLOCK
        ):
            random = stimulator.draws.generator(block)
            rate = highest(self.rate, block * _BACKGROUND_BLOCK, (block + 1) * _BACKGROUND_BLOCK)
            spikes = random.poisson(self.count * rate * _BACKGROUND_BLOCK / 1000)
            times = (block + random.random(spikes)) * _BACKGROUND_BLOCK
            places = (random.integers(max(self.count, 1), size=spikes) + 0.5) / max(self.count, 1)
            is_kept = times >= self.start
            if isinstance(self.rate, Course):
                is_kept &= random.random(spikes) * rate < self.rate.at(times)
            for segment, train in enumerate(by_segment):
                train += times[is_kept & ((places * segments).astype(int) == segment)].tolist()
        for segment, train in enumerate(by_segment):
            stimulator.excite_dendrite((segment + 0.5) / segments, self.ampa, train)


def _check_release(source: Synapse | Pairing, experiment: ExperimentView) -> None:
    if source.release_rate and source.transmitter not in experiment.ions:
        raise ValueError(
            f"its transmitter must be among the ions, as {{'{source.transmitter}': 0}}"
        )
    if source.ampa and source.ion_fraction:
        check_carrier(experiment, source.ion)
    if source.scaled_by is not None:
        check_observable(experiment, source.scaled_by)


def _release(source: Synapse | Pairing, spikes: list[float], stimulator: Stimulator) -> None:
    """A window begins at each spike, so its start is the time of any that is due."""
    share = sum(stimulator.fraction_on(spike, spike + source.release_time) for spike in spikes)
    if share and source.release_rate:
        stimulator.supply(source.transmitter, share * stimulator.mean(source.release_rate))
    is_ionic = source.ampa and source.ion_fraction
    ionic = (source.ion, stimulator.mean(source.ion_fraction)) if is_ionic else None
    peak = float(value_at(source.ampa, stimulator.start))
    stimulator.excite_heads(peak, spikes, ionic, source.scaled_by)
