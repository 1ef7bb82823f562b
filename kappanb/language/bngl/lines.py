"""Text to logical lines, and a cursor over one."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place, Source

NAME = r"[A-Za-z_]\w*"
_BLANKS = re.compile(r"[ \t]*")
_NEXT_WORD = re.compile(r"\w{1,60}|.")


class Line:
    """A line without its comment, joined to those that continue it."""

    def __init__(self, source: Source, pieces: list[tuple[int, str]]) -> None:
        self.text = "".join(text for _, text in pieces).rstrip()
        self.position = 0
        self.depth = 0
        self.bonds = 0  # so far, by which each bond gets a number of its own
        self._source = source
        self._offsets = [offset for offset, _ in pieces]
        self._starts = [0]
        for _, text in pieces[:-1]:
            self._starts.append(self._starts[-1] + len(text))

    @property
    def place(self) -> Place:
        """Of the next word."""
        position = self._after_blanks()
        piece = bisect.bisect_right(self._starts, position) - 1
        return Place(self._source, self._offsets[piece] + position - self._starts[piece])

    @property
    def is_over(self) -> bool:
        return self.position >= len(self.text)

    def _after_blanks(self) -> int:
        blanks = _BLANKS.match(self.text, self.position)
        assert blanks
        return blanks.end()

    def touching(self, pattern: str) -> re.Match[str] | None:
        """Take what follows with no blank between."""
        return self._taken(pattern, self.position)

    def take(self, pattern: str) -> re.Match[str] | None:
        return self._taken(pattern, self._after_blanks())

    def _taken(self, pattern: str, position: int) -> re.Match[str] | None:
        if found := re.compile(pattern, re.ASCII).match(self.text, position):
            self.position = found.end()
        return found

    def at(self, pattern: str) -> bool:
        return bool(re.compile(pattern, re.ASCII).match(self.text, self._after_blanks()))

    def expect(self, pattern: str, what: str) -> str:
        if not (found := self.take(pattern)):
            raise self.expected(what)
        return found[0]

    def finish(self) -> None:
        if not self.is_over:
            raise self.expected("the end of the line")

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise KappaError(f"nesting is deeper than the limit of {limits.NESTING}", self.place)

    def expected(self, what: str) -> KappaError:
        word = _NEXT_WORD.match(self.text, self._after_blanks())
        found = repr(word[0]) if word else "the end of the line"
        return KappaError(f"expected {what}, but found {found}", self.place)


def lines(source: Source) -> Iterator[Line]:
    pieces: list[tuple[int, str]] = []
    offset = 0
    for physical in source.text.split("\n"):
        code = physical.partition("#")[0]
        continues = code.rstrip().endswith("\\")
        if code.strip():
            pieces.append((offset, code.rstrip()[:-1] if continues else code))
        offset += len(physical) + 1
        is_comment = "#" in physical and not code.strip()
        if pieces and not continues and not is_comment:
            if (line := Line(source, pieces)).text.strip():
                yield line
            pieces = []
    if pieces:
        raise KappaError("the text ends in a line that is continued", Place(source, pieces[-1][0]))
