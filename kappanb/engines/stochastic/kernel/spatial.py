"""The direct method over many mixtures, between which complexes hop: an exact sample of the
reaction-diffusion master equation, in which a hop is an event like any other.

The weights and pauses of all members are up to date between two trials, and the first mixture
keeps the hazard, the next choice and the random stream of all.
"""

import math

from kappanb.engines.kernel.agenda import short_of
from kappanb.engines.kernel.port import RUNNING, Request, ask, pass_time, spend
from kappanb.engines.kernel.sheet import EVENTS, TIME, VOLTAGE
from kappanb.engines.stochastic.kernel import hopping, loop
from kappanb.engines.stochastic.kernel.choosing import choose_trial
from kappanb.engines.stochastic.kernel.members import (
    Mixtures,
    catch_up,
    pause_the_next,
    review,
    visit,
)
from kappanb.engines.stochastic.kernel.sampling import exponential
from kappanb.engines.stochastic.kernel.state import Mixture
from kappanb.language.limits import INSTANT_EVENTS
from kappanb.native import entry, inlined, kernel


@entry
def advance(space: Mixtures, duration: float) -> int:
    port, first = space.port, space.members[0].mixture
    start, elapsed, streak = first.port.time, 0.0, 0
    pace = 0.0 if first.clock_held else 1.0
    port.status = RUNNING  # until a member says otherwise: they may have been restored
    space.horizon = short_of(start + duration)
    for at in range(len(space.members)):
        _begin_stretch(space, first, at, start * pace)
    space.tree.leaf = -1
    while port.status == RUNNING:
        if space.urgent.size:
            at, point = space.urgent.items[space.urgent.size - 1], loop.AT_ONCE
            mixture = space.members[at].mixture
            index = loop.instant_transition(mixture)
            if index < 0:
                space.members[at].urgent = False
                space.urgent.size -= 1
                continue
            streak += 1
            if streak > INSTANT_EVENTS:
                ask(mixture.port, Request.ENDLESS_INSTANT.value, index)
                review(space, at)
        else:
            streak, total, pause = 0, space.tree.weight[0], space.pauses[1]
            trial = elapsed + first.hazard / total if total > 0 else math.inf
            if (pause <= start + trial and pause < math.inf) or trial >= duration:
                until = min(max(pause - start, elapsed), duration)
                first.hazard = max(first.hazard - total * (until - elapsed), 0.0)
                elapsed = until
                if pause == math.inf:
                    break
                pause_the_next(space, pause)
                continue
            elapsed, first.hazard = trial, exponential(first.random)
            at, index, point = choose_trial(space, first)
        now = (start + elapsed) * pace
        if index >= first.rated or space.moves[index].route < 0:
            _try_reaction(space, at, index, point, now)
        elif first.counted:
            hopping.try_count(space, first, at, index, point, now)
        else:
            hopping.try_agents(space, first, at, index, point, now)
        spend(first.port, 1)
        port.status = max(port.status, first.port.status)
    for at in range(len(space.members)):
        _end_stretch(space, first, at, duration, pace)
    pass_time(port, duration)
    return port.status


@inlined
def _begin_stretch(space: Mixtures, first: Mixture, at: int, now: float) -> None:
    member, cells = space.members[at], at * len(first.sheet.values)
    if space.restless or _has_news(space, first, at):
        member.mixture.sheet.values[TIME] = now
        member.changed = loop.read_inputs(member.mixture) or member.mixture.outputs.timed
        review(space, at)
    else:
        member.changed, space.values[cells + VOLTAGE] = False, member.mixture.port.voltage


@inlined
def _has_news(space: Mixtures, first: Mixture, at: int) -> bool:
    """Whether its ions' currents have changed, or Python has changed its rates."""
    mixture, cells = space.members[at].mixture, at * len(first.sheet.values)
    weight = space.weights[at * len(first.tree.weight)]
    has_news = weight != space.tree.weight[space.tree.first_leaf + at]
    for crossing in range(2 * len(mixture.port.influx)):
        cell = first.transitions[first.first_crossing + crossing].formula.cell
        has_news |= loop.crossing_rate(mixture.port, crossing) != space.values[cells + cell]
    return has_news or mixture.instants > 0 or mixture.port.status != RUNNING


@inlined
def _end_stretch(space: Mixtures, first: Mixture, at: int, duration: float, pace: float) -> None:
    member, cells = space.members[at], at * len(first.sheet.values)
    mixture = member.mixture
    catch_up(member)
    space.values[cells + EVENTS] = mixture.events
    if space.restless or member.changed or mixture.port.status != RUNNING:
        loop.end_stretch(mixture, duration, member.changed)
        space.port.status = max(space.port.status, mixture.port.status)
    else:
        pass_time(mixture.port, duration)
        space.values[cells + TIME] = mixture.port.time * pace


@kernel
def _try_reaction(space: Mixtures, at: int, index: int, point: float, now: float) -> None:
    visit(space, at, now)
    loop.try_transition(space.members[at].mixture, index, point)
    review(space, at)
