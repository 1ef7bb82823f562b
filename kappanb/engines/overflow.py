"""Telling that a counter has passed its maximum, which stops a run."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from kappanb.engines.engine import Log
from kappanb.language import counters
from kappanb.language.diagnostics import KappaWarning


class Overflow(NamedTuple):
    time: float
    cause: str

    def warn(self, engine: str, stacklevel: int) -> None:
        """`stacklevel` counts from the caller."""
        run = "deterministic run" if engine == "deterministic" else "run"
        message = f"the {run} stopped at t = {self.time:g} ms: {self.cause}"
        warnings.warn(message, KappaWarning, stacklevel=stacklevel + 1)


def first_overflow(logs: Iterable[Log]) -> Overflow | None:
    """Among the segments of one run."""
    found = (
        Overflow(time, text)
        for log in logs
        if log.stopped_at is not None
        for time, text, _ in log.printed
        if text.startswith("counter ") and counters.PASSED_MAXIMUM in text
    )
    return min(found, default=None)
