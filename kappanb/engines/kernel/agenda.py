"""Discrete-event scheduling of interventions. Python carries out their effects, except for
those that a model may ask for at every event: $UPDATEs, and rules applied a fixed few times.

Nothing is due before `searched`, and a trigger's `holds` is its condition when last tested.
A trigger sleeps for as long as interval arithmetic proves its condition false, whatever values its
inputs take within their ranges. Only those that are awake are tested.
"""

import math

from kappanb.engines.kernel.intervals import first_change, image
from kappanb.engines.kernel.port import RUNNING, Port, Request, ask
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, evaluate
from kappanb.native import Array, Int32, Struct, call, inlined, kernel, struct

# What is due at the very end of a step waits for the next, so that a sample at that time
# comes before the effect, as in KaSim, however the two times were rounded.
END_MARGIN = 1e-14
TESTS_BETWEEN_REVIEWS = 128  # of triggers that are awake, before they may sleep again
NONE = -1


@struct
class Assignment(Struct):
    value: Formula
    cell: int


@struct
class Application(Struct):
    rule: int  # among those of %init and %mod
    times: int


@struct
class Trigger(Struct):
    condition: Formula
    period: float  # of the alarm; 0 for a condition that is tested after every event
    rings: int
    live: bool
    holds: bool
    spent: bool  # has fired in this round
    latched: bool  # may fire again in one round, and each firing starts the round anew
    inputs: Array[Int32]  # the cells that the condition reads, and that change by themselves
    sleeps_until: float
    window: float  # how long its last sleep was
    next_awake: int
    only_assigns: bool  # it has no effect but these
    assignments: Array[Assignment]
    applications: Array[Application]  # if there are any, it has no other effect
    repeat: Formula


@struct
class Agenda(Struct):
    triggers: Array[Trigger]
    searched: float  # nothing is due before this time
    live: bool  # has a live trigger, and the clock is running
    low: Array[float]  # for each input, a range that it does not leave without a `wake`
    high: Array[float]
    first_awake: int
    reviewed_from: float  # between these times, all that needs a test is awake
    reviewed_until: float
    tests_left: int
    everything: Formula  # carries an assignment through the sheet
    assigns: bool  # the engine can take in a new value without Python
    assigned: bool  # a value has changed, and the engine has yet to take it in


@inlined
def short_of(end: float) -> float:
    return end * (1 - END_MARGIN)


@inlined
def is_quiet(agenda: Agenda, until: float) -> bool:
    """Whether every trigger sleeps from the present up to and including this time."""
    return until < agenda.reviewed_until and agenda.first_awake == NONE


@inlined
def wake(agenda: Agenda, index: int) -> None:
    agenda.triggers[index].sleeps_until = agenda.reviewed_until = -math.inf


@kernel
def _wake_all(agenda: Agenda) -> None:
    for index in range(len(agenda.triggers)):
        wake(agenda, index)


@kernel
def next_due(agenda: Agenda, sheet: Sheet, until: float) -> float:
    """The first time up to `until` at which time alone may set off a trigger, or inf."""
    due, index = math.inf, _first_awake(agenda, sheet, until)
    while index != NONE:
        trigger = agenda.triggers[index]
        if trigger.period > 0:
            due = min(due, trigger.rings * trigger.period)
        elif trigger.condition.timed:
            stop = min(due, until)
            change = first_change(sheet, trigger.condition, trigger.holds, agenda.searched, stop)
            due = min(due, change)
        index = trigger.next_awake
    agenda.searched = max(agenda.searched, min(due, until))
    return due if due <= until else math.inf


@kernel
def intervene(agenda: Agenda, sheet: Sheet, port: Port, now: float, after_event: bool) -> None:
    """Fire what is due, in the order declared, and each at most once."""
    sheet.values[TIME] = now
    index = _first_awake(agenda, sheet, now)
    while index != NONE and _is_idle(agenda.triggers[index], sheet, now):
        index = agenda.triggers[index].next_awake
    if index == NONE:
        return
    for trigger in agenda.triggers:
        trigger.spent = False
    again = True
    while again:
        again = False
        for index in range(len(agenda.triggers)):
            trigger = agenda.triggers[index]
            if trigger.live and port.status == RUNNING:
                sheet.values[TIME] = now
                if _is_due(trigger, sheet, now, after_event):
                    trigger.spent = again = True
                    if agenda.assigns and trigger.only_assigns:
                        _assign(agenda, sheet, trigger)
                        continue
                    if port.applier and len(trigger.applications):
                        call(port.applier, port, trigger)
                    else:
                        ask(port, Request.INTERVENE.value, index)
                    _wake_all(agenda)
                    if trigger.latched:
                        break


@inlined
def _assign(agenda: Agenda, sheet: Sheet, trigger: Trigger) -> None:
    changed = False
    for assignment in trigger.assignments:
        value, cell = evaluate(sheet, assignment.value), assignment.cell
        if value != sheet.values[cell] or not sheet.pinned[cell]:
            sheet.values[cell], sheet.pinned[cell] = value, True
            evaluate(sheet, agenda.everything)
            changed = agenda.assigned = True
    trigger.live = evaluate(sheet, trigger.repeat) != 0
    if changed or not trigger.live:
        _wake_all(agenda)


@inlined
def _is_idle(trigger: Trigger, sheet: Sheet, now: float) -> bool:
    if trigger.period > 0:
        return trigger.rings * trigger.period > now
    return not trigger.holds and evaluate(sheet, trigger.condition) == 0


@inlined
def _is_due(trigger: Trigger, sheet: Sheet, now: float, after_event: bool) -> bool:
    if trigger.period > 0:
        if trigger.rings * trigger.period > now:
            return False
        trigger.rings += 1
        return evaluate(sheet, trigger.condition) != 0
    held, trigger.holds = trigger.holds, evaluate(sheet, trigger.condition) != 0
    return trigger.holds and (trigger.latched or (not trigger.spent and (after_event or not held)))


@inlined
def _first_awake(agenda: Agenda, sheet: Sheet, until: float) -> int:
    """The head of the list of the triggers that need a test at some time up to `until`."""
    start = min(agenda.searched, until)
    agenda.tests_left -= agenda.first_awake != NONE
    if start < agenda.reviewed_from or until >= agenda.reviewed_until or agenda.tests_left < 0:
        _review(agenda, sheet, start, until)
    return agenda.first_awake


@kernel
def _review(agenda: Agenda, sheet: Sheet, start: float, until: float) -> None:
    """Put to sleep what can sleep beyond `until`, and list the rest."""
    if start < agenda.reviewed_from:
        _wake_all(agenda)
    agenda.first_awake, agenda.tests_left = NONE, TESTS_BETWEEN_REVIEWS
    agenda.reviewed_from, agenda.reviewed_until = start, math.inf
    for index in range(len(agenda.triggers) - 1, -1, -1):
        trigger = agenda.triggers[index]
        if not trigger.live:
            continue
        if trigger.period > 0:
            trigger.sleeps_until = trigger.rings * trigger.period
        elif trigger.sleeps_until <= until and not trigger.holds:
            _lengthen_sleep(agenda, sheet, trigger, start, until)
        if trigger.sleeps_until > until:
            agenda.reviewed_until = min(agenda.reviewed_until, trigger.sleeps_until)
        else:
            trigger.next_awake, agenda.first_awake = agenda.first_awake, index


@inlined
def _lengthen_sleep(
    agenda: Agenda, sheet: Sheet, trigger: Trigger, start: float, until: float
) -> None:
    shortest = max(until - start, max(abs(start), 1.0) * 1e-12)
    window = max(min(8 * trigger.window, 1e100), 2 * shortest)
    while window > shortest:
        stop = start + window if trigger.condition.timed else math.inf
        if _stays_false(agenda, sheet, trigger, start, stop):
            trigger.sleeps_until, trigger.window = stop, window
            return
        window = window / 4 if trigger.condition.timed else 0.0
    trigger.window = 0.0


@inlined
def _stays_false(agenda: Agenda, sheet: Sheet, trigger: Trigger, start: float, stop: float) -> bool:
    condition, low, high = trigger.condition, sheet.low, sheet.high
    low[condition.cell] = high[condition.cell] = sheet.values[condition.cell]
    for step in condition.instructions:
        for cell in (step.target, step.a, step.b, step.c):
            low[cell] = high[cell] = sheet.values[cell]
    for cell in trigger.inputs:
        low[cell], high[cell] = agenda.low[cell], agenda.high[cell]
    low[TIME], high[TIME] = start, stop
    for step in condition.instructions:
        if not sheet.pinned[step.target]:
            a, b, c = step.a, step.b, step.c
            ends = image(
                sheet, step.operator, (low[a], high[a]), (low[b], high[b]), (low[c], high[c])
            )
            low[step.target] = -math.inf if math.isnan(ends[0]) else ends[0]
            high[step.target] = math.inf if math.isnan(ends[1]) else ends[1]
    return low[condition.cell] == 0 and high[condition.cell] == 0
