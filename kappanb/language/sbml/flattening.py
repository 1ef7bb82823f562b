"""A program over the species of its network, in which each name is an id that SBML allows."""

from __future__ import annotations

import re
from collections import defaultdict

from kappanb.language.arithmetic import product, total
from kappanb.language.diagnostics import KappaError, NetworkTooLarge
from kappanb.language.expressions import (
    TIME,
    Count,
    Expression,
    Number,
    Token,
    Variable,
    chosen,
    rewritten,
)
from kappanb.language.network.generation import Reaction, program_network
from kappanb.language.network.species import Species, to_kappa
from kappanb.language.patterns import Agent, Pattern, components
from kappanb.language.program import Program

LONGEST_STEM = 60  # of an id that is made from a name


class Flattened:
    """Each species and token is a `Token` here, and each variable a `Variable`, by its id."""

    def __init__(self, program: Program) -> None:
        self.program = program
        try:
            self.network = program_network(program)
        except NetworkTooLarge as error:
            finding = error.cause.partition(", so ")[0]
            raise NetworkTooLarge(f"{finding}, so it cannot be written as SBML") from None
        self.reactions: dict[int, list[Reaction]] = defaultdict(list)  # by rule
        for reaction in sorted(self.network.reactions):
            self.reactions[reaction.scheme].append(reaction)
        self._taken: set[str] = set()
        self._merged: set[str] = set()  # ids of both a variable and what it reads
        self._next_number: dict[str, int] = defaultdict(lambda: 2)
        self.names: dict[str, str] = {}  # by id, where that differs

        definitions = dict(program.variables)
        self.updated = program.updated()
        self.updated_rules = self.updated - set(definitions)
        definitions |= {r.name: r.rate for r in program.rules if r.name in self.updated_rules}
        plain_first = sorted(definitions, key=lambda name: not _is_id(name))
        self.variable_ids = {name: self.new_id(name) for name in plain_first}
        self.token_ids = {name: self._claimed(name, Token(name)) for name in program.tokens}
        self.species_ids = [self._species_id(*each) for each in enumerate(self.network.species)]
        self.stored = [*self.species_ids, *self.token_ids.values()]
        self.variables = {
            self.variable_ids[name]: self.flat(value)
            for name, value in definitions.items()
            if self.variable_ids[name] not in self._merged
        }

    def new_id(self, name: str) -> str:
        stem = (
            name if _is_id(name) else re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:LONGEST_STEM]
        )
        id_ = stem = stem if _is_id(stem) else f"_{stem}"
        while id_ in self._taken:
            id_ = f"{stem}_{self._next_number[stem]}"
            self._next_number[stem] += 1
        self._taken.add(id_)
        if id_ != name:
            self.names[id_] = name
        return id_

    def flat(self, expression: Expression) -> Expression:
        return rewritten(expression, self._flat_part)

    def _flat_part(self, part: Expression) -> Expression:
        match part:
            case Variable(name) if name not in self.variable_ids:
                raise KappaError(f"'{name}' has no value; give it one with with_values", part.place)
            case Variable(name):
                is_stored = self.variable_ids[name] in self._merged
                return (Token if is_stored else Variable)(self.variable_ids[name])
            case Token(name):
                return Token(self.token_ids[name])
            case Count(pattern):
                pieces = (tuple(pattern[at] for at in piece) for piece in components(pattern))
                return product(map(self._count, pieces))
        if part == TIME and self.program.start_time:
            return total([TIME, Number(self.program.start_time)])
        return chosen(part, noisy=False)

    def _count(self, pattern: Pattern) -> Expression:
        counts = self.network.counts(pattern).items()
        return total(product([Number(float(n)), Token(self.species_ids[at])]) for at, n in counts)

    def _claimed(self, name: str, reading: Expression) -> str:
        """A variable that only reads what has its name gives that its id."""
        if self.program.variables.get(name) == reading and name not in self.updated:
            self._merged.add(self.variable_ids[name])
            return self.variable_ids[name]
        return self.new_id(name)

    def _species_id(self, index: int, species: Species) -> str:
        name, signatures = species[0][0], self.program.signatures
        if not signatures[name]:
            return self._claimed(name, Count((Agent(name),)))
        id_ = self.new_id(f"s{index + 1}")
        self.names[id_] = to_kappa(species, signatures)
        return id_


def _is_id(name: str) -> bool:
    return name.isascii() and name.isidentifier()
