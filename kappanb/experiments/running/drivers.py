"""An experiment's Waveforms and Transients as a run goes on."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kappanb.engines.signals import Signal, Values
from kappanb.experiments.description import driving, input_base
from kappanb.experiments.description.courses import Course
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.driving import OUTSIDE, VARIABLES, Target
from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.waveforms import Transients, Waveform, signal_of

# A train may have no end, so its transients are laid out for so many ms at a time.
STRETCH = 100_000.0


class Drivers:
    """The signals hold up to `until`, when they must be extended."""

    def __init__(self, experiment: Description, stream: np.random.SeedSequence) -> None:
        self._stream = stream
        self._signals: dict[str, Signal] = {}
        self._experiment = experiment
        has_transients = any(isinstance(each, Transients) for each in experiment.inputs.values())
        self.until = STRETCH if has_transients else math.inf
        self._lay_out(0.0)

    def extend(self, now: float) -> None:
        self.until += STRETCH
        self._lay_out(now)

    def change(self, experiment: Description, now: float) -> bool:
        """Whether that has changed a signal."""
        before, self._experiment = self._experiment.inputs, experiment
        is_changed = any(before[name] != experiment.inputs[name] for name in self._signals)
        if is_changed:
            self._lay_out(now)
        return is_changed

    def _lay_out(self, now: float) -> None:
        inputs, signals = self._experiment.inputs, self._signals
        targets = driving.targets(self._experiment, inputs)
        for name, source in inputs.items():
            if isinstance(source, Waveform):
                signals[name] = Signal(source.times, source.values)
        for name, source in inputs.items():
            if isinstance(source, Transients):
                signals[name] = self._transients(name, source, targets, now)
        self.variables = tuple(
            (field, signals[name]) for name, (group, field) in targets.items() if group == VARIABLES
        )
        drivers: dict[Target, list[Signal]] = defaultdict(list)
        for name, target in targets.items():
            if target.group != VARIABLES and not isinstance(inputs.get(target.group), Transients):
                drivers[target].append(signals[name])
        self._courses = {target: Course(tuple(each)) for target, each in drivers.items()}
        self.outside = {ion: c for (group, ion), c in self._courses.items() if group == OUTSIDE}

    def _transients(
        self, name: str, source: Input, targets: dict[str, Target], now: float
    ) -> Signal:
        """A waveform on their rest is given their own target, where it adds to them."""
        on_rest = [driver for driver, target in targets.items() if target == (name, "rest")]
        if on_rest:
            targets |= dict.fromkeys(on_rest, targets[name])
            source = input_base.with_numbers(source, {"rest": 0.0})
        for field in ("amplitude", "rate"):
            if found := [self._signals[n] for n in targets if targets[n] == (name, field)]:
                source = input_base.following(source, field, Course(tuple(found)))
        old = self._signals.get(name)
        left = float(old.before(now)) - old.rest if old else 0.0
        assert isinstance(source, Transients)
        return signal_of(source, now, self.until, left, Draws.of(self._stream, name))

    def stretches(self, steps: range) -> Iterator[tuple[range, dict[str, Input]]]:
        """The inputs, with a course in each driven number that can follow one. A stretch ends
        wherever another driven number changes."""
        inputs = dict(self._experiment.inputs)
        if not self._courses:
            yield steps, inputs
            return
        edges, stepwise = step_edges(steps, self._experiment.dt), {}
        for target, course in self._courses.items():
            if not (
                target.group == OUTSIDE or input_base.follows(inputs[target.group], target.field)
            ):
                is_whole = driving.quantity_of(target, inputs).is_whole
                stepwise[target] = course.means(edges).round(0 if is_whole else 12)
            elif len(course.signals) > 1 or course.signals[0].decay:
                means = course.means(edges)
                for at in (means.argmin(), means.argmax()):
                    self._checked(target, means[at], edges[at])
        changes = {
            int(at) + 1 for each in stepwise.values() for at in np.flatnonzero(np.diff(each))
        }
        for first, stop in itertools.pairwise([0, *sorted(changes), len(steps)]):
            values = {target: each[first] for target, each in stepwise.items()}
            yield steps[first:stop], self._inputs_with(values, edges[first])

    def _inputs_with(self, values: dict[Target, float], time: float) -> dict[str, Input]:
        inputs = dict(self._experiment.inputs)
        for name in {target.group for target in values}:
            mine = {
                t.field: self._checked(t, x, time) for t, x in values.items() if t.group == name
            }
            try:
                inputs[name] = input_base.with_numbers(inputs[name], mine)
            except ValueError as error:
                raise ValueError(f"input '{name}', as driven at t = {time:g} ms: {error}") from None
        for (name, field), course in self._courses.items():
            if name != OUTSIDE and (name, field) not in values:
                inputs[name] = input_base.following(inputs[name], field, course)
        return inputs

    def _checked(self, target: Target, value: float, time: float) -> float:
        try:
            return driving.checked(float(value), target, self._experiment.inputs)
        except ValueError as error:
            raise ValueError(f"{error}, to which it is driven at t = {time:g} ms") from None


def step_edges(steps: range, dt: float) -> Values:
    return np.arange(steps.start, steps.stop + 1, dtype=np.float64) * dt
