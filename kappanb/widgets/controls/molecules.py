"""The spine's drawing with a run's molecules in it, compartment by compartment."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import ipywidgets as w
import numpy as np
from numpy.typing import NDArray

from kappanb.experiments.description.observables import counts
from kappanb.experiments.description.spine import Spine
from kappanb.experiments.result import Result
from kappanb.experiments.results import traces
from kappanb.experiments.results.paired import parts_of, traces_of
from kappanb.language.model import program_of
from kappanb.widgets import parts
from kappanb.widgets.charts.panels import colour_of
from kappanb.widgets.charts.quantities import of_time
from kappanb.widgets.controls.spine_drawing import DRAWING_WIDTH, HEIGHT, Box, boxes_of, drawn

MOST_KINDS = 4
MOST_DOTS = 500  # of one kind; beyond, a dot is several molecules
SMALLEST_DOT, LARGEST_DOT = 1.8, 3.6  # px across
MOST_COVER = 0.4  # the area of a part's dots over its own, at their most


class Census:
    """How many there are of some observables, in each compartment and at each time."""

    def __init__(self, result: Result, wanted: Sequence[str]) -> None:
        experiment = result.experiment
        self.spine = experiment.spine
        self.trace = next(iter(traces_of(result)))
        frame = (parts_of(result) or traces_of(result))[self.trace]
        layout = traces.layout_of(frame, experiment)
        by_voxel = program_of(experiment.model).voxel_variables if parts_of(result) else []
        known = [name for name in experiment.model.observables if name in counts(experiment.model)]
        names = by_voxel or [name for name in wanted if name in known] or known
        self.compartments = list(layout.volumes)
        self.diffuses = bool(experiment.diffusion)
        self.times = frame.index.to_numpy(float)
        self.counts: dict[str, NDArray[np.float64]] = {}  # times by compartments
        table, places = frame.to_numpy(float), {name: at for at, name in enumerate(frame.columns)}
        for name in names[:MOST_KINDS]:
            columns = [layout.column(label, name) for label in self.compartments]
            at = np.array([places.get(column, -1) for column in columns])
            self.counts[name] = np.where(at >= 0, table[:, at], 0.0)  # not each voxel counts each
        self.per_dot, self.dot_size = self._dots_that_fit()

    def _dots_that_fit(self) -> tuple[dict[str, int], float]:
        """In a crowded part they shrink, and then the commonest kind has more to a dot."""
        known = {name: np.nan_to_num(each, posinf=0.0) for name, each in self.counts.items()}
        per_dot = {
            name: _round_up(each.sum(axis=1).max() / MOST_DOTS) for name, each in known.items()
        }
        if not (self.spine and known):
            return per_dot, LARGEST_DOT
        boxes = boxes_of(self.spine)[0]
        homes = np.array([_part_of(label, boxes) for label in self.compartments])
        shares = np.array([(homes == p) / (box.width * box.height) for p, box in boxes.items()])
        densities = {name: each @ shares.T for name, each in known.items()}  # times by parts
        while True:
            dots = {name: each / per_dot[name] for name, each in densities.items()}
            densest = max(float(np.sum(list(dots.values()), axis=0).max()), 1e-9)
            if (size := math.sqrt(MOST_COVER / densest * 4 / math.pi)) >= SMALLEST_DOT:
                return per_dot, min(size, LARGEST_DOT)
            commonest = max(dots, key=lambda name: dots[name].max())
            per_dot[commonest] = _round_up(1.5 * per_dot[commonest])

    def at(self, t: float | None) -> tuple[float, dict[str, NDArray[np.float64]]]:
        """At the nearest sample, whose time is given too; or at the last."""
        row = -1 if t is None else int(np.abs(self.times - t).argmin())
        found = {name: np.nan_to_num(each[row], posinf=0.0) for name, each in self.counts.items()}
        return float(self.times[row]), found


class MoleculeDrawing(w.HTML):
    def __init__(self) -> None:
        super().__init__()
        parts.styled(self, "drawing")

    def show(
        self, spine: Spine, census: Census | None, t: float | None, names: Mapping[str, str]
    ) -> None:
        """The molecules of another spine's run are left out."""
        if not census or census.spine != spine or not census.counts:
            self.value = drawn(spine)
            return
        t, found = census.at(t)
        boxes = boxes_of(spine)[0]
        homes = [_part_of(label, boxes) for label in census.compartments]
        slices = _slices(homes, boxes)
        dots = []
        for kind in np.argsort([-each.sum() for each in found.values()]).tolist():
            name = list(found)[kind]  # the rare ones last, so that they lie on top
            dots.append(_dots(kind, found[name] / census.per_dot[name], slices, census.dot_size))
        table = _table(census, found, homes, t, names)
        if census.diffuses and "dendrite" in boxes and "dendrite" not in homes:
            dots.append(
                f'<text x="{DRAWING_WIDTH / 2}" y="{boxes["dendrite"].top + 24:.0f}" opacity="0.7" '
                'text-anchor="middle" fill="currentColor">a reservoir, not counted</text>'
            )
        self.value = drawn(spine, _borders(slices, homes) + "".join(dots)) + table


def _round_up(least: float) -> int:
    power: int = 10 ** math.floor(math.log10(max(least, 1)))
    return next(n * power for n in (1, 2, 5, 10) if least <= n * power)


def _part_of(label: str, boxes: Mapping[str, Box]) -> str:
    """A model's own voxels, whatever they are called, are in the head."""
    part = label.partition("[")[0]
    return part if part in boxes else "head"


def _slices(homes: list[str], boxes: Mapping[str, Box]) -> list[Box]:
    slices = []
    for at, part in enumerate(homes):
        box, index, among = boxes[part], homes[:at].count(part), homes.count(part)
        if part == "dendrite":
            box = box._replace(left=box.left + index * box.width / among, width=box.width / among)
        else:
            box = box._replace(top=box.top + index * box.height / among, height=box.height / among)
        slices.append(box)
    return slices


def _borders(slices: list[Box], homes: list[str]) -> str:
    lines = "".join(
        f"M{box.left:.1f} {box.top:.1f}h{box.width:.1f}"
        for box, part in zip(slices, homes, strict=True)
        if part != "dendrite"
    )
    return f'<path d="{lines}" stroke="currentColor" opacity="0.25" stroke-dasharray="2 2"/>'


@functools.lru_cache(maxsize=256)
def _places(kind: int, compartment: int) -> NDArray[np.float64]:
    """A compartment is well mixed, so they mean nothing; they stay put so that changes show."""
    return np.random.default_rng([kind, compartment]).random((MOST_DOTS, 2))


def _dots(kind: int, amounts: NDArray[np.float64], slices: list[Box], width: float) -> str:
    """Of a compartment that runs out of the picture, the share that is in it."""
    moves = []
    for number, (amount, box) in enumerate(zip(amounts, slices, strict=True)):
        low = np.maximum([box.left, box.top], 0)
        high = np.minimum([box.left + box.width, box.top + box.height], [DRAWING_WIDTH, HEIGHT])
        size = np.maximum(high - low, 0)
        shown = round(max(amount, 0) * size.prod() / (box.width * box.height))
        margin = np.minimum(2.0, size / 4)
        places = low + margin + _places(kind, number)[:shown] * (size - 2 * margin)
        moves += [f"M{x:.1f} {y:.1f}h0" for x, y in places.tolist()]
    return (
        f'<path class="kn-dots" d="{"".join(moves)}" stroke="{colour_of(kind)}" '
        f'stroke-width="{width:.2f}" stroke-linecap="round"/>'
    )


def _table(
    census: Census,
    found: Mapping[str, NDArray[np.float64]],
    homes: list[str],
    t: float,
    names: Mapping[str, str],
) -> str:
    places = list(dict.fromkeys(homes))
    whose = "Molecules" if census.trace == "noisy" else "The twin's molecules"
    rows = [f"<th>{whose} at {of_time(t)}</th>" + "".join(f"<th>{p}</th>" for p in places)]
    for kind, (name, amounts) in enumerate(found.items()):
        many = census.per_dot[name]
        scale = f' <span class="kn-unit">{many:,} to a dot</span>' if many > 1 else ""
        dot = f'<span style="color: {colour_of(kind)}">●</span>'
        sums = (amounts[np.array(homes) == part].sum() for part in places)
        rows.append(
            f"<td>{dot} {parts.text(names.get(name, name))}{scale}</td>"
            + "".join(f"<td>{total:,.0f}</td>" for total in sums)
        )
    return f'<table class="kn-table">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'
