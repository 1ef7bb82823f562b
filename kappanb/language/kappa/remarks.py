"""The comments by which printed Kappa keeps what Kappa cannot say of a translated model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from kappanb.language import residence_remarks
from kappanb.language.diagnostics import Source
from kappanb.language.expressions import Expression, Number, Operation, Token, by_engine
from kappanb.language.kappa.printer import spelling
from kappanb.language.program import Program
from kappanb.language.source import comments

IN_SECONDS = "Time is in seconds."
HELD_IONS = "Translated: an ion that a rule binds without a bond stays in its total."
NETWORK = "Translated: a network, whose twin does not wait for whole tokens."
SIGNED = "Translated: in the twin, a rate or an amount may turn negative."
TWIN_ONLY = "Translated: only the twin has a meaning, since "


def of(program: Program) -> Iterator[str]:
    flags = {
        HELD_IONS: program.infers_held_ions,
        NETWORK: program.is_network,
        SIGNED: program.may_go_negative,
    }
    yield from (remark for remark, holds in flags.items() if holds)
    yield from (f"{TWIN_ONLY}{cause}" for cause, _ in program.twin_only[:1])
    yield from residence_remarks.of(
        program, agent=spelling, site=spelling, state=spelling, variable=str
    )


def heed(program: Program, sources: tuple[Source, ...]) -> None:
    program.infers_held_ions = any(comments(HELD_IONS, sources))
    program.may_go_negative = any(comments(SIGNED, sources))
    program.twin_only = list(comments(TWIN_ONLY, sources))
    if any(comments(NETWORK, sources)) and not (
        program.geometry or any(program.signatures.values())
    ):
        program.is_network = program.rounds_to_nearest = True
        program.rules = [replace(rule, rate=_unguarded(rule.rate)) for rule in program.rules]


def _unguarded(rate: Expression) -> Expression:
    """The twin would chatter at the step that keeps a noisy run from overdrawing a token."""
    plain = rate
    while True:
        match plain:
            case Operation("?", (Operation("<", (Token(), Number(least))), Number(0), rest)) if (
                least % 1 == 0.5
            ):
                plain = rest
            case _:
                return by_engine(rate, plain)
