"""The interface of an engine, and the choice of one by name."""

from __future__ import annotations

import functools
import importlib
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from kappanb.language.diagnostics import KappaError, suggest
from kappanb.language.model import program_of
from kappanb.language.network.species import Complex as Complex

if TYPE_CHECKING:
    import numpy as np

    from kappanb.engines.kernel.port import Port
    from kappanb.engines.plan import Start
    from kappanb.engines.signals import Signal
    from kappanb.language.model import Model

ENGINES = ("stochastic", "deterministic", "spatialkappa")


class Snapshot(NamedTuple):
    time: float
    name: str
    complexes: list[Complex]
    tokens: dict[str, float]


class Printed(NamedTuple):
    time: float
    text: str
    file: str


class Voxel(NamedTuple):
    """Which observable and voxel one of the extra outputs of a spatial model counts."""

    observable: str
    compartment: str
    position: tuple[int, ...]

    @property
    def place(self) -> str:
        return self.compartment + "".join(f"[{i}]" for i in self.position)

    @property
    def label(self) -> str:
        return f"{self.observable}:{self.place}"


class Log(NamedTuple):
    """What a run has to tell beside its trace."""

    firings: dict[str, float]
    printed: list[Printed]
    snapshots: list[Snapshot]
    stopped_at: float | None
    events: int | None = None  # from an engine that does not count by rule


class Engine(Protocol):
    """Compiled code steps an engine through its `port`; the rest is for Python."""

    port: Port
    voxels: list[Voxel]  # the outputs that follow those of the plan

    def advance(self, duration: float) -> None: ...

    def raise_fault(self) -> None:
        """Raise what made the port's status FAILED, if it is."""

    def set(self, name: str, value: float) -> None: ...

    def drive(self, signals: Sequence[Signal]) -> None:
        """From now on these are the signals that the plan's driven variables follow."""

    def move_clock(self, time: float) -> None:
        """Let [T] go on from this time. Before 0 it is held at 0, and no %mod fires."""

    def save(self) -> tuple[bytes, dict[str, Any]]:
        """All that `restore` needs to go on from here: the kernel's state, and plain data."""

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None: ...

    def complexes(self) -> list[Complex]: ...

    def log(self) -> Log: ...

    def close(self) -> None: ...


def weakly(method: Callable[..., None]) -> Callable[..., None]:
    """For a kernel's callback, which must not keep its engine alive."""
    held: Any = weakref.WeakMethod(method)
    return lambda *arguments: held()(*arguments)


def default_engine(model: Model) -> str:
    """The stochastic one, unless the model has voxels that only SpatialKappa can run."""
    try:
        check_engine("stochastic", model)
    except KappaError:
        return "spatialkappa"
    return "stochastic"


def check_engine(name: str, model: Model) -> None:
    if name not in ENGINES:
        raise ValueError(f"there is no engine {name!r}{suggest(name, ENGINES)}")
    if program_of(model).geometry and name != "spatialkappa":
        _spatial("voxel_plan").check(model)


def _spatial(name: str) -> Any:
    """By name like the engines, as it builds on this file."""
    return importlib.import_module(f"kappanb.engines.spatial.{name}")


def start_engine(name: str, start: Start, stream: np.random.SeedSequence) -> Engine:
    check_engine(name, start.plan.model)
    begin = importlib.import_module(f"kappanb.engines.{name}.engine").start
    if program_of(start.plan.model).geometry and name != "spatialkappa":
        begin = functools.partial(_spatial("voxel_engine").VoxelEngine, name)
    engine: Engine = begin(start, stream)
    return engine


def final_log(engine: Engine) -> Log:
    """The log, after a $SNAPSHOT or $PRINT that is due at the very end has happened."""
    engine.advance(engine.port.time * 1e-13)
    return engine.log()
