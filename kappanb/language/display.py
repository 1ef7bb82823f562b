"""A model, as a notebook shows it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from kappanb.language import markup
from kappanb.language.markup import Html, counted
from kappanb.language.program import Program

FEW_LINES, MOST_LETTERS = 30, 50_000


def model_html(
    language: str,
    program: Program,
    text: str,
    changed: Mapping[str, float],
    switched_off: Sequence[str],
) -> str:
    return markup.card(
        "Model",
        f"in {language}: {size_of(program)}",
        markup.paragraph("Agents", program.signatures),
        markup.paragraph("Observables", program.observables),
        markup.paragraph(
            "Values that override the text", (f"{n} = {v:g}" for n, v in changed.items())
        ),
        markup.paragraph("Switched off", switched_off),
        markup.folded("Text", listing(text), is_open=text.count("\n") <= FEW_LINES),
    )


def size_of(program: Program) -> str:
    return f"{counted(len(program.signatures), 'agent')}, {counted(len(program.rules), 'rule')}"


def listing(text: str) -> Html:
    cut = text if len(text) <= MOST_LETTERS else f"{text[:MOST_LETTERS]}\n…"
    style = "max-height: 32em; overflow: auto; margin: 0.5em 0"
    return Html(f'<pre style="{style}">{markup.escaped(cut.strip())}</pre>')
