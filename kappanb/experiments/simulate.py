"""`simulate`: rules alone, in this process."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.engines import frames
from kappanb.engines.engine import check_engine, final_log
from kappanb.engines.overflow import first_overflow
from kappanb.experiments.description.fields import (
    NOTHING_TO_RECORD,
    SAMPLES_OF_RULES_ALONE,
    check_size,
    is_silent,
)
from kappanb.experiments.description.observables import counts
from kappanb.experiments.results import traces
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.model import Model


def simulate(
    model: Model,
    duration: float,
    every: float | None = None,
    seed: int | None = None,
    engine: str = "stochastic",
) -> pd.DataFrame:
    """Run the rules alone, with no membrane, in this process.

    Parameters
    ----------
    model : Model
        The rules.
    duration : float
        In ms.
    every : float, optional
        The recording interval, in ms; by default a thousandth of the duration.
    seed : int, optional
        The same seed gives the same trace. Without one, a new one is drawn and kept.
    engine : {"stochastic", "deterministic", "spatialkappa"}
        What runs the rules.

    Returns
    -------
    DataFrame
        Each observable, in molecules, indexed by t (ms). A spatial model's voxel observables
        follow, as columns such as "ca:cytosol[3]". `attrs` holds the "seed", the "units", the
        number of "events", the "firings" of each rule, what was "printed", the "snapshots",
        and the time that a $STOP "stopped_at".

    Raises
    ------
    KappaError
        If the rules fail within the run, as by a negative rate.
    NoTwin
        With the deterministic engine, if the model has no such meaning.

    Examples
    --------
    >>> model = kn.Model.from_text("%init: 1000 A()  A()- @ 0.1  %obs: 'A' |A()|")
    >>> kn.simulate(model, 10, every=5, engine="deterministic")["A"].round().tolist()
    [1000.0, 607.0, 368.0]
    """
    from kappanb.engines.alone import RulesAlone  # loads Numba

    if not isinstance(model, Model):
        raise TypeError(f"simulate needs a Model, not {type(model).__name__}")
    check_engine(engine, model)
    duration = arguments.not_negative("duration", duration)
    if every is None:
        every = duration / SAMPLES_OF_RULES_ALONE or 1.0
    every = arguments.positive("every", every)
    check_size(duration, every, len(model.observables))
    seed = arguments.seed_or_new(seed)
    if is_silent(model):
        warnings.warn(NOTHING_TO_RECORD, KappaWarning, stacklevel=2)
    stream = np.random.SeedSequence(seed)
    simulation = RulesAlone(model, every, 0.0, engine, stream, horizon=duration)
    try:
        rows = simulation.advance_to(duration)
        log = final_log(simulation.engine)
    finally:
        simulation.close()
    columns = [*model.observables, *(voxel.label for voxel in simulation.engine.voxels)]
    frame = traces.trace(rows, columns, every)
    if overflow := first_overflow([log]):
        overflow.warn(engine, stacklevel=2)
    units = dict.fromkeys(model.observables, "") | dict.fromkeys(counts(model), "molecules")
    frame.attrs = frames.attributes(log) | {"seed": seed, "units": {"t": "ms"} | units}
    return frame
