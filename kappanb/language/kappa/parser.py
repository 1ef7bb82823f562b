"""Reading the statements of a model into a checked `Program`."""

from __future__ import annotations

import functools
import re

from kappanb.language import limits, residence_remarks
from kappanb.language.diagnostics import KappaError, Place, Source, suggest, unsupported
from kappanb.language.expressions import Count, Expression, Number, Token, Variable
from kappanb.language.kappa import (
    advice,
    checks,
    dialects,
    parse_patterns,
    parse_rules,
    printer,
    remarks,
)
from kappanb.language.kappa.parse_expressions import number
from kappanb.language.kappa.parse_interventions import intervention
from kappanb.language.kappa.reader import Reader
from kappanb.language.program import Apply, Program
from kappanb.language.rules import Rule, TokenChange

_DIRECTIVES = ("%agent:", "%token:", "%var:", "%obs:", "%init:", "%mod:", "%plot:", "%def:")
_UNSUPPORTED = ("%guard_param:", "%working_set:", "%conflict:", "%sequential_bond:")
_START_TIME = re.compile(r'"-?([0-9]{1,30}\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?"')
_GEOMETRY = re.compile(r"^[ \t]*%(compartment|channel):", re.MULTILINE)


def parse(sources: tuple[Source, ...], dialect: int | None) -> Program:
    """Where the text could be either dialect and is neither, the fault that lies further in."""
    errors = []
    for candidate in (dialect,) if dialect else dialects.candidates(sources):
        try:
            return _parse(sources, candidate)
        except KappaError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.place.offset if error.place else 0)


@functools.lru_cache(maxsize=16)
def _parse(sources: tuple[Source, ...], dialect: int) -> Program:
    return _Parser(dialect).read(sources)


def mixture(snapshot: Source) -> list[Apply]:
    """A snapshot's %init, not yet checked against a model."""
    parser, reader = _Parser(4), Reader(snapshot, dialects.candidates([snapshot])[0], False)
    while reader.word.kind != "end":
        if reader.at("%init:", "%def:"):
            parser.directive(reader)
        elif not reader.accept("\n"):
            raise reader.expected("a snapshot's statement, %init:")
    return parser.program.initial


class _Parser:
    def __init__(self, dialect: int) -> None:
        self.program = Program(dialect)
        self.passed_over: list[str] = []
        self.plot_places: list[Place] = []
        self.start_place: Place | None = None

    def read(self, sources: tuple[Source, ...]) -> Program:
        spatial = any(_GEOMETRY.search(source.text) for source in sources)
        for source in sources:
            reader = Reader(source, self.program.dialect, spatial)
            while reader.word.kind != "end":
                if reader.accept("\n"):
                    continue
                self.statement(reader)
                if reader.dialect == 3 and reader.word.kind not in ("newline", "end"):
                    raise reader.expected("the end of the line")
            self.program.warnings += advice.listed(reader.doubts.items())
        if self.program.plotted and not self.program.observables:
            self.plot_columns()
        if self.passed_over:
            names = ", ".join(dict.fromkeys(self.passed_over))
            self.program.warnings.append(f"passed over what only steers KaSim's output: {names}")
        self.program.residence = residence_remarks.read(self.program, sources)
        checks.complete(self.program)
        remarks.heed(self.program, sources)
        if self.start_place:
            checks.check_start_time(self.program, self.start_place)
        return self.program

    def plot_columns(self) -> None:
        """With no %obs, %plot gives the columns. An expression is named by its text."""
        program = self.program
        for value, place in dict(zip(program.plotted, self.plot_places, strict=True)).items():
            if isinstance(value, Variable) and value.name in program.variables:
                name = value.name
            else:
                name = printer.expression(value).replace("'", "")
                while name in program.variables or Variable(name) == value:
                    name = f"({name})"
                program.variables[name], program.places[name] = value, place
            if name not in program.voxel_variables:
                program.observables.append(name)
        program.plots_columns = True
        self.passed_over = [name for name in self.passed_over if name != "%plot"]

    def statement(self, reader: Reader) -> None:
        if reader.word.kind == "directive":
            self.directive(reader)
        elif reader.word.kind == "label" and reader.ahead().text == "=":
            self.variable(reader)
        elif reader.word.kind in ("label", "name") or reader.at(*".|(:+-", "->", "<->"):
            self.program.rules += parse_rules.rules(reader)
        else:
            raise reader.expected("a statement: a rule, or a directive such as %agent:")

    def directive(self, reader: Reader) -> None:
        program, place, start = self.program, reader.place, reader.position
        match directive := reader.take().text:
            case "%agent:":
                place = reader.place
                name, sites = parse_patterns.signature(reader)
                if program.signatures.setdefault(name, sites) is not sites:
                    raise KappaError(f"agent '{name}' is declared twice", place)
            case "%token:":
                place, name = reader.place, reader.name("a token's name")
                if name in program.tokens:
                    raise KappaError(f"token '{name}' is declared twice", place)
                program.tokens.append(name)
            case "%var:":
                self.variable(reader)
            case "%obs:":
                name = self.variable(reader)
                if name not in program.voxel_variables:
                    program.observables.append(name)
            case "%init:":
                program.initial.append(_initial(reader, place))
                last = reader.ahead(-1)
                program.initial_spans.append((place, last.offset + len(last.text)))
            case "%mod:":
                mod = intervention(reader, self.passed_over)
                program.interventions += [mod] if mod.effects else []
            case "%plot:":
                program.plotted.append(number(reader))
                self.plot_places.append(place)
                self.passed_over.append("%plot")
            case "%story:":
                reader.label("a rule's name")
                self.passed_over.append("%story")
            case "%def:":
                self.setting(reader, place)
            case "%compartment:" | "%channel:":
                while reader.word.kind not in ("newline", "end") and reader.on_same_line():
                    reader.take()
                program.geometry.append(reader.text_since(start))
                program.geometry_places.append(place)
            case _ if directive in _UNSUPPORTED:
                raise unsupported(directive[:-1], place)
            case _:
                hint = suggest(directive, _DIRECTIVES)
                raise KappaError(f"unknown directive {directive}{hint}", place)

    def variable(self, reader: Reader) -> str:
        by_voxel = reader.spatial and reader.ahead().kind == "label" and reader.accept("voxel")
        place, name = reader.place, reader.label("a variable's name in single quotes")
        reader.accept("=")
        value: Expression
        if parse_patterns.at_pattern(reader):
            if reader.dialect == 4 and not reader.spatial:
                raise KappaError("Kappa 4 counts a pattern between bars: |A(x)|", reader.place)
            value = Count(parse_patterns.pattern(reader))
        else:
            value = number(reader)
        if name in self.program.variables:
            first = self.program.places[name]
            raise KappaError(f"variable '{name}' is already defined, at {first}", place)
        self.program.variables[name], self.program.places[name] = value, place
        if by_voxel:
            self.program.voxel_variables.append(name)
        return name

    def setting(self, reader: Reader, place: Place) -> None:
        if reader.at('"T0"'):
            self.start_place = reader.place
            reader.take()
            if not _START_TIME.fullmatch(reader.word.text):
                raise reader.expected("the start time, a number in double quotes")
            time = reader.take()
            self.program.start_time = float(time.text[1:-1])
            self.program.start_time_spans.append((place, time.offset + len(time.text)))
            return
        if reader.word.kind != "string":
            raise reader.expected("a setting's name in double quotes")
        while reader.word.kind == "string":
            reader.take()
        self.passed_over.append("%def")


def _initial(reader: Reader, place: Place) -> Apply:
    if reader.ahead().text == "<-":
        tokens = [Token(reader.name("a token's name"), place)]
        reader.take()
        amount = number(reader)
    else:
        amount = number(reader)
        if reader.word.kind != "name" or reader.ahead().text in ("(", ":"):
            agents = parse_patterns.pattern(reader, limits.INITIAL_COMPLEX_AGENTS)
            return Apply(amount, Rule((None,) * len(agents), agents, place=place))
        tokens = []
        while not tokens or reader.accept(","):
            at = reader.place
            tokens.append(Token(reader.name("a token's name"), at))
    changes = tuple(TokenChange(amount, token) for token in tokens)
    return Apply(Number(1.0), Rule((), (), changes, place=place))
