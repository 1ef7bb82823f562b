"""The direct method over many mixtures, between which complexes hop: an exact sample of the
reaction-diffusion master equation, in which a hop is an event like any other.

A tree holds the total weight of each mixture, and a tournament their next pauses. Both are up to
date between two trials, and the first mixture keeps the hazard and the random stream of all.
"""

import math

from kappanb.engines.kernel.agenda import short_of
from kappanb.engines.kernel.port import RUNNING, Port, Request, ask, pass_time, spend
from kappanb.engines.kernel.sheet import TIME
from kappanb.engines.stochastic.kernel import loop, moving
from kappanb.engines.stochastic.kernel.counting import combinations, react
from kappanb.engines.stochastic.kernel.instances import draw
from kappanb.engines.stochastic.kernel.matching import note_drift
from kappanb.engines.stochastic.kernel.model import KIND
from kappanb.engines.stochastic.kernel.propensities import reweigh_drifted
from kappanb.engines.stochastic.kernel.rewriting import rewrite
from kappanb.engines.stochastic.kernel.sampling import (
    choose,
    descend,
    exponential,
    parent,
    resum,
    uniform,
)
from kappanb.engines.stochastic.kernel.state import FOUND, Mixture, Stack, Transition, Tree
from kappanb.language.limits import INSTANT_EVENTS
from kappanb.native import Array, Int32, Ref, Struct, entry, inlined, kernel, struct


@struct
class Member(Struct):
    mixture: Ref[Mixture]
    changed: bool  # since its outputs were brought up to date
    urgent: bool  # it is on the stack of those with a transition of infinite rate


@struct
class Move(Struct):
    """What a transition does with its complex."""

    route: Int32  # -1 if nothing
    species: Int32  # in a mixture of counts
    by_slowest: bool


@struct
class Exit(Struct):
    target: int  # -1 for a reservoir
    share: float  # that of this exit and those before it


@struct
class Mixtures(Struct):
    port: Port
    members: Array[Member]
    tree: Tree
    pauses: Array[float]  # the least of each pair of nodes is at their parent, from node 1
    urgent: Stack
    horizon: float  # the end of the present call
    moves: Array[Move]  # by transition
    first_exits: Array[Int32]  # by route and member
    exits: Array[Exit]
    ranks: Array[Int32]  # of each kind, rising with its speed
    no_ranks: Array[Int32]
    sizes: Array[Int32]  # of each species
    cargo: Array[float]  # the ions in each kind, or in each species
    tally_cells: Array[Int32]  # of each ion


@entry
def advance(space: Mixtures, duration: float) -> int:
    port, first = space.port, space.members[0].mixture
    start, elapsed, streak = first.port.time, 0.0, 0
    pace = 0.0 if first.clock_held else 1.0
    space.horizon = short_of(start + duration)
    for at in range(len(space.members)):
        member = space.members[at]
        member.mixture.sheet.values[TIME] = start * pace
        member.changed = loop.read_inputs(member.mixture) or member.mixture.outputs.timed
        _review(space, at)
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
        else:
            streak, total, pause = 0, space.tree.weight[0], space.pauses[1]
            trial = elapsed + first.hazard / total if total > 0 else math.inf
            if (pause <= start + trial and pause < math.inf) or trial >= duration:
                until = min(max(pause - start, elapsed), duration)
                first.hazard = max(first.hazard - total * (until - elapsed), 0.0)
                elapsed = until
                if pause == math.inf:
                    break
                _pause_the_next(space, pause)
                continue
            elapsed, first.hazard = trial, exponential(first.random)
            space.tree.fraction = uniform(first.random)
            descend(space.tree)
            at = min(space.tree.leaf, len(space.members) - 1)
            mixture = space.members[at].mixture
            index, point = choose(mixture.tree, mixture.random)
        _visit(space, at, (start + elapsed) * pace)
        if index < mixture.rated and space.moves[index].route >= 0:
            _try_move(space, at, index, point)
        else:
            loop.try_transition(mixture, index, point)
        spend(mixture.port, 1)
        _review(space, at)
    for member in space.members:
        loop.end_stretch(member.mixture, duration, member.changed)
        port.status = max(port.status, member.mixture.port.status)
    pass_time(port, duration)
    return port.status


@inlined
def _visit(space: Mixtures, at: int, now: float) -> None:
    """What its agenda had searched beyond the present holds only while nothing happens."""
    member = space.members[at]
    member.changed, member.mixture.sheet.values[TIME] = True, now
    member.mixture.agenda.searched = min(member.mixture.agenda.searched, now)


@kernel
def _review(space: Mixtures, at: int) -> None:
    """After anything has happened in a mixture."""
    member, tree = space.members[at], space.tree
    mixture = member.mixture
    if tree.weight[tree.first_leaf + at] != mixture.tree.weight[0]:
        tree.weight[tree.first_leaf + at] = mixture.tree.weight[0]
        resum(tree, parent(tree.first_leaf + at))
    if mixture.instants and not member.urgent:
        member.urgent, space.urgent.items[space.urgent.size] = True, at
        space.urgent.size += 1
    pause, pauses, node = math.inf, space.pauses, len(space.members) + at
    if (mixture.agenda.live or len(mixture.timed)) and not mixture.clock_held:
        pause = loop.next_pause(mixture, space.horizon)
    while node and pauses[node] != pause:
        pauses[node] = pause
        pause, node = min(pause, pauses[node ^ 1]), node >> 1
    space.port.status = max(space.port.status, mixture.port.status)


@kernel
def _pause_the_next(space: Mixtures, now: float) -> None:
    node = 1
    while node < len(space.members):
        node = 2 * node + (space.pauses[2 * node] != now)
    at = node - len(space.members)
    space.members[at].changed = True
    loop.pause_at(space.members[at].mixture, now)
    _review(space, at)


@inlined
def _try_move(space: Mixtures, at: int, index: int, point: float) -> None:
    source = space.members[at].mixture
    transition, move = source.transitions[index], space.moves[index]
    if not loop.is_admitted(source, index, point):
        return
    size = _take_up(space, source, transition, move, point)
    if not size:
        return
    to, now = (
        _pick_exit(space, source, move.route * len(space.members) + at),
        source.sheet.values[TIME],
    )
    _tally(space, source, source, move, size, -1.0)
    if to >= 0:
        target = space.members[to].mixture
        _visit(space, to, now)
        _tally(space, source, target, move, size, 1.0)
        if source.counted:
            _count(target, move.species, size, 1)
        else:
            moving.copy_to(source, size, target)
        if target.drifted.size:
            reweigh_drifted(target)
    if source.counted:
        _count(source, move.species, size, -1)
    else:
        moving.remove(source, size)
    loop.note_event(source, transition)
    if to >= 0:
        target = space.members[to].mixture
        target.events += 1  # which unblocks its transitions of infinite rate
        loop.attend(target, now, True)
        _review(space, to)


@inlined
def _take_up(
    space: Mixtures, mixture: Mixture, transition: Transition, move: Move, point: float
) -> int:
    """Apply the rule, and return the size of the complex that is to move; or 0 for a miss."""
    if mixture.counted:
        if not point < transition.rate * combinations(mixture, transition):
            return 0
        if not move.by_slowest:
            react(mixture, transition.rule, 1)
        return space.sizes[move.species]
    if draw(mixture, transition) != FOUND:
        return 0
    if move.by_slowest:
        # Each of its n slowest agents is drawn, and moves the complex with the chance 1 / n.
        most = 1 / (1 - uniform(mixture.random))
        return moving.gather(mixture, mixture.agents[0], space.ranks, most)
    rewrite(mixture, transition.rule)
    return moving.gather(mixture, mixture.agents[0], space.no_ranks, 0.0)


@inlined
def _pick_exit(space: Mixtures, mixture: Mixture, row: int) -> int:
    at, last, share = (
        space.first_exits[row],
        space.first_exits[row + 1] - 1,
        uniform(mixture.random),
    )
    while at < last and space.exits[at].share <= share:
        at += 1
    return space.exits[at].target


@inlined
def _count(mixture: Mixture, species: int, size: int, change: int) -> None:
    mixture.matches[species].count += change
    mixture.population += change * size
    note_drift(mixture, species)


@inlined
def _tally(
    space: Mixtures, source: Mixture, mixture: Mixture, move: Move, size: int, sign: float
) -> None:
    ions, values = len(space.tally_cells), mixture.sheet.values
    for index in range(1 if source.counted else size):
        row = move.species if source.counted else source.heap[source.complexes.queue[index] + KIND]
        for ion in range(ions):
            values[space.tally_cells[ion]] += sign * space.cargo[row * ions + ion]
