"""Gillespie's direct method, with thinning; and the other entries from Python.

Between two trials every weight in the tree bounds its transition's propensity from above, and
`hazard` is what is left of an Exp(1) variate, so a run may be cut at any time.
"""

import math

from kappanb.engines.kernel.agenda import Trigger, intervene, is_quiet, next_due, short_of
from kappanb.engines.kernel.port import RUNNING, Port, Request, ask, pass_time, spend
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME, VOLTAGE, evaluate
from kappanb.engines.stochastic.kernel.counting import combinations, react, run_within_bounds
from kappanb.engines.stochastic.kernel.instances import draw, draw_exactly, has_instance
from kappanb.engines.stochastic.kernel.propensities import (
    checked_rate,
    rebound,
    reweigh,
    reweigh_drifted,
    reweigh_one,
)
from kappanb.engines.stochastic.kernel.rewriting import change_tokens, rewrite
from kappanb.engines.stochastic.kernel.sampling import below, choose, exponential, uniform
from kappanb.engines.stochastic.kernel.state import CLASH, FOUND, MISS, POOLED, Mixture, Transition
from kappanb.language.limits import INSTANT_EVENTS
from kappanb.native import Array, Int32, call, entry, freed, inlined, kernel, prefetch

PATIENCE = 32  # failed draws before a search for any instance at all
AT_ONCE = -1.0
COUNT, RESTART, INTERVENE, RELEASE = range(4)


@entry
def advance(mixture: Mixture, duration: float) -> int:
    """Time is local to the call, for precision. The wait that overshoots its end is kept as a
    hazard, which is the same in distribution as drawing a new one, and costs nothing."""
    port, values = mixture.port, mixture.sheet.values
    events, start, elapsed, streak = mixture.events, port.time, 0.0, 0
    pace = 0.0 if mixture.clock_held else 1.0
    values[TIME] = start * pace
    outdated = read_inputs(mixture) or mixture.outputs.timed
    while port.status == RUNNING:
        if mixture.only_counts and not mixture.instants:
            elapsed, streak = _run_on_counts(mixture, start, elapsed, duration), 0
            if port.status != RUNNING:
                break
        index, point = instant_transition(mixture) if mixture.instants else -1, AT_ONCE
        if index >= 0:
            streak += 1
            if streak > INSTANT_EVENTS:
                ask(port, Request.ENDLESS_INSTANT.value, index)
        else:
            streak, total = 0, mixture.tree.weight[0]
            trial = elapsed + mixture.hazard / total if total > 0 else math.inf
            pause = math.inf
            if pace and (mixture.agenda.live or len(mixture.timed)):
                pause = next_pause(mixture, min(start + trial, short_of(start + duration)))
            if pause < math.inf or trial >= duration:
                until = min(max(pause - start, elapsed), duration)
                mixture.hazard = max(mixture.hazard - total * (until - elapsed), 0.0)
                elapsed = until
                if pause == math.inf:
                    break
                pause_at(mixture, pause)
                outdated = True
                continue
            elapsed, mixture.hazard = trial, exponential(mixture.random)
            values[TIME] = (start + elapsed) * pace
            index, point = choose(mixture.tree, mixture.random)
            prefetch(mixture.transitions, mixture.tree.leaf)
        try_transition(mixture, index, point)
        spend(port, 1)
    end_stretch(mixture, duration, outdated or mixture.events != events)
    return port.status


@inlined
def end_stretch(mixture: Mixture, duration: float, outdated: bool) -> None:
    port = mixture.port
    if port.status == RUNNING:
        pass_time(port, duration)
        mixture.sheet.values[TIME] = 0.0 if mixture.clock_held else port.time
        for index in mixture.timed:
            if mixture.transitions[index].expires < math.inf:
                checked_rate(mixture, index)
    if outdated or len(mixture.event_readers):
        _publish(mixture)


@inlined
def crossing_rate(port: Port, crossing: int) -> float:
    """Each ion has two crossings: its entry, and its exit."""
    influx = port.influx[crossing >> 1]
    return max(-influx if crossing & 1 else influx, 0.0)


@inlined
def read_inputs(mixture: Mixture) -> bool:
    """Take in the ions' currents and the voltage, and say whether the voltage has changed."""
    port, values = mixture.port, mixture.sheet.values
    for crossing in range(2 * len(port.influx)):
        rate = crossing_rate(port, crossing)
        cell = mixture.transitions[mixture.first_crossing + crossing].formula.cell
        if rate != values[cell]:
            values[cell] = rate
            reweigh_one(mixture, mixture.first_crossing + crossing)
    if port.voltage == values[VOLTAGE]:
        return False
    values[VOLTAGE] = port.voltage
    if len(mixture.voltage_readers):
        reweigh(mixture, mixture.voltage_readers)
    attend(mixture, values[TIME], False)
    return True


@inlined
def _run_on_counts(mixture: Mixture, start: float, elapsed: float, duration: float) -> float:
    """Take the short way for as long as all triggers sleep, and return the time elapsed."""
    agenda, values, until = mixture.agenda, mixture.sheet.values, duration
    if agenda.live:
        if not is_quiet(agenda, start + elapsed):
            return elapsed
        until = min(duration, short_of(agenda.reviewed_until) - start)
    reached = run_within_bounds(mixture, elapsed, until)
    values[EVENTS] = mixture.events
    if reached > elapsed and not mixture.clock_held:
        values[TIME] = agenda.searched = start + reached
    if mixture.drifted.size:
        reweigh_drifted(mixture)
        attend(mixture, values[TIME], True)
    return reached


@inlined
def try_transition(mixture: Mixture, index: int, point: float) -> None:
    """`point` is uniform within the transition's weight, or AT_ONCE if it is instant."""
    if not is_admitted(mixture, index, point):
        return
    transition = mixture.transitions[index]
    if mixture.counted:
        outcome = FOUND if point < transition.rate * combinations(mixture, transition) else MISS
    else:
        if transition.molecularity == POOLED:
            member = call(mixture.routines.draw_member, mixture, transition)
            if member < 0:
                return
            transition = mixture.transitions[member]
        outcome = draw(mixture, transition)
    if outcome == FOUND:
        _apply(mixture, transition)
        note_event(mixture, transition)
    elif transition.instant:
        if below(mixture.random, PATIENCE) == 0 and not has_instance(mixture, transition):
            transition.blocked_at = mixture.events
    elif outcome == CLASH:
        mixture.sheet.values[NULL_EVENTS] += 1
    if len(mixture.event_readers):
        reweigh(mixture, mixture.event_readers)


@inlined
def is_admitted(mixture: Mixture, index: int, point: float) -> bool:
    if mixture.tree.weight[mixture.tree.first_leaf + index] == 0 and point != AT_ONCE:
        return False
    transition = mixture.transitions[index]
    return not transition.formula.timed or transition.instant or _passes_thinning(mixture, index)


@inlined
def note_event(mixture: Mixture, transition: Transition) -> None:
    transition.fired += 1
    mixture.events += 1
    mixture.sheet.values[EVENTS] = mixture.events
    if mixture.drifted.size:
        reweigh_drifted(mixture)
    if len(transition.rule.token_readers):
        reweigh(mixture, transition.rule.token_readers)
    attend(mixture, mixture.sheet.values[TIME], True)


@inlined
def _apply(mixture: Mixture, transition: Transition) -> None:
    if len(transition.rule.tokens):
        change_tokens(mixture, transition.rule)
    if mixture.counted:
        react(mixture, transition.rule, 1)
    else:
        rewrite(mixture, transition.rule)


@inlined
def attend(mixture: Mixture, now: float, after_event: bool) -> None:
    """Carry out the interventions that are due."""
    if mixture.agenda.live and not is_quiet(mixture.agenda, now):
        _post_counts(mixture, mixture.watched)
        intervene(mixture.agenda, mixture.sheet, mixture.port, now, after_event)
        if mixture.agenda.assigned:
            _restart(mixture)


@kernel
def _restart(mixture: Mixture) -> None:
    mixture.drifted.size, mixture.agenda.assigned = 0, False
    for matches in mixture.matches:
        rebound(mixture, matches)
    for index in range(mixture.rated):
        mixture.transitions[index].blocked_at = -1
        reweigh_one(mixture, index)
    spend(mixture.port, mixture.rated >> 2)


@inlined
def _post_counts(mixture: Mixture, sets: Array[Int32]) -> None:
    for index in sets:
        mixture.sheet.values[mixture.matches[index].cell] = mixture.matches[index].count


@kernel
def _passes_thinning(mixture: Mixture, index: int) -> bool:
    transition = mixture.transitions[index]
    if uniform(mixture.random) * transition.rate < checked_rate(mixture, index):
        return True
    transition.window /= 4
    reweigh_one(mixture, index)
    return False


@kernel
def instant_transition(mixture: Mixture) -> int:
    """One of infinite rate, or -1 if none can fire. Each rule is as likely, as in KaSim, and
    among its reactions, each instance."""
    chosen, family, families, taken, total = -1, -1, 0, False, 0.0
    for index in range(mixture.rated):
        transition = mixture.transitions[index]
        if transition.instant and transition.blocked_at != mixture.events:
            instances = combinations(mixture, transition) if mixture.counted else 1.0
            if instances and transition.family != family:
                family, families, total = transition.family, families + 1, 0.0
                taken = families == 1 or below(mixture.random, families) == 0
            total += instances
            if taken and instances:
                wins = total == instances or uniform(mixture.random) * total < instances
                chosen = index if wins else chosen
    spend(mixture.port, mixture.rated >> 4)
    return chosen


@inlined
def next_pause(mixture: Mixture, until: float) -> float:
    """When a bound on a rate runs out or an intervention may be due; inf if not by `until`."""
    agenda, pause = mixture.agenda, math.inf
    for index in mixture.timed:
        pause = min(pause, mixture.transitions[index].expires)
    if agenda.live:
        if is_quiet(agenda, until):
            agenda.searched = min(pause, until)
        else:
            _post_counts(mixture, mixture.watched)
            pause = min(pause, next_due(agenda, mixture.sheet, min(pause, until)))
    return pause if pause <= until else math.inf


@kernel
def pause_at(mixture: Mixture, now: float) -> None:
    mixture.sheet.values[TIME] = now
    for index in mixture.timed:
        if mixture.transitions[index].expires <= now:
            reweigh_one(mixture, index)
    attend(mixture, now, False)
    spend(mixture.port, 16)


@kernel
def _publish(mixture: Mixture) -> None:
    values = mixture.sheet.values
    _post_counts(mixture, mixture.observed)
    evaluate(mixture.sheet, mixture.outputs)
    for index in range(len(mixture.output_cells)):
        mixture.port.outputs[index] = values[mixture.output_cells[index]]


@entry
def force(mixture: Mixture, transition: Transition, times: int) -> None:
    """Apply a rule so many times, or until it has no instance. A RESTART must follow."""
    _force(mixture, transition, times)


@entry
def apply_effects(mixture: Mixture, trigger: Trigger) -> int:
    for application in trigger.applications:
        _count_all(mixture)
        _force(mixture, mixture.transitions[mixture.rated + application.rule], application.times)
    _restart(mixture)
    trigger.live = evaluate(mixture.sheet, trigger.repeat) != 0
    return 0


@inlined
def _force(mixture: Mixture, transition: Transition, times: int) -> None:
    done = failures = 0
    rule = transition.rule
    if mixture.counted and not rule.matched and not len(rule.tokens):  # it only creates
        react(mixture, rule, times)
        return
    while done < times and mixture.port.status == RUNNING:
        if mixture.counted and not combinations(mixture, transition):
            return
        if mixture.counted or draw_exactly(mixture, transition) == FOUND:
            _apply(mixture, transition)
            done, failures = done + 1, 0
            if len(transition.rule.tokens):
                _count_all(mixture)
        else:
            failures += 1
            if failures == PATIENCE and not has_instance(mixture, transition):
                return
        spend(mixture.port, 1)


@kernel
def _count_all(mixture: Mixture) -> None:
    for matches in mixture.matches:
        mixture.sheet.values[matches.cell] = matches.count


@entry
def command(mixture: Mixture, what: int) -> None:
    if what == COUNT:
        _count_all(mixture)
        _publish(mixture)
    elif what == RESTART:
        _restart(mixture)
    elif what == INTERVENE:
        attend(mixture, mixture.sheet.values[TIME], False)
    else:
        for matches in mixture.matches:
            matches.roots = freed(matches.roots)
        mixture.heap = freed(mixture.heap)
        complexes = mixture.complexes
        complexes.rows, complexes.sums = freed(complexes.rows), freed(complexes.sums)
        complexes.queue, complexes.other_queue = (
            freed(complexes.queue),
            freed(complexes.other_queue),
        )
        complexes.reached_from = freed(complexes.reached_from)
