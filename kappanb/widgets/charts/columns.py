"""Which columns a plot's panels show, and how their units are worded."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from kappanb.experiments.description.fields import Description, recorded_variables
from kappanb.experiments.ensemble import Ensemble, data_of
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.language.diagnostics import suggest

MOST_PANELS = 6  # unless they are named
_INDICES = re.compile(r"(\[\d+\])?(\([\d.e-]+\))?$")


def chosen(available: Sequence[str], columns: Sequence[str] | str | None) -> list[str]:
    if columns is None:
        return list(available)[:MOST_PANELS]
    names = [columns] if isinstance(columns, str) else list(columns)
    for name in names:
        if name not in available:
            raise ValueError(f"there is no column '{name}'{suggest(name, map(str, available))}")
    return names


def offered(experiment: Description, layout: ColumnLayout) -> dict[str, list[str]]:
    """The panels to choose from, each with its columns. In a user's cell, "head.ca" is one panel
    for all the columns "head[0].ca", "head[1].ca" and so on."""
    own = {name: [name] for name in recorded_variables(experiment)}
    single, grouped = {}, dict[str, list[str]]()
    for column, (variable, _) in layout.sources(experiment).items():
        if column not in own:
            name = _INDICES.sub("", label := column.removesuffix(f".{variable}"))
            if name == label:
                single[column] = [column]
            else:
                grouped.setdefault(f"{name}.{variable}", []).append(column)
    # A section without rules, such as the soma, is what tells of the cell as a whole.
    first = [n for n in single if n.endswith(".v") and n[:-2] not in layout.volumes][:1]
    return {name: [name] for name in first} | own | grouped | single


def panels_of_result(
    experiment: Description, layout: ColumnLayout, columns: Sequence[str] | str | None
) -> dict[str, list[str]]:
    panels = offered(experiment, layout)
    panels |= {
        name: [name] for name in layout.columns if columns is not None and name not in panels
    }
    return {name: panels[name] for name in chosen(list(panels), columns)}


def unit_of_column(
    experiment: Description, layout: ColumnLayout, units: Mapping[str, str], column: str
) -> str:
    """It says so where a column stands for several segments."""
    unit = unit_label(units[column])
    if (
        not experiment.cell
        or len(layout.volumes) < 2
        or column not in recorded_variables(experiment)
    ):
        return unit
    return ", ".join(filter(None, [unit, "total" if unit == "molecules" else "mean"]))


def unit_label(unit: str) -> str:
    return {"uM": "µM", "mA/cm2": "mA/cm²"}.get(unit, unit)


def columns_of_ensemble(ensemble: Ensemble, columns: Sequence[str] | str | None) -> list[str]:
    """Statistics are drawn for single columns, so "head.ca" is a panel for each head."""
    if columns is None and not ensemble.experiment.cell:
        return chosen(recorded_variables(ensemble.experiment), None)
    if columns is None and data_of(ensemble).layouts:
        panels = offered(ensemble.experiment, next(iter(data_of(ensemble).layouts.values())))
        return chosen([name for name, members in panels.items() if members == [name]], None)
    groups = {
        name: members[:MOST_PANELS]
        for layout in data_of(ensemble).layouts.values()
        for name, members in offered(ensemble.experiment, layout).items()
    }
    named = chosen(list(dict.fromkeys([*data_of(ensemble).columns, *groups])), columns)
    return [column for name in named for column in groups.get(name, [name])]


def units_of_ensemble(ensemble: Ensemble, amounts: str) -> dict[str, str]:
    units = data_of(ensemble).units(amounts)
    if data_of(ensemble).layouts:
        layout = max(data_of(ensemble).layouts.values(), key=lambda each: len(each.volumes))
        units |= {
            c: unit_of_column(ensemble.experiment, layout, units, c)
            for c in data_of(ensemble).columns
        }
    return units
