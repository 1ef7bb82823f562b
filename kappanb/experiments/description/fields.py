"""The fields of an experiment, and their checks. NEURON objects are made from them elsewhere."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

import numpy as np

from kappanb import arguments
from kappanb.coupling.ions import (
    check_column_names,
    check_parts,
    checked_border,
    checked_diffusion,
    checked_initial,
    checked_ions,
    membrane_columns,
)
from kappanb.engines.engine import check_engine
from kappanb.experiments.description import driving, own_inputs
from kappanb.experiments.description.cell import Cell, definition_of
from kappanb.experiments.description.driving import VARIABLES as VARIABLES
from kappanb.experiments.description.input_base import Input, check_needs
from kappanb.experiments.description.quantities import check_quantities, quantity, time, voltage
from kappanb.experiments.description.spine import Spine, slices_of
from kappanb.experiments.description.waveforms import Driver, Transients
from kappanb.language import limits
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.model import Model, program_of
from kappanb.language.program import Report

V = TypeVar("V")

CALCIUM_OUTSIDE = 2.0  # mM
# Up to this duration every step is recorded; beyond it, often enough to show a spike.
SHORT_RUN, LONG_RUN_INTERVAL = 1000.0, 0.1  # ms
COARSEST = 10.0  # ms, to which that may grow in a run that would pass the limit of values
SAMPLES_OF_RULES_ALONE = 1000
MOST_SAMPLES_OF_TRANSIENTS = 200_000
# The first words of dotted names. Any other is the name of an input.
GROUPS = ("experiment", "spine", "dendrite", "initial", "outside")
CELL, DIFFUSION = "cell", "diffusion"  # where the experiment has them
MEMBRANE_ONLY = ("dt", "celsius", "v_init")
NOTHING_TO_RECORD = (
    "there is nothing to record: the model has no observable, such as %obs: 'A' |A()|"
)


class Frozen(Mapping[str, V]):
    """A dict that cannot be changed, and so can be hashed."""

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Description:
    """An `Experiment` without its methods: all that the layers below it, and workers, need."""

    model: Model
    _: KW_ONLY
    spine: Spine | None = field(default=Spine())
    ions: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Input] = field(default_factory=dict)
    duration: float = quantity(30.0, "ms", arguments.positive, 1.0, 10_000.0, log=True)
    every: float | None = quantity(None, "ms", arguments.positive, 0.025, 10.0, log=True)
    settle: float = time(0.0, 500.0)
    dt: float = quantity(0.025, "ms", arguments.positive, 0.001, 0.1, log=True)
    celsius: float = quantity(34.0, "°C", arguments.finite, 0.0, 40.0)
    v_init: float = voltage(-70.0)
    outside: Mapping[str, float] = field(default_factory=dict)
    entry: str | None = None
    cell: Cell | None = None
    mean_of: int | None = None
    diffusion: Mapping[str, float] = field(default_factory=dict)
    border: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise TypeError(f"an Experiment needs a Model, not {type(self.model).__name__}")
        if not isinstance(self.spine, Spine | None):
            raise TypeError(f"spine must be a Spine or None, not {self.spine!r}")
        self._check_cell()
        check_quantities(self, "")
        if self.mean_of is not None:
            object.__setattr__(self, "mean_of", arguments.at_least_one("mean_of", self.mean_of))
        ions = checked_ions(self.model, self.ions)
        outside = {"ca": CALCIUM_OUTSIDE} if "ca" in ions and not self.cell else {}
        for name, mM in self.outside.items():
            is_default = isinstance(self.outside, Frozen) and (name, mM) == ("ca", CALCIUM_OUTSIDE)
            if name not in ions and is_default:  # `replace` has handed it on
                continue
            if name not in ions:
                raise ValueError(f"outside.{name}: '{name}' is not among the ions")
            outside[name] = arguments.positive(f"outside.{name}", mM)
        initial = {
            name: Frozen(mM) if isinstance(mM, dict) else mM
            for name, mM in checked_initial(self.model, self.initial).items()
        }
        if not isinstance(self.inputs, Mapping):
            raise TypeError("inputs maps names to inputs, as in {'pulse': CalciumPulse()}")
        given: dict[str, Mapping[str, Any]] = {
            "ions": ions,
            "initial": initial,
            "inputs": self.inputs,
            "diffusion": checked_diffusion(self.model, self.diffusion),
        }
        if not has_membrane(self) and (ions or initial):
            raise ValueError(f"{'ions' if ions else 'initial'} needs a spine")
        for name, mapping in (given | {"outside": outside}).items():
            object.__setattr__(self, name, Frozen(mapping))
        self._check_space()
        self._check_inputs()
        self._check_unused()
        self._check_recording()
        if self.celsius <= -273.15:
            raise ValueError(f"celsius must be above absolute zero, not {self.celsius:g}")
        if self.entry is not None and not program_of(self.model).geometry:
            raise ValueError("entry is for a model with %compartment, and this one has none")

    def _check_cell(self) -> None:
        if self.cell is None:
            return
        if not isinstance(self.cell, Cell):
            raise TypeError(f"cell must be a Cell, as in cell=kn.Cell(build), not {self.cell!r}")
        if self.spine not in (None, Spine()):
            raise ValueError("an Experiment has a spine or a cell, not both; pass spine=None")
        if program_of(self.model).geometry:
            raise ValueError("not supported: a model with voxels in a Cell; use a Spine")
        object.__setattr__(self, "spine", None)

    def _check_space(self) -> None:
        if self.diffusion and not has_membrane(self):
            raise ValueError("diffusion needs a spine or a cell")
        has_border = self.border is not None and checked_border(self.border)
        if has_border and not (self.cell and self.diffusion):
            raise ValueError(
                "border is for a Cell with diffusion; a Spine's dendrite is a reservoir"
            )
        is_by_part = any(isinstance(mM, Mapping) for mM in self.initial.values())
        if is_by_part and program_of(self.model).geometry:
            raise ValueError("not supported: initial by part for voxels; locate their %init")
        if not (spine := self.spine):
            return
        for name, is_cut in (
            ("spine.head_slices", (spine.head_slices or 1) > 1),
            ("spine.neck_slices", (spine.neck_slices or 1) > 1),
            ("dendrite.rules", spine.dendrite and spine.dendrite.rules),
        ):
            if is_cut and not self.diffusion:
                raise ValueError(
                    f"{name} needs something to diffuse, as in diffusion={{'ca': 0.22}}"
                )
        slices = slices_of(spine)[: None if self.diffusion else 1]
        parts = [name for each in slices for name in each.names[::-1]]
        check_parts(self.initial, parts + ["dendrite"] * bool(self.diffusion and spine.dendrite))

    def _check_unused(self) -> None:
        for name in () if has_membrane(self) else (*MEMBRANE_ONLY, "entry"):
            if getattr(self, name) != getattr(Description, name):
                message = f"{name} has no effect on rules alone, which have no membrane"
                warnings.warn(message, KappaWarning, stacklevel=4)

    def _check_inputs(self) -> None:
        for name, source in self.inputs.items():
            if not isinstance(source, Input):
                raise TypeError(f"input '{name}' must be an input such as CalciumPulse: {source!r}")
            is_taken = name in (*GROUPS, VARIABLES) or bool(self.diffusion and name == DIFFUSION)
            if not name or "." in name or is_taken or (self.cell and name == CELL):
                raise ValueError(f"an input cannot be named '{name}': its dotted names would clash")
        parts = own_inputs.built(self.inputs, self.duration, np.random.SeedSequence(0))
        own_inputs.check_repeatable(self.inputs, self.duration, parts)
        for name, source in parts.items():
            if not (has_membrane(self) or isinstance(source, Driver | own_inputs.NamedInput)):
                raise ValueError(
                    f"inputs needs a spine for '{name}', a {type(source).__name__}; rules alone "
                    "take a Waveform or Transients"
                )
            try:
                check_needs(source, self)
            except ValueError as error:
                raise ValueError(f"input '{name}': {error}") from None
        own_inputs.check_none_is_driven(self.inputs)
        driving.check_drivers(self, parts)
        drivers = {target: name for name, target in driving.targets(self, parts).items()}
        object.__setattr__(self, "_drivers", drivers)

    def _check_recording(self) -> None:
        check_column_names(self.model, ["t", "run", "trace", *membrane_variables(self)])
        steps = self.interval / self.dt
        if has_membrane(self) and abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"every ({self.every:g} ms) must be a multiple of dt ({self.dt:g} ms)")
        copies = 1 + len(slices_of(self.spine)) if self.spine and self.diffusion else 1
        check_size(self.duration, self.interval, copies * len(recorded_variables(self)))

    @property
    def interval(self) -> float:
        """The recording interval in ms: `every`, or its default."""
        if self.every is not None:
            return self.every
        if not has_membrane(self):
            return min(self.duration / SAMPLES_OF_RULES_ALONE, _showing_transients(self))
        steps = 1 if self.duration <= SHORT_RUN else max(int(LONG_RUN_INTERVAL / self.dt + 1e-9), 1)
        most_rows = limits.RECORDED_VALUES / (len(recorded_variables(self)) + 1)
        while self.duration / (steps * self.dt) > most_rows and steps * self.dt < COARSEST / 2:
            steps *= 10
        return steps * self.dt


def _showing_transients(experiment: Description) -> float:
    """A round interval, of at most a quarter of their decay if that takes not too many samples."""
    inputs = (
        own_inputs.as_saved(x) for x in experiment.inputs.values() if isinstance(x, Transients)
    )
    decays = [each.decay for each in inputs if isinstance(each, Transients)]
    if not decays:
        return math.inf
    wanted = max(min(decays) / 4, experiment.duration / MOST_SAMPLES_OF_TRANSIENTS)
    power = 10.0 ** math.floor(math.log10(wanted))
    return max(power * digit for digit in (1, 2, 5) if power * digit <= wanted * (1 + 1e-9))


def has_membrane(experiment: Description) -> bool:
    return bool(experiment.spine or experiment.cell)


def drivers_of(experiment: Description) -> Mapping[tuple[str, str], str]:
    """For each parameter that is driven, by its group and field, an input that drives it."""
    return vars(experiment)["_drivers"]  # type: ignore[no-any-return]


def sample_count(experiment: Description) -> int:
    dt, duration = experiment.dt, experiment.duration
    end = round(duration / dt) * dt if has_membrane(experiment) else duration
    return math.floor(end / experiment.interval + 1e-9) + 1


def membrane_variables(experiment: Description) -> list[str]:
    return membrane_columns(experiment.ions) if has_membrane(experiment) else []


def recorded_variables(experiment: Description) -> list[str]:
    return [*membrane_variables(experiment), *experiment.model.observables]


def give_same_runs(one: Description, other: Description) -> bool:
    """Neither comments nor the names of the rule files change a run."""
    alike = one.model.to_kappa() == other.model.to_kappa()
    saved = [{n: own_inputs.as_saved(x) for n, x in each.inputs.items()} for each in (one, other)]
    apart = {"model": None, "inputs": None, "_drivers": None}
    return alike and saved[0] == saved[1] and vars(one) | apart == vars(other) | apart


def as_description(experiment: Description, stream: np.random.SeedSequence) -> Description:
    """For the worker of this run, which would import pandas to read an `Experiment`, and cannot
    import a user's own inputs."""
    description = object.__new__(Description)
    parts = own_inputs.built(experiment.inputs, experiment.duration, stream)
    vars(description).update(vars(experiment), inputs=Frozen(parts))
    if parts.keys() != experiment.inputs.keys():  # they may differ from those that were checked
        description._check_inputs()
    return description


def check_runnable(experiment: Description, engine: str) -> None:
    check_engine(engine, experiment.model)
    if experiment.diffusion and engine == "spatialkappa":
        raise ValueError('not supported: diffusion= on engine="spatialkappa", which has voxels')
    own_inputs.check_no_named(experiment.inputs)
    for (group, variable), name in drivers_of(experiment).items():
        if group == VARIABLES and engine == "spatialkappa":
            raise ValueError(
                f"not supported: input '{name}', which drives the %var '{variable}', on "
                'engine="spatialkappa"'
            )
    if experiment.cell:
        definition_of(experiment.cell).checked_function()
        if engine == "spatialkappa":
            raise ValueError('not supported: engine="spatialkappa" in a Cell; use a Spine')
        if not hasattr(os, "fork"):
            raise ValueError("not supported: a Cell on Windows; use WSL")


def is_silent(model: Model) -> bool:
    """Whether it has no observable, and neither prints nor takes a snapshot."""
    program = program_of(model)
    effects = (effect for mod in program.interventions for effect in mod.effects)
    reports = any(isinstance(effect, Report) and "STOP" not in effect.command for effect in effects)
    return not (model.observables or program.voxel_variables or reports)


def check_size(duration: float, interval: float, columns: int) -> None:
    if duration / interval * (columns + 1) > limits.RECORDED_VALUES:
        raise ValueError(
            f"{duration:g} ms recorded every {interval:g} ms is more than the limit of "
            f"{limits.RECORDED_VALUES:,} values; make `every` larger"
        )
