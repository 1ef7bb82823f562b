"""The state of one simulation. `model.py` describes an agent's record."""

from kappanb.engines.kernel.agenda import Agenda
from kappanb.engines.kernel.port import Port
from kappanb.engines.kernel.sheet import Formula, Sheet
from kappanb.engines.stochastic.kernel.model import CompiledRule, Kind, Routines, SiteInfo
from kappanb.native import Array, Int32, Ref, Struct, UInt64, struct

# Which instances a Transition takes: all; those in two complexes; those in one; for an ion's
# exit, any one at a rate that does not grow with their number; or those of a pool's bin
PLAIN, BINARY, UNARY, EXIT, POOLED = range(5)
# The outcomes of a draw. A miss is an artefact of the bounds; a clash is KaSim's null event.
FOUND, MISS, CLASH = range(3)


@struct
class Transition(Struct):
    """A rule at one of its rates, one reaction of a rule, or one bin of a pool."""

    rule: Ref[CompiledRule]
    fired: int
    molecularity: Int32
    instant: bool
    formula: Formula
    factors: Array[Int32]  # the sets whose counts multiply to the number of instances
    multiplicity: float  # and one more factor
    rate: float  # for a rate that depends on time, a bound that holds until `expires`
    expires: float
    window: float
    blocked_at: int  # the event count at which all its instances were found to clash
    source: Int32  # its unary pairs, its pool, or the species that it moves
    family: Int32  # the same for all the reactions of a rule at one rate


@struct
class Matches(Struct):
    """The roots of a component's matches. The propensities use `high` for their number.

    A species, and the unary pairs of a rule, have such a count too, but no roots.
    """

    count: int
    low: int
    high: int
    roots: Array[Int32]
    next_pick: float  # uniform numbers, drawn ahead so that what they pick can be fetched ahead
    later_pick: float
    slot: Int32
    cell: Int32
    exact: bool  # a rate reads the count, so the bounds have no slack
    paired: bool  # complexes count these roots
    readers: Array[Int32]  # the transitions to weigh again when the count leaves its bounds
    watchers: Array[Int32]  # and the triggers to wake


@struct
class UnaryPairs(Struct):
    """The pairs of a root of `first` and another root of `second` in one complex."""

    first: Int32
    second: Int32
    total: Int32  # the set whose count is their number
    moved_firsts: Int32  # sums over the agents that are changing complex
    moved_seconds: Int32
    moved_both: Int32


@struct
class Complexes(Struct):
    """Those of two agents or more, numbered from 1. `complexes.py` names the columns."""

    rows: Array[Int32]
    sums: Array[int]  # a Fenwick tree over the complexes for each UnaryPairs, interleaved
    used: int  # the highest number
    spare: int  # a list of numbers that are free
    queue: Array[Int32]  # of a search
    reached_from: Array[Int32]  # for each item of that queue, an earlier one
    other_queue: Array[Int32]


@struct
class TestedByte(Struct):
    word: Int32
    shift: Int32


@struct
class Pool(Struct):
    """Many rules on one kind of agent, in blocks of up to 64 with rates of like size."""

    tested: Array[TestedByte]
    allowed: Array[UInt64]  # by byte, its value and block: a bit for each rule that allows it
    members: Array[Int32]  # by block and bit: the rule's transition
    bounds: Array[float]  # by block: no rule's rate is above this
    matching: Array[UInt64]  # by block: the rules that the agent in hand matches
    blocks: int  # those in use
    limits: Array[float]  # by bin, falling: no agent's sum of bounds is above this
    first_bin: Int32  # among the sets
    bin_offset: Int32  # in the record: the agent's bin, from 1


@struct
class Random(Struct):
    a: UInt64
    b: UInt64
    c: UInt64
    d: UInt64


@struct
class Tree(Struct):
    """Sums of weights, eight children to a node: those of node i start at 8i + 1."""

    weight: Array[float]
    before: Array[float]  # the sum of a node's elder siblings
    first_leaf: int
    fraction: float  # the uniform number for the next choice
    leaf: int  # what it chooses, or -1 if the weights have changed since
    point: float


@struct
class Stack(Struct):
    items: Array[Int32]
    size: int


@struct
class Mixture(Struct):
    port: Port
    # All else that a space reads of an idle mixture in each step, on the port's cache lines
    events: int
    population: int
    instants: int  # transitions that fire at once

    sheet: Sheet
    agenda: Agenda
    random: Random
    tree: Tree
    hazard: float  # what is left of an Exp(1) until the next trial
    choice: int  # in the first of a space, the number of the next trial, from a random start
    clock_held: bool
    counted: bool  # it is the counts of a few species, and has no records
    only_counts: bool  # and no rule changes a token, and no rate reads [T] or [E]

    heap: Array[Int32]
    heap_used: int
    header: int  # how much of a record lies before the agent's offset
    bytes_held: int
    most_agents: int  # if it is counted
    spare: Array[Int32]  # for each kind, a list of dead agents, linked through their marks

    kinds: Array[Kind]
    sites: Array[SiteInfo]
    routines: Ref[Routines]
    matches: Array[Matches]
    transitions: Array[Transition]  # those in the tree, those of %init and %mod, those in pools
    unary_pairs: Array[UnaryPairs]
    complexes: Complexes
    pools: Array[Pool]
    rated: int  # how many transitions are in the tree
    first_crossing: int
    timed: Array[Int32]  # transitions, by what their rates read
    voltage_readers: Array[Int32]
    event_readers: Array[Int32]
    outputs: Formula
    output_cells: Array[Int32]
    observed: Array[Int32]  # the sets that the outputs read
    watched: Array[Int32]  # those that the agenda reads

    agents: Array[Int32]  # those of the rule being applied
    nodes: Array[Int32]  # those of a search
    picks: Array[Int32]
    token_changes: Array[float]
    drifted: Stack  # sets whose counts left their bounds
    released: Stack  # agent and site, for each side effect
