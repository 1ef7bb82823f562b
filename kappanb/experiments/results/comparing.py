"""Which of an experiment's columns each column of a recording stands for, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from kappanb.experiments.description.fields import Description
from kappanb.experiments.results.columns import UNCONVERTED, ColumnLayout, volume_of_file
from kappanb.experiments.results.statistics import Values
from kappanb.language.diagnostics import suggest
from kappanb.recordings.headers import UNITS, header_of

Columns: TypeAlias = Mapping[str, str] | Sequence[str] | str | None
_NUMBERED = re.compile(r"(.+?)[ _.#-]+(?:(?:trial|sweep|run|rep|roi|cell)[ _.#-]*)?\d+", re.I)
_KINDS = {
    "mV": ["voltage"],
    "mA/cm2": ["current density"],
    "molecules": ["number", "concentration"],
}


class Measured(NamedTuple):
    """All the trials of one variable, without their gaps."""

    variable: str
    unit: str
    trial: Values
    t: Values
    y: Values


def compared(
    recording: pd.DataFrame, own_units: Mapping[str, str], columns: Columns = None
) -> tuple[list[Measured], list[str]]:
    """What is measured, and the recording's columns that stand for nothing.

    `own_units` are those of the experiment's columns. `columns` chooses among the recording's,
    and as a dict it says what each stands for. It may add a unit that a header lacks: "ROI (uM)".
    """
    known = [name for name in own_units if name != "t"]
    headers, units = recording.attrs["headers"], recording.attrs["units"]
    found = {name: _variable(name, headers[name], known) for name in recording.columns}
    if columns is not None:
        columns, units = _with_units([columns] if isinstance(columns, str) else columns, recording)
        found = _chosen(found, headers, known, columns)
    members: dict[str, list[tuple[str, str]]] = {}
    for name, variable in found.items():
        if variable is not None and recording[name].notna().any():
            # What looks like a unit may be the end of an observable's name.
            unit = "" if variable == headers[name] != name else units[name]
            _check_unit(headers[name], unit, variable, own_units[variable])
            members.setdefault(variable, []).append((name, unit or own_units[variable]))
    if not members:
        first = next(iter(found), "")
        raise ValueError(
            f"no column of the data ({', '.join(found)}) has values for one of the experiment's "
            f"({', '.join(known)}). Say which is which, as in "
            f"columns={{{first!r}: {(known or ['NAME'])[-1]!r}}}"
        )
    measured = [_joined(variable, recording, each) for variable, each in members.items()]
    return measured, [name for name, variable in found.items() if variable is None]


def _variable(name: str, header: str, known: list[str]) -> str | None:
    """By its name, in any case, and with the number of a trial after it or not."""
    numbered = _NUMBERED.fullmatch(name)
    for word in (header, name, *([numbered[1]] if numbered else [])):
        alike = [word] if word in known else [k for k in known if k.lower() == word.lower()]
        if len(alike) == 1:
            return alike[0]
    return None


def _with_units(
    columns: Mapping[str, str] | Sequence[str], recording: pd.DataFrame
) -> tuple[Mapping[str, str] | Sequence[str], dict[str, str]]:
    """The columns without the units that they add, and the recording's units with those."""
    headers, units, bare = recording.attrs["headers"], dict(recording.attrs["units"]), {}
    for word in columns:
        name, unit, _ = header_of(str(word))
        if word not in (*headers, *headers.values()) and name in headers and unit in UNITS:
            if units[name] not in ("", unit):
                raise ValueError(f"the data has '{name}' in {units[name]}, not in {unit}")
            bare[word], units[name] = name, unit
    if isinstance(columns, Mapping):
        return {bare.get(word, word): variable for word, variable in columns.items()}, units
    return [bare.get(word, word) for word in columns], units


def units_for(own: str) -> list[str]:
    """Those in which there can be data for a column with this unit."""
    return [unit for unit, (kind, _) in UNITS.items() if kind in _KINDS.get(own, ["ratio"])]


def _chosen(
    found: Mapping[str, str | None],
    headers: Mapping[str, str],
    known: list[str],
    columns: Mapping[str, str] | Sequence[str],
) -> dict[str, str | None]:
    chosen: dict[str, str | None] = {}
    for word in columns:
        names = [name for name in found if word in (name, headers[name])]
        if not (names := names or [name for name in found if found[name] == word]):
            raise ValueError(f"the data has no column '{word}'{suggest(word, found)}")
        for name in names:
            chosen[name] = columns[word] if isinstance(columns, Mapping) else found[name] or name
            if (variable := str(chosen[name])) not in known:
                raise ValueError(
                    f"the experiment has no column '{variable}'{suggest(variable, known)}"
                )
    return chosen


def _check_unit(header: str, unit: str, variable: str, own: str) -> None:
    """An observable that is no count has whatever unit its author meant."""
    if unit and own and UNITS.get(unit, ("",))[0] not in _KINDS[own]:
        raise ValueError(
            f"'{header}' is in {unit}, which does not convert to the {own} of '{variable}'. "
            "Compare it with an %obs that computes it in that unit"
        )


def _joined(variable: str, recording: pd.DataFrame, members: list[tuple[str, str]]) -> Measured:
    if len({unit for _, unit in members}) > 1:
        units = " and ".join(f"'{name}' in {unit or 'no unit'}" for name, unit in members)
        raise ValueError(f"the trials of '{variable}' must have one unit, not {units}")
    trials = []
    for name, _ in members:
        column = recording[name].dropna()
        is_single = column.index.nlevels == 1
        trials += [column] if is_single else [part for _, part in column.groupby(level="trial")]
    return Measured(
        variable,
        members[0][1],
        np.repeat(np.arange(1, len(trials) + 1), list(map(len, trials))),
        np.concatenate([trial.index.get_level_values("t") for trial in trials]),
        np.concatenate(trials),
    )


def factors(
    experiment: Description, layout: ColumnLayout, units: Mapping[str, str]
) -> dict[str, float]:
    """What takes each of these columns from its own unit to the one that is given for it."""
    own, found = layout.units(experiment, "molecules"), {}
    for variable, unit in units.items():
        kind, size = UNITS.get(unit, ("", 1.0))
        found[variable] = 1 / size if own[variable] or kind == "ratio" else 1.0
        if own[variable] and kind == "concentration":
            if not (layout.volumes or volume_of_file(experiment)):
                raise ValueError(
                    f"the data has '{variable}' in {unit}, but rules alone have no volume. "
                    "Compare it with an %obs that computes the concentration"
                )
            if layout.units(experiment, "mM")[variable] == UNCONVERTED:
                raise ValueError(
                    f"the data has '{variable}' in {unit}, but the model does not count it in one "
                    "volume of a steady size. Give the data in molecules"
                )
            found[variable] *= layout.scales(experiment, "mM")[variable]
    return found
