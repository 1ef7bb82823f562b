"""What a column's header says: a name, and perhaps a unit."""

from __future__ import annotations

import re
from typing import NamedTuple

# Each unit's dimension, and its size in kappanb's own unit of that dimension
_SIZES = {
    "time": {"us": 1e-3, "ms": 1.0, "s": 1e3, "min": 6e4, "h": 3.6e6},
    "voltage": {"uV": 1e-3, "mV": 1.0, "V": 1e3},
    "concentration": {"pM": 1e-9, "nM": 1e-6, "uM": 1e-3, "mM": 1.0, "M": 1e3},
    "current density": {"uA/cm2": 1e-3, "mA/cm2": 1.0, "A/m2": 0.1, "pA/um2": 0.1},
    "current": {"pA": 1e-3, "nA": 1.0},
    "conductance": {"pS": 1e-6, "nS": 1e-3, "uS": 1.0},
    "conductance density": {"mS/cm2": 1e-3, "S/cm2": 1.0},
    "number": {"molecules": 1.0},
    "ratio": {"%": 0.01},
}
UNITS = {unit: (kind, size) for kind, sizes in _SIZES.items() for unit, size in sizes.items()}
_SPELLINGS = {
    "us": "usec microsecond microseconds",
    "ms": "ms msec msecs millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "hr hour hours",
    "mV": "mv millivolt millivolts",
    "V": "volt volts",
    "nM": "nmol/l",
    "uM": "umol/l",
    "mM": "mmol/l",
    "M": "mol/l",
    "molecules": "molecules molecule count counts ions",
    "%": "percent",
}
_SPELT = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "²": "2", "^": "", " ": ""})
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_\s]+)([^\s_,]+)")
_AMID = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]](.+)")  # as in "ca (uM) cell 1"
_TIME = re.compile(r"times?[ _.#]*\d*|t(\.\d+)?", re.I)  # pandas numbers a repeat as "t.1"
_PLACE = re.compile(r"[\d.e-]+")  # as in "head[3]", which is no unit


class Header(NamedTuple):
    name: str
    unit: str
    text: str  # whole, since an observable's name may end as a unit does

    @property
    def is_named_time(self) -> bool:
        return bool(_TIME.fullmatch(self.name))

    @property
    def has_time_unit(self) -> bool:
        return self.unit in _SIZES["time"]


def unit_of(text: str) -> str:
    """In its usual spelling, if it is known."""
    plain = text.strip("()[] ").translate(_SIGNS)
    return plain if plain in UNITS else _SPELT.get(plain.lower(), text.strip("()[] "))


def header_of(cell: str) -> Header:
    text = re.sub(r"^'(?=\s*[=+@-])", "", " ".join(cell.split()))  # as kappanb guards a formula
    if (found := _BRACKETED.fullmatch(text)) and found[1] and not _PLACE.fullmatch(found[2]):
        return Header(found[1], unit_of(found[2]), text)
    if (found := _AMID.fullmatch(text)) and unit_of(found[2]) in UNITS:
        return Header(found[1] + found[3], unit_of(found[2]), text)
    if text.startswith("%") and text.lstrip("% "):
        return Header(text.lstrip("% "), "%", text)
    if (found := _SUFFIXED.fullmatch(text)) and unit_of(found[2]) in UNITS:
        return Header(found[1], unit_of(found[2]), text)
    if unit_of(text) in _SIZES["time"] and len(text) > 1:
        return Header(text, unit_of(text), text)
    return Header(text, "", text)


def time_columns(headers: list[Header]) -> list[int]:
    """Those that are named so; or else the first, if it has a unit of time."""
    named = [place for place, header in enumerate(headers) if header.is_named_time]
    # A bare "T" beside another is a temperature.
    named = [at for at in named if headers[at].name != "T" or headers[at].has_time_unit] or named
    first = [place for place, header in enumerate(headers) if header.text][:1]
    return named or [place for place in first if headers[place].has_time_unit]
