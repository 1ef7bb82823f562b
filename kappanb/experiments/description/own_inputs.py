"""A user's own inputs. They are built in the user's process, so that workers and files get only
plain data."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from kappanb import arguments
from kappanb.experiments.description import functions, input_base
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.inputs import CalciumPulse, Channel, CurrentClamp, VoltageClamp
from kappanb.experiments.description.quantities import Number, Quantity
from kappanb.experiments.description.synapses import Background, Pairing, Synapse
from kappanb.experiments.description.trains import Train
from kappanb.experiments.description.waveforms import Driver, Transients, Waveform

FORMAT_1_INPUTS = (CalciumPulse, CurrentClamp, VoltageClamp, Channel, Pairing, Background)
BUILT_IN: dict[str, type[Input]] = {
    kind.__name__: kind for kind in (*FORMAT_1_INPUTS, Synapse, Waveform, Transients)
}
DEEPEST = 20  # of inputs that are built from each other


@dataclass(frozen=True)
class NamedInput(Input):
    """A user's input as a file has it: without its code."""

    kind: str
    digest: str  # of the code, and of the fields that hold no number
    values: tuple[tuple[str, float], ...]

    def _numbers(self) -> Iterator[Number]:
        for name, value in self.values:
            reach = 2 * abs(value) or 1.0
            yield Number(name, value, Quantity("", arguments.finite, -reach, reach))

    def _with_numbers(self, values: Mapping[str, float]) -> Self:
        changed = {name: arguments.finite(name, value) for name, value in values.items()}
        return replace(self, values=tuple((dict(self.values) | changed).items()))


def is_built_in(source: Input) -> bool:
    return type(source) in BUILT_IN.values()


def is_composed(source: Input) -> bool:
    """Whether its own code says what it does."""
    return type(source).build is not Input.build or isinstance(source, NamedInput)


def is_of_format_1(source: Input) -> bool:
    saved = as_saved(source)
    return type(saved) in FORMAT_1_INPUTS and getattr(saved, "scaled_by", None) is None


def as_saved(source: Input) -> Input:
    if is_built_in(source) or isinstance(source, NamedInput):
        return source
    numbers = input_base.numbers_of(source)
    if not is_composed(source) and numbers.keys() == input_base.numbers_of(_plain(source)).keys():
        return _plain(source)
    others = [getattr(source, f.name) for f in dataclasses.fields(source) if f.name not in numbers]
    values = tuple((name, float(number.value)) for name, number in numbers.items())
    others = [(each.times if isinstance(each, Train) else each) for each in others]
    return NamedInput(functions.name_of(source), functions.digest([type(source), others]), values)


def built(
    inputs: Mapping[str, Input], duration: float, stream: np.random.SeedSequence, depth: int = 0
) -> dict[str, Input]:
    """Only built-in inputs, and those from a file. A part is named as in "ramp/clamp"."""
    found: dict[str, Input] = {}
    for name, source in inputs.items():
        if is_built_in(source) or isinstance(source, NamedInput):
            parts = {name: source}
        elif not is_composed(source):
            parts = {name: _plain(source)}
        elif depth > DEEPEST:
            raise ValueError(f"{type(source).__name__}.build gives its own kind, without end")
        else:
            given = source.build(duration, Draws.of(stream, name).generator())
            parts = built(_parts(name, source, given), duration, stream, depth + 1)
        for clash in parts.keys() & found.keys():
            raise ValueError(f"two inputs are named '{clash}'; rename one")
        found |= parts
    return found


def check_repeatable(inputs: Mapping[str, Input], duration: float, first: dict[str, Input]) -> None:
    """`first` is what they have built from the seed 0. A twin must get its noisy run's inputs."""
    second = built(inputs, duration, np.random.SeedSequence(0))
    for name in first.keys() | second.keys():
        if first.get(name) is not second.get(name) and first.get(name) != second.get(name):
            raise ValueError(
                f"input '{name.partition('/')[0]}' gives other parts each time that it is built, "
                "so a twin would not get those of its noisy run: draw only from build's `random`"
            )


def outline(inputs: Mapping[str, Input]) -> list[object]:
    """What must stay the same throughout a run."""
    fixed = ("parameter", "where")
    return [(name, type(x), *(getattr(x, f, None) for f in fixed)) for name, x in inputs.items()]


def check_none_is_driven(inputs: Mapping[str, Input]) -> None:
    for name, source in inputs.items():
        driven = (
            inputs.get(source.parameter.partition(".")[0]) if isinstance(source, Driver) else None
        )
        if driven and is_composed(driven):
            raise ValueError(
                f"input '{name}': not supported: driving a parameter of {type(driven).__name__}, "
                "which is built once; have its build return a Waveform for one of its parts"
            )


def check_no_named(inputs: Mapping[str, Input]) -> None:
    for name, source in inputs.items():
        if isinstance(source, NamedInput):
            kind = source.kind.rpartition(".")[2]
            raise ValueError(
                f"input '{name}' is a {source.kind}, which a file only names. To run it, put it "
                f"back: dataclasses.replace(experiment, inputs={{**experiment.inputs, '{name}': "
                f"{kind}(...)}}).with_values(experiment.values)"
            )


def _plain(source: Input) -> Input:
    """Of a class that is derived from a built-in one, and only gives it other values."""
    kind = next((each for each in type(source).__mro__ if each in BUILT_IN.values()), None)
    if kind is None:
        raise TypeError(
            f"{type(source).__name__} needs a method build(self, duration, random), which returns "
            "the inputs that it consists of; see help(kn.Input)"
        )
    for method in ("_drive", "_switches"):
        if getattr(type(source), method) is not getattr(kind, method):
            raise TypeError(
                f"not supported: {type(source).__name__}.{method}, which is private; say what the "
                "input does in build(self, duration, random), as help(kn.Input) shows"
            )
    given = {field.name: getattr(source, field.name) for field in dataclasses.fields(kind)}
    plain: Input = kind(**given)
    return plain


def _parts(name: str, source: Input, given: Any) -> dict[str, Input]:
    listed = [given] if isinstance(given, Input) or not isinstance(given, Iterable) else given
    local = listed if isinstance(listed, Mapping) else dict(enumerate(listed))
    parts = {}
    for key, part in local.items():
        if not isinstance(part, Input) or "." in str(key):
            raise TypeError(
                f"{type(source).__name__}.build must return an input, or a list or dict of them "
                f"with no '.' in its keys, not {repr(given)[:80]}"
            )
        part = _plain(part) if part is source else part  # from super().build
        if (
            isinstance(part, Driver)
            and part.parameter.rpartition(".")[0].partition(".")[0] in local
        ):
            part = replace(part, parameter=f"{name}/{part.parameter}")
        parts[f"{name}/{key}"] = part
    return parts
