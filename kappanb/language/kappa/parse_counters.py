"""Reading counters: c{>=1 / +=2} in Kappa 4, and c:>1 +=2 in Kappa 3."""

from __future__ import annotations

from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.language.kappa.reader import Reader
from kappanb.language.patterns import Counter, counter_state


def at_counter(reader: Reader) -> bool:
    """Whether the site whose name comes next is written as a counter."""
    if reader.dialect == 4:
        return reader.ahead().text == "{" and reader.ahead(2).text in ("=", ">", "<", "+", "-")
    if reader.ahead().text == ":":
        return not reader.spatial
    return reader.ahead().text in ("+", "-") and reader.ahead(2).text == "="


def counter(reader: Reader) -> Counter:
    place, name = reader.place, reader.name("a counter's name")
    relation, change = "", 0
    value: int | str = 0
    if reader.dialect == 4:
        reader.expect("{")
        if reader.at("=", ">", "<"):
            relation = reader.take().text
            if relation != "=":
                reader.expect("=", "in a counter's test, which is =, >= or <=")
                relation += "="
    elif reader.accept(":"):
        relation = f"{reader.take().text}=" if reader.at(">", "<") else "="
    if relation:
        is_variable = relation == "=" and reader.word.kind == "name"
        value = reader.take().text if is_variable else _integer(reader)
    if reader.at("+", "-") if reader.dialect == 3 else not relation or reader.accept("/"):
        if not reader.at("+", "-"):
            raise reader.expected("+= or -=")
        sign = 1 if reader.take().text == "+" else -1
        reader.expect("=", "in a counter's change, which is += or -=")
        change = sign * _integer(reader)
    if reader.dialect == 4:
        reader.expect("}", "after the counter")
    return Counter(name, relation, value, change, place)


def declared(reader: Reader) -> tuple[str, ...]:
    """A state for each value. In a signature, the number after += is the largest value."""
    start = reader.position
    found = counter(reader)
    has_largest = "+" in (word.text for word in reader.words[start : reader.position])
    least, largest = found.value, found.change
    if found.relation != "=" or isinstance(least, str) or not has_largest or largest < least:
        example = "{=0 / +=5}" if reader.dialect == 4 else ":0 +=5"
        cause = f"a counter is declared with its least and largest value: {found.name}{example}"
        raise KappaError(cause, found.place)
    if largest - least >= limits.COUNTER_VALUES:
        raise KappaError(f"a counter is limited to {limits.COUNTER_VALUES:,} values", found.place)
    return tuple(map(counter_state, range(least, largest + 1)))


def _integer(reader: Reader) -> int:
    sign = -1 if reader.accept("-") else 1
    if not reader.word.text.isdigit() or len(reader.word.text) > 9:
        raise reader.expected("a whole number")
    return sign * int(reader.take().text)
