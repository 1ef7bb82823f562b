"""The clamps, synapses and gates through which inputs act on a cell in NEURON."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from kappanb.coupling.compartment import Compartment
from kappanb.coupling.kernel.state import Gate
from kappanb.coupling.neuron_internals import h, point_variable
from kappanb.coupling.playback import Player, field_of
from kappanb.experiments.description import input_base
from kappanb.experiments.description.courses import Course, Level
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.input_interface import IonShare
from kappanb.experiments.running.drivers import step_edges
from kappanb.native import Array

AMPA_RISE = 0.0535  # ms
AMPA_DECAYS = {0.163: 0.75, 0.682: 0.25}  # ms, and weight
TRIGGER_DECAY = 0.1  # ms
CLAMP_RESISTANCE = {True: 1e-3, False: 1e30}  # MΩ, on and off

# A segment with rules, and the area over which a pulse opens for it; None if it has no synapse
Head = tuple[Any, float | None]


@functools.cache
def _ampa_weights() -> list[float]:
    """Each Exp2Syn scales its own peak to its weight; these make their sum peak at 1."""
    t = np.linspace(0, 1, 20_001)
    shapes = [w * (np.exp(-t / tau) - np.exp(-t / AMPA_RISE)) for tau, w in AMPA_DECAYS.items()]
    return [float(shape.max() / np.sum(shapes, axis=0).max()) for shape in shapes]


class NeuronStimulator:
    """The `Stimulator` of a cell.

    `heads` are the segments with rules. `find` gives the segments that a name stands for, or
    refuses it in the name of its second argument.
    """

    def __init__(
        self,
        experiment: Description,
        stream: np.random.SeedSequence,
        heads: list[Head],
        find: Callable[[str, str], list[Any]],
    ) -> None:
        self.heads = heads
        self.synaptic = {at: area for at, (_, area) in enumerate(heads) if area is not None}
        self.supplies: dict[str, Level] = {}
        self.player = Player()
        self._compartments: list[Compartment] = []
        self._find = find
        self._gates: list[list[Gate]] = []  # of each head
        self._experiment = experiment
        self._stream = stream
        self._dt = experiment.dt
        self._devices: dict[tuple[object, ...], Any] = {}
        self._synaptic_gates: list[tuple[Gate, Any]] = []
        self._input = ""
        self._steps = range(0)

    @property
    def start(self) -> float:
        return self._steps.start * self._dt

    @property
    def stop(self) -> float:
        return self._steps.stop * self._dt

    @property
    def dt(self) -> float:
        return self._dt

    @property
    def draws(self) -> Draws:
        return Draws.of(self._stream, self._input)

    @property
    def dendrite(self) -> Any:
        found = self._find("dendrite", f"input '{self._input}'")
        if len(found) != 1:
            raise ValueError(f"input '{self._input}': 'dendrite' must name one section, not a list")
        return found[0].sec

    def drive(
        self, inputs: Mapping[str, input_base.Input], steps: range, compartments: list[Compartment]
    ) -> None:
        """`compartments` are those of the heads; there are none before the run begins."""
        self._steps, self._synaptic_gates, self._compartments = steps, [], compartments
        self._gates = [[] for _ in self.heads]
        self.supplies = dict.fromkeys(self._experiment.ions, 0.0)
        for self._input, source in inputs.items():
            input_base.drive(source, self)

    def bound_gates(self) -> list[list[Gate]]:
        """Call this only while NEURON's data are in place."""
        for gate, synapse in self._synaptic_gates:
            gate.synapse = point_variable(synapse, "g")
        return self._gates

    def clear(self) -> None:
        self._devices, self._synaptic_gates = {}, []

    def fraction_on(self, start: float, stop: float) -> float:
        first = self._steps.start
        overlap = min(stop / self._dt, first + 1) - max(start / self._dt, first)
        return max(round(overlap, 9), 0.0)

    def mean(self, parameter: float | Course) -> Level:
        if isinstance(parameter, Course):
            return parameter.means(step_edges(self._steps, self._dt))
        return parameter

    def command(self, parameter: float | Course) -> Level:
        if isinstance(parameter, Course):
            return parameter.commands(step_edges(self._steps, self._dt))
        return parameter

    def open_ghk(self, ion: str, density: Level) -> None:
        for number, area in self.synaptic.items():
            self._add_gate(number, Gate(ion=self._ion(ion), ionic=1.0), steady=density * area / 100)

    def conduct(
        self,
        observable: str,
        unitary: Level,
        magnesium: Level,
        reversal: Level,
        ionic: IonShare | None,
    ) -> None:
        ion, fraction = (self._ion(ionic[0]), ionic[1]) if ionic else (0, 0.0)
        for number in range(len(self.heads)):
            self._add_gate(
                number,
                Gate(observable=self._experiment.model.observables.index(observable), ion=ion),
                unitary=unitary,
                magnesium=magnesium,
                ionic=fraction,
                nonspecific=1 - fraction,
                reversal=reversal,
            )

    def _add_gate(self, head: int, gate: Gate, **levels: Level) -> None:
        for field, level in levels.items():
            find = functools.partial(self._in_gate, head, len(self._gates[head]), field)
            setattr(gate, field, self.player.play(level, find))
        self._gates[head].append(gate)

    def _in_gate(self, head: int, gate: int, field: str) -> Array[float]:
        return field_of(self._compartments[head].patch.gates[gate], field)

    def supply(self, agent: str, rate: Level) -> None:
        self.supplies[agent] = self.supplies[agent] + rate

    def inject(self, part: str, amplitude: Level) -> None:
        for clamp in self._clamps(h.IClamp, part):
            find = functools.partial(point_variable, clamp, "amp")
            clamp.dur, clamp.amp = 1e300, self.player.play(amplitude, find)

    def clamp(self, part: str, voltage: Level | None) -> None:
        for clamp in self._clamps(h.SEClamp, part):
            find = functools.partial(point_variable, clamp, "amp1")
            clamp.dur1 = 1e300
            clamp.amp1 = 0.0 if voltage is None else self.player.play(voltage, find)
            clamp.rs = CLAMP_RESISTANCE[voltage is not None]

    def _clamps(self, kind: Any, part: str) -> Any:
        wanted_by = f"input '{self._input}'"
        return self._device("clamp", lambda: [kind(at) for at in self._find(part, wanted_by)])

    def excite_heads(
        self, peak: float, spikes: Iterable[float], ionic: IonShare | None, scaled_by: str | None
    ) -> None:
        due = self._due(spikes)
        for number in self.synaptic:
            head = self.heads[number][0]
            scale = self._scale(number, scaled_by) if due and scaled_by is not None else 1.0
            for synapse in self._ampa(number, head, peak * scale, due):
                if ionic:
                    # NEURON's synapse passes all as nonspecific, so the gate takes that part back.
                    gate, fraction = Gate(ion=self._ion(ionic[0])), ionic[1]
                    self._add_gate(number, gate, ionic=fraction, nonspecific=-fraction)
                    self._synaptic_gates.append((gate, synapse))

    def _scale(self, head: int, observable: str) -> float:
        outputs = self._compartments[head].engine.port.outputs
        scale: float = outputs[self._experiment.model.observables.index(observable)]
        if not -1e-6 <= scale < math.inf:  # the twin's amounts may undershoot
            raise ValueError(
                f"input '{self._input}': '{observable}' is {scale:g} at t = {self.start:g} ms, but "
                "what scales a conductance must be finite, and 0 or more"
            )
        return max(scale, 0.0)

    def excite_dendrite(self, x: float, peak: float, spikes: Iterable[float]) -> None:
        self._ampa(x, self.dendrite(x), peak, self._due(spikes))

    def trigger(self, peak: float, spikes: Iterable[float]) -> None:
        settings = {"tau": TRIGGER_DECAY}
        self._synapse(h.ExpSyn, "trigger", self.dendrite(0), settings, peak, self._due(spikes))

    def _ampa(self, key: object, segment: Any, peak: float, due: list[float]) -> list[Any]:
        return [
            self._synapse(h.Exp2Syn, key, segment, {"tau1": AMPA_RISE, "tau2": tau}, peak * w, due)
            for tau, w in zip(AMPA_DECAYS, _ampa_weights(), strict=True)
        ]

    def _synapse(
        self,
        kind: Any,
        key: object,
        segment: Any,
        settings: dict[str, float],
        weight: float,
        due: list[float],
    ) -> Any:
        def make() -> tuple[Any, Any]:
            synapse = kind(segment)
            for name, value in settings.items():
                setattr(synapse, name, value)
            return synapse, h.NetCon(None, synapse)

        synapse, connection = self._device((key, *settings.values()), make)
        connection.weight[0] = weight
        for time in due:
            connection.event(time)
        return synapse

    def _due(self, spikes: Iterable[float]) -> list[float]:
        """Each spike acts in the step that begins nearest to it. Times are from NEURON's own
        clock, which drifts by rounding in a long run."""
        steps = np.floor(np.array(list(spikes)) / self._dt + 0.5)
        inside = steps[(steps >= self._steps.start) & (steps < self._steps.stop)]
        return list((h.t + (inside - self._steps.start + 0.25) * self._dt).tolist())

    def _device(self, key: object, make: Callable[[], Any]) -> Any:
        if (self._input, key) not in self._devices:
            self._devices[self._input, key] = make()
        return self._devices[self._input, key]

    def _ion(self, name: str) -> int:
        return list(self._experiment.ions).index(name)
