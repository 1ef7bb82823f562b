"""What becomes of a twin that cannot be had: the noisy runs are kept, and the user is told."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

from kappanb.engines.engine import default_engine
from kappanb.experiments.description.fields import Description
from kappanb.experiments.running.pool import WorkerDied
from kappanb.language.diagnostics import KappaError, KappaWarning, NoTwin

# What may end a twin alone: it has no meaning, it diverges, or it does not fit in memory.
FAULTS = (KappaError, MemoryError, WorkerDied)
MOST_POINTS_NAMED = 6


def is_possible(experiment: Description) -> bool:
    """Voxels that only SpatialKappa runs never have one, which needs no warning."""
    return default_engine(experiment.model) != "spatialkappa"


def has_stand_in(experiment: Description, error: BaseException) -> bool:
    """Whether the mean of noisy runs is to take the place of the twin that raised this."""
    return bool(experiment.mean_of) and isinstance(error, NoTwin)


def why_lost(error: BaseException, briefly: bool = False) -> str:
    cause = error.cause if briefly and isinstance(error, KappaError) else str(error)
    if isinstance(error, NoTwin):
        return cause
    return f"the deterministic twin failed, and is left out: {cause or 'it ran out of memory'}"


def warn(reason: str, points: Sequence[Mapping[str, float]] = ()) -> None:
    """`points` are those of a sweep that lack their twin for this reason."""
    named = [", ".join(f"{name} = {value:g}" for name, value in p.items()) for p in points if p]
    if (more := len(named) - MOST_POINTS_NAMED) > 0:
        named[MOST_POINTS_NAMED:] = [f"and {more} more"]
    where = f"at {'; '.join(named)}: " if named else ""
    warnings.warn(where + reason, KappaWarning, stacklevel=4)
