"""Numbers as people type them."""

from __future__ import annotations

import re

_MS_PER = {"ms": 1.0, "s": 1e3, "min": 6e4, "h": 3.6e6}
_TIME = re.compile(r"(.*?)\s*(ms|s|min|h)")


def number(name: str, text: str, unit: str = "") -> float:
    """In `unit`. A time may state another, as in "700 s"."""
    digits, factor = text.strip().replace("\u2212", "-"), 1.0
    if unit in _MS_PER and (time := _TIME.fullmatch(digits)):
        digits, factor = time[1], _MS_PER[time[2]] / _MS_PER[unit]
    try:
        return float(digits) * factor
    except ValueError:
        hint = "; write a decimal point" if re.fullmatch(r"-?\d+,\d+", digits) else ""
        raise ValueError(f"{name} must be a number, not {text[:40]!r}{hint}") from None


def numbers(name: str, text: str) -> list[float]:
    if re.search(r"\d,\d", text) and re.search(r"[\s;]", text.strip()):
        raise ValueError(f"{name}: write decimal points, and ', ' between numbers")
    return [number(f"each of {name}", word) for word in re.findall(r"[^\s,;]+", text)]


def shown(value: float) -> str:
    """Short, but so that it reads back the same."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))
