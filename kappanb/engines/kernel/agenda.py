"""Discrete-event scheduling of interventions. Their effects are carried out in Python.

Nothing is due before `searched`, and a trigger's `holds` is its condition when last tested.
"""

import math

from kappanb.engines.kernel.intervals import first_change
from kappanb.engines.kernel.port import RUNNING, Port, Request, ask
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, evaluate
from kappanb.native import Array, Struct, inlined, kernel, struct

# What is due at the very end of a step waits for the next, so that a sample at that time
# comes before the effect, as in KaSim, however the two times were rounded.
END_MARGIN = 1e-14


@struct
class Trigger(Struct):
    condition: Formula
    period: float  # of the alarm; 0 for a condition that is tested after every event
    rings: int
    live: bool
    holds: bool
    spent: bool  # has fired in this round


@struct
class Agenda(Struct):
    triggers: Array[Trigger]
    searched: float  # nothing is due before this time
    live: bool  # has a live trigger, and the clock is running


@inlined
def short_of(end: float) -> float:
    return end * (1 - END_MARGIN)


@kernel
def next_due(agenda: Agenda, sheet: Sheet, until: float) -> float:
    """The first time up to `until` at which time alone may set off a trigger, or inf."""
    due = math.inf
    for trigger in agenda.triggers:
        if trigger.live and trigger.period > 0:
            due = min(due, trigger.rings * trigger.period)
    for trigger in agenda.triggers:
        if trigger.live and trigger.period == 0 and trigger.condition.timed:
            stop = min(due, until)
            change = first_change(sheet, trigger.condition, trigger.holds, agenda.searched, stop)
            due = min(due, change)
    agenda.searched = max(agenda.searched, min(due, until))
    return due if due <= until else math.inf


@kernel
def any_changed(agenda: Agenda, sheet: Sheet) -> bool:
    for trigger in agenda.triggers:
        watching = trigger.live and trigger.period == 0
        if watching and (evaluate(sheet, trigger.condition) != 0) != trigger.holds:
            return True
    return False


@kernel
def intervene(agenda: Agenda, sheet: Sheet, port: Port, now: float, after_event: bool) -> None:
    """Fire what is due, in the order declared, and each at most once."""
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
                    ask(port, Request.INTERVENE.value, index)


@inlined
def _is_due(trigger: Trigger, sheet: Sheet, now: float, after_event: bool) -> bool:
    if trigger.period > 0:
        if trigger.rings * trigger.period > now:
            return False
        trigger.rings += 1
        return evaluate(sheet, trigger.condition) != 0
    held, trigger.holds = trigger.holds, evaluate(sheet, trigger.condition) != 0
    return trigger.holds and not trigger.spent and (after_event or not held)
