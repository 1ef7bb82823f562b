"""Text to libSBML's objects, with the place of each.

Expat reads the text first. So libSBML, which recurses in C++ and expands entities, meets only
well-formed core SBML of a bounded shape.
"""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterable
from typing import Any
from xml.parsers import expat

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, Place, Source, unsupported

Element = Any  # one of libSBML's, which has no types

# A long sum is often written in pairs, so elements may nest deeper than formulas.
ELEMENT_NESTING = 10 * limits.NESTING
OPERANDS = 5_000

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level([0-9])(/version[0-9](/core)?)?")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version[0-9]+/(\w+)/version[0-9]+")
_START_TAG = re.compile(r"""<(?:[^>"']|"[^"]*"|'[^']*')*+>""")
_ATTRIBUTE = re.compile(r"""(?<=\s)([^\s=]++)\s*=\s*("[^"]*"|'[^']*')""")
_DRAWING_PACKAGES = ("layout", "render", "groups")  # they change no equation


def libsbml() -> Any:
    try:
        return importlib.import_module("libsbml")
    except ImportError:
        raise ImportError(
            "SBML needs libSBML, as in the extra kappanb[sbml]: pip install python-libsbml"
        ) from None


class Document:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", source.text))]
        self._doubts: dict[str, list[tuple[Place, str]]] = {}
        core = _Screen(self).core()
        self._owner = libsbml().readSBMLFromString(
            f'<?xml version="1.0" encoding="UTF-8"?>\n{core}'
        )
        for error in map(self._owner.getError, range(self._owner.getNumErrors())):
            if error.isError() or error.isFatal():
                raise KappaError(f"not valid SBML: {_cause(error)}", self.place(error))
        self.model: Element = self._owner.getModel()
        if self.model is None:
            raise KappaError("the file holds no <model>", self.place(self._owner))

    def at(self, line: int, column: int) -> Place:
        start = self._line_starts[min(max(line, 1), len(self._line_starts)) - 1]
        return Place(self.source, min(start + column, len(self.source.text)))

    def place(self, element: Element) -> Place:
        """Where its tag opens. libSBML's lines count the declaration that was put in front."""
        offset = self.at(element.getLine() - 1, element.getColumn()).offset
        return Place(self.source, max(self.source.text.rfind("<", 0, offset + 1), 0))

    def refusal(self, feature: str, element: Element) -> KappaError:
        return unsupported(feature, self.place(element))

    def fault(self, cause: str, element: Element) -> KappaError:
        return KappaError(cause, self.place(element))

    def warn(self, kind: str, message: str, place: Place) -> None:
        self._doubts.setdefault(kind, []).append((place, message))

    def warnings(self) -> list[str]:
        """One of each kind."""
        found = []
        for doubts in self._doubts.values():
            (place, message), *others = dict.fromkeys(doubts)
            more = f" (and {len(others)} more like it)" if others else ""
            found.append(f"{place}: {message}{more}")
        return found


def _cause(error: Element) -> str:
    """libSBML quotes the specification's rule, and after its reference tells of this file."""
    rule, _, rest = str(error.getMessage()).partition("\nReference:")
    return " ".join((rest.partition("\n")[2].strip() or rule).split())[:400]


def _blank(text: str) -> str:
    return "\n".join(" " * len(line) for line in text.split("\n"))


class _Screen:
    """Refuses what is unsafe or no core SBML, and blanks out what has no meaning."""

    def __init__(self, document: Document) -> None:
        self.document = document
        text = document.source.text
        if declaration := _DECLARATION.match(text):  # the text is decoded already
            text = _blank(declaration[0]) + text[declaration.end() :]
        self.text = text
        self.children: list[int] = []  # of each open element, so far
        self.open: list[str] = []
        self.passing: tuple[int, int] | None = None  # the depth and start of what is passed over
        self.passed: list[tuple[int, int]] = []
        self.parser = expat.ParserCreate("utf-8", " ")
        self.parser.StartDoctypeDeclHandler = self.doctype
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end

    @property
    def place(self) -> Place:
        return self.document.at(self.parser.CurrentLineNumber, self.parser.CurrentColumnNumber)

    def core(self) -> str:
        try:
            self.parser.Parse(self.text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
            raise KappaError(cause, self.document.at(error.lineno, error.offset)) from None
        pieces, done = [], 0
        for start, stop in self.passed:
            pieces += [self.text[done:start], _blank(self.text[start:stop])]
            done = stop
        return "".join([*pieces, self.text[done:]])

    def doctype(self, *_: object) -> None:
        place = Place(self.document.source, self.text.rfind("<!DOCTYPE", 0, self.place.offset + 9))
        raise unsupported("<!DOCTYPE>, and the entities and other files that it may name", place)

    def start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self.open:
            self.check_root(space, tag)
            self.pass_over_requirements()
        elif not self.passing:
            self.children[-1] += 1
            if self.children[-1] > OPERANDS and self.open[-1] in ("apply", "piecewise"):
                raise KappaError(f"a formula passes the limit of {OPERANDS:,} operands", self.place)
            self.check_packages([name, *attributes])
            if tag in ("notes", "annotation", "annotation-xml") or _PACKAGE.fullmatch(space):
                self.passing = len(self.open), self.place.offset
            elif space == "http://www.w3.org/2001/XInclude":
                raise unsupported("the inclusion of another file", self.place)
        self.open.append(tag)
        self.children.append(0)
        if len(self.open) > ELEMENT_NESTING:
            cause = f"elements are nested beyond the limit of {ELEMENT_NESTING:,} levels"
            raise KappaError(cause, self.place)

    def end(self, _: str) -> None:
        self.open.pop()
        self.children.pop()
        if self.passing and self.passing[0] == len(self.open):
            start, stop = self.passing[1], self.place.offset
            # Expat reports the end of <empty/> after it, and any other at its end tag.
            opening = _START_TAG.match(self.text, start)
            if not (opening and opening[0].endswith("/>")):
                stop = self.text.index(">", stop) + 1
            self.passed.append((start, stop))
            self.passing = None

    def check_root(self, space: str, tag: str) -> None:
        core = _CORE.fullmatch(space)
        if tag != "sbml":
            raise KappaError(f"this XML is <{tag}>, and not <sbml>", self.place)
        if not core:
            raise KappaError(f"<sbml> has the unknown namespace '{space}'", self.place)
        if core[1] not in "23":
            raise unsupported(f"SBML level {core[1]}; levels 2 and 3 are read", self.place)

    def pass_over_requirements(self) -> None:
        """A package counts where it is used. Many files declare one and leave it at that."""
        opening = _START_TAG.match(self.text, self.place.offset)
        for found in _ATTRIBUTE.finditer(self.text, *opening.span()) if opening else ():
            if found[1].endswith(":required") or (
                _PACKAGE.fullmatch(found[2][1:-1]) and found[1].startswith("xmlns:")
            ):
                self.passed.append(found.span())

    def check_packages(self, names: Iterable[str]) -> None:
        for name in names:
            package = _PACKAGE.fullmatch(name.rpartition(" ")[0])
            if package and package[1] not in _DRAWING_PACKAGES:
                raise unsupported(f"the SBML package '{package[1]}'", self.place)
