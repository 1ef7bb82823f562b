"""Text to words, and a cursor over them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place, Source, unsupported

_WORD = re.compile(
    r"""(?:[ \t]|\\[ \t]*\n|//[^\n]*)*+ (?:
      (?P<name> _*[A-Za-z][A-Za-z0-9_]*(?:(?:\+|-(?!>))[A-Za-z0-9_]*)* | _[A-Za-z0-9_]+ )
    | (?P<number> (?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)? )
    | (?P<newline> \n )
    | (?P<label> '[^'\n]+' )
    | (?P<string> "[^"\n]*" )
    | (?P<state> ~[A-Za-z0-9_+-]+ )
    | (?P<directive> %[A-Za-z_]+[ \t]*: )
    | (?P<command> \$[A-Za-z_]+ )
    | (?P<bracketed> \[[ \t]*(?:[A-Za-z][A-Za-z+-]*|\?|:)[ \t]*\] )
    | (?P<comment> /\* )
    | (?P<sign> <-> | -> | <- | <> | := | && | \|\| | [-+*/^<>=(){}\[\]|,.:;@!?_\#%\\] )
    | (?P<end> \Z )
    | (?P<stray> . ) )""",
    re.VERBOSE,
)
_CONTINUATION = re.compile(r"\\[ \t]*\n")
# In %init, an agent of this plain form is one word, so that large snapshots are read quickly.
PLAIN_SITE = re.compile(r"([A-Za-z]\w*+)(?:\{([A-Za-z]\w*)\})?+(?:\[(\.|\d{1,9})\])?+", re.ASCII)
_PLAIN_AGENT = re.compile(rf"[A-Za-z]\w*\((?:{PLAIN_SITE.pattern}(?:, ?| )?+)*+\)", re.ASCII)
_COMMENT_EDGE = re.compile(r"/\*|\*/")


class Word(NamedTuple):
    kind: str
    text: str
    offset: int


def _words(source: Source, dialect: int) -> Iterator[Word]:
    text, at, previous = source.text, 0, ""
    complex_follows = False
    for _ in range(limits.TOKENS):
        match = _WORD.match(text, at)
        assert match and match.lastgroup
        kind, at = match.lastgroup, match.end()
        word, start = match[kind], match.start(kind)
        if complex_follows and kind == "name" and (agent := _PLAIN_AGENT.match(text, start)):
            at, previous = agent.end(), ")"
            complex_follows = text.startswith(",", at)
            yield Word("agent", agent[0], start)
        elif word == "#" and previous not in ("[", "{"):
            if dialect == 4 and text.startswith("[", at):
                raise unsupported("Boolean guards, #[...]", Place(source, start))
            at = end if (end := text.find("\n", at)) >= 0 else len(text)
        elif kind == "comment":
            at = _comment_end(source, start)
        elif kind == "stray":
            cause = "this quote is empty or never closed" if word in "'\"" else None
            raise KappaError(cause or f"unexpected character {word!r}", Place(source, start))
        elif kind != "newline" or dialect == 3:
            begins = previous == "%init:" and kind == "number" and dialect == 4
            complex_follows = begins or (complex_follows and word == ",")
            previous = "".join(word.split()) if kind in ("bracketed", "directive") else word
            yield Word(kind, previous, start)
            if kind == "end":
                return
    raise KappaError(f"more than the limit of {limits.TOKENS:,} words", Place(source, at))


def _comment_end(source: Source, start: int) -> int:
    depth = 0
    for edge in _COMMENT_EDGE.finditer(source.text, start):
        depth += 1 if edge[0] == "/*" else -1
        if depth == 0:
            return edge.end()
    raise KappaError("this comment is never closed", Place(source, start))


class Reader:
    """Line ends are words in Kappa 3, where they end a statement, and blanks in Kappa 4."""

    def __init__(self, source: Source, dialect: int, spatial: bool) -> None:
        self.source = source
        self.dialect = dialect
        self.spatial = spatial
        self.words = list(_words(source, dialect))
        self.position = 0
        self.depth = 0
        self.doubts: dict[Place, str] = {}

    @property
    def word(self) -> Word:
        return self.words[self.position]

    @property
    def place(self) -> Place:
        return Place(self.source, self.word.offset)

    def ahead(self, distance: int = 1) -> Word:
        return self.words[min(self.position + distance, len(self.words) - 1)]

    def take(self) -> Word:
        word = self.word
        self.position += word.kind != "end"
        return word

    def at(self, *texts: str) -> bool:
        return self.words[self.position].text in texts

    def accept(self, *texts: str) -> bool:
        found = self.words[self.position].text in texts
        self.position += found
        return found

    def expect(self, text: str, purpose: str = "") -> None:
        if not self.accept(text):
            raise self.expected(f"'{text}' {purpose}".strip())

    def name(self, what: str) -> str:
        if self.word.kind != "name":
            raise self.expected(what)
        return self.take().text

    def label(self, what: str) -> str:
        """A name, quoted or bare."""
        return self.take().text[1:-1] if self.word.kind == "label" else self.name(what)

    def on_same_line(self) -> bool:
        between = self.source.text[self.ahead(-1).offset : self.word.offset]
        return "\n" not in _CONTINUATION.sub("", between)

    def text_since(self, position: int) -> str:
        """The words taken since `position`, with blanks only where the text has some."""
        words = self.words[position : self.position]
        return "".join(
            (" " if index and self.source.text[word.offset - 1].isspace() else "") + word.text
            for index, word in enumerate(words)
        )

    def warn(self, message: str, place: Place) -> None:
        self.doubts[place] = message

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise KappaError(f"nesting is deeper than the limit of {limits.NESTING}", self.place)

    def expected(self, what: str) -> KappaError:
        word, place = self.word, self.place
        ends = {"end": "the end of the text", "newline": "the end of the line"}
        found = ends.get(word.kind, word.text if word.kind == "label" else f"'{word.text}'")
        if self.position and (word.kind == "end" or not self.on_same_line()):
            last = self.ahead(-1)
            if last.kind != "newline" and "statement" not in what:
                # What is missing belongs to the line before.
                place = Place(self.source, last.offset + len(last.text))
        hint = ""
        if self.dialect == 4 and (word.kind == "state" or word.text in ("!", "?")):
            hint = "; this is Kappa 3, but the model is read as Kappa 4"
        elif self.dialect == 3 and word.text in ("[", "{"):
            hint = "; this is Kappa 4, but the model is read as Kappa 3"
        return KappaError(f"expected {what}, but found {found}{hint}", place)
