"""The mixtures of a space, and what is kept of each to choose among them.

A tree holds the total weight of each mixture, and a tournament their next pauses.
"""

import math

from kappanb.engines.kernel.port import Port
from kappanb.engines.kernel.sheet import EVENTS, TIME
from kappanb.engines.stochastic.kernel import loop
from kappanb.engines.stochastic.kernel.sampling import parent, resum
from kappanb.engines.stochastic.kernel.state import Matches, Mixture, Stack, Transition, Tree
from kappanb.native import Array, Int32, Ref, Struct, inlined, kernel, struct


@struct
class Member(Struct):
    """Most hops of counts touch only this and the count, which keeps a large cell in the cache."""

    mixture: Ref[Mixture]
    events: int  # that the mixture has not been told of yet
    population: int  # and the agents that they brought
    changed: bool  # since its outputs were brought up to date
    urgent: bool  # it is on the stack of those with a transition of infinite rate
    watchful: bool  # it must see each event, also one that leaves all counts within their bounds


@struct
class Move(Struct):
    """What a transition does with its complex."""

    route: Int32  # -1 if nothing
    species: Int32  # in a mixture of counts
    by_slowest: bool
    plain: bool  # it moves one of that species as it is, at a rate that does not read the time
    hidden: bool  # it is no rule of the user's, so its firings are not counted


@struct
class Carrier(Struct):
    """A species."""

    size: Int32
    shown: bool  # an output may change when one comes or goes


@struct
class Exit(Struct):
    target: int  # -1 for a reservoir
    share: float  # that of this exit and those before it


@struct
class Choice(Struct):
    member: int
    point: float  # within its weight


@struct
class Mixtures(Struct):
    port: Port
    members: Array[Member]
    tree: Tree
    choices: Array[Choice]  # a ring of those worked out ahead, which hold while `tree.leaf` is 0
    planned: int  # the number of the first that is not
    pauses: Array[float]  # the least of each pair of nodes is at their parent, from node 1
    urgent: Stack
    restless: bool  # the time, the voltage or an intervention can change a rate or an output
    horizon: float  # the end of the present call
    moves: Array[Move]  # by transition
    first_exits: Array[Int32]  # by route and member
    exits: Array[Exit]
    ranks: Array[Int32]  # of each kind, rising with its speed
    no_ranks: Array[Int32]
    carriers: Array[Carrier]
    cargo: Array[float]  # the ions in each kind, or in each species
    tally_cells: Array[Int32]  # of each ion
    # The mixtures themselves, and their arrays, one after another
    bytes: Array[bool]
    transitions: Array[Transition]
    weights: Array[float]
    before: Array[float]
    matches: Array[Matches]
    values: Array[float]


@inlined
def catch_up(member: Member) -> None:
    member.mixture.events += member.events
    member.mixture.population += member.population
    member.events = member.population = 0


@inlined
def visit(space: Mixtures, at: int, now: float) -> None:
    """What its agenda had searched beyond the present holds only while nothing happens."""
    member = space.members[at]
    catch_up(member)
    values, member.changed = member.mixture.sheet.values, True
    values[TIME], values[EVENTS] = now, member.mixture.events
    member.mixture.agenda.searched = min(member.mixture.agenda.searched, now)


@kernel
def review(space: Mixtures, at: int) -> None:
    """After anything has happened in a mixture."""
    member, tree = space.members[at], space.tree
    mixture = member.mixture
    if tree.weight[tree.first_leaf + at] != mixture.tree.weight[0]:
        tree.weight[tree.first_leaf + at] = mixture.tree.weight[0]
        resum(tree, parent(tree.first_leaf + at))
    if mixture.instants and not member.urgent:
        member.urgent, space.urgent.items[space.urgent.size] = True, at
        space.urgent.size += 1
    member.watchful = mixture.agenda.live or mixture.instants > 0 or len(mixture.event_readers) > 0
    pause, pauses, node = math.inf, space.pauses, len(space.members) + at
    if (mixture.agenda.live or len(mixture.timed)) and not mixture.clock_held:
        pause = loop.next_pause(mixture, space.horizon)
    while node and pauses[node] != pause:
        pauses[node] = pause
        pause, node = min(pause, pauses[node ^ 1]), node >> 1
    space.port.status = max(space.port.status, mixture.port.status)


@kernel
def pause_the_next(space: Mixtures, now: float) -> None:
    node = 1
    while node < len(space.members):
        node = 2 * node + (space.pauses[2 * node] != now)
    at = node - len(space.members)
    space.members[at].changed = True
    loop.pause_at(space.members[at].mixture, now)
    review(space, at)
