"""`Input`: what all inputs share, and the numbers by which one is addressed."""

from __future__ import annotations

import copy
import dataclasses
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from kappanb import arguments
from kappanb.experiments.description import trains
from kappanb.experiments.description.courses import Course
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.input_interface import ExperimentView, Stimulator
from kappanb.experiments.description.quantities import Number, Quantity, check_quantities
from kappanb.experiments.description.trains import Train

P = TypeVar("P")


class _Declared:
    def __new__(cls, *_: Any, **__: Any) -> Self:
        # Not in __init_subclass__, after which a @dataclass of the user's own would fail.
        if "__dataclass_fields__" not in vars(cls):
            if "__init__" in vars(cls) and "build" in vars(cls):
                raise TypeError(
                    f"{cls.__name__} must have no __init__: declare its fields as a dataclass "
                    "does, as in `amplitude: float = 1.0`"
                )
            for name, value in list(vars(cls).items()):  # `top = 3.0` is meant as a field too
                if type(value) in (int, float) and name[0] != "_" and not name.isupper():
                    cls.__annotations__.setdefault(name, float)
            dataclass(frozen=True)(cls)
        return super().__new__(cls)


@dataclass(frozen=True)
class Input(_Declared):
    """The base of all inputs. Derive from it to write your own, in a notebook or anywhere.

    The class becomes a frozen dataclass. Each field that holds a number is a parameter, with a
    dotted name and a slider, and so are the numbers of a `Train`. A field may state its unit and
    its slider's range, as in `field(default=8.0, metadata={"unit": "Hz", "range": (1, 40)})`.
    `build` says what the input does, in terms of other inputs.

    Examples
    --------
    >>> class Ramp(kn.Input):
    ...     top: float = 20.0
    ...
    ...     def build(self, duration, random):
    ...         command = kn.Waveform("clamp.voltage", [0, duration], [-70, self.top])
    ...         return {"clamp": kn.VoltageClamp(0, duration), "command": command}
    >>> ramped = kn.Experiment(kn.examples.calcium_pump().model, inputs={"ramp": Ramp()})
    >>> round(ramped.with_values({"ramp.top": -10}).run().noisy.loc[15.0, "v"])
    -40
    """

    # The fields in which it takes a Course. Any other that is driven is set anew in each step.
    _follows: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        check_quantities(self, f"{type(self).__name__}.")

    def build(
        self, duration: float, random: np.random.Generator
    ) -> Input | Iterable[Input] | Mapping[str, Input]:
        """The inputs that this one consists of. A built-in one gives itself.

        It is called in your own process: for each run, after each `set`, and to check an
        experiment. Given the same fields and arguments, it must give the same inputs.

        Parameters
        ----------
        duration : float
            The experiment's, in ms.
        random : numpy.random.Generator
            For any noise. Each run of an ensemble has its own, and the twin has its noisy run's.

        Returns
        -------
        Input, or a list or dict of them
            In a dict, one may drive another by its key, as in "clamp.voltage".

        Examples
        --------
        >>> class Jittered(kn.Input):
        ...     jitter: float = 2.0
        ...
        ...     def build(self, duration, random):
        ...         return kn.Transients("k2", kn.Train(times=random.normal(15, self.jitter, 3)))
        >>> jittered = kn.Experiment(kn.examples.calcium_pump().model, inputs={"j": Jittered()})
        >>> jittered.values["j.jitter"]
        2.0
        """
        return self

    def _check(self, experiment: ExperimentView) -> None:
        """Raise ValueError if the experiment lacks something that this input needs."""

    def _switches(self, start: float, stop: float, draws: Draws) -> Iterable[float]:
        """At least those of its switching times that lie in this stretch."""
        return ()

    def _drive(self, stimulator: Stimulator) -> None:
        """Act on the cell for one window."""

    def _numbers(self) -> Iterator[Number]:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Train):
                prefix = "" if field.name == "train" else f"{field.name}."
                for name, number, described in trains.numbers_of(value):
                    is_hidden = not prefix and name in vars(self)
                    yield Number(f"{'train.' if is_hidden else prefix}{name}", number, described)
            elif isinstance(value, numbers.Real) and not isinstance(value, bool) and field.init:
                described = field.metadata.get("quantity") or _described(field, float(value))
                yield Number(field.name, value, described)  # type: ignore[arg-type]

    def _with_numbers(self, values: Mapping[str, float]) -> Self:
        checks = {number.name: number.quantity.check for number in self._numbers()}
        own: dict[str, Any] = {}
        of_trains: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            holder, field = _place(self, name)
            changes = of_trains.setdefault(holder, {}) if holder else own
            changes[field] = checks[name](name, value)
        for holder, changes in of_trains.items():
            own[holder] = replace(getattr(self, holder), **changes)
        return replace(self, **own)


def _place(source: Input, name: str) -> tuple[str, str]:
    """The field that holds the train with this number, if any, and the number's own field."""
    holder, _, field = name.rpartition(".")
    return holder or ("" if field in vars(source) else "train"), field


def _described(field: dataclasses.Field[Any], value: float) -> Quantity:
    """Of a user's field, by its default where it has one, so that its slider stays as it is."""
    usual = field.default if isinstance(field.default, int | float) else value
    if field.type in (int, "int"):
        check: Any = arguments.whole
        low, high, log = min(2 * usual, 0), max(2 * abs(usual), 10), False
    else:
        check, log = arguments.finite, usual > 0
        reach = 2 * abs(usual) or 1.0
        low, high = (usual / 10, usual * 10) if log else (-reach, reach)
    if "range" in field.metadata:
        (low, high), log = field.metadata["range"], False
    return Quantity(str(field.metadata.get("unit", "")), check, low, high, log)


def numbers_of(source: Input) -> dict[str, Number]:
    return {number.name: number for number in source._numbers()}  # noqa: SLF001


def number_named(source: Input, name: str) -> Number | None:
    """ "train.count" will do for "count"."""
    known = numbers_of(source)
    return known.get(name) or known.get(name.removeprefix("train."))


def with_numbers(source: Input, values: Mapping[str, float]) -> Input:
    return source._with_numbers(values) if values else source  # noqa: SLF001


def follows(source: Input, name: str) -> bool:
    return name in source._follows  # noqa: SLF001


def following(source: Input, name: str, course: Course) -> Input:
    """A copy with a course in the place of a number that it `follows`."""
    holder, field = _place(source, name)
    if holder:
        return _holding(source, holder, _holding(getattr(source, holder), field, course))
    return _holding(source, field, course)


def _holding(part: P, field: str, value: object) -> P:
    changed = copy.copy(part)
    vars(changed)[field] = value
    return changed


def check_needs(source: Input, experiment: ExperimentView) -> None:
    source._check(experiment)  # noqa: SLF001


def switching_times(source: Input, start: float, stop: float, draws: Draws) -> Iterable[float]:
    return source._switches(start, stop, draws)  # noqa: SLF001


def drive(source: Input, stimulator: Stimulator) -> None:
    source._drive(stimulator)  # noqa: SLF001
