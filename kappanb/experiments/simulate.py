"""`simulate`: rules alone, in this process."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.engines import frames
from kappanb.engines.engine import check_engine, final_log
from kappanb.experiments import traces
from kappanb.experiments.experiment import (
    NOTHING_TO_RECORD,
    SAMPLES_OF_RULES_ALONE,
    check_size,
    is_silent,
)
from kappanb.language.diagnostics import KappaWarning
from kappanb.language.model import Model


def simulate(
    model: Model,
    duration: float,
    every: float | None = None,
    seed: int | None = None,
    engine: str = "stochastic",
) -> pd.DataFrame:
    """Run the rules for `duration` ms, and return each observable at t = 0, `every`, ...

    `attrs` holds the "seed", the number of "events", the "firings" of each rule, what was
    "printed", the "snapshots", and the time that a $STOP "stopped_at". A spatial model's
    voxel observables follow the others, as columns such as "ca:cytosol[3]".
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
    frame.attrs = frames.attributes(log) | {"seed": seed}
    return frame
