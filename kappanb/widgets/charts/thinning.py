"""Few enough points to send to a browser, with every peak among them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from kappanb.widgets.charts.panels import Line, Style, Vector

MOST_POINTS = 2000
MOST_POINTS_JOINED = 12_000
# A line that turns so often, by so much of its height on average, fills in as a block.
DENSE_TURNS, DENSE_HEIGHT, DENSE_OPACITY = 400, 0.04, 0.5
MANY_DOTS = 300


def joined(lines: Sequence[Line], span: tuple[float, float] | None) -> tuple[Vector, Vector]:
    """Lines of one look as one with gaps, since each costs the browser a message in each frame."""
    most = min(MOST_POINTS, MOST_POINTS_JOINED // len(lines))
    each = [_of_line(line, span, most) for line in lines]
    if len(each) == 1:
        return each[0]
    xs, ys = zip(*((np.append(x, x[-1:]), np.append(y, np.nan)) for x, y in each), strict=True)
    return np.concatenate(xs), np.concatenate(ys)


def _of_line(line: Line, span: tuple[float, float] | None, most: int) -> tuple[Vector, Vector]:
    if line.style.dash == "bars":
        return np.repeat(line.x, 3), np.vstack([line.y, np.nan * line.x]).T.ravel()
    if line.style.dash != "points":
        return thinned(line.x, line.y, span, most)
    # Extremes alone would make a cloud of points look hollow.
    x, y = thinned(line.x, line.y, span, len(line.x))
    if len(x) <= most:
        return x, y
    extremes, _ = thinned(np.arange(len(x), dtype=float), y, None, most // 20)
    kept = np.union1d(extremes.astype(int), np.linspace(0, len(x) - 1, most // 2).astype(int))
    return x[kept], y[kept]


def legible(style: Style, y: Vector) -> Style:
    """Dense noise is pale, so that the twin stands out; a dense twin is thin. `y` is thinned."""
    if style.dash == "points":
        return style._replace(opacity=DENSE_OPACITY if len(y) > MANY_DOTS else 0.85)
    if style.dash == "solid" and _is_dense(y):
        return style._replace(opacity=min(style.opacity, DENSE_OPACITY))
    if style.dash == "dashed" and _is_dense(y):
        return style._replace(width=min(style.width, 1.0))
    return style


def _is_dense(y: Vector) -> bool:
    moves = np.diff(known := y[np.isfinite(y)])
    moves = moves[moves != 0]
    turns = np.count_nonzero((moves[1:] > 0) != (moves[:-1] > 0))
    return bool(turns > DENSE_TURNS and np.abs(moves).sum() > DENSE_HEIGHT * turns * np.ptp(known))


def thinned(
    x: Vector, y: Vector, span: tuple[float, float] | None, most: int = MOST_POINTS
) -> tuple[Vector, Vector]:
    """The points within the span, and one beyond each end: all of them if they are few, and else
    the lowest and the highest of each stretch. A band, with two rows, keeps its outline."""
    if span:
        first, last = np.searchsorted(x, span)
        inside = slice(max(first - 1, 0), last + 1)
        x, y = x[inside], y[..., inside]
    y = np.where(np.isfinite(y), y, np.nan)
    if len(x) <= most:
        return x, y
    width = math.ceil(2 * len(x) / most)
    starts = np.arange(0, len(x), width)
    if y.ndim == 2:
        outline = np.array([np.fmin.reduceat(y[0], starts), np.fmax.reduceat(y[1], starts)])
        return np.append(x[starts], x[-1]), np.append(outline, outline[:, -1:], axis=1)
    stretches = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    lowest = np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
    highest = np.nan_to_num(stretches, nan=-np.inf).argmax(axis=1)
    kept = np.unique(np.concatenate([[0, len(x) - 1], starts + lowest, starts + highest]))
    return x[kept], y[kept]
