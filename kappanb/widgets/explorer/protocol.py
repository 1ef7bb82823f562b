"""What the inputs do, as a low panel on the time axis with a lane for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kappanb.experiments.description import own_inputs, parameters, trains
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.fields import Description, drivers_of
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.inputs import Channel
from kappanb.experiments.description.synapses import Background, Pairing, Synapse
from kappanb.experiments.description.waveforms import Transients, Waveform
from kappanb.widgets.charts.panels import INK, Line, Panel, Style, Vector

MOST_LANES = 6
MOST_TICKS = 20_000  # beyond, a bar
HEIGHT = 0.75  # of a lane that its line takes
_LOOK = Style(INK, width=1.4)

Course = tuple[Vector, Vector]  # times, and heights from 0 to 1


def protocol(
    experiment: Description, seed: int, changes: Sequence[Mapping[str, Any]] = ()
) -> Panel | None:
    """With the spikes that the run of this seed gets, and the values that were set within it."""
    lanes = _all_lanes(experiment, seed)
    for change in changes:
        experiment = parameters.with_values(experiment, {change["name"]: change["value"]})
        for name, later in _all_lanes(experiment, seed).items():
            lanes[name] = _spliced(lanes.get(name, _bar(0, 0, change["t"])), later, change["t"])
    if not lanes:
        return None
    names = tuple(reversed(lanes))
    lines = [
        Line(
            "",
            _LOOK,
            lanes[name][0],
            number + (1 - HEIGHT) / 2 + HEIGHT * lanes[name][1],
            is_read=False,
        )
        for number, name in enumerate(names)
    ]
    return Panel("Inputs", "", lines, lanes=names)


def _all_lanes(experiment: Description, seed: int) -> dict[str, Course]:
    stream, end = np.random.SeedSequence(seed), experiment.duration
    lanes: dict[str, Course] = {}
    for name, source in own_inputs.built(experiment.inputs, end, stream).items():
        if len(lanes) < MOST_LANES:
            lanes |= _lanes(name, source, end, Draws.of(stream, name), experiment)
    return lanes


def _spliced(early: Course, late: Course, t: float) -> Course:
    before, after = early[0] < t, late[0] >= t
    meeting = [np.interp(t, *early), np.interp(t, *late)]
    times = np.concatenate([early[0][before], [t, t], late[0][after]])
    return times, np.concatenate([early[1][before], meeting, late[1][after]])


def _lanes(
    name: str, source: Input, end: float, draws: Draws, experiment: Description
) -> dict[str, Course]:
    if isinstance(source, Channel):  # the rules open it
        return {}
    if isinstance(source, Waveform):
        times = np.concatenate(
            [[0.0], source.times[(source.times > 0) & (source.times < end)], [end]]
        )
        inner = source.values[(source.times > 0) & (source.times < end)]
        first, last = np.interp([0.0, end], source.times, source.values)
        return {name: (times, _scaled(np.concatenate([[first], inner, [last]])))}
    if isinstance(source, Pairing):
        count = min(source.count, int((end - min(source.delay, 0)) / source.interval) + 1)
        spikes = source.start + source.interval * np.arange(min(count, MOST_TICKS + 1))
        whose = "" if name == "pairing" else f" {name}"
        post = {f"post{whose}": _ticks(spikes + source.delay, end)} if source.trigger else {}
        return {f"pre{whose}": _ticks(spikes, end)} | post
    if isinstance(source, Synapse | Transients):
        if _has_driven_train(name, source, experiment):
            return {name: _bar(source.train.start, end, end)}
        try:
            spikes = trains.spikes_between(source.train, 0.0, end, draws)
        except ValueError:  # too many to list
            return {name: _bar(source.train.start, end, end)}
        return {name: _ticks(spikes + getattr(source, "delay", 0.0), end)}
    stop = end if isinstance(source, Background) else source.stop  # type: ignore[attr-defined]
    return {name: _bar(source.start, stop, end)}  # type: ignore[attr-defined]


def _has_driven_train(name: str, source: Synapse | Transients, experiment: Description) -> bool:
    """Its spikes are then known only to the run."""
    fields = [number.name for number in trains.numbers_of(source.train)]
    return any((name, field) in drivers_of(experiment) for field in fields)


def _scaled(values: Vector) -> Vector:
    return np.asarray((values - values.min()) / (np.ptp(values) or 1.0))


def _bar(start: float, stop: float, end: float) -> Course:
    if start >= min(stop, end):
        return np.array([0.0, end]), np.zeros(2)
    return np.minimum([0.0, start, start, stop, stop, end], end), np.array([0, 0, 1, 1, 0, 0.0])


def _ticks(spikes: Vector, end: float) -> Course:
    spikes = spikes[spikes <= end]
    if len(spikes) > MOST_TICKS:
        return _bar(spikes[0], spikes[-1], end)
    heights = np.concatenate([[0.0], np.tile([0.0, 1.0, 0.0], len(spikes)), [0.0]])
    return np.concatenate([[0.0], np.repeat(spikes, 3), [end]]), heights
