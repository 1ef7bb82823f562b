"""The public face of a Kappa model."""

from __future__ import annotations

import functools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from kappanb.language import mixture_readings, source
from kappanb.language.diagnostics import KappaError, KappaWarning, Source, suggest
from kappanb.language.expressions import (
    Count,
    Number,
    Token,
    constant,
)
from kappanb.language.kappa import printer, snapshots
from kappanb.language.kappa.parser import parse
from kappanb.language.program import Program, Update

if TYPE_CHECKING:
    import pandas as pd

MS_PER_UNIT = {"ms": 1.0, "s": 1000.0}
Path = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Model:
    """A set of Kappa rules. It is immutable: make one with `from_file` or `from_text`.

    Parameters
    ----------
    dialect : {3, 4}
        The version of Kappa in which it is written.
    time_units : {"ms", "s"}
        Those of its rates, [T] and alarms. Durations and results are always in ms.

    Examples
    --------
    >>> kn.Model.from_text("%init: 10 A()  'decay' A()- @ 0.1  %obs: 'A' |A()|")
    <Model in Kappa 4: 1 agents, 1 rules, 1 observables>
    """

    _sources: tuple[Source, ...]
    dialect: int
    time_units: str = "ms"
    _values: tuple[tuple[str, float], ...] = ()
    _switched_off: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self._sources, tuple):
            raise TypeError("make a Model with Model.from_text or Model.from_file")

    @classmethod
    def from_file(
        cls, *paths: Path | Iterable[Path], dialect: int | None = None, time_units: str = "ms"
    ) -> Model:
        """Read a model from one Kappa file or several.

        Parameters
        ----------
        *paths : str or path, or a list of them
            They are read as one text, in this order.
        dialect : {3, 4}, optional
            By default it is told from the text.
        time_units : {"ms", "s"}
            Those of the model's rates, [T] and alarms. Durations and results stay in ms.

        Returns
        -------
        Model

        Raises
        ------
        KappaError
            For a fault in the text, with its file, line and column.
        OSError
            If a file cannot be read.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("decay.ka").write_text("%init: 10 A()  'decay' A()- @ 100")
        >>> kn.Model.from_file("decay.ka", time_units="s").rules
        ('decay',)
        """
        flat = [p for ps in paths for p in ([ps] if isinstance(ps, str | os.PathLike) else ps)]
        if not flat:
            raise TypeError("from_file needs the path of at least one Kappa file")
        return _announced(read(tuple(map(source.from_file, flat)), dialect, time_units))

    @classmethod
    def from_text(cls, text: str, *, dialect: int | None = None, time_units: str = "ms") -> Model:
        """Read a model from Kappa text.

        Parameters
        ----------
        text : str
            In Kappa 3 or Kappa 4.
        dialect : {3, 4}, optional
            By default it is told from the text.
        time_units : {"ms", "s"}
            Those of the model's rates, [T] and alarms. Durations and results stay in ms.

        Returns
        -------
        Model

        Raises
        ------
        KappaError
            For a fault in the text, with its line and column.

        Examples
        --------
        >>> kn.Model.from_text("%init: 10 A(), B()  A(x[./1]), B(y[./1]) @ 1").agents
        ('A', 'B')
        """
        if not isinstance(text, str):
            raise TypeError(f"from_text needs a str, not {type(text).__name__}")
        return _announced(read((source.from_text(text, "<text>"),), dialect, time_units))

    @property
    def text(self) -> str:
        """The Kappa as it was written."""
        return "\n".join(part.text for part in self._sources)

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names."""
        return tuple(self._program.signatures)

    @property
    def rules(self) -> tuple[str, ...]:
        """The rules' names. A rule without a label is named by its text."""
        return tuple(rule.name for rule in self._program.rules)

    @property
    def observables(self) -> tuple[str, ...]:
        """The observables' names, which are the columns of a trace."""
        return tuple(self._program.observables)

    @property
    def values(self) -> dict[str, float]:
        """Each %var that is defined by numbers alone, with its value."""
        program = self._program
        found = {name: constant(value) for name, value in program.variables.items()}
        return {
            name: value
            for name, value in found.items()
            if value is not None and (program.plots_columns or name not in program.observables)
        }

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy in which some variables have other values.

        A %var that is a formula gives way to the value.

        Parameters
        ----------
        values : dict of str to float
            By the variables' names, in the model's own units.

        Returns
        -------
        Model

        Raises
        ------
        KappaError
            If there is no such variable, or it is an observable of the mixture, for which a value
            would change no molecule.

        Examples
        --------
        >>> kn.Model.from_text("%var: 'k' 1  A()+ @ 'k'").with_values({"k": 5}).values
        {'k': 5.0}
        """
        for name, value in values.items():
            self._check_value(name, value)
            self._check_not_counted(name)
        merged = dict(self._values) | {name: float(value) for name, value in values.items()}
        return replace(self, _values=tuple(sorted(merged.items())))

    def without_rules(self, *names: str) -> Model:
        """A copy in which some rules never fire.

        Parameters
        ----------
        *names : str
            From `rules`.

        Returns
        -------
        Model

        Raises
        ------
        KappaError
            If there is no such rule.

        Examples
        --------
        >>> model = kn.Model.from_text("%init: 9 A()  'decay' A()- @ 1  %obs: 'A' |A()|")
        >>> int(kn.simulate(model.without_rules("decay"), 10)["A"].min())
        9
        """
        for name in names:
            if name not in self.rules:
                raise KappaError(f"the model has no rule '{name}'{suggest(name, self.rules)}")
        return replace(self, _switched_off=tuple(sorted({*self._switched_off, *names})))

    def starting_from(self, snapshot: Path | pd.DataFrame | Mapping[str, Any]) -> Model:
        """A copy that starts from a snapshot's mixture, in the place of its own %init.

        The clock starts at 0 again, whatever `%def: "T0"` said, and variables have the model's
        values. The copy holds the mixture as Kappa text, so it is saved like any other model.

        Parameters
        ----------
        snapshot : path, str, DataFrame or dict
            A snapshot file of KaSim's or its text, the table of `complexes()`, one snapshot of
            the table of `snapshots()`, or an item of a frame's `attrs["snapshots"]`. Amounts are
            in molecules. A token that it leaves out keeps its %init, with a warning.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = kn.Model.from_text("%agent: A(x{u p}) %init: 9 A() %obs: 'p' |A(x{p})|")
        >>> model.starting_from("%init: 4 A(x{p}[.])").to_kappa().splitlines()[-1]
        '%init: 4 A(x{p})'
        """
        sources = snapshots.with_snapshot(self._sources, self._written, snapshots.read(snapshot))
        return replace(self, _sources=sources)

    def to_kappa(self) -> str:
        """The model, with its present values, as Kappa 4 that KaSim runs.

        Returns
        -------
        str

        Examples
        --------
        >>> model = kn.Model.from_text("%var: 'k' 1  A()+ @ 'k'").with_values({"k": 5})
        >>> "%var: 'k' 5" in model.to_kappa()
        True
        """
        note = "// Time is in seconds.\n" if self.time_units == "s" else ""
        return note + printer.program(self._program)

    def __str__(self) -> str:
        return self.to_kappa()

    def __repr__(self) -> str:
        return (
            f"<Model in Kappa {self.dialect}: {len(self.agents)} agents, "
            f"{len(self.rules)} rules, {len(self.observables)} observables>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Only the text travels to a worker, which has the parse in its own cache."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _written(self) -> Program:
        return parse(self._sources, self.dialect)

    @functools.cached_property
    def _program(self) -> Program:
        program = self._written
        values = {name: Number(value) for name, value in self._values}
        undeclared = {name: v for name, v in values.items() if name not in program.variables}
        rules = [
            replace(rule, rate=Number(0.0), unary_rate=None)
            if rule.name in self._switched_off
            else rule
            for rule in program.rules
        ]
        off = set(self._switched_off) - set(program.variables)
        interventions = [
            replace(mod, effects=effects)
            for mod in program.interventions
            if (
                effects := tuple(
                    e for e in mod.effects if not (isinstance(e, Update) and e.name in off)
                )
            )
        ]
        variables = undeclared | program.variables | values
        return replace(program, variables=variables, rules=rules, interventions=interventions)

    def _check_value(self, name: str, value: float) -> None:
        if name not in self._program.variables and name not in self._program.settable:
            hint = suggest(name, self._program.variables)
            raise KappaError(f"the model has no variable '{name}'{hint}")
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise KappaError(f"'{name}' must be a number, not {value!r}")

    def _check_not_counted(self, name: str) -> None:
        program = self._written
        mixture_readings.check_not_observed(program, name)
        is_count = isinstance(program.variables.get(name), Count | Token)
        if is_count and name not in dict(self._values):
            cause = f"'{name}' reads the mixture, so a value for it changes no molecule"
            mend = mixture_readings.mend(program, name)
            warnings.warn(f"{cause}; {mend}", KappaWarning, stacklevel=3)


class Origin(NamedTuple):
    """What a model is made of: its text, and what the user has changed since."""

    sources: tuple[Source, ...]
    values: tuple[tuple[str, float], ...]
    switched_off: tuple[str, ...]


# These are for the rest of kappanb. As methods they would be promised to users.


def program_of(model: Model) -> Program:
    return model._program  # noqa: SLF001


def origin_of(model: Model) -> Origin:
    return Origin(model._sources, model._values, model._switched_off)  # noqa: SLF001


def with_origin(model: Model, **changes: Any) -> Model:
    """A copy with other fields of its `Origin`, unchecked."""
    return replace(model, **{f"_{name}": value for name, value in changes.items()})


def _announced(model: Model) -> Model:
    for message in program_of(model).warnings:
        warnings.warn(message, KappaWarning, stacklevel=3)
    return model


def read(sources: tuple[Source, ...], dialect: int | None, time_units: str) -> Model:
    """A model from clean sources, with its warnings left to the caller."""
    if dialect not in (None, 3, 4):
        raise ValueError(f"dialect must be 3, 4 or None, not {dialect!r}")
    if time_units not in MS_PER_UNIT:
        raise ValueError(f"time_units must be 'ms' or 's', not {time_units!r}")
    return Model(sources, parse(sources, dialect).dialect, time_units)
