"""`plot` and `figure`: charts alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from kappanb.widgets.panels import picture
from kappanb.widgets.trace_charts import TraceCharts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    data: Any,
    columns: Sequence[str] | None = None,
    *,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
) -> TraceCharts:
    """Zoomable charts of a result, an ensemble, a sweep, a frame or a table of voxels.

    `columns` picks the panels, by default the first six. `units` is "molecules", "uM" or "mM".
    A sweep shows its `statistic` ("mean", "sd" or "cv") against its first parameter, at the time
    `at` or else averaged over time.
    """
    return TraceCharts(data, columns=columns, units=units, at=at, statistic=statistic)


def figure(
    data: Any,
    columns: Sequence[str] | None = None,
    *,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
) -> Figure:
    """What `plot` shows, as a matplotlib figure."""
    from kappanb.widgets import static  # matplotlib is slow to import

    return static.draw(picture(data, columns, units, at, statistic))
