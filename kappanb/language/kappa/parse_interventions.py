"""Reading %mod, in its old and new forms."""

from __future__ import annotations

import math

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError, suggest, unsupported
from kappanb.language.expressions import (
    FALSE,
    TIME,
    TRUE,
    Expression,
    Number,
    Operation,
    Token,
    negated,
)
from kappanb.language.kappa import parse_patterns, parse_rules
from kappanb.language.kappa.parse_expressions import SUM, condition, number
from kappanb.language.kappa.reader import Reader
from kappanb.language.program import Apply, Effect, Intervention, Report, Text, Update
from kappanb.language.rules import Rule, TokenChange

_COMMANDS = ("$ADD", "$DEL", "$APPLY", "$UPDATE", "$STOP", "$PRINT", "$SNAPSHOT")
_OUTPUT_ONLY = ("$DIN", "$FLUX", "$TRACK", "$SPECIES_OF", "$PLOTENTRY")


def intervention(reader: Reader, passed_over: list[str]) -> Intervention:
    place = reader.place
    reader.accept("repeat")
    wrapped = _opens_whole_clause(reader) and reader.accept("(")
    alarm = _alarm(reader)
    when = None if reader.at("do") else condition(reader)
    if not reader.accept("do", "set"):
        raise reader.expected("'do'")
    effects = _effects(reader, passed_over)
    if wrapped:
        reader.expect(")")
    repeat = None
    if reader.accept("repeat"):
        repeat = condition(reader)
    elif reader.accept("until"):
        repeat = Operation("not", (condition(reader),))
    if when is None:
        # A bare alarm rings once, at its time, and not at the start.
        when = Operation(">", (TIME, Number(0.0))) if alarm and repeat is None else TRUE
    if alarm and when == TRUE and repeat in (None, FALSE, Operation("not", (TRUE,))):
        reader.warn(
            f"this %mod fires once, at [T] = 0 and not at {alarm:g}, as in KaSim; "
            f"to wait for the alarm, write: alarm {alarm:g} [T] > 0 do",
            place,
        )
    return Intervention(alarm, when, tuple(effects), repeat or FALSE, place)


def _opens_whole_clause(reader: Reader) -> bool:
    """Whether a parenthesis here encloses `condition do effects`, as old models have it."""
    depth = 0
    for distance in range(len(reader.words) - reader.position):
        word = reader.ahead(distance)
        depth += (word.text == "(") - (word.text == ")")
        if depth <= 0 or word.text == "do":
            return depth > 0
    return False


def _alarm(reader: Reader) -> float | None:
    if not reader.accept("alarm"):
        return None
    if reader.word.kind != "number" or not 0 < float(reader.word.text) < math.inf:
        raise reader.expected("the alarm's period, a number above 0")
    return float(reader.take().text)


def _effects(reader: Reader, passed_over: list[str]) -> list[Effect]:
    if reader.accept("("):
        reader.descend()
        effects = _effects(reader, passed_over)
        reader.expect(")")
        reader.depth -= 1
        reader.accept(";")
        return effects
    effects = []
    while True:
        if reader.at(*_OUTPUT_ONLY):
            passed_over.append(reader.word.text)
            _skip_output_command(reader)
        else:
            effects.append(_effect(reader))
        if not reader.accept(";"):
            return effects
        if reader.word.kind != "command" and reader.ahead().text not in ("<-", ":="):
            return effects


def _effect(reader: Reader) -> Effect:
    place = reader.place
    if reader.ahead().text == "<-":
        token = Token(reader.name("a token's name"), place)
        reader.take()
        change = TokenChange(Operation("+", (number(reader), negated(token))), token)
        return Apply(Number(1.0), Rule((), (), (change,), place=place))
    if reader.ahead().text == ":=" or reader.accept("$UPDATE"):
        place, name = reader.place, reader.label("the name of a variable or a rule")
        reader.accept(":=")
        return Update(name, number(reader), place)
    if reader.word.kind != "command":
        raise reader.expected("an effect, such as $ADD or $UPDATE")
    command = reader.take().text
    if command == "$ADD":
        times, agents = number(reader), parse_patterns.pattern(reader, limits.PATTERN_AGENTS)
        return Apply(times, Rule((None,) * len(agents), agents, place=place))
    if command == "$DEL":
        times, agents = number(reader), parse_patterns.pattern(reader)
        return Apply(times, Rule(agents, (None,) * len(agents), place=place))
    if command == "$APPLY":
        times, (rule, reversible) = number(reader), parse_rules.rewrite(reader)
        if reversible:
            raise KappaError("$APPLY takes a rule with one direction", place)
        return Apply(times, rule)
    if command in ("$STOP", "$SNAPSHOT"):
        name_of_snapshot = _text(reader)
        reader.accept("[true]", "[false]")
        return Report(command, name_of_snapshot)
    if command in ("$PRINT", "$PRINTF"):
        return _print(reader)
    if command == "$RUN":
        raise unsupported("$RUN", place)
    raise KappaError(f"unknown effect {command}{suggest(command, _COMMANDS)}", place)


def _print(reader: Reader) -> Report:
    first = _text(reader)
    if reader.accept("<"):
        text = _text(reader)
        reader.expect(">")
        return Report("$PRINT", text, file=first)
    return Report("$PRINT", first, _text(reader) if reader.accept(">") else ())


def _text(reader: Reader) -> Text:
    word, start = reader.word, reader.position
    if reader.accept("("):
        reader.descend()
        inner = _text(reader)
        reader.expect(")")
        reader.depth -= 1
        if len(inner) != 1 or isinstance(inner[0], str):
            return inner
        reader.position = start  # the parenthesis opens an expression
    elif word.kind != "string":
        begins = word.kind in ("label", "number", "bracketed", "name") or word.text in ("|", "-")
        ends = reader.at("[true]", "[false]", "repeat", "until")
        if ends or not begins or not (reader.on_same_line() or reader.ahead(-1).text == "("):
            return ()
    parts: list[str | Expression] = []
    while not parts or reader.accept("."):
        is_string = reader.word.kind == "string"
        parts.append(reader.take().text[1:-1] if is_string else number(reader, SUM))
    return tuple(parts)


def _skip_output_command(reader: Reader) -> None:
    if reader.take().text == "$PLOTENTRY":
        return
    while not reader.accept("[true]", "[false]"):
        if reader.word.kind in ("end", "newline", "directive"):
            raise reader.expected("[true] or [false]")
        reader.take()
    if reader.accept(">"):
        _text(reader)
