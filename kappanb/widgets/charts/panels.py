"""What a plot shows, apart from the library that draws it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kappanb.experiments.description.randomness import random_inputs
from kappanb.experiments.ensemble import Ensemble, Sweep, data_of
from kappanb.experiments.result import Result
from kappanb.experiments.results import peaks, traces
from kappanb.experiments.results.paired import layout_of, peaks_of, traces_of
from kappanb.widgets.charts import scales, space_time
from kappanb.widgets.charts.columns import (
    chosen,
    columns_of_ensemble,
    panels_of_result,
    unit_label,
    unit_of_column,
    units_of_ensemble,
)
from kappanb.widgets.charts.quantities import SECONDS_FROM, of_quantity, of_time

Vector = NDArray[np.floating[Any]]
MOST_MEMBERS = 30
TIME = "t (ms)"
# From how many of a unit the axis is in it, and its size in ms
LONG_RUNS = ((10, "t (h)", 3.6e6), (20, "t (min)", 6e4), (SECONDS_FROM / 1e3, "t (s)", 1e3))
_LEVELS = ("trace", "compartment", "run", "t")


def time_axis(end: float) -> tuple[str, float]:
    """Its label, and the ms in its unit."""
    return next(((t, size) for least, t, size in LONG_RUNS if end >= least * size), (TIME, 1.0))


class Style(NamedTuple):
    colour: str
    dash: str = "solid"  # or "dashed", "dotted"; or no line, but a "band", error "bars" or "points"
    width: float = 1.2
    dots: bool = False
    opacity: float = 1.0


# Okabe and Ito's colours, which colour-blind readers tell apart, on light or dark
ORANGE, BLUE, GREEN, GREY = "#E1700A", "#2B90D9", "#009E73", "#8A8F98"
PALETTE = (ORANGE, BLUE, GREEN, "#CC79A7", "#B8A000", GREY)
INK = "ink"  # the colour of the text, which follows the theme
NOISY = Style(ORANGE, width=1.5)
TWIN = Style(BLUE, "dashed", 2.8)
LONE_TWIN = Style(BLUE, "solid", 2.2)  # dashes are to let the noisy trace show through
MEAN = Style(GREEN, "solid", 1.8)
BAND, BAND_OPACITY = Style(GREEN, "band"), 0.35
PINNED = Style(GREY, "solid", 0.8)


class Line(NamedTuple):
    """A band, and bars, have two rows of y."""

    label: str
    style: Style
    x: Vector
    y: Vector
    is_read: bool = True  # under the pointer, as a mere guide is not


class Panel(NamedTuple):
    name: str
    unit: str
    lines: list[Line]
    share: float = 1.0  # of a usual panel's height
    title: str = ""  # in the place of its name
    lanes: Sequence[str] = ()  # in the place of a scale: a name for y from 0 to 1, and so on

    @property
    def heading(self) -> str:
        return self.title or self.name


class HeatMap(NamedTuple):
    name: str
    axis: str
    t: Vector
    positions: Vector
    counts: Vector  # positions by times
    unit: str = "molecules"
    ticks: Sequence[str] = ()  # a name for each position
    highest: float | None = None  # of its colours, where maps share them
    lowest: float = 0.0  # of its colours, which are logarithmic unless it is 0

    def named_ticks(self, most: int) -> dict[float, str]:
        picks = np.linspace(0, len(self.ticks) - 1, min(len(self.ticks), most)).round()
        return {float(self.positions[int(pick)]): self.ticks[int(pick)] for pick in picks}


@dataclass
class Picture:
    panels: list[Panel] = field(default_factory=list)
    heat_maps: list[HeatMap] = field(default_factory=list)
    axis: str = TIME
    span: tuple[float, float] | None = None
    moments: list[tuple[float, str]] = field(default_factory=list)
    log_ticks: Sequence[float] = ()  # in order; with any, the axis is logarithmic

    def legend(self) -> dict[str, Style]:
        """Those of one colour come together."""
        styles = {line.label: line.style for panel in self.panels for line in panel.lines}
        colours = [style.colour for style in styles.values()]
        return dict(sorted(styles.items(), key=lambda item: colours.index(item[1].colour)))

    def contents(self) -> list[Panel | HeatMap]:
        """From the top down."""
        return [*self.panels, *self.heat_maps]

    def extent(self) -> tuple[float, float]:
        """The span; or else all that is drawn, with room at the ends if it is not a trace."""
        if self.span:
            return self.span
        if ticks := self.log_ticks:
            factor = (ticks[-1] / ticks[0]) ** 0.03
            return ticks[0] / factor, ticks[-1] * factor
        xs = [line.x for panel in self.panels for line in panel.lines]
        known = [x[np.isfinite(x)] for x in (*xs, *(heat.t for heat in self.heat_maps))]
        ends = [float(end) for x in known if len(x) for end in (x.min(), x.max())] or [0.0, 1.0]
        low, high = min(ends), max(ends)
        room = (0.03 * (high - low) * (self.axis != TIME)) if low < high else abs(low) / 10 or 1.0
        return low - room, high + room

    def shown_axis(self) -> tuple[str, float]:
        """Its label, and how many of the lines' units make one of its own."""
        return time_axis(self.extent()[1]) if self.axis == TIME else (self.axis, 1.0)

    def spread_ticks(self, most: int) -> list[float]:
        return list(self.log_ticks[:: math.ceil(len(self.log_ticks) / most) or 1])

    def beneath(self, other: Picture) -> Picture:
        """This picture, with the other's lines drawn under those of the same panels."""
        extra = {(panel.name, panel.unit): panel.lines for panel in other.panels}
        panels = [p._replace(lines=extra.get((p.name, p.unit), []) + p.lines) for p in self.panels]
        return replace(self, panels=panels)

    def restyled(self, label: str, style: Style) -> Picture:
        """The first trace of each panel alone, under another name."""
        panels = []
        for panel in self.panels:
            first = (line for line in panel.lines if line.label == panel.lines[0].label)
            lines = [line._replace(label=label, style=style) for line in first]
            panels.append(panel._replace(lines=lines))
        return Picture(panels)


def picture(
    data: Any,
    columns: Sequence[str] | str | None = None,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
) -> Picture:
    if isinstance(data, Result):
        return _of_result(data, columns, units)
    if isinstance(data, Sweep):
        return _of_sweep(data, columns, units, at, statistic)
    if isinstance(data, Ensemble):
        return _of_ensemble(data, columns, units)
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise TypeError(
            f"cannot plot a {type(data).__name__}: pass results, ensembles, a fit or a frame"
        )
    if units != "molecules":
        raise ValueError(
            "a frame has no volume to convert by; plot the result, or convert it first"
        )
    return _of_frame(data.to_frame() if isinstance(data, pd.Series) else data, columns)


def _line(label: str, style: Style, values: pd.Series[float]) -> Line:
    return Line(label, style, values.index.to_numpy(float), values.to_numpy(float))


def _panels(
    names: list[str], units: Mapping[str, str], frames: Mapping[str, tuple[Style, pd.DataFrame]]
) -> list[Panel]:
    return [
        Panel(
            str(name),
            unit_label(units.get(name, "")),
            [_line(label, style, frame[name]) for label, (style, frame) in frames.items()],
        )
        for name in names
    ]


def _of_result(result: Result, columns: Sequence[str] | str | None, units: str) -> Picture:
    experiment, layout, frames = result.experiment, layout_of(result), traces_of(result)
    factors, unit_of = layout.scales(experiment, units), layout.units(experiment, units)
    positions = {name: position for position, name in enumerate(layout.columns)}
    panels = {
        name: (members, Panel(name, unit_of_column(experiment, layout, unit_of, members[0]), []))
        for name, members in panels_of_result(experiment, layout, columns).items()
    }
    for label, frame in frames.items():
        t, found = frame.index.to_numpy(float), peaks_of(result).get(label, peaks.none())
        wanted = list(dict.fromkeys(c for members, _ in panels.values() for c in members))
        values = dict(zip(wanted, frame[wanted].to_numpy(float).T, strict=True))
        for members, panel in panels.values():
            style = NOISY if label == "noisy" else TWIN if len(frames) > 1 else LONE_TWIN
            style = style._replace(width=style.width / 2) if len(members) > 1 else style
            words = f"mean of {frame.attrs['runs']} runs" if label == "mean" else label
            for column in _spread(members):
                x, y = peaks.merged(t, values[column], found, positions[column])
                panel.lines.append(Line(words, style, x, y * factors[column]))
    changes = next(iter(frames.values())).attrs.get("changes", [])
    end = max(experiment.duration, *(frame.index[-1] for frame in frames.values()))
    return Picture(
        [_counted(panel, len(members)) for members, panel in panels.values()],
        _maps_of(result, list(panels)),
        span=(0.0, end),
        moments=[(c["t"], f"{c['name']} = {c['value']:.4g}") for c in changes],
    )


def _maps_of(result: Result, shown: Sequence[str]) -> list[HeatMap]:
    if result.voxels is not None:
        return _heat_maps(result.voxels)
    if not (tables := dict(space_time.concentrations(result, shown))):
        return []
    # The last is the twin, if there is one. A molecule or two in a thin slice would outshine it.
    smoothest = list(tables.values())[-1].to_numpy(float).T
    highest, lowest = float(np.nanmax(smoothest)), scales.darkest(smoothest)
    return [
        HeatMap(
            title,
            "compartment",
            table.index.to_numpy(float),
            np.arange(table.shape[1], dtype=float),
            table.to_numpy(float).T,
            "µM",
            list(table.columns),
            highest,
            lowest,
        )
        for title, table in tables.items()
    ]


def _spread(members: list[str]) -> list[str]:
    """As many as can be told apart, from first to last."""
    picks = np.linspace(0, len(members) - 1, min(len(members), MOST_MEMBERS)).round()
    return [members[int(pick)] for pick in picks]


def _counted(panel: Panel, members: int) -> Panel:
    if members == 1:
        return panel
    shown = f"each of {members}" if members <= MOST_MEMBERS else f"{MOST_MEMBERS} of {members}"
    return panel._replace(unit=", ".join(filter(None, [panel.unit, shown])))


def _of_ensemble(ensemble: Ensemble, columns: Sequence[str] | str | None, units: str) -> Picture:
    names = columns_of_ensemble(ensemble, columns)
    frames = {
        f"mean of {ensemble.finished} runs": (
            MEAN,
            data_of(ensemble).converted(ensemble.mean(), units),
        )
    }
    if ensemble.deterministic is not None:
        twin = TWIN._replace(width=MEAN.width)  # so as not to cover a narrow band
        drawn = " (stimulus of run 0)" if random_inputs(ensemble.experiment) else ""
        frames[f"deterministic{drawn}"] = (
            twin,
            data_of(ensemble).converted(ensemble.deterministic, units),
        )
    low, high = (data_of(ensemble).converted(ensemble.quantile(q), units) for q in (0.05, 0.95))
    panels = _panels(names, units_of_ensemble(ensemble, units), frames)
    for name, panel in zip(names, panels, strict=True):
        band = np.array([low[name], high[name]])
        panel.lines.insert(0, Line("5–95% of runs", BAND, low.index.to_numpy(float), band))
    return Picture(panels, span=(0.0, ensemble.experiment.duration))


def _of_sweep(
    sweep: Sweep, columns: Sequence[str] | str | None, units: str, at: float | None, statistic: str
) -> Picture:
    """Against the first parameter, with a curve for each combination of the others."""
    if statistic not in ("mean", "sd", "cv"):
        raise ValueError(f"statistic must be 'mean', 'sd' or 'cv', not {statistic!r}")
    names, (first, *others) = columns_of_ensemble(sweep, columns), sweep.values
    unit_of = units_of_ensemble(sweep, units)

    def reduced(frame: pd.DataFrame) -> pd.DataFrame:
        by_point = frame.groupby(level=list(sweep.values))
        if at is None:
            return by_point.mean()
        times = frame.index.get_level_values("t")
        if not times.min() <= at <= times.max():
            raise ValueError(f"at={at:g} is outside the runs, which end at {times.max():g} ms")
        return frame[times <= at * (1 + 1e-12)].groupby(level=list(sweep.values)).last()

    sd = reduced(data_of(sweep).converted(sweep.std(), units))
    curve = {"sd": sd, "cv": reduced(sweep.cv())}.get(statistic)
    curve = reduced(data_of(sweep).converted(sweep.mean(), units)) if curve is None else curve
    label = {"sd": "SD", "cv": "SD / mean"}.get(statistic, statistic)
    label += ", averaged over time" if at is None else f" at {of_time(at)}"
    frames = {label: (MEAN._replace(dots=True), curve)}
    if others:
        frames = {
            f"{of_point(others, key, unit_of)}: {label}": (
                member(number, 2.0)._replace(dots=True),
                part,
            )
            for number, (key, part) in enumerate(_groups(curve, others))
        }
    elif statistic == "mean" and sweep.deterministic is not None:
        twin = reduced(data_of(sweep).converted(sweep.deterministic, units))
        # A line is broken where a point has no twin, so a lone point needs a dot.
        style = TWIN._replace(dots=len(twin) < len(curve))
        frames["deterministic"] = style, twin.reindex(curve.index)
    panels = _panels(
        names, dict.fromkeys(names, "SD / mean") if statistic == "cv" else unit_of, frames
    )
    for name, panel in zip(names, panels, strict=True):
        if statistic == "mean" and not others and sd[name].notna().any():
            band = np.array([curve[name] - sd[name], curve[name] + sd[name]])
            panel.lines.insert(0, Line("± SD", BAND, curve.index.to_numpy(float), band))
    return against(first, unit_of[first], sweep.values[first], panels)


def against(parameter: str, unit: str, values: Iterable[float], panels: list[Panel]) -> Picture:
    axis = f"{parameter} ({unit_label(unit)})" if unit else parameter
    return Picture(panels, axis=axis, log_ticks=scales.geometric(values))


def of_point(names: Sequence[str], values: Any, units: Mapping[str, str]) -> str:
    pairs = zip(names, np.atleast_1d(values), strict=True)
    return ", ".join(f"{n} = {of_quantity(v, unit_label(units.get(n, '')))}" for n, v in pairs)


def _groups(frame: pd.DataFrame, levels: Sequence[Any]) -> list[tuple[Any, pd.DataFrame]]:
    """Each group without the levels that name it."""
    groups = frame.groupby(level=list(levels) if len(levels) > 1 else levels[0], sort=False)
    return [(key, part.droplevel(list(levels))) for key, part in groups]


def colour_of(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def member(number: int, width: float) -> Style:
    dashes = ("solid", "dashed", "dotted")
    return Style(colour_of(number), dashes[number // len(PALETTE) % 3], width)


def _of_frame(frame: pd.DataFrame, columns: Sequence[str] | str | None) -> Picture:
    if {"t", "observable", "compartment", "x", "count"} <= set(frame.columns):
        return Picture(heat_maps=_heat_maps(frame))
    if voxels := traces.voxels_in(frame):
        plain = frame.drop(columns=[voxel.label for voxel in voxels])
        table = traces.voxel_table(frame.to_numpy(), voxels, frame.index)
        return Picture(_of_frame(plain, columns).panels, _heat_maps(table))
    units = frame.attrs.get("units", {})
    if "t" in frame.columns and frame.index.name != "t":
        frame = frame.set_index([name for name in _LEVELS if name in frame.columns])
    names = chosen(list(frame.select_dtypes("number").columns), columns)
    frames = {"": (NOISY, frame)}
    if levels := list(range(frame.index.nlevels - 1)):
        groups = _groups(frame, levels)
        if len(groups) > MOST_MEMBERS:
            raise ValueError(
                f"{len(groups)} traces are too many; pick up to {MOST_MEMBERS} with .loc"
            )
        styles = _styles_of([key for key, _ in groups])
        frames = {
            str(key): (style, part) for style, (key, part) in zip(styles, groups, strict=True)
        }
    axis = frame.index.names[-1]
    return Picture(_panels(names, units, frames), axis=TIME if axis == "t" else str(axis or ""))


def _styles_of(keys: list[Any]) -> list[Style]:
    """A twin has its colour to itself."""
    has_twin, twin = "deterministic" in keys, TWIN if len(keys) > 1 else LONE_TWIN
    looks = (member(number, 1.5) for number in itertools.count())
    free = (look for look in looks if look.colour != twin.colour or not has_twin)
    return [twin if key == "deterministic" else next(free) for key in keys]


def _heat_maps(table: pd.DataFrame) -> list[HeatMap]:
    """Along the first axis, summed over any others."""
    maps = []
    for name, rows in table.groupby("observable", sort=False):
        grid = rows.pivot_table(index="x", columns="t", values="count", aggfunc="sum")
        axis = f"{rows['compartment'].iloc[0]} voxel"
        t, positions = grid.columns.to_numpy(float), grid.index.to_numpy(float)
        counts = grid.to_numpy(float)
        maps.append(HeatMap(str(name), axis, t, positions, counts, lowest=scales.darkest(counts)))
    return maps
