"""SpatialKappa behind the engine interface."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kappanb.engines.engine import Complex, Log, Voxel, weakly
from kappanb.engines.faults import bad_rate, check_amount, whole_number
from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.port import FAILED, Port, advance_in_python
from kappanb.engines.kernel.sheet import EVENTS, TIME, VOLTAGE, value_of
from kappanb.engines.plan import Start
from kappanb.engines.signals import Signal
from kappanb.engines.spatialkappa import expressible
from kappanb.engines.spatialkappa.gateway import Gateway, JavaError
from kappanb.engines.spatialkappa.translation import Translation, geometry
from kappanb.language.diagnostics import KappaError, suggest
from kappanb.language.expressions import Count
from kappanb.language.patterns import completed, unbound
from kappanb.language.program import Program
from kappanb.language.rules import Rule
from kappanb.native import Callback, Memory

# It gives up on a wait that is tiny beside the time since it was called, so calls are kept short.
EVENTS_PER_CALL = 2000
_TOO_SHORT_A_WAIT = "12 orders of magnitude"
_COUNT = re.compile(r"\bc(\d+)=([-+.\dE]+)")
_LOCATION = re.compile(r":?(\w+)((?:\[\d+\])*)")


class SpatialKappaEngine:
    def __init__(self, start: Start, stream: np.random.SeedSequence) -> None:
        plan = start.plan
        expressible.check(plan)
        self._program = program = plan.program
        self._memory = Memory()
        self._formulas = formulas = Formulas(plan, self._memory)
        self._rate_cells = [formulas.rate(rule) for rule in program.rules]
        self._output_cells = [formulas.cell(output) for output in plan.outputs]
        amount_cells = [formulas.cell(initial.times) for initial in program.initial]
        where = _entry(program, start.entry) if plan.ions else ""
        free = [replace(unbound(ion, program.signatures), location=where) for ion in plan.ions]
        self._free_cells = [formulas.cell(Count((ion,))) for ion in free]
        self._crossings = [*map(Rule.creating, free), *map(Rule.deleting, free)]
        self._sheet = formulas.new_sheet(self._memory)
        self._values = self._sheet.values.numpy()
        self._values[VOLTAGE] = start.voltage
        for name, value in start.values.items():
            self._formulas.pin(self._sheet, name, value)
        self._recalculate()
        self._rates = self._wanted_rates() + [0.0] * len(self._crossings)
        text = self._text([float(self._values[cell]) for cell in amount_cells])

        self._java_time = self._offset = 0.0
        self._events = self._events_before = 0
        self._stride = 1e-3
        self._clock_shift = 0.0  # of [T], ahead of the time that the rules have run
        self.gateway = Gateway(
            functools.partial(
                Translation(program.signatures).in_own_names,
                rules=program.rules,
                kept=set(re.findall(r"\w+", " ".join(program.geometry))),
            )
        )
        try:
            with self.gateway.talking():
                self._load(text, int(np.random.default_rng(stream).integers(2**62)))
                self._run_until(start.settling)
                self._offset, self._events_before = start.settling, self._events
                self.voxels = self._find_voxels()
                catch_up = weakly(self._catch_up)
                self._host = Callback(lambda _: catch_up())
                self.port = Port(
                    advance=advance_in_python.address,
                    host=self._host.address,
                    voltage=start.voltage,
                    influx=self._memory.zeros(float, len(plan.ions)),
                    outputs=self._memory.zeros(float, len(self._output_cells) + len(self.voxels)),
                )
                self._publish(recount=True)
        except BaseException:
            self.close()
            raise

    def advance(self, duration: float) -> None:
        advance_in_python(self.port, duration)
        self.raise_fault()

    def raise_fault(self) -> None:
        if self.port.status == FAILED and self._host.error:
            raise self._host.error

    def set(self, name: str, value: float) -> None:
        self._formulas.pin(self._sheet, name, value)
        self._publish(recount=False)

    def drive(self, signals: Sequence[Signal]) -> None:
        raise expressible.refusal("an input that drives a %var", None)

    def move_clock(self, time: float) -> None:
        self._clock_shift = time - self.port.time
        self._publish(recount=False)

    def save(self) -> tuple[bytes, dict[str, Any]]:
        raise expressible.refusal("SaveState", None)

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        raise expressible.refusal("SaveState", None)

    def complexes(self) -> list[Complex]:
        raise expressible.refusal("a list of the complexes", None)

    def log(self) -> Log:
        return Log({}, [], [], None, self._events - self._events_before)

    def close(self) -> None:
        self.gateway.close()

    def _recalculate(self) -> None:
        value_of(self._sheet, self._formulas.everything)

    def _wanted_rates(self) -> list[float]:
        rates: list[float] = self._values[self._rate_cells].tolist()
        for rule, rate in zip(self._program.rules, rates, strict=True):
            if rate > float(np.finfo(np.float32).max):
                raise expressible.refusal("an infinite rate", rule.place)
            if not rate >= 0:
                raise bad_rate(rule, rate, self._values[TIME])
        return rates

    def _text(self, amounts: list[float]) -> str:
        program = self._program
        to = Translation(program.signatures)
        rules = [*program.rules, *self._crossings]
        lines = to.declarations() + geometry(program.geometry)
        lines += [to.rule(f"r{i}", rule, self._rates[i]) for i, rule in enumerate(rules)]
        for initial, amount in zip(program.initial, amounts, strict=True):
            check_amount(initial.rule, amount, 0.0)
            agents = (completed(agent, program.signatures) for agent in initial.rule.right if agent)
            lines.append(f"%init: {whole_number(amount)} {to.group(agents)}")
        lines += [
            f"%obs: 'c{cell}' {to.group(part)}" for part, cell in self._formulas.counted.items()
        ]
        for index, name in enumerate(program.voxel_variables):
            counted = program.variables[name]
            if not isinstance(counted, Count):
                raise KappaError("a voxel observable is a pattern", program.places[name])
            lines.append(f"%var: voxel 'x{index}' {to.group(counted.pattern)}")
        return "".join(f"{line}\n" for line in lines)

    def _load(self, text: str, seed: int) -> None:
        jvm = self.gateway.jvm
        package = jvm.org.demonsoft.spatialkappa
        package.model.Utils.setSeed(seed)
        try:
            model = package.model.Utils.createKappaModel(
                jvm.java.io.ByteArrayInputStream(text.encode())
            )
            self._simulation = package.tools.TransitionMatchingSimulation(model)
        except JavaError as error:
            cause = self.gateway.reword(str(error.java_exception.getMessage()))
            raise KappaError(f"SpatialKappa refuses the model: {cause}") from None
        self._number = package.model.VariableExpression
        self._by_voxel = [
            self._variable(f"x{i}") for i in range(len(self._program.voxel_variables))
        ]

    def _variable(self, name: str) -> object:
        return self._simulation.getVariable(name)

    def _voxel_counts(self, variable: object) -> np.ndarray:
        """From the text "total [sizes] [counts]", which takes one call and not one a voxel."""
        text = self._simulation.getComplexQuantity(variable).toString()
        sizes, _, counts = text.partition("[")[2].partition("]")
        shape = [int(size) for size in re.findall(r"\d+", sizes)] or [0]
        return np.array(re.findall(r"\d+", counts), float).reshape(shape)

    def _find_voxels(self) -> list[Voxel]:
        voxels = []
        for name, variable in zip(self._program.voxel_variables, self._by_voxel, strict=True):
            counts = self._voxel_counts(variable)
            if not counts.size:
                cause = "a voxel observable needs a whole compartment of voxels, as in :cytosol A()"
                raise KappaError(cause, self._program.places[name])
            compartment = self.gateway.field(variable, "location").getName()
            voxels += [Voxel(name, compartment, position) for position in np.ndindex(counts.shape)]
        return voxels

    def _catch_up(self) -> None:
        port, end = self.port, self.port.time + self._offset
        if end <= self._java_time:
            return
        self._values[VOLTAGE] = port.voltage
        self._recalculate()
        with self.gateway.talking():
            # Each rule's rate grows with its reactants, so an outward current is shared out
            # among the ions that are free at the start of the step.
            influx, free = port.influx.numpy(), self._values[self._free_cells]
            crossing = [*influx.clip(0).tolist(), *((-influx).clip(0) / free.clip(1)).tolist()]
            rates = self._wanted_rates() + crossing
            for index, (old, new) in enumerate(zip(self._rates, rates, strict=True)):
                if old != new:
                    self._simulation.setTransitionRateOrVariable(f"r{index}", self._number(new))
            self._rates = rates
            events = self._events
            self._run_until(end)
            self._publish(recount=self._events != events)

    def _run_until(self, end: float) -> None:
        while self._java_time < end:
            stop = min(self._java_time + self._stride, end)
            try:
                self._simulation.runByTime2(stop, False)
            except JavaError as error:
                if _TOO_SHORT_A_WAIT not in str(error.java_exception):
                    raise
                continue
            events = self._simulation.getEventCount()
            if events - self._events > EVENTS_PER_CALL:
                self._stride /= 2
            elif stop < end:
                self._stride *= 2
            self._java_time, self._events = stop, events

    def _publish(self, recount: bool) -> None:
        outputs = self.port.outputs.numpy()
        if recount:
            observation = self.gateway.field(
                self._simulation.getCurrentObservation(), "observables"
            )
            for cell, count in _COUNT.findall(observation.toString()):
                self._values[int(cell)] = float(count)
            counts = [self._voxel_counts(variable).ravel() for variable in self._by_voxel]
            outputs[len(self._output_cells) :] = np.concatenate([[], *counts])
        self._values[TIME] = max(self.port.time + self._clock_shift, 0.0)
        self._values[EVENTS] = self._events - self._events_before
        self._recalculate()
        outputs[: len(self._output_cells)] = self._values[self._output_cells]


def _entry(program: Program, entry: str | None) -> str:
    """The location at which ions enter, checked against the compartments."""
    sizes = {
        found[1]: [int(size) for size in re.findall(r"\[\s*(\d+)\s*\]", line)]
        for line in program.geometry
        if (found := re.match(r"%compartment:\s*(\S[\w+-]*)", line))
    }
    if not sizes:
        return ""
    if entry is None or not (place := _LOCATION.fullmatch(entry.replace(" ", ""))):
        example = next(name + "[0]" * len(size) for name, size in sizes.items())
        raise KappaError(f'say in which compartment or voxel ions enter, as in entry="{example}"')
    if place[1] not in sizes:
        raise KappaError(f"entry: there is no compartment '{place[1]}'{suggest(place[1], sizes)}")
    index, size = [int(i) for i in re.findall(r"\d+", place[2])], sizes[place[1]]
    if index and (len(index) != len(size) or any(map(int.__ge__, index, size))):
        shape = "".join(f"[{n}]" for n in size)
        raise KappaError(f"entry: {entry} is no voxel of {place[1]}{shape}; they count from 0")
    return f":{place[1]}{place[2]}"


start = SpatialKappaEngine
