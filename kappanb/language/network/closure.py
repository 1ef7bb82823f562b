"""A program that was written out for certain species must not be given others."""

from __future__ import annotations

from collections.abc import Iterable

from kappanb.language.diagnostics import KappaError
from kappanb.language.network.embedding import Rewrite
from kappanb.language.network.species import to_kappa
from kappanb.language.program import Program
from kappanb.language.rules import Rule


def check_foreseen(program: Program, sources: Iterable[Rule]) -> None:
    """`sources` are the rules by which amounts are set and ions enter."""
    for rule in sources if program.species is not None else ():
        for made in (
            []
            if any(rule.left)
            else Rewrite(rule.left, rule.right, program.signatures).products([], {})
        ):
            if (text := to_kappa(made, program.signatures)) not in (program.species or ()):
                raise KappaError(
                    f"some of this model is written out for the species that its seeds lead to, "
                    f"and {text} is not among them; add it to the seed species, with an amount of 0"
                )
