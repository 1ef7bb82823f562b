"""The tables that describe a model, and the state of one simulation.

An agent is an offset into the heap, where it has this record:

    kind, mark, words..., partners..., slots...

The words hold a bit field for each site's state and one for its link: a bound bit, and above it
which kind of site it is bound to. So most tests of an agent are one mask and compare. A partner
is the agent across a bound site. A slot is the agent's place, from 1, among the matches of a
component rooted at it; in Kappa one agent decides the whole match.
"""

from kappanb.engines.kernel.agenda import Agenda
from kappanb.engines.kernel.port import Port
from kappanb.engines.kernel.sheet import Formula, Sheet
from kappanb.native import Array, Int32, Ref, Struct, UInt64, struct

KIND, MARK, FIRST_WORD = range(3)  # offsets in an agent's record
DEAD = -1

# What a MatchStep does
COMPARE, FOLLOW, CLOSE_RING = range(3)
# Which instances a Transition takes: all, those in two complexes, those in one, or, for an ion's
# exit, any one at a rate that does not grow with their number
PLAIN, BINARY, UNARY, EXIT = range(4)


@struct
class MatchStep(Struct):
    action: Int32
    node: Int32
    offset: Int32  # of a word, or of a partner
    mask: Int32
    value: Int32  # the bits, or the node across the bond


@struct
class BondStep(Struct):
    """Across a bond, if it is still of the kind that the pattern needs."""

    word: Int32
    mask: Int32
    value: Int32
    partner: Int32


@struct
class Component(Struct):
    """A connected pattern."""

    tests: Array[MatchStep]
    size: Int32
    may_fold: bool  # two of its nodes are of one kind, and must not be one agent


@struct
class WordCheck(Struct):
    """The check of a component that tests a single word."""

    agent: Int32
    word: Int32
    mask: Int32
    value: Int32
    slot: Int32
    matches: Int32


@struct
class EmbeddingCheck(Struct):
    """The check of any other component, from an agent that changed."""

    path: Array[BondStep]  # to the root
    agent: Int32
    matches: Int32


@struct
class Checks(Struct):
    word_checks: Array[WordCheck]
    embedding_checks: Array[EmbeddingCheck]


@struct
class SiteInfo(Struct):
    checks: Checks  # after the site is freed as a side effect
    partner_sites: Array[Int32]  # by the number in its link field
    word: Int32
    shift: Int32
    mask: Int32
    partner: Int32


@struct
class Kind(Struct):
    sites: Array[Int32]  # those that can be bound
    matches: Array[Int32]  # the sets rooted at this kind
    size: Int32


@struct
class Reactant(Struct):
    matches: Int32
    agent: Int32  # the rule's agent that is the root


@struct
class Operand(Struct):
    """An operand of one of a rule's lists."""

    agent: Int32
    at: Int32  # an offset, a site or a kind
    value: Int32  # bits, or another of the rule's agents
    mask: Int32


@struct
class TokenChange(Struct):
    amount: Formula
    cell: int


@struct
class CompiledRule(Struct):
    reactants: Array[Reactant]
    reach: Array[Operand]  # how to find the other agents from the roots
    releases: Array[Operand]
    deletions: Array[Operand]
    creations: Array[Operand]
    writes: Array[Operand]
    joins: Array[Operand]
    checks: Checks
    tokens: Array[TokenChange]
    token_readers: Array[Int32]  # transitions whose rates read those tokens
    matched: Int32  # the agents of the left side come first
    size: Int32
    may_clash: bool
    reshapes: bool  # can change which pairs of matches share a complex


@struct
class Transition(Struct):
    """A rule at one of its rates."""

    rule: Ref[CompiledRule]
    formula: Formula
    rate: float  # for a rate that depends on time, a bound that holds until `expires`
    expires: float
    window: float
    fired: int
    blocked_at: int  # the event count at which all its instances were found to clash
    molecularity: Int32
    pairs: Int32
    instant: bool


@struct
class Matches(Struct):
    """The roots of a component's matches. The propensities use `high` for their number."""

    count: int
    low: int
    high: int
    roots: Array[Int32]
    next_pick: float  # uniform numbers, drawn ahead so that what they pick can be fetched ahead
    later_pick: float
    readers: Array[Int32]  # the transitions to weigh again when the count leaves its bounds
    component: Ref[Component]
    kind: Int32
    slot: Int32
    cell: Int32
    exact: bool  # a formula reads the count, so the bounds have no slack


@struct
class UnaryPairs(Struct):
    """For a unary rate: the matches of `first` whose complex holds a match of `second`."""

    first: Int32
    second: Int32
    paired: Int32
    most: int  # a bound on the matches of `second` in one complex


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


@struct
class Stack(Struct):
    items: Array[Int32]
    size: int


@struct
class Mixture(Struct):
    port: Port
    sheet: Sheet
    agenda: Agenda
    random: Random
    tree: Tree
    hazard: float  # what is left of an Exp(1) until the next trial
    events: int
    instants: int  # transitions that fire at once
    clock_held: bool

    heap: Array[Int32]
    heap_used: int
    bytes_held: int
    population: int
    spare: Array[Int32]  # for each kind, a list of dead agents, linked through their marks

    kinds: Array[Kind]
    sites: Array[SiteInfo]
    matches: Array[Matches]
    transitions: Array[Transition]  # those in the tree, and then those of %init and %mod
    unary_pairs: Array[UnaryPairs]
    rated: int  # how many transitions are in the tree
    first_crossing: int
    timed: Array[Int32]  # transitions, by what their rates read
    voltage_readers: Array[Int32]
    event_readers: Array[Int32]
    outputs: Formula
    output_cells: Array[Int32]
    observed: Array[Int32]  # the matches that the outputs read

    agents: Array[Int32]  # those of the rule being applied
    nodes: Array[Int32]  # those of the component being checked
    picks: Array[Int32]
    token_changes: Array[float]
    drifted: Stack  # matches whose counts left their bounds
    released: Stack  # agent and site, for each side effect
    visited: Stack
