"""What the two compiled engines share in Python: starting, setting values, and interventions."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import Any

from kappanb.engines.engine import Complex, Log, Printed, Snapshot, Voxel, weakly
from kappanb.engines.faults import bad_rate, check_amount, whole_number
from kappanb.engines.formulas import Compiled, CountCell, Formulas
from kappanb.engines.kernel.agenda import Agenda, Application, Assignment, Trigger
from kappanb.engines.kernel.port import FAILED, RUNNING, STOPPED, Port, Request
from kappanb.engines.kernel.sheet import TIME, VOLTAGE, Sheet, value_of
from kappanb.engines.plan import Plan, Start
from kappanb.engines.signal_tables import LaidOutSignals
from kappanb.engines.signals import Signal
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, TooManyMolecules
from kappanb.language.expressions import FALSE, Expression, Number
from kappanb.language.program import Apply, Intervention, Report, Text, Update
from kappanb.language.rules import Rule
from kappanb.native import Callback, Int32, Memory, Struct, copying

FEW_TIMES = 1000


def only_assigns(mod: Intervention) -> bool:
    return not mod.latched and all(isinstance(effect, Update) for effect in mod.effects)


def small_applications(mod: Intervention) -> list[tuple[Apply, int]]:
    """Its effects with their counts, if it repeats and only applies rules a fixed few times."""
    found = [
        (effect, whole_number(effect.times.value))
        for effect in mod.effects
        if isinstance(effect, Apply) and isinstance(effect.times, Number)
        if 0 <= effect.times.value <= FEW_TIMES
    ]
    return (
        found if mod.repeat != FALSE and not mod.latched and len(found) == len(mod.effects) else []
    )


class Tables:
    """The part of a compiled plan that is the same in both engines."""

    def __init__(self, plan: Plan, count_cell: CountCell | None = None) -> None:
        program = plan.program
        self.plan = plan
        self.memory = Memory()
        self.formulas = formulas = Formulas(plan, self.memory, count_cell)
        self.applications = program.applications()
        self.rules = plan.rules
        self.first_crossing = len(program.rules)
        self.first_application = len(self.rules) - len(self.applications)
        cells = [formulas.cell(output) for output in plan.outputs]
        self.output_cells = self.memory.array(Int32, cells)
        self.outputs = formulas.compile(*cells)
        sources: list[Apply | Intervention] = [*program.initial, *program.interventions]
        self.expressions: dict[Expression, Compiled] = {
            expression: formulas.compile(formulas.cell(expression))
            for source in sources
            for expression in source.expressions()
        }
        self.conditions = [self.expressions[mod.condition] for mod in program.interventions]
        self.position_of = {id(each): at for at, each in enumerate(self.applications)}
        self._triggers = [self._trigger(mod) for mod in program.interventions]

    def new_port(self, memory: Memory, advance: int) -> Port:
        return Port(
            advance=advance,
            influx=memory.zeros(float, len(self.plan.ions)),
            outputs=memory.zeros(float, len(self.output_cells)),
        )

    def new_agenda(self, memory: Memory) -> Agenda:
        """Until the engine gives an input a range, it may take any value."""
        cells = max((cell + 1 for each in self.conditions for cell in each.inputs), default=0)
        return Agenda(
            memory.array(Trigger, self._triggers),
            low=memory.array(float, [-math.inf] * cells),
            high=memory.array(float, [math.inf] * cells),
            everything=self.formulas.everything,
        )

    def _trigger(self, mod: Intervention) -> Trigger:
        condition, variables = self.expressions[mod.condition], self.formulas.variables
        assignments = (
            Assignment(self.expressions[effect.value].formula, variables[effect.name])
            for effect in mod.effects
            if isinstance(effect, Update)
        )
        applications = (
            Application(self.position_of[id(effect)], times)
            for effect, times in small_applications(mod)
        )
        return Trigger(
            condition.formula,
            (mod.alarm or 0) * self.plan.ms_per_unit,
            live=True,
            latched=mod.latched,
            inputs=self.memory.array(Int32, sorted(condition.inputs)),
            only_assigns=only_assigns(mod),
            assignments=self.memory.array(Assignment, assignments),
            applications=self.memory.array(Application, applications),
            repeat=self.expressions[mod.repeat].formula,
        )


class CompiledEngine(abc.ABC):
    def __init__(self, tables: Tables, port: Port, sheet: Sheet, agenda: Agenda) -> None:
        self.port = port
        self.voxels: list[Voxel] = []
        self._shared = tables
        self._sheet = sheet
        self._agenda = agenda
        self._values = sheet.values.numpy()
        self._everything = tables.formulas.everything
        self._printed: list[Printed] = []
        self._snapshots: list[Snapshot] = []
        self._kept = 0
        self._cascade = (0.0, 0)  # when it began, and how many latched interventions it has had
        self._stopped_at: float | None = None
        answer, fire = weakly(self._answer), weakly(self._fire)
        self._host = Callback(lambda request: answer(*divmod(request, 1 << 32)))
        self._intervener = Callback(lambda request: fire(request % (1 << 32)))
        port.host, port.intervener = self._host.address, self._intervener.address

    @abc.abstractmethod
    def complexes(self) -> list[Complex]: ...

    @abc.abstractmethod
    def close(self) -> None: ...

    @abc.abstractmethod
    def _advance(self, duration: float) -> None: ...

    @abc.abstractmethod
    def _apply(self, rule: int, times: float) -> None:
        """Apply a rule of `Tables.rules` so many times, or until it no longer matches."""

    @abc.abstractmethod
    def _count(self) -> None:
        """Bring the sheet's counts, and the outputs, up to the present."""

    @abc.abstractmethod
    def _restart(self) -> None:
        """Go on from the present, after the state or a value has changed."""

    @abc.abstractmethod
    def _set_clock(self, time: float, held: bool) -> None:
        """While held, [T] is 0."""

    @abc.abstractmethod
    def _forget_firings(self) -> None: ...

    @abc.abstractmethod
    def _state(self) -> tuple[Struct, Memory]:
        """The struct that holds all that changes in a run, and the memory of its arrays."""

    @abc.abstractmethod
    def _firings(self) -> list[float]: ...

    @abc.abstractmethod
    def _rate_fault(self, index: int) -> tuple[Rule, float]: ...

    @abc.abstractmethod
    def _intervene(self) -> None:
        """Fire the interventions that are due now."""

    def _begin(self, start: Start) -> None:
        self._populate(start)
        if start.settling:
            self.hold_clock()
            self.advance(start.settling)
        self.start_clock(start)

    def _populate(self, start: Start) -> None:
        self.port.voltage = self._values[VOLTAGE] = start.voltage
        for name, value in start.values.items():
            self._shared.formulas.pin(self._sheet, name, value)
        # What jumps at t = 0 does so after the settling.
        levels = (Signal.level(float(signal.before(0.0))) for signal in start.signals)
        self._lay_out(list(levels) if start.settling else start.signals)
        value_of(self._sheet, self._everything)
        for initial in self._shared.plan.program.initial:
            self._carry_out(initial)

    def hold_clock(self) -> None:
        """For the settling."""
        self._set_clock(0.0, True)
        self._restart()

    def start_clock(self, start: Start) -> None:
        if start.settling:
            self._set_clock(0.0, False)
            self._forget_firings()
            self._lay_out(start.signals)
        self._restart()
        self._wake_triggers()
        self._agenda.live = len(self._agenda.triggers) > 0
        self._intervene()
        self._count()
        self.raise_fault()

    def advance(self, duration: float) -> None:
        self._advance(duration)
        self.raise_fault()

    def raise_fault(self) -> None:
        if self.port.status == FAILED and (error := self._host.error or self._intervener.error):
            raise error

    def set(self, name: str, value: float) -> None:
        self._count()
        self._shared.formulas.pin(self._sheet, name, value)
        self._take_in_change()

    def drive(self, signals: Sequence[Signal]) -> None:
        self._count()
        self._lay_out(signals)
        self._take_in_change()

    def _lay_out(self, signals: Sequence[Signal]) -> None:
        self._signals = LaidOutSignals(signals)
        self._sheet.signals.each = self._signals.tables

    def _take_in_change(self) -> None:
        value_of(self._sheet, self._everything)
        self._restart()
        self._wake_triggers()
        if self._agenda.live:
            self._intervene()
        self._count()
        self.raise_fault()

    def move_clock(self, time: float) -> None:
        held, now, agenda = time < 0, max(time, 0.0), self._agenda
        self._count()
        self._set_clock(now, held)
        value_of(self._sheet, self._everything)
        for trigger in agenda.triggers:
            if trigger.period:
                trigger.rings = math.floor(now / trigger.period + 1e-9) + 1
        agenda.searched = now
        agenda.live = not held and any(trigger.live for trigger in agenda.triggers)
        self._restart()
        self._wake_triggers()
        if agenda.live:
            self._intervene()
        self._count()
        self.raise_fault()

    def save(self) -> tuple[bytes, dict[str, Any]]:
        log = {"printed": self._printed, "snapshots": self._snapshots, "stopped": self._stopped_at}
        return copying.to_bytes(self._state()[0], self._shared.memory), log

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        port, (root, memory) = self.port, self._state()
        addresses = port.advance, port.host, port.intervener, port.applier
        try:
            copying.from_bytes(root, kernel, memory, self._shared.memory)
        finally:
            port.advance, port.host, port.intervener, port.applier = addresses
        self._printed = [Printed(*line) for line in log["printed"]]
        self._snapshots = [
            Snapshot(time, name, [Complex(*each) for each in complexes], tokens)
            for time, name, complexes, tokens in log["snapshots"]
        ]
        self._kept = len(self._printed) + sum(1 + len(s.complexes) for s in self._snapshots)
        self._stopped_at = log["stopped"]

    def log(self) -> Log:
        names = (rule.name for rule in self._shared.plan.program.rules)
        firings = dict(zip(names, self._firings(), strict=False))
        return Log(firings, list(self._printed), list(self._snapshots), self._stopped_at)

    def _wake_triggers(self) -> None:
        """They sleep on the assumption that no variable, and not the clock, is set."""
        self._agenda.reviewed_from, self._agenda.reviewed_until = math.inf, -math.inf

    def _value(self, expression: Expression) -> float:
        return value_of(self._sheet, self._shared.expressions[expression].formula)

    @property
    def _now(self) -> float:
        # A condition [T] > 5 is met one float after 5.
        return float(f"{self._values[TIME]:.14g}")

    def _answer(self, request: int, index: int) -> None:
        if request != Request.POLL:
            raise self._fault(request, index)

    def _fault(self, request: int, index: int) -> KappaError:
        when = f"at t = {self._now:g} ms"
        if request == Request.BAD_RATE:
            return bad_rate(*self._rate_fault(index), self._now)
        if request == Request.ENDLESS_INSTANT:
            rule, _ = self._rate_fault(index)
            return KappaError(
                f"time stands still {when}: rules of infinite rate, '{rule.name}' among them, "
                f"passed the limit of {limits.INSTANT_EVENTS:,} events in one instant",
                rule.place,
            )
        most = limits.MOLECULES if self._shared.plan.program.is_network else limits.AGENTS
        causes: dict[int, str] = {
            Request.TOO_MANY_AGENTS: f"the mixture passed the limit of {most:,} agents",
            Request.OUT_OF_MEMORY: f"the mixture passed its limit, {limits.MIXTURE_BYTES:,} bytes,",
            Request.DIVERGED: "the deterministic solution grows without bound",
        }
        kind = TooManyMolecules if request == Request.TOO_MANY_AGENTS else KappaError
        return kind(f"{causes[request]} {when}")

    def _fire(self, index: int) -> None:
        intervention: Intervention = self._shared.plan.program.interventions[index]
        self._count()
        if intervention.latched:
            self._check_cascade(intervention)
        for effect in intervention.effects:
            if isinstance(effect, Apply):
                self._carry_out(effect)
            elif isinstance(effect, Update):
                self._shared.formulas.pin(self._sheet, effect.name, self._value(effect.value))
                value_of(self._sheet, self._everything)
            else:
                self._report(effect)
        if not all(isinstance(effect, Report) for effect in intervention.effects):
            self._restart()
        if not self._value(intervention.repeat):
            self._agenda.triggers[index].live = False
            self._agenda.live = any(trigger.live for trigger in self._agenda.triggers)
        self.raise_fault()

    def _check_cascade(self, intervention: Intervention) -> None:
        began, length = self._cascade
        goes_on = abs(self._now - began) <= 1e-7 * max(began, 1.0)
        self._cascade = (began, length + 1) if goes_on else (self._now, 1)
        if self._cascade[1] > limits.INSTANT_INTERVENTIONS:
            cause = f"events set each other off without end at t = {self._now:g} ms"
            raise KappaError(cause, intervention.place)

    def _carry_out(self, application: Apply) -> None:
        times = self._value(application.times)
        check_amount(application.rule, times, self._now)
        tables = self._shared
        self._apply(tables.first_application + tables.position_of[id(application)], times)
        self.raise_fault()
        self._count()

    def _report(self, report: Report) -> None:
        text = self._text(report.text)
        if report.command == "$PRINT":
            self._printed.append(Printed(self._now, text, self._text(report.file)))
        elif report.command == "$SNAPSHOT" or text:
            cells = self._shared.formulas.tokens
            tokens = {name: float(self._values[cell]) for name, cell in cells.items()}
            self._snapshots.append(Snapshot(self._now, text, self.complexes(), tokens))
            self._kept += len(self._snapshots[-1].complexes)
        self._kept += 1
        if self._kept > limits.OUTPUTS:
            raise KappaError(
                f"$PRINT and $SNAPSHOT passed the limit of {limits.OUTPUTS:,} rows "
                f"at t = {self._now:g} ms"
            )
        if report.command == "$STOP" and self.port.status == RUNNING:
            self.port.status, self._stopped_at = STOPPED, self._now

    def _text(self, parts: Text) -> str:
        return "".join(p if isinstance(p, str) else f"{self._value(p):.14g}" for p in parts)
