"""Pulses, clamps and channels.

A run is cut into windows at every time at which an input switches. For each window an input
tells the cell what to do, so that a parameter set in the middle of a run takes effect at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from kappanb import arguments
from kappanb.coupling.ions import valences
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.input_interface import ExperimentView, Stimulator
from kappanb.experiments.description.quantities import point_conductance, quantity, time, voltage
from kappanb.experiments.description.spine import parts_of
from kappanb.language.diagnostics import suggest


@dataclass(frozen=True)
class _Timed(Input):
    start: float = time(5.0)
    stop: float = time(10.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g} ms) is before start ({self.start:g} ms)")

    def _switches(self, start: float, stop: float, draws: Draws) -> Iterable[float]:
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

    _follows = ("conductance",)

    def _check(self, experiment: ExperimentView) -> None:
        check_carrier(experiment, self.ion)

    def _drive(self, stimulator: Stimulator) -> None:
        share = stimulator.fraction_on(self.start, self.stop)
        stimulator.open_ghk(self.ion, share and share * stimulator.mean(self.conductance))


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

    _follows = ("amplitude",)

    def _check(self, experiment: ExperimentView) -> None:
        check_part(experiment, self.where)

    def _drive(self, stimulator: Stimulator) -> None:
        share = stimulator.fraction_on(self.start, self.stop)
        stimulator.inject(self.where, share and share * stimulator.mean(self.amplitude))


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

    _follows = ("voltage",)

    def _check(self, experiment: ExperimentView) -> None:
        check_part(experiment, self.where)

    def _drive(self, stimulator: Stimulator) -> None:
        is_on = stimulator.fraction_on(self.start, self.stop) >= 0.5
        stimulator.clamp(self.where, stimulator.command(self.voltage) if is_on else None)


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

    _follows = ("conductance", "ion_fraction", "reversal", "magnesium")

    def _check(self, experiment: ExperimentView) -> None:
        check_observable(experiment, self.observable)
        if self.ion_fraction:
            check_carrier(experiment, self.ion)

    def _drive(self, stimulator: Stimulator) -> None:
        stimulator.conduct(
            self.observable,
            stimulator.mean(self.conductance),
            stimulator.mean(self.magnesium),
            stimulator.mean(self.reversal),
            (self.ion, stimulator.mean(self.ion_fraction)) if self.ion_fraction else None,
        )


def check_observable(experiment: ExperimentView, name: str) -> None:
    observables = experiment.model.observables
    if name not in observables:
        raise ValueError(f"the model has no observable '{name}'{suggest(str(name), observables)}")


def check_part(experiment: ExperimentView, part: str) -> None:
    if not isinstance(part, str):
        raise ValueError(f"where must be the name of a section, not {part!r}")
    if not experiment.spine:  # a Cell's names are checked when it is built
        return
    parts = parts_of(experiment.spine)
    if part not in parts:
        raise ValueError(f"the spine has no {part}; it has: {', '.join(parts)}")


def check_carrier(experiment: ExperimentView, ion: str) -> None:
    if not valences(experiment.ions).get(ion):
        raise ValueError(f"'{ion}' must be among the ions, with a valence, as in {{'ca': 2}}")
    # In a Cell it is NEURON's, whose default means something for these ions only.
    if ion not in experiment.outside and not (experiment.cell and ion in ("ca", "na", "k")):
        raise ValueError(f"it needs the concentration outside: pass outside={{'{ion}': mM}}")
