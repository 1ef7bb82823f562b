"""A plain, immutable description of rules in a spine. NEURON objects are made from it elsewhere."""

from __future__ import annotations

import math
import os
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
from kappanb.experiments import parameters
from kappanb.experiments.geometry import Spine
from kappanb.experiments.inputs import Input
from kappanb.experiments.quantities import check_quantities, quantity, time, voltage
from kappanb.language import limits
from kappanb.language.model import Model

if TYPE_CHECKING:
    from kappanb.experiments.ensemble import Ensemble, Sweep
    from kappanb.experiments.result import Result
    from kappanb.experiments.run import Run

V = TypeVar("V")

CALCIUM_OUTSIDE = 2.0  # mM
# Up to this duration every step is recorded; beyond it, often enough to show a spike.
SHORT_RUN, LONG_RUN_INTERVAL = 1000.0, 0.1  # ms
SAMPLES_OF_RULES_ALONE = 1000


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
    """A model in the head of a spine, with inputs. With `spine=None` the rules run alone.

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

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise TypeError(f"an Experiment needs a Model, not {type(self.model).__name__}")
        if not isinstance(self.spine, Spine | None):
            raise TypeError(f"spine must be a Spine or None, not {self.spine!r}")
        check_quantities(self, "")
        ions = checked_ions(self.model, self.ions)
        outside = {"ca": CALCIUM_OUTSIDE} if "ca" in ions else {}
        for name, mM in self.outside.items():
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
        if not self.spine and any(given.values()):
            raise ValueError(f"{next(n for n in given if given[n])} needs a spine")
        for name, mapping in (given | {"outside": outside}).items():
            object.__setattr__(self, name, Frozen(mapping))
        self._check_inputs()
        self._check_recording()
        if self.celsius <= -273.15:
            raise ValueError(f"celsius must be above absolute zero, not {self.celsius:g}")
        if self.entry is not None and not self.model._program.geometry:
            raise ValueError("entry is for a model with %compartment, and this one has none")

    def _check_inputs(self) -> None:
        for name, source in self.inputs.items():
            if not isinstance(source, Input):
                raise TypeError(f"input '{name}' must be an input such as CalciumPulse: {source!r}")
            if not name or "." in name or name in (*parameters.GROUPS, parameters.VARIABLES):
                raise ValueError(f"an input cannot be named '{name}': its dotted names would clash")
            try:
                source._check(self)
            except ValueError as error:
                raise ValueError(f"input '{name}': {error}") from None

    def _check_recording(self) -> None:
        check_column_names(self.model, ["t", "run", "trace", *self._membrane_columns])
        if self.spine and abs(self.interval / self.dt - round(self.interval / self.dt)) > 1e-6:
            raise ValueError(f"every ({self.every:g} ms) must be a multiple of dt ({self.dt:g} ms)")
        check_size(self.duration, self.interval, len(self._columns))

    @property
    def interval(self) -> float:
        """The recording interval in ms: `every`, or its default."""
        if self.every is not None:
            return self.every
        if not self.spine:
            return self.duration / SAMPLES_OF_RULES_ALONE
        steps = 1 if self.duration <= SHORT_RUN else max(int(LONG_RUN_INTERVAL / self.dt + 1e-9), 1)
        return steps * self.dt

    @property
    def _samples(self) -> int:
        end = round(self.duration / self.dt) * self.dt if self.spine else self.duration
        return math.floor(end / self.interval + 1e-9) + 1

    @property
    def _membrane_columns(self) -> list[str]:
        return membrane_columns(self.ions) if self.spine else []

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

    # The methods below import late: a worker process needs this class, but not pandas.

    def run(
        self, seed: int | None = None, *, engine: str = "stochastic", twin: bool = True
    ) -> Result:
        """The noisy trace and, unless `twin` is False, its deterministic twin."""
        from kappanb.experiments.result import run_experiment

        return run_experiment(self, arguments.seed_or_new(seed), engine, twin)

    def start(self, seed: int | None = None, *, engine: str = "stochastic") -> Run:
        """A run at t = 0, to `advance` and to `set` by hand. Use it in a `with` block."""
        from kappanb.experiments.run import Run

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
        sweep = Job.of(self, values, runs, seed, engine, folder).run(executor, keep_runs, progress)
        assert isinstance(sweep, Sweep)
        return sweep

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file with the rules in it, which `kappanb.load` reads."""
        from kappanb.experiments.files import toml, writing

        writing.write_bytes(path, toml.dumps(self).encode())


def check_size(duration: float, interval: float, columns: int) -> None:
    if duration / interval * (columns + 1) > limits.RECORDED_VALUES:
        raise ValueError(
            f"{duration:g} ms recorded every {interval:g} ms is more than the limit of "
            f"{limits.RECORDED_VALUES:,} values; make `every` larger"
        )
