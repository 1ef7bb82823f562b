"""Reading a model's sources: with which options, and what the user is told of them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

from kappanb import arguments
from kappanb.language import languages, source
from kappanb.language.diagnostics import KappaWarning, Source
from kappanb.language.kappa import remarks
from kappanb.language.kappa.parser import parse
from kappanb.language.languages import KAPPA, Overrides
from kappanb.language.program import MS_PER_UNIT, Program

Path = str | os.PathLike[str]


class _Unstated(str):
    """The default "ms", which a file in another language overrules and the caller's does not."""


UNSTATED = _Unstated("ms")


class Reading(NamedTuple):
    """Sources, with all that is needed to read them the same way again."""

    sources: tuple[Source, ...]
    dialect: int
    time_units: str
    language: str
    overrides: Overrides

    @classmethod
    def of(
        cls,
        sources: tuple[Source, ...],
        dialect: int | None,
        time_units: str | None,
        molecules_per_unit: float | None,
    ) -> Reading:
        """The options are checked, and the text settles those that are left open."""
        if dialect not in (None, 3, 4):
            raise ValueError(f"dialect must be 3, 4 or None, not {dialect!r}")
        if time_units is not None and time_units not in MS_PER_UNIT:
            raise ValueError(f"time_units must be 'ms' or 's', not {time_units!r}")
        time_units = None if time_units is UNSTATED else time_units
        if molecules_per_unit is not None:
            molecules_per_unit = arguments.positive("molecules_per_unit", molecules_per_unit)
        language = languages.language_of(sources)
        if language == KAPPA:
            if molecules_per_unit not in (None, 1):
                raise ValueError("molecules_per_unit is for BNGL and SBML; Kappa counts molecules")
            dialect = parse(sources, dialect).dialect
            return cls(sources, dialect, time_units or "ms", KAPPA, Overrides())
        if dialect:
            raise ValueError(f"dialect is for Kappa, but {sources[0].name} is in {language}")
        overrides = Overrides(time_units, molecules_per_unit)
        program = languages.translated(language, sources, overrides)
        return cls(sources, 4, program.time_units, language, overrides)

    def program(self) -> Program:
        if self.language == KAPPA:
            return parse(self.sources, self.dialect)
        return languages.translated(self.language, self.sources, self.overrides)

    def options(self) -> dict[str, Any]:
        if self.language == KAPPA:
            return {"dialect": self.dialect, "time_units": self.time_units}
        options = zip(Overrides._fields, self.overrides, strict=True)
        return {name: value for name, value in options if value is not None}

    def announce(self, given_time_units: str | None) -> None:
        """Warn the caller of `from_file` or `from_text`."""
        if self.language == KAPPA and (given_time_units is UNSTATED or given_time_units is None):
            for _, place in source.comments(remarks.IN_SECONDS, self.sources):
                cause = (
                    "this comment says seconds, but the model is read in ms, 1,000 times as fast"
                )
                warnings.warn(f'{place}: {cause}; give time_units="s"', KappaWarning, stacklevel=3)
        for message in self.program().warnings:
            warnings.warn(message, KappaWarning, stacklevel=3)


def files(paths: Iterable[Path | Iterable[Path]]) -> tuple[Source, ...]:
    flat = [p for ps in paths for p in ([ps] if isinstance(ps, str | os.PathLike) else ps)]
    if not flat:
        raise TypeError("from_file needs the path of at least one file")
    return tuple(map(source.from_file, flat))
