"""The comments by which printed Kappa keeps what Kappa cannot say of a translated model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from kappanb.language import residence_remarks
from kappanb.language.diagnostics import Place, Source
from kappanb.language.expressions import Expression, Number, Operation, Token, by_engine
from kappanb.language.kappa.printer import spelling
from kappanb.language.program import Program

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


def found(remark: str, sources: tuple[Source, ...]) -> Iterator[tuple[str, Place]]:
    """The rest of each line that is a comment and begins so."""
    for source in sources:
        for line in re.finditer(rf"^[ \t]*// {re.escape(remark)}(.*)", source.text, re.MULTILINE):
            yield line[1].strip(), Place(source, line.start())


def heed(program: Program, sources: tuple[Source, ...]) -> None:
    program.infers_held_ions = any(found(HELD_IONS, sources))
    program.may_go_negative = any(found(SIGNED, sources))
    program.twin_only = list(found(TWIN_ONLY, sources))
    if any(found(NETWORK, sources)) and not (program.geometry or any(program.signatures.values())):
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
