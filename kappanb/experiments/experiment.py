"""A plain, immutable description of rules in a cell. NEURON objects are made from it elsewhere."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from kappanb import arguments
from kappanb.coupling.ions import (
    check_column_names,
    checked_initial,
    checked_ions,
    membrane_columns,
)
from kappanb.engines.engine import check_engine
from kappanb.experiments import parameters
from kappanb.experiments.geometry import Spine
from kappanb.experiments.inputs import Input
from kappanb.experiments.own_cell import Cell
from kappanb.experiments.quantities import check_quantities, quantity, time, voltage
from kappanb.language import limits
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.model import Model
from kappanb.language.program import Report

if TYPE_CHECKING:
    from kappanb.experiments.ensemble import Ensemble, Sweep
    from kappanb.experiments.result import Result
    from kappanb.experiments.run import Run

V = TypeVar("V")

CALCIUM_OUTSIDE = 2.0  # mM
# Up to this duration every step is recorded; beyond it, often enough to show a spike.
SHORT_RUN, LONG_RUN_INTERVAL = 1000.0, 0.1  # ms
SAMPLES_OF_RULES_ALONE = 1000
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
class Experiment:
    """A model in the head of a spine, with inputs. With `spine=None` the rules run alone, and
    with `cell`, a `Cell`, they run in that in place of a spine.

    `ions` names the agents that cross the membrane, with their valence. `initial` replaces
    agents' %init, and `outside` gives the ions' outer concentrations; both are in mM. `every` is
    the recording interval. The rules run alone for `settle` ms before t = 0. `entry` says where
    ions enter a model with voxels, as in "cytosol[0]".
    """

    model: Model
    _: KW_ONLY
    spine: Spine | None = field(default=Spine())
    ions: Mapping[str, int] = field(default_factory=dict)
    initial: Mapping[str, float] = field(default_factory=dict)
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

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise TypeError(f"an Experiment needs a Model, not {type(self.model).__name__}")
        if not isinstance(self.spine, Spine | None):
            raise TypeError(f"spine must be a Spine or None, not {self.spine!r}")
        self._check_cell()
        check_quantities(self, "")
        ions = checked_ions(self.model, self.ions)
        outside = {"ca": CALCIUM_OUTSIDE} if "ca" in ions and not self.cell else {}
        for name, mM in self.outside.items():
            is_default = isinstance(self.outside, Frozen) and (name, mM) == ("ca", CALCIUM_OUTSIDE)
            if name not in ions and is_default:  # `replace` has handed it on
                continue
            if name not in ions:
                raise ValueError(f"outside.{name}: '{name}' is not among the ions")
            outside[name] = arguments.positive(f"outside.{name}", mM)
        initial = checked_initial(self.model, self.initial)
        if not isinstance(self.inputs, Mapping):
            raise TypeError("inputs maps names to inputs, as in {'pulse': CalciumPulse()}")
        given: dict[str, Mapping[str, Any]] = {
            "ions": ions,
            "initial": initial,
            "inputs": self.inputs,
        }
        if not self._has_membrane and any(given.values()):
            raise ValueError(f"{next(n for n in given if given[n])} needs a spine")
        for name, mapping in (given | {"outside": outside}).items():
            object.__setattr__(self, name, Frozen(mapping))
        self._check_inputs()
        self._check_unused()
        self._check_recording()
        if self.celsius <= -273.15:
            raise ValueError(f"celsius must be above absolute zero, not {self.celsius:g}")
        if self.entry is not None and not self.model._program.geometry:
            raise ValueError("entry is for a model with %compartment, and this one has none")

    def _check_cell(self) -> None:
        if self.cell is None:
            return
        if not isinstance(self.cell, Cell):
            raise TypeError(f"cell must be a Cell, as in cell=kn.Cell(build), not {self.cell!r}")
        if self.spine not in (None, Spine()):
            raise ValueError("an Experiment has a spine or a cell, not both; pass spine=None")
        if self.model._program.geometry:
            raise ValueError("not supported: a model with voxels in a Cell; use a Spine")
        object.__setattr__(self, "spine", None)

    def _check_unused(self) -> None:
        for name in () if self._has_membrane else (*parameters.MEMBRANE_ONLY, "entry"):
            if getattr(self, name) != getattr(Experiment, name):
                message = f"{name} has no effect on rules alone, which have no membrane"
                warnings.warn(message, KappaWarning, stacklevel=4)

    def _check_runnable(self, engine: str) -> None:
        check_engine(engine, self.model)
        if self.cell:
            self.cell._check_function()
            if engine == "spatialkappa":
                raise ValueError('not supported: engine="spatialkappa" in a Cell; use a Spine')
            if not hasattr(os, "fork"):
                raise ValueError("not supported: a Cell on Windows; use WSL")

    def _check_inputs(self) -> None:
        for name, source in self.inputs.items():
            if not isinstance(source, Input):
                raise TypeError(f"input '{name}' must be an input such as CalciumPulse: {source!r}")
            is_taken = name in (*parameters.GROUPS, parameters.VARIABLES)
            if not name or "." in name or is_taken or (self.cell and name == parameters.CELL):
                raise ValueError(f"an input cannot be named '{name}': its dotted names would clash")
            try:
                source._check(self)
            except ValueError as error:
                raise ValueError(f"input '{name}': {error}") from None

    def _check_recording(self) -> None:
        check_column_names(self.model, ["t", "run", "trace", *self._membrane_columns])
        steps = self.interval / self.dt
        if self._has_membrane and abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"every ({self.every:g} ms) must be a multiple of dt ({self.dt:g} ms)")
        check_size(self.duration, self.interval, len(self._columns))

    @property
    def interval(self) -> float:
        """The recording interval in ms: `every`, or its default."""
        if self.every is not None:
            return self.every
        if not self._has_membrane:
            return self.duration / SAMPLES_OF_RULES_ALONE
        steps = 1 if self.duration <= SHORT_RUN else max(int(LONG_RUN_INTERVAL / self.dt + 1e-9), 1)
        return steps * self.dt

    @property
    def _has_membrane(self) -> bool:
        return bool(self.spine or self.cell)

    @property
    def _samples(self) -> int:
        end = round(self.duration / self.dt) * self.dt if self._has_membrane else self.duration
        return math.floor(end / self.interval + 1e-9) + 1

    @property
    def _membrane_columns(self) -> list[str]:
        return membrane_columns(self.ions) if self._has_membrane else []

    @property
    def _columns(self) -> list[str]:
        return [*self._membrane_columns, *self.model.observables]

    @property
    def values(self) -> dict[str, float]:
        """Every parameter by its dotted name."""
        return {parameter.name: parameter.value for parameter in parameters.parameters(self)}

    def with_values(self, values: Mapping[str, float]) -> Experiment:
        """A copy with other values, such as {"k2": 0.2, "spine.head_diameter": 1.0}."""
        return parameters.with_values(self, values)

    def _is_same_as(self, other: Experiment) -> bool:
        """Neither comments nor the names of the rule files change a run."""
        alike = self.model.to_kappa() == other.model.to_kappa()
        return alike and vars(self) | {"model": other.model} == vars(other)

    def _warn_if_silent(self) -> None:
        if not self._has_membrane and is_silent(self.model):
            warnings.warn(NOTHING_TO_RECORD, KappaWarning, stacklevel=3)

    # The methods below import late: a worker process needs this class, but not pandas.

    def run(
        self, seed: int | None = None, *, engine: str = "stochastic", twin: bool = True
    ) -> Result:
        """The noisy trace and, unless `twin` is False, its deterministic twin."""
        from kappanb.experiments.result import run_experiment

        self._warn_if_silent()
        return run_experiment(self, arguments.seed_or_new(seed), engine, twin)

    def start(self, seed: int | None = None, *, engine: str = "stochastic") -> Run:
        """A run at t = 0, to `advance` and to `set` by hand. Use it in a `with` block."""
        from kappanb.experiments.run import Run

        self._warn_if_silent()
        return Run(self, arguments.seed_or_new(seed), engine)

    def ensemble(
        self,
        runs: int,
        seed: int | None = None,
        *,
        engine: str = "stochastic",
        executor: Any = None,
        keep_runs: bool = True,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Ensemble:
        """Many noisy runs, on all cores or on a concurrent.futures executor or Dask client.

        With `keep_runs=False` only their statistics are kept. With a `folder`, each run is
        written as it finishes, and the same call resumes there. Ctrl-C returns what is done.
        """
        from kappanb.experiments.jobs import Job

        self._warn_if_silent()
        return Job.of(self, {}, runs, seed, engine, folder).run(executor, keep_runs, progress)

    def sweep(
        self,
        values: Mapping[str, Iterable[float]],
        runs: int = 1,
        seed: int | None = None,
        *,
        engine: str = "stochastic",
        executor: Any = None,
        keep_runs: bool = True,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Sweep:
        """An ensemble at every combination of the values. The options are those of `ensemble`."""
        from kappanb.experiments.ensemble import Sweep
        from kappanb.experiments.jobs import Job

        if not values:
            raise ValueError("a sweep needs a parameter and its values, as in {'k2': [0.1, 1]}")
        self._warn_if_silent()
        sweep = Job.of(self, values, runs, seed, engine, folder).run(executor, keep_runs, progress)
        assert isinstance(sweep, Sweep)
        return sweep

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file with the rules in it, which `kappanb.load` reads."""
        from kappanb.experiments.files import toml, writing

        writing.write_bytes(path, toml.dumps(self).encode())


def is_silent(model: Model) -> bool:
    """Whether it has no observable, and neither prints nor takes a snapshot."""
    program = model._program
    effects = (effect for mod in program.interventions for effect in mod.effects)
    reports = any(isinstance(effect, Report) and "STOP" not in effect.command for effect in effects)
    return not (model.observables or program.voxel_variables or reports)


def check_size(duration: float, interval: float, columns: int) -> None:
    if duration / interval * (columns + 1) > limits.RECORDED_VALUES:
        raise ValueError(
            f"{duration:g} ms recorded every {interval:g} ms is more than the limit of "
            f"{limits.RECORDED_VALUES:,} values; make `every` larger"
        )
