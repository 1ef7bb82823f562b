"""An experiment running in the user's own cell."""

from __future__ import annotations

import functools
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kappanb.coupling import mechanisms, savestate
from kappanb.coupling.attachment import Attachment
from kappanb.coupling.ions import RESERVOIR, check_parts
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h, is_advance_redefined, range_variable
from kappanb.coupling.playback import Level
from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.description.fields import (
    Description,
    check_size,
    membrane_variables,
    recorded_variables,
)
from kappanb.experiments.description.input_base import Input
from kappanb.experiments.description.observables import counts
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.peaks import Values
from kappanb.experiments.running.building import BuiltCell, middle
from kappanb.experiments.running.in_neuron import InNeuron
from kappanb.experiments.running.stimulator import NeuronStimulator
from kappanb.language.diagnostics import KappaWarning


class _GatedAttachment(Attachment):
    on_rebind: Callable[[], None]

    def rebind(self) -> None:
        super().rebind()
        self.on_rebind()


class InCell(InNeuron):
    def __init__(
        self,
        cell: BuiltCell,
        experiment: Description,
        engine: str,
        stream: np.random.SeedSequence,
        with_peaks: bool,
    ) -> None:
        super().__init__(experiment, engine, stream, with_peaks)
        self._cell = cell
        sections = cell.sections_with_rules()
        self._attach(sections, stream)
        self._segments = {
            label if section.nseg == 1 else f"{label}({segment.x:g})": segment
            for label, section in sections.items()
            for segment in section
        }
        heads = [(segment, segment.area()) for segment in self._segments.values()]
        self._stimulator = NeuronStimulator(experiment, stream, [*heads], self._find)
        self._is_apart = list(self._segments) != [n for n in cell.places if n in self._segments]
        self._is_apart |= len(self._segments) > 1
        watched = {
            label: middle(place)
            for members in cell.places.values()
            for label, place in members.items()
            if not (self._is_apart and label in self._segments)
        }
        self._voltages = _Voltages(list(watched.values()), experiment, self._spec.extremes)
        self._set_outside({})
        self._initialise()
        self._voltages.begin()
        self._compartments = self._attachment.active()
        self._areas = np.array([area for _, area in heads])
        self.layout = self._lay_out(list(watched))

    def _attach(self, labelled: Mapping[str, Any], stream: np.random.SeedSequence) -> None:
        if membrane().clients:
            raise ValueError("the cell's function must not call attach: the Experiment does that")
        for name, valence in self._spec.ions.items():
            mechanisms.register_ion(name, valence)
        assert isinstance(stream.entropy, int)
        key = tuple(stream.spawn_key)
        sections, places = list(labelled.values()), self._cell.places
        names = defaultdict[Any, list[str]](list)  # a section's own come before its lists'
        for name, members in places.items():
            for label, place in members.items():
                names[place] = [label, *names[place], name]
        parts = [tuple(names[section]) for section in sections]
        known = list(dict.fromkeys(name for each in parts for name in each))
        check_parts(self._spec.initial, known + [RESERVOIR] * (self._spec.border == RESERVOIR))
        self._attachment = _GatedAttachment(self._spec, sections, stream.entropy, key, parts)
        self._attachment.on_rebind = self._rebind
        for section in sections:
            for name in self._spec.ions:
                section.insert(f"{name}_ion")
        savestate.register()
        self._attachment.warn_of_mismatches()

    def _finitialize(self) -> None:
        """By hoc's `init` where there is one, as `h.run` does: models put their own there."""
        if callable(getattr(h, "init", None)):
            h(f"v_init = {self._experiment.v_init!r}")
            h.init()
        else:
            super()._finitialize()
        membrane().raise_fault()
        if abs(h.t) > self._experiment.dt:
            raise RuntimeError(
                f"not supported: the cell's initialisation leaves t = {h.t:g}. Have it step up to "
                "0 and set h.t = 0, or use settle="
            )
        if h.dt != self._experiment.dt:
            message = f"the cell's initialisation set h.dt = {h.dt:g}, but the experiment's holds"
            warnings.warn(message, KappaWarning, stacklevel=1)
        h.t, h.dt = 0.0, self._experiment.dt
        h.frecord_init()  # which also hands t to the threads
        membrane().begin_at_zero()
        if is_advance_redefined():
            message = "the cell has a `proc advance` of its own, which an Experiment does not call"
            warnings.warn(f"{message}; use attach, and h.run()", KappaWarning, stacklevel=1)

    def _rebind(self) -> None:
        if not self._compartments:  # the function's own handler steps within finitialize
            return
        if self._attachment.active() != self._compartments:
            raise RuntimeError("not supported: changing the segments that hold rules within a run")
        self._set_gates()

    def _find(self, name: str, wanted_by: str) -> list[Any]:
        return [middle(place) for place in self._cell.find(name, wanted_by).values()]

    def _lay_out(self, watched: list[str]) -> ColumnLayout:
        experiment = self._experiment
        columns = [*recorded_variables(experiment), *(f"{label}.v" for label in watched)]
        if self._is_apart:
            columns += [
                f"{label}.{n}" for label in self._segments for n in recorded_variables(experiment)
            ]
        for name, times in Counter(columns).items():
            if times > 1:
                raise ValueError(f"two columns would be named '{name}'; rename that section")
        check_size(experiment.duration, experiment.interval, len(columns))
        volumes = (each.patch.per_mM / MOLECULES_PER_MM_UM3 for each in self._compartments)
        return ColumnLayout(columns, dict(zip(self._segments, volumes, strict=True)))

    def _set_outside(self, before: Mapping[str, float]) -> None:
        """In the whole cell, and where finitialize takes it from."""
        for name, mM in self._experiment.outside.items():
            if before.get(name) == mM:
                continue
            default, variable = f"{name}o0_{name}_ion", f"{name}o"
            segments = [s for each in h.allsec() if mechanisms.has_ion(each, name) for s in each]
            own = {getattr(segment, variable) for segment in segments} - {mM, getattr(h, default)}
            if own and not self._compartments:
                message = (
                    f"the cell's function set {variable} = {min(own):g}, but the experiment's "
                    f"outside.{name} = {mM:g} holds"
                )
                warnings.warn(message, KappaWarning, stacklevel=1)
            setattr(h, default, mM)
            for segment in segments:
                setattr(segment, variable, mM)

    def _outside(self, compartment: int) -> Mapping[str, float]:
        segment = self._stimulator.heads[compartment][0]
        return {name: getattr(segment, f"{name}o") for name in self._spec.ions}

    def _play_outside(self, levels: Mapping[str, Level]) -> None:
        for name, level in levels.items():
            for segment in (
                s for each in h.allsec() if mechanisms.has_ion(each, name) for s in each
            ):
                find = functools.partial(range_variable, segment, f"{name}o")
                setattr(segment, f"{name}o", self._stimulator.player.play(level, find))

    def change(self, experiment: Description) -> None:
        before = self._experiment.outside
        super().change(experiment)
        self._set_outside(before)

    def _run(self, window: range, inputs: Mapping[str, Input]) -> None:
        end = h.t + len(window) * self._experiment.dt
        super()._run(window, inputs)
        if self._is_running() and (abs(h.t - end) > h.dt / 2 or h.dt != self._experiment.dt):
            raise RuntimeError(
                f"not supported: the cell's own code stopped the run, or set t or dt (t = {h.t:g})"
            )
        self._voltages.gather()

    def _take(self) -> Values:
        each = [self._take_from(compartment) for compartment in self._compartments]
        parts = [self._together(each), self._voltages.take(), *(each if self._is_apart else ())]
        rows = min(part.shape[1] for part in parts)
        return np.concatenate([part[:, :rows] for part in parts], axis=2)

    def _together(self, each: list[Values]) -> Values:
        """Counts are summed. v and currents are averaged by area, and the rest by volume."""
        if len(each) == 1:
            return each[0]
        experiment, volumes = self._experiment, np.array(list(self.layout.volumes.values()))
        weights = dict.fromkeys(recorded_variables(experiment), volumes / volumes.sum())
        weights |= dict.fromkeys(membrane_variables(experiment), self._areas / self._areas.sum())
        weights |= dict.fromkeys(counts(experiment.model), np.ones(len(each)))
        rows = min(part.shape[1] for part in each)
        by_segment = np.array(list(weights.values())).T
        total = sum(part[0, :rows] * weight for part, weight in zip(each, by_segment, strict=True))
        # The segments' extremes fall at different times, so they tell nothing of the sum's.
        return np.repeat(np.array([total]), len(each[0]), axis=0)

    def close(self) -> None:
        self._attachment.detach()


class _Voltages:
    """v of the named sections. NEURON records each step, and this keeps the samples."""

    def __init__(self, segments: list[Any], experiment: Description, extremes: bool) -> None:
        self._segments = segments
        self._vectors = [h.Vector().record(each._ref_v, sec=each.sec) for each in segments]
        self._steps_per_row = round(experiment.interval / experiment.dt)
        self._layers = 3 if extremes else 1
        self._pending = np.empty((0, len(segments)))  # the steps since the last row
        self._rows: list[Values] = []
        self._clock = h.Vector().record(h._ref_t)  # it counts the steps if no section is named

    def begin(self) -> None:
        self._rows = [np.tile([each.v for each in self._segments], (self._layers, 1, 1))]
        self._empty()

    def gather(self) -> None:
        new = np.empty((len(self._clock), len(self._vectors)))
        for column, vector in enumerate(self._vectors if len(new) else ()):
            new[:, column] = vector.as_numpy()
        self._empty()
        steps = np.concatenate([self._pending, new])
        rows, width = len(steps) // self._steps_per_row, self._steps_per_row
        whole, self._pending = np.split(steps, [rows * width])
        whole = whole.reshape(rows, width, len(self._vectors))
        extremes = (whole.min(axis=1), whole.max(axis=1)) if self._layers > 1 else ()
        self._rows.append(np.array([whole[:, -1], *extremes]))

    def take(self) -> Values:
        rows, self._rows = self._rows, []
        return np.concatenate([np.empty((self._layers, 0, len(self._vectors))), *rows], axis=1)

    def _empty(self) -> None:
        for vector in (self._clock, *self._vectors):
            vector.resize(0)
