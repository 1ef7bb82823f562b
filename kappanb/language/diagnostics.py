"""Errors and warnings that point into Kappa text."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Source:
    name: str
    text: str


class Place(NamedTuple):
    source: Source
    offset: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.offset) + 1

    @property
    def column(self) -> int:
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The line, with a caret under this place."""
        before = min(self.column - 1, EXCERPT_WIDTH)
        text = self.source.text[self.offset - before : self.offset + EXCERPT_WIDTH]
        line = "".join(c if c.isprintable() else " " for c in text.partition("\n")[0])
        return f"    {line}\n    {' ' * before}^"


class KappaError(ValueError):
    """A fault in a model, found as it is read or as it runs. It is a ValueError.

    Attributes
    ----------
    cause : str
        What is wrong, without the place.
    place : object or None
        Where, as it prints; None for a fault that has no one place.
    file : str or None
        The name of the file.
    line, column : int or None
        Counted from 1.

    Examples
    --------
    >>> try:
    ...     kn.Model.from_text("%agent: A()  B()+ @ 1")
    ... except kn.KappaError as error:
    ...     error.line, error.column, error.cause
    (1, 14, "unknown agent 'B'; choose from 'A'")
    """

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place
        self.file = place.source.name if place else None
        self.line = place.line if place else None
        self.column = place.column if place else None

    def __str__(self) -> str:
        if self.place is None:
            return self.cause
        return f"{self.place}: {self.cause}\n{self.place.excerpt()}"


class NoTwin(KappaError):
    """The model has no deterministic counterpart. It is a `KappaError`.

    It is raised where the twin alone was asked for. Beside a noisy run, it is only a warning.

    Examples
    --------
    >>> model = kn.Model.from_text("A()+ @ 1  %obs: 'events' [E]")
    >>> try:
    ...     kn.simulate(model, 1, engine="deterministic")
    ... except kn.NoTwin:
    ...     print("ODEs have no events to count")
    ODEs have no events to count
    """


class NetworkTooLarge(NoTwin):
    """The model's reaction network has no end, or is too large to integrate. It is a `NoTwin`.

    Examples
    --------
    >>> polymer = kn.Model.from_text("%init: 9 A()  A(x[./1]), A(y[./1]) @ 1  %obs: 'A' |A()|")
    >>> try:
    ...     kn.simulate(polymer, 1, engine="deterministic")
    ... except kn.NetworkTooLarge:
    ...     print("chains grow without end")
    chains grow without end
    """


class TwinOnly(KappaError):
    """No noisy run of the model is possible, for a reason that does not hold for its twin."""


class TooManyMolecules(TwinOnly):
    """With fewer, a noisy run would be possible."""


class KappaWarning(UserWarning):
    """Something in a model or a run that is allowed but may not be meant.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", kn.KappaWarning)
    ...     _ = kn.simulate(kn.Model.from_text("A()+ @ 1"), 1)
    >>> str(caught[-1].message)
    "there is nothing to record: ..."
    """


def unsupported(feature: str, place: Place | None) -> KappaError:
    return KappaError(f"not supported: {feature}", place)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the near spelling of `word`, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower()[:200], by_lower, n=1)
    if near:
        return f"; did you mean '{by_lower[near[0]]}'?"
    if 0 < len(by_lower) <= 12:
        return "; choose from " + ", ".join(f"'{name}'" for name in by_lower.values())
    return ""
