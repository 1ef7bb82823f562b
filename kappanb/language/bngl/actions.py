"""What a file's actions and options say about its model. No action is carried out."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from kappanb.language.bngl.lines import Line
from kappanb.language.bngl.parse_formulas import formula
from kappanb.language.bngl.syntax import Action, Document
from kappanb.language.diagnostics import KappaError, Source, unsupported
from kappanb.language.expressions import constant

_DECLARATIONS = ("setOption", "version", "setModelName", "substanceUnits", "readFile")
_CHANGES = ("setParameter", "setConcentration", "addConcentration", "setVolume")
_FILE_HEADING = re.compile(r"^# file: (.*)$", re.MULTILINE)  # from Model.text


class Hints(NamedTuple):
    duration: float | None  # in the model's units
    is_for_nfsim: bool
    prints_functions: bool
    number_per_quantity: float
    warnings: list[str]


def hints(document: Document, sources: tuple[Source, ...]) -> Hints:
    number_per_quantity = 1.0
    for action in document.actions:
        if action.name == "readFile":
            _check_given(action, sources)
        elif action.name == "setOption":
            number_per_quantity = _option(action) or number_per_quantity
    runs = [action for action in document.actions if action.name.startswith("simulate")]
    others = [a for a in document.actions if a.name not in _DECLARATIONS and a not in runs[:1]]
    methods = {_setting(run, "method") or run.name.removeprefix("simulate_") for run in runs}
    return Hints(
        _duration(runs[0]) if runs else None,
        methods == {"nf"},
        any(_setting(run, "print_functions") == "1" for run in runs),
        number_per_quantity,
        [_passed_over(others)] if others else [],
    )


def _setting(action: Action, key: str) -> str:
    found = re.search(rf"""\b{key}["']?\s*=>\s*("[^"]*"|'[^']*'|[^,}}]*)""", action.arguments)
    return found[1].strip().strip("\"'") if found else ""


def _number(text: str, action: Action) -> float | None:
    line = Line(action.place.source, [(action.place.offset, text)])
    try:
        value = constant(formula(line))
    except KappaError:
        return None
    return value if line.is_over and value is not None and math.isfinite(value) else None


def _duration(run: Action) -> float | None:
    end, start = (_number(_setting(run, key), run) for key in ("t_end", "t_start"))
    return end - (start or 0) if end and end > (start or 0) else None


def _option(action: Action) -> float | None:
    """NumberPerQuantityUnit, if that is what it sets."""
    words = [word.strip(" \t\"');") for word in action.arguments.split(",")]
    if words[-1] == "CountUnique":
        raise unsupported(f"the option {words[0]}, CountUnique", action.place)
    if words[0] != "NumberPerQuantityUnit":
        return None
    if not (value := _number(words[-1], action)) or value < 0:
        raise KappaError("NumberPerQuantityUnit must be a number above 0", action.place)
    return value


def _check_given(action: Action, sources: tuple[Source, ...]) -> None:
    def base(path: str) -> str:
        return re.split(r"[/\\]", path)[-1]

    given = [part.name for part in sources if part != action.place.source]
    given += (name for part in sources for name in _FILE_HEADING.findall(part.text))
    wanted = base(_setting(action, "file"))
    if wanted not in map(base, given):
        mend = (
            "give both files to from_file" if wanted.endswith(".bngl") else "read the model itself"
        )
        raise unsupported(f"readFile, since '{wanted}' is not followed; {mend}", action.place)


def _passed_over(actions: list[Action]) -> str:
    names = dict.fromkeys(action.name for action in actions)
    message = f"{actions[0].place}: actions are not carried out: {', '.join(names)}"
    if names.keys() & _CHANGES:
        message += "; parameters and amounts are those of the model's blocks"
    if any(re.search("max_(stoich|agg|iter)", action.arguments) for action in actions):
        message += "; complexes are not limited by max_stoich, max_agg or max_iter"
    return message
