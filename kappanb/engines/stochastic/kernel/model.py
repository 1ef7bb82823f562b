"""The tables that describe a model. They never change, and all its runs share them.

An agent is an offset into the heap, where it has this record:

    [level, level, complex,] kind, mark, words..., partners..., slots...

The words hold a bit field for each site's state and one for its link: a bound bit, and above it
which kind of site it is bound to. So most tests of an agent are one mask and compare. A partner
is the agent across a bound site. A slot is the agent's place, from 1, among the matches of a
component rooted at it; in Kappa one agent decides the whole match. The part in brackets lies
before the offset, and only in a model with a unary rate.
"""

from kappanb.engines.kernel.sheet import Formula
from kappanb.native import Array, Int32, Struct, struct

# Offsets in an agent's record. A dead agent's KIND is the complement of its kind.
LEVEL_HIGH, LEVEL_LOW, COMPLEX, KIND, MARK, FIRST_WORD = range(-3, 3)

# What a SearchStep does
COMPARE, CLOSE_RING, REPORT = range(3)


@struct
class SearchStep(Struct):
    """A node of a trie of patterns, in preorder. The agent that changed is node 0.

    COMPARE goes from `node` across `partner`, unless that is 0, names the agent `other`, and tests
    one of its words. CLOSE_RING tests that the agent across is `other`. REPORT has found a match
    of the set `value` at the root `node`, if the first `other` nodes are distinct agents.
    """

    action: Int32
    node: Int32
    partner: Int32
    other: Int32
    word: Int32
    mask: Int32
    value: Int32
    otherwise: Int32  # the step after this one's subtree


@struct
class Search(Struct):
    """For the matches in which one of a rule's agents has a part."""

    steps: Array[SearchStep]
    agent: Int32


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
class Operand(Struct):
    """An item of one of a rule's lists."""

    agent: Int32
    at: Int32  # an offset, a site, a kind or a pool
    value: Int32  # bits, or another of the rule's agents
    mask: Int32


@struct
class Checks(Struct):
    """What brings the matches up to date around a change."""

    word_checks: Array[WordCheck]
    before: Array[Search]  # finds the matches that the change may break
    after: Array[Search]  # finds those that it may make
    pools: Array[Operand]  # those in which an agent may change its bin


@struct
class Link(Struct):
    """Where a site's bond lies in the record."""

    word: Int32
    mask: Int32
    partner: Int32


@struct
class SiteInfo(Struct):
    link: Link
    shift: Int32
    partner_sites: Array[Int32]  # by the number in its link field
    checks: Checks  # when the site is freed as a side effect


@struct
class PairRole(Struct):
    """How agents of one kind count toward some unary pairs. A slot is 0 if they cannot."""

    pairs: Int32
    first_slot: Int32
    second_slot: Int32


@struct
class Kind(Struct):
    links: Array[Link]  # of the sites that can be bound
    matches: Array[Int32]  # the sets of components that are rooted at this kind
    pools: Array[Int32]
    roles: Array[PairRole]
    end_of_words: Int32
    size: Int32


@struct
class Reactant(Struct):
    matches: Int32
    agent: Int32  # the rule's agent that is the root


@struct
class TokenStep(Struct):
    amount: Formula
    cell: int


@struct
class CountChange(Struct):
    species: Int32
    amount: Int32


@struct
class CompiledRule(Struct):
    """A rule as edits to agents' records, or one of its reactions as changes to counts."""

    reactants: Array[Reactant]
    reach: Array[Operand]  # how to find the other agents from the roots
    writes: Array[Operand]
    joins: Array[Operand]
    checks: Checks
    tokens: Array[TokenStep]
    token_readers: Array[Int32]  # transitions whose rates read those tokens
    changes: Array[CountChange]
    growth: Int32  # the agents that it creates, less those that it deletes
    matched: Int32  # the agents of the left side come first
    size: Int32
    pooled_agent: Int32  # the root that a pool supplies, in place of a reactant
    may_clash: bool
    restructures: bool  # has any of the lists below
    cuts: Array[Operand]  # only where complexes are kept
    releases: Array[Operand]
    deletions: Array[Operand]
    creations: Array[Operand]


@struct
class Routines(Struct):
    """The addresses of entries that few models need, so that only those models compile them."""

    join: int
    cut: int
    recount: int
    draw_pair: int
    has_pair: int
    draw_member: int
    rebin: int
