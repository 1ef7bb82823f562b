"""Where each site's state, link and partner lie in an agent's record."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from kappanb.engines.stochastic.kernel.model import FIRST_WORD, Link
from kappanb.language.contacts import contacts
from kappanb.language.patterns import ANY, BOUND, FREE, Agent, End, Side, SiteType, bonds, site_type
from kappanb.language.program import Program

WORD_BITS = 32
USABLE_BITS = 31  # the heap is signed
_WORD = (1 << WORD_BITS) - 1


class Bits(NamedTuple):
    """What is known of an agent's words, all of them taken as one long integer."""

    mask: int = 0
    value: int = 0

    def __or__(self, other: Bits) -> Bits:
        return Bits(self.mask | other.mask, self.value & ~other.mask | other.value)

    def without(self, mask: int) -> Bits:
        return Bits(self.mask & ~mask, self.value & ~mask)

    def words(self) -> Iterator[tuple[int, int, int]]:
        """The offset, mask and value of each word that it says something about."""
        mask, value, offset = self.mask, self.value, FIRST_WORD
        while mask:
            if mask & _WORD:
                yield offset, mask & _WORD, value & _WORD
            mask, value, offset = mask >> WORD_BITS, value >> WORD_BITS, offset + 1


class Field(NamedTuple):
    position: int
    width: int

    def holding(self, value: int) -> Bits:
        return Bits(((1 << self.width) - 1) << self.position, value << self.position)

    @property
    def mask(self) -> int:
        return self.holding(0).mask

    @property
    def word(self) -> int:
        return FIRST_WORD + self.position // WORD_BITS

    @property
    def shift(self) -> int:
        return self.position % WORD_BITS

    def read(self, word: int) -> int:
        return word >> self.shift & (1 << self.width) - 1


@dataclass
class SiteLayout:
    index: int
    states: tuple[str, ...]
    partners: list[SiteType]
    state: Field
    link: Field
    partner: int = 0

    def bound_to(self, other: SiteType) -> Bits:
        return self.link.holding(self.partners.index(other) << 1 | 1)

    def as_link(self) -> Link:
        [(word, mask, _)] = self.link.holding(0).words()
        return Link(word, mask, self.partner)

    def in_state(self, state: str) -> Bits:
        return self.state.holding(self.states.index(state))


@dataclass
class KindLayout:
    index: int
    sites: dict[str, SiteLayout] = field(default_factory=dict)
    bits: int = 0
    size: int = 0  # of the record; it grows as slots are given out

    def new_field(self, width: int) -> Field:
        if self.bits % WORD_BITS + width > USABLE_BITS:
            self.bits += -self.bits % WORD_BITS
        self.bits += width
        return Field(self.bits - width, width)

    @property
    def end_of_words(self) -> int:
        return FIRST_WORD + self.bits // WORD_BITS + 1

    @property
    def link_mask(self) -> int:
        return sum(site.link.mask for site in self.sites.values())

    def new_offset(self) -> int:
        self.size += 1
        return self.size - 1


class Layout:
    def __init__(self, program: Program) -> None:
        partners = contacts(program.sides())
        self.kinds: dict[str, KindLayout] = {}
        self.sites: dict[SiteType, SiteLayout] = {}
        for name, signature in program.signatures.items():
            kind = self.kinds[name] = KindLayout(len(self.kinds))
            for site, states in signature.items():
                across = partners.get(SiteType(name, site), [])
                state = kind.new_field(max(len(states) - 1, 0).bit_length())
                link = kind.new_field(1 + max(len(across) - 1, 0).bit_length())
                layout = SiteLayout(len(self.sites), states, across, state, link)
                kind.sites[site] = self.sites[SiteType(name, site)] = layout
            kind.size = kind.end_of_words
            for layout in kind.sites.values():
                layout.partner = kind.new_offset() if layout.partners else 0

    def site(self, agent: Agent | None, name: str) -> SiteLayout:
        assert agent
        return self.kinds[agent.name].sites[name]

    def known(self, side: Side) -> list[Bits]:
        """What a pattern says of each of its agents' words."""
        across = bonds(side)
        return [self._known(side, position, across) for position in range(len(side))]

    def _known(self, side: Side, position: int, across: dict[End, End]) -> Bits:
        bits, agent = Bits(), side[position]
        for site in agent.sites if agent else ():
            layout = self.site(agent, site.name)
            if site.state is not None:
                bits |= layout.in_state(site.state)
            if site.link is FREE:
                bits |= layout.link.holding(0)
            elif site.link is BOUND:
                bits |= Field(layout.link.position, 1).holding(1)
            elif isinstance(site.link, SiteType):
                bits |= layout.bound_to(site.link)
            elif site.link is not ANY:
                bits |= layout.bound_to(site_type(side, across[position, site.name]))
        return bits
