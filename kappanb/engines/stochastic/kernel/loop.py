"""Gillespie's direct method, with thinning; and the other entries from Python.

Between two trials every weight in the tree bounds its transition's propensity from above, and
`hazard` is what is left of an Exp(1) variate, so a run may be cut at any time.
"""

import math

from kappanb.engines.kernel.agenda import intervene, next_due, short_of
from kappanb.engines.kernel.port import RUNNING, Request, ask, pass_time, spend
from kappanb.engines.kernel.sheet import EVENTS, NULL_EVENTS, TIME, VOLTAGE, evaluate
from kappanb.engines.stochastic.kernel.propensities import (
    checked_rate,
    rebound,
    reweigh,
    reweigh_drifted,
    reweigh_one,
)
from kappanb.engines.stochastic.kernel.rewriting import (
    CLASH,
    FOUND,
    draw,
    draw_exactly,
    has_instance,
    rewrite,
)
from kappanb.engines.stochastic.kernel.sampling import below, choose, exponential, uniform
from kappanb.engines.stochastic.kernel.state import Mixture, Transition
from kappanb.language.limits import INSTANT_EVENTS
from kappanb.native import entry, freed, inlined, kernel

PATIENCE = 32  # failed draws before a search for any instance at all
COUNT, RESTART, INTERVENE, RELEASE = range(4)


@entry
def advance(mixture: Mixture, duration: float) -> int:
    """Time is local to the call, for precision. The wait that overshoots its end is kept as a
    hazard, which is the same in distribution as drawing a new one, and costs nothing."""
    port, values = mixture.port, mixture.sheet.values
    events, start, elapsed, streak = mixture.events, port.time, 0.0, 0
    pace = 0.0 if mixture.clock_held else 1.0
    values[TIME] = start * pace
    outdated = _read_inputs(mixture) or mixture.outputs.timed
    while port.status == RUNNING:
        index = _instant_transition(mixture) if mixture.instants else -1
        if index >= 0:
            streak += 1
            if streak > INSTANT_EVENTS:
                ask(port, Request.ENDLESS_INSTANT.value, index)
        else:
            streak, total = 0, mixture.tree.weight[0]
            trial = elapsed + mixture.hazard / total if total > 0 else math.inf
            pause = math.inf
            if pace and (mixture.agenda.live or len(mixture.timed)):
                pause = _next_pause(mixture, min(start + trial, short_of(start + duration)))
            if pause < math.inf or trial >= duration:
                until = min(max(pause - start, elapsed), duration)
                mixture.hazard = max(mixture.hazard - total * (until - elapsed), 0.0)
                elapsed = until
                if pause == math.inf:
                    break
                _pause(mixture, pause)
                outdated = True
                continue
            elapsed, mixture.hazard = trial, exponential(mixture.random)
            values[TIME] = (start + elapsed) * pace
            index = choose(mixture.tree, mixture.random) - mixture.tree.first_leaf
        _try(mixture, index)
        spend(port, 1)
    if port.status == RUNNING:
        pass_time(port, duration)
        values[TIME] = port.time * pace
        for index in mixture.timed:
            if mixture.transitions[index].expires < math.inf:
                checked_rate(mixture, index)
    if outdated or mixture.events != events or len(mixture.event_readers):
        _publish(mixture)
    return port.status


@inlined
def _read_inputs(mixture: Mixture) -> bool:
    """Take in the ions' currents and the voltage, and say whether the voltage has changed."""
    port, values = mixture.port, mixture.sheet.values
    for crossing in range(2 * len(port.influx)):
        influx = port.influx[crossing >> 1]
        rate = max(-influx if crossing & 1 else influx, 0.0)
        cell = mixture.transitions[mixture.first_crossing + crossing].formula.cell
        if rate != values[cell]:
            values[cell] = rate
            reweigh_one(mixture, mixture.first_crossing + crossing)
    if port.voltage == values[VOLTAGE]:
        return False
    values[VOLTAGE] = port.voltage
    if len(mixture.voltage_readers):
        reweigh(mixture, mixture.voltage_readers)
    if mixture.agenda.live:
        intervene(mixture.agenda, mixture.sheet, port, values[TIME], False)
    return True


@inlined
def _try(mixture: Mixture, index: int) -> None:
    transition, values = mixture.transitions[index], mixture.sheet.values
    if not transition.instant:
        if mixture.tree.weight[mixture.tree.first_leaf + index] == 0:
            return
        if transition.formula.timed and not _passes_thinning(mixture, index):
            return
    outcome = draw(mixture, transition)
    if outcome == FOUND:
        rewrite(mixture, transition.rule)
        transition.fired += 1
        mixture.events += 1
        values[EVENTS] = mixture.events
        if mixture.drifted.size:
            reweigh_drifted(mixture)
        if len(transition.rule.token_readers):
            reweigh(mixture, transition.rule.token_readers)
        if mixture.agenda.live:
            intervene(mixture.agenda, mixture.sheet, mixture.port, values[TIME], True)
    elif transition.instant:
        if below(mixture.random, PATIENCE) == 0 and not has_instance(mixture, transition):
            transition.blocked_at = mixture.events
    elif outcome == CLASH:
        values[NULL_EVENTS] += 1
    if len(mixture.event_readers):
        reweigh(mixture, mixture.event_readers)


@kernel
def _passes_thinning(mixture: Mixture, index: int) -> bool:
    transition = mixture.transitions[index]
    if uniform(mixture.random) * transition.rate < checked_rate(mixture, index):
        return True
    transition.window /= 4
    reweigh_one(mixture, index)
    return False


@kernel
def _instant_transition(mixture: Mixture) -> int:
    """One of the transitions of infinite rate, each as likely, or -1 if none can fire."""
    chosen, seen = -1, 0
    for index in range(mixture.rated):
        transition = mixture.transitions[index]
        if transition.instant and transition.blocked_at != mixture.events:
            seen += 1
            if seen == 1 or below(mixture.random, seen) == 0:
                chosen = index
    spend(mixture.port, mixture.rated >> 4)
    return chosen


@kernel
def _next_pause(mixture: Mixture, until: float) -> float:
    """When a bound on a rate runs out or an intervention may be due; inf if not by `until`."""
    pause = math.inf
    for index in mixture.timed:
        pause = min(pause, mixture.transitions[index].expires)
    if mixture.agenda.live:
        pause = min(pause, next_due(mixture.agenda, mixture.sheet, min(pause, until)))
    return pause if pause <= until else math.inf


@kernel
def _pause(mixture: Mixture, now: float) -> None:
    mixture.sheet.values[TIME] = now
    for index in mixture.timed:
        if mixture.transitions[index].expires <= now:
            reweigh_one(mixture, index)
    if mixture.agenda.live:
        intervene(mixture.agenda, mixture.sheet, mixture.port, now, False)
    spend(mixture.port, 16)


@kernel
def _publish(mixture: Mixture) -> None:
    values = mixture.sheet.values
    for index in mixture.observed:
        values[mixture.matches[index].cell] = mixture.matches[index].count
    evaluate(mixture.sheet, mixture.outputs)
    for index in range(len(mixture.output_cells)):
        mixture.port.outputs[index] = values[mixture.output_cells[index]]


@entry
def force(mixture: Mixture, transition: Transition, times: int) -> None:
    """Apply a rule so many times, or until it has no instance. A RESTART must follow."""
    done = failures = 0
    while done < times and mixture.port.status == RUNNING:
        if draw_exactly(mixture, transition) == FOUND:
            rewrite(mixture, transition.rule)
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
        mixture.drifted.size = 0
        for matches in mixture.matches:
            rebound(mixture, matches)
        for index in range(mixture.rated):
            mixture.transitions[index].blocked_at = -1
            reweigh_one(mixture, index)
    elif what == INTERVENE:
        intervene(mixture.agenda, mixture.sheet, mixture.port, mixture.sheet.values[TIME], False)
    else:
        for matches in mixture.matches:
            matches.roots = freed(matches.roots)
        mixture.heap = freed(mixture.heap)
        mixture.visited.items = freed(mixture.visited.items)
