"""Protocols that are allowed, but would do next to nothing, or not be seen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kappanb.experiments.description import trains
from kappanb.experiments.description.fields import Description, has_membrane
from kappanb.experiments.description.inputs import CalciumPulse, CurrentClamp, VoltageClamp
from kappanb.experiments.description.synapses import Synapse
from kappanb.experiments.description.waveforms import Transients, Waveform


def doubts(experiment: Description) -> Iterator[str]:
    duration = experiment.duration
    for name, source in experiment.inputs.items():
        if isinstance(source, Synapse | Transients) and trains.earliest(source.train) > duration:
            yield (
                f"input '{name}' begins at {trains.earliest(source.train):g} ms, after the run's "
                f"duration of {duration:g} ms"
            )
        is_aliased = isinstance(source, Transients) and source.decay < experiment.interval
        if is_aliased and experiment.every is None and not has_membrane(experiment):
            yield (
                f"input '{name}' decays between samples, which are {experiment.interval:g} ms "
                "apart: the rules feel all of it, but a trace may not show it. Choose `every`"
            )
        if isinstance(source, Waveform) and (timed := _left_at_default(experiment, source)):
            yield (
                f"input '{name}' has no effect before {CurrentClamp.start:g} ms or after "
                f"{CurrentClamp.stop:g} ms, the default start and stop of '{timed}'"
            )


def _left_at_default(experiment: Description, source: Waveform) -> str:
    """The name of the pulse or clamp that it drives, if that is off while the waveform varies."""
    name = source.parameter.partition(".")[0]
    driven = experiment.inputs.get(name)
    if not isinstance(driven, CalciumPulse | CurrentClamp | VoltageClamp):
        return ""
    if (driven.start, driven.stop) != (CurrentClamp.start, CurrentClamp.stop):
        return ""
    changes = np.diff(source.values) != 0
    is_off = (source.times[:-1] < driven.start) | (source.times[1:] > driven.stop)
    return name if (changes & is_off).any() else ""
