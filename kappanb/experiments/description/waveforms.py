"""The inputs that drive a parameter: `Waveform` and `Transients`."""

from __future__ import annotations

import math
import os
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from kappanb import arguments
from kappanb.engines.signals import Signal, Values
from kappanb.experiments.description import trains
from kappanb.experiments.description.courses import value_at
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.points import checked_numbers, checked_times, stated_unit
from kappanb.experiments.description.quantities import quantity
from kappanb.experiments.description.trains import Train
from kappanb.language.diagnostics import suggest

MOST_SHOWN = 8  # points, in a repr
# The kinds of unit that a field may have
_KINDS = {
    **dict.fromkeys(("voltage", "reversal"), ("voltage",)),
    **dict.fromkeys(("outside", "magnesium"), ("concentration",)),
    **dict.fromkeys(("ampa", "trigger"), ("conductance",)),
    **dict.fromkeys(("release_probability", "ion_fraction"), ("ratio",)),
    "conductance": ("conductance", "conductance density"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Waveform(Input):
    """A parameter's course in time: straight between its points, and level beyond them.

    Both engines follow a %var exactly. A parameter of the membrane takes a value for each of
    NEURON's steps. Inputs that drive one parameter add up, in the place of its own value.

    Parameters
    ----------
    parameter : str
        The dotted name of a %var, of another input's parameter or of an outer concentration.
    times : list of float, or Series
        In ms, in order; two equal times make a jump. A Series gives both: its index, and values.
    values : list of float, or Series
        In the parameter's unit. A unit in the name of a Series or its index, as in "Time (s)", is
        converted as by `from_csv`.

    Raises
    ------
    ValueError
        If the points are not finite numbers, or are out of order.

    Examples
    --------
    >>> model = kn.Model.from_text("%var: 'k' 0  A()+ @ 'k'  %obs: 'A' |A()|")
    >>> spike = kn.Waveform("k", times=[10, 10.5, 11], values=[0, 200, 0])
    >>> round(kn.Experiment(model, spine=None, inputs={"k": spike}).run().deterministic["A"].max())
    100
    """

    parameter: str
    times: Any = None
    values: Any = None

    def __post_init__(self) -> None:
        _check_name(self)
        times, values = self.times, self.values
        if times is None or values is None:
            values = times if values is None else values
            if not (hasattr(values, "index") and hasattr(values, "to_numpy")):
                raise ValueError("a Waveform needs times and values, or a Series indexed by t (ms)")
            times = values.index
        times = checked_times("times", times)
        values = _converted(checked_numbers("values", values), stated_unit(values), self.parameter)
        if len(times) != len(values) or not len(times):
            raise ValueError(
                "a Waveform needs as many times as values, and at least one; "
                f"it has {len(times):,} and {len(values):,}"
            )
        vars(self).update(times=times, values=values)

    @classmethod
    def from_csv(
        cls,
        parameter: str,
        path: str | os.PathLike[str],
        column: str | None = None,
        *,
        time_units: str | None = None,
    ) -> Waveform:
        """From a file with a column of times, and one of values. An empty cell is no point.

        Parameters
        ----------
        parameter : str
            The dotted name that it drives. A voltage is converted to mV. For a parameter of the
            membrane, any other unit that the header states is converted to NEURON's too.
        path : str or path
            As a spreadsheet, an acquisition program or `Result.to_csv` writes it.
        column : str, optional
            That of the values, where there are several.
        time_units : {"us", "ms", "s", "min", "h"}, optional
            Needed where the header states none; but a column named "t" is in ms.

        Returns
        -------
        Waveform

        Raises
        ------
        ValueError
            If the file cannot be read without a guess, has no such column, or states a unit of
            another kind than the parameter's.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("spike.csv").write_text("t (s),v (mV)\\n0,-70\\n0.001,20\\n")
        >>> kn.Waveform.from_csv("clamp.voltage", "spike.csv")
        Waveform('clamp.voltage', times=[0.0, 1.0], values=[-70.0, 20.0])
        """
        from kappanb.recordings import read_recording  # a worker has no use for pandas

        table = read_recording(path, time_units=time_units)
        if table.index.nlevels > 1:
            raise ValueError(
                f"{os.fspath(path)} holds several trials or traces; choose one with pandas, and "
                "pass that Series to Waveform"
            )
        known = [str(name) for name in table.columns]
        if column is None and len(known) != 1:
            raise ValueError(f"{os.fspath(path)} has {', '.join(known)}; choose one with column=")
        if column is not None and column not in known:
            raise ValueError(f"{os.fspath(path)} has no column '{column}'{suggest(column, known)}")
        column = column or known[0]
        points, unit = table[column].dropna(), table.attrs["units"].get(column, "")
        return cls(parameter, points.index, _converted(points.to_numpy(), unit, str(parameter)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Waveform) or type(self) is not type(other):
            return NotImplemented
        pairs = zip(self._fields(), other._fields(), strict=True)
        return all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)

    def _fields(self) -> list[Any]:
        return [self.parameter, self.times, self.values]

    def __hash__(self) -> int:
        return hash((self.parameter, len(self.times)))

    def __repr__(self) -> str:
        if len(self.times) > MOST_SHOWN:
            span = f"from {self.times[0]:g} to {self.times[-1]:g} ms"
            return f"<Waveform of {self.parameter}: {len(self.times):,} points {span}>"
        points = f"times={self.times.tolist()}, values={self.values.tolist()}"
        return f"Waveform({self.parameter!r}, {points})"


@dataclass(frozen=True)
class Transients(Input):
    """A parameter that jumps at each spike, and decays exponentially. The jumps add up.

    So do inputs that drive one parameter, in the place of its own value.

    Parameters
    ----------
    parameter : str
        The dotted name of a %var, of another input's parameter or of an outer concentration.
    train : Train
        The spikes. The twin gets the same ones as its noisy run.
    amplitude : float
        Of each jump, in the parameter's unit.
    decay : float
        The time constant, in ms.
    rest : float
        The value without spikes, in the parameter's unit.
    delay : float
        From a spike to its jump, in ms. It may be negative.

    Raises
    ------
    ValueError
        If a value is out of range.

    Examples
    --------
    >>> model = kn.Model.from_text("%var: 'c' 0  %obs: 'calcium' 'c'")
    >>> pair = kn.Transients("c", kn.Train(count=2, interval=20), amplitude=1, decay=20)
    >>> trace = kn.Experiment(model, spine=None, inputs={"pair": pair}, every=1).run().noisy
    >>> trace.loc[[0, 20], "calcium"].round(3).tolist()
    [1.0, 1.368]
    """

    parameter: str
    train: Train
    amplitude: float = quantity(1.0, "", arguments.finite, 0.0, 5.0)
    decay: float = quantity(20.0, "ms", arguments.positive, 1.0, 1000.0, log=True)
    rest: float = quantity(0.0, "", arguments.finite, 0.0, 1.0)
    _: KW_ONLY
    delay: float = quantity(0.0, "ms", arguments.finite, -100.0, 100.0)

    _follows = ("amplitude", "rest", "rate")

    def __post_init__(self) -> None:
        _check_name(self)
        super().__post_init__()
        trains.check_train(self.train, type(self).__name__)
        if trains.earliest(self.train) + self.delay < 0:
            raise ValueError(f"delay of {self.delay:g} ms puts the first jump before t = 0")


Driver = Waveform | Transients


def _check_name(source: Driver) -> None:
    if not isinstance(source.parameter, str):
        raise TypeError(
            f"the first argument of {type(source).__name__} is the dotted name that it drives, "
            f"not {repr(source.parameter)[:60]}"
        )


def _converted(values: Values, unit: str, parameter: str) -> Values:
    """To NEURON's unit, where the name alone says that the parameter has it. A %var has its own."""
    if not unit:
        return values
    from kappanb.recordings import headers  # a worker has no use for pandas

    kind, size = headers.UNITS.get(unit, ("", 1.0))
    group, _, field = parameter.partition(".")
    wanted = _KINDS.get("outside" if group == "outside" else field, ())
    if kind and wanted and kind not in wanted:
        raise ValueError(f"'{parameter}' is a {wanted[0]}, but the values are in {unit}")
    is_converted = kind in wanted or kind == "voltage" or (field, kind) == ("amplitude", "current")
    return checked_numbers("values", values * size) if is_converted else values


def signal_of(source: Transients, start: float, stop: float, left: float, draws: Draws) -> Signal:
    """For this stretch, when so much is `left` above the rest of the jumps before it."""
    near = start - source.delay - 1, stop - source.delay + 1
    jumps = trains.spikes_between(source.train, *near, draws) + source.delay
    jumps = jumps[jumps >= start]
    times, values = [start], [left]
    for time, size in zip(jumps.tolist(), value_at(source.amplitude, jumps).tolist(), strict=True):
        before = values[-1] * math.exp((times[-1] - time) / source.decay)
        times += time, time
        values += before, before + size
    return Signal(np.array(times), source.rest + np.array(values), source.decay, source.rest)
