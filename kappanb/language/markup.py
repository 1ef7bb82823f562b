"""Small pieces of HTML for a notebook. Any text that is not `Html` is escaped."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence

MOST_ROWS = 40
_CELL = "text-align: left; padding: 2px 10px"


class Html(str):
    """Markup that is ready."""


def escaped(value: object) -> str:
    if isinstance(value, Html):
        return value
    return html.escape(number(value) if isinstance(value, float) else str(value))


def number(value: float) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def card(title: str, summary: str, *parts: Html) -> str:
    """The classes keep MathJax from reading a dollar sign as mathematics."""
    heading = f"<p><b>{escaped(title)}</b> {escaped(summary)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{"".join(parts)}</div>'


def paragraph(label: str, words: Iterable[str]) -> Html:
    """Nothing, if there are no words."""
    listed = list(words)
    more = [f"and {len(listed) - MOST_ROWS:,} more"] if len(listed) > MOST_ROWS else []
    text = ", ".join([*listed[:MOST_ROWS], *more])
    return Html(f"<p>{escaped(label)}: {escaped(text)}</p>" if listed else "")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], left_out: int = 0) -> Html:
    def line(tag: str, cells: Sequence[object]) -> str:
        inner = "".join(f'<{tag} style="{_CELL}">{escaped(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inner}</tr>"

    if not (listed := list(rows)):
        return Html("")
    body = [line("td", cells) for cells in listed[:MOST_ROWS]]
    if more := left_out + len(listed) - len(body):
        body.append(line("td", [f"and {more:,} more"]))
    head = f"<thead>{line('th', headers)}</thead>"
    return Html(f'<table style="margin-left: 0">{head}<tbody>{"".join(body)}</tbody></table>')


def folded(label: str, content: Html, is_open: bool = False) -> Html:
    summary = f"<summary>{escaped(label)}</summary>"
    return Html(f"<details{' open' * is_open}>{summary}{content}</details>" if content else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
