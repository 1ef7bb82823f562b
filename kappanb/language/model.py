"""The public face of a model, in whichever language it is written."""

from __future__ import annotations

import functools
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from kappanb.language import mixture_readings, residence_remarks, source, switches
from kappanb.language.bngl import writer as bngl_writer
from kappanb.language.diagnostics import KappaError, KappaWarning, Source, suggest
from kappanb.language.display import model_html
from kappanb.language.expressions import Count, Number, Token, constant
from kappanb.language.kappa import printer, remarks, snapshots
from kappanb.language.kappa.parser import parse
from kappanb.language.languages import BNGL, KAPPA, Overrides
from kappanb.language.program import MS_PER_UNIT as MS_PER_UNIT
from kappanb.language.program import Program
from kappanb.language.reading import UNSTATED, Path, Reading, files
from kappanb.language.sbml import writer as sbml_writer

if TYPE_CHECKING:
    import pandas as pd

_NO_OVERRIDES = Overrides()


@dataclass(frozen=True, repr=False)
class Model:
    """A set of rules. It is immutable: make one with `from_file` or `from_text`.

    Parameters
    ----------
    dialect : {3, 4}
        The version of Kappa in which it is written; 4 for a model from BNGL or SBML.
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
    _language: str = KAPPA
    _overrides: Overrides = _NO_OVERRIDES

    def __post_init__(self) -> None:
        if not isinstance(self._sources, tuple):
            raise TypeError("make a Model with Model.from_text or Model.from_file")

    @classmethod
    def from_file(
        cls,
        *paths: Path | Iterable[Path],
        dialect: int | None = None,
        time_units: str = UNSTATED,
        molecules_per_unit: float | None = None,
    ) -> Model:
        """Read a model in Kappa, BNGL or SBML. The language is told from the content.

        Parameters
        ----------
        *paths : str or path, or a list of them
            They are read as one text, in this order. A model in SBML is one file.
        dialect : {3, 4}, optional
            Of Kappa. By default it is told from the text.
        time_units : {"ms", "s"}
            Those of the model's rates, [T] and alarms. Durations and results stay in ms. If it is
            left out, Kappa is in ms, BNGL in seconds, and SBML in the units that it declares.
        molecules_per_unit : float, optional
            For BNGL and SBML: the molecules that an amount of 1 stands for. By default that is 1
            in BNGL, and in SBML what its units say.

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
        reading = Reading.of(files(paths), dialect, time_units, molecules_per_unit)
        reading.announce(time_units)
        return _model_of(reading)

    @classmethod
    def from_text(
        cls,
        text: str,
        *,
        dialect: int | None = None,
        time_units: str = UNSTATED,
        molecules_per_unit: float | None = None,
    ) -> Model:
        """Read a model from text. The language is told from the content.

        Parameters
        ----------
        text : str
            In Kappa 3, Kappa 4, BNGL or SBML.
        dialect : {3, 4}, optional
            Of Kappa. By default it is told from the text.
        time_units : {"ms", "s"}
            Those of the model's rates, [T] and alarms. Durations and results stay in ms. If it is
            left out, Kappa is in ms, BNGL in seconds, and SBML in the units that it declares.
        molecules_per_unit : float, optional
            For BNGL and SBML: the molecules that an amount of 1 stands for. By default that is 1
            in BNGL, and in SBML what its units say.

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
        sources = (source.from_text(text, "<text>"),)
        reading = Reading.of(sources, dialect, time_units, molecules_per_unit)
        reading.announce(time_units)
        return _model_of(reading)

    @property
    def text(self) -> str:
        """The model as it was written, in its own language."""
        if self._language == BNGL and len(self._sources) > 1:  # for readFile to find them
            return "\n".join(f"# file: {part.name}\n{part.text}" for part in self._sources)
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
            From `rules`. In BNGL and SBML, a rule's label or a reaction's id is all that it
            became: both 'R forward' and 'R reverse', and each of 'R [1]', 'R [2]' and so on. In
            Kappa, as in KaSim, the label 'R' of a rule with <-> is one direction and 'R_op' the
            other, so 'R' alone gets a warning. In all three, 'R forward' is one direction.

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
        off = switches.rules_named(self._written, names).union(self._switched_off)
        for message in switches.left_on(self._written, names, off):
            warnings.warn(message, KappaWarning, stacklevel=2)
        return replace(self, _switched_off=tuple(sorted(off)))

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
        model = self if self._language == KAPPA else self._in_kappa()
        kept, written = origin_of(model).sources, parse(origin_of(model).sources, model.dialect)
        return replace(
            model, _sources=snapshots.with_snapshot(kept, written, snapshots.read(snapshot))
        )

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
        return self._printed(self._program)

    def to_bngl(self) -> str:
        """The model, with its present values, as BNGL that means the same to BioNetGen.

        Time stays in the model's units, which the first line states. There are no actions.

        Returns
        -------
        str

        Raises
        ------
        KappaError
            For what BNGL cannot say, such as a token, a %mod or an infinite rate.

        Examples
        --------
        >>> model = kn.Model.from_text("%init: 9 A()  'pair' A(x[./1]), A(x[./1]) @ 0.5")
        >>> [line.strip() for line in model.to_bngl().splitlines() if "pair" in line]
        ['pair: A(x) + A(x) -> A(x!1).A(x!1) 2*0.5']
        """
        return bngl_writer.write(self._program, self.time_units)

    def to_sbml(self) -> str:
        """The model's reaction network, with its present values, as SBML level 3.

        It has the twin's ODEs. Amounts are in molecules, and time is in the model's own units.
        Each observable is a species or a parameter under its name, made into an id if it is none.

        Returns
        -------
        str

        Raises
        ------
        NetworkTooLarge
            If the network has no end, or is too large.
        KappaError
            For what SBML cannot say, such as an infinite rate.

        Examples
        --------
        >>> model = kn.Model.from_text("%init: 9 A()  'decay' A()- @ 0.1  %obs: 'A' |A()|")
        >>> '<species id="A" compartment="compartment" initialAmount="9"' in model.to_sbml()
        True
        """
        return sbml_writer.write(self._program, self.time_units)

    def __str__(self) -> str:
        return self.to_kappa()

    def _repr_html_(self) -> str:
        changed = dict(self._values), self._switched_off
        return model_html(language_name(self), self._program, self.text, *changed)

    def __repr__(self) -> str:
        return (
            f"<Model in {language_name(self)}: {len(self.agents)} agents, "
            f"{len(self.rules)} rules, {len(self.observables)} observables>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Only the text travels to a worker, which has the parse in its own cache."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _reading(self) -> Reading:
        return Reading(
            self._sources, self.dialect, self.time_units, self._language, self._overrides
        )

    @property
    def _written(self) -> Program:
        return self._reading.program()

    def _printed(self, program: Program) -> str:
        program = residence_remarks.with_named_sizes(program)
        notes = [remarks.IN_SECONDS] * (self.time_units == "s") + program.notes
        notes += remarks.of(program)
        lines = (line for note in notes for line in note.splitlines())
        return "".join(f"// {line}\n" for line in lines) + printer.program(program)

    def _in_kappa(self) -> Model:
        """The same model, with its translation as its text."""
        for cause, place in self._written.twin_only:
            raise KappaError(f"not supported: starting from a snapshot, where {cause}", place)
        text = self._printed(self._written)
        sources = (Source(f"{self._sources[0].name}.ka", text),)
        return replace(self, _sources=sources, _language=KAPPA, _overrides=_NO_OVERRIDES)

    @functools.cached_property
    def _program(self) -> Program:
        program = self._written
        values = {name: Number(value) for name, value in self._values}
        undeclared = {name: v for name, v in values.items() if name not in program.variables}
        program = replace(program, variables=undeclared | program.variables | values)
        return switches.switched_off(program, self._switched_off)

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


def is_kappa(model: Model) -> bool:
    return model._language == KAPPA  # noqa: SLF001


def language_name(model: Model) -> str:
    return f"{KAPPA} {model.dialect}" if is_kappa(model) else model._language  # noqa: SLF001


def options_of(model: Model) -> dict[str, Any]:
    """The keywords with which `read` and `from_text` make the model from its text again."""
    return model._reading.options()  # noqa: SLF001


def with_origin(model: Model, **changes: Any) -> Model:
    """A copy with other fields of its `Origin`, unchecked."""
    return replace(model, **{f"_{name}": value for name, value in changes.items()})


def read(
    sources: tuple[Source, ...],
    dialect: int | None = None,
    time_units: str | None = None,
    molecules_per_unit: float | None = None,
) -> Model:
    """A model from clean sources, with its warnings left to the caller."""
    return _model_of(Reading.of(sources, dialect, time_units, molecules_per_unit))


def _model_of(reading: Reading) -> Model:
    sources, dialect, time_units, language, overrides = reading
    return Model(sources, dialect, time_units, _language=language, _overrides=overrides)
