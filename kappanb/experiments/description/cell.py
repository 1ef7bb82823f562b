"""`Cell`: the user's own cell, described by the function that builds it."""

from __future__ import annotations

import inspect
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kappanb import arguments
from kappanb.experiments.description import functions
from kappanb.experiments.description.mechanisms import Files
from kappanb.experiments.description.mechanisms import read as read_mechanisms
from kappanb.language.diagnostics import KappaWarning, suggest

Build = Callable[..., Mapping[str, Any]]
Numbers = tuple[tuple[str, float], ...]


@dataclass(frozen=True, init=False, repr=False)
class Cell:
    """A NEURON cell of your own, for an `Experiment` to put its rules in.

    The function, what it refers to, the NMODL files and the working folder are taken as they are
    now. Each run calls the function once, in a NEURON that has held nothing else.

    Parameters
    ----------
    build : callable
        Builds the cell, and returns a dict of names for its sections: each a section, a segment,
        or a list of them. Any other value is only kept alive. Each keyword argument with a
        number as its default is a parameter, `cell.NAME`, in the units that the function gives it.
    mechanisms : str or path, optional
        A folder of NMODL files. They are compiled once, into the cache.
    rules_in : str or list of str
        The names of the sections in which each segment holds the rules.

    Examples
    --------
    >>> def build(diameter=0.5):
    ...     from neuron import h
    ...
    ...     head = h.Section(name="head")
    ...     head.L, head.diam = 1, diameter
    ...     return {"head": head}
    >>> cell = kn.Cell(build, rules_in=["head"])
    >>> experiment = kn.Experiment(kn.examples.calcium_pump().model, cell=cell, ions={"ca": 2})
    >>> experiment.values["cell.diameter"]
    0.5
    """

    _definition: CellDefinition

    def __init__(
        self,
        build: Build,
        *,
        mechanisms: str | os.PathLike[str] | None = None,
        rules_in: str | Iterable[str] = ("head",),
    ) -> None:
        if not callable(build):
            raise TypeError(f"a Cell needs the function that builds it, not {build!r}")
        if not isinstance(mechanisms, str | os.PathLike | None):
            raise TypeError(f"mechanisms is the path of one folder, not {mechanisms!r}")
        files = () if mechanisms is None else read_mechanisms(mechanisms)
        defaults = _numeric_defaults(build)
        vars(self)["_definition"] = CellDefinition(
            name=functions.name_of(build),
            mechanisms=None if mechanisms is None else os.fspath(mechanisms),
            rules_in=_checked_names(rules_in),
            values=defaults,
            digest=functions.digest([build, files]),
            defaults=defaults,
            function=functions.pack(build),
            nmodl=files,
        )

    @property
    def name(self) -> str:
        """The function's module and name, which is all that a saved file says of it."""
        return self._definition.name

    @property
    def mechanisms(self) -> str | None:
        """The folder of NMODL files, as it was given."""
        return self._definition.mechanisms

    @property
    def rules_in(self) -> tuple[str, ...]:
        """The names of the sections that hold the rules."""
        return self._definition.rules_in

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self._definition.values)
        return f"<Cell: {self.name}({values}), rules in {', '.join(self.rules_in)}>"


@dataclass(frozen=True)
class CellDefinition:
    """What is inside a `Cell`, for the rest of kappanb."""

    name: str
    mechanisms: str | None
    rules_in: tuple[str, ...]
    values: Numbers
    digest: str  # of the function and the NMODL
    defaults: Numbers = field(compare=False)
    function: functions.Packed | None = field(default=None, compare=False)  # None from a file
    nmodl: Files = field(default=(), compare=False)

    @classmethod
    def named(
        cls,
        name: str,
        mechanisms: str | None,
        rules_in: Any,
        values: Mapping[str, Any],
        digest: str,
    ) -> CellDefinition:
        """As a file has it: without the function."""
        for key, value in values.items():
            arguments.finite(f"cell.{key}", value)
        listed = tuple(sorted(values.items()))
        return cls(name, mechanisms, _checked_names(rules_in), listed, digest, listed)

    def built_by(self, given: Cell | Build) -> CellDefinition:
        """This cell from a file, with the function that the user has handed over."""
        if not isinstance(given, Cell):
            if self.mechanisms is not None:
                # NMODL is code too, so a file does not get to choose it.
                raise ValueError(
                    "its cell has mechanisms; hand over both, as in "
                    f"cell=kn.Cell(build, mechanisms={self.mechanisms!r})"
                )
            given = Cell(given)
        theirs = definition_of(given)
        known = dict(theirs.defaults)
        for name, _ in self.values:
            if name not in known:
                raise ValueError(f"{theirs.name} has no parameter '{name}'{suggest(name, known)}")
        if self.digest and theirs.digest != self.digest:
            message = (
                f"the cell was saved with {self.name}, and {theirs.name} or its mechanisms are not "
                "the same as then: a new run may differ"
            )
            warnings.warn(message, KappaWarning, stacklevel=2)
        return replace(theirs.with_values(dict(self.values)), rules_in=self.rules_in)

    def with_values(self, values: Mapping[str, float]) -> CellDefinition:
        """A whole number stays an int where the default is one, as `range` needs."""
        merged, defaults = dict(self.values), dict(self.defaults)
        for name, value in values.items():
            number = arguments.finite(f"cell.{name}", value)
            is_int = isinstance(defaults[name], int) and number.is_integer()
            merged[name] = int(value) if is_int else number
        return replace(self, values=tuple(sorted(merged.items())))

    def checked_function(self) -> functions.Packed:
        if self.function is None:
            raise ValueError(
                f"this cell is built by {self.name}, which a file only names. To run it, hand "
                "that function over: kn.load(path, cell=kn.Cell(build, ...))"
            )
        return self.function


def definition_of(cell: Cell) -> CellDefinition:
    return cell._definition  # noqa: SLF001


def cell_of(definition: CellDefinition) -> Cell:
    cell = object.__new__(Cell)
    vars(cell)["_definition"] = definition
    return cell


def _numeric_defaults(build: Build) -> Numbers:
    signature = inspect.signature(build)
    try:
        signature.bind()
    except TypeError as error:
        raise TypeError(
            f"{functions.name_of(build)} is called without arguments, so give each a default: "
            f"{error}"
        ) from None
    found: dict[str, float] = {}
    for name, parameter in signature.parameters.items():
        value = parameter.default
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if is_number and parameter.kind is not parameter.POSITIONAL_ONLY and abs(value) < 1e300:
            is_float = parameter.annotation in (float, "float")
            is_int = isinstance(value, numbers.Integral) and not is_float
            found[name] = int(value) if is_int else float(value)
    return tuple(sorted(found.items()))


def _checked_names(given: Any) -> tuple[str, ...]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"rules_in lists names from the dict that the function returns, not {given!r}"
        )
    return tuple(dict.fromkeys(names))
