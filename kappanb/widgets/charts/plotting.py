"""`plot` and `figure`: charts alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from kappanb.widgets.charts.panels import picture
from kappanb.widgets.charts.trace_charts import TraceCharts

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
    """Charts to zoom into, for a notebook.

    Parameters
    ----------
    data : Result, Ensemble, Sweep, DataFrame or Series
        A frame is indexed by t, or is a table of voxels.
    columns : list of str, optional
        A panel for each; by default the first six.
    units : {"molecules", "uM", "mM"}
        Of the observables that are counts.
    at : float, optional
        For a sweep, the time in ms at which it is read; by default it is averaged over time.
    statistic : {"mean", "sd", "cv"}
        For a sweep, what is drawn against its first parameter.

    Returns
    -------
    TraceCharts

    Raises
    ------
    ValueError
        If there is no such column, or an option does not fit the data.

    Examples
    --------
    >>> charts = kn.plot(kn.examples.calcium_pump().run(seed=1), ["v", "ca"], units="uM")
    >>> len(charts.figures)
    2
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
    """What `plot` shows, as a matplotlib figure for a paper or a static notebook.

    Parameters
    ----------
    data : Result, Ensemble, Sweep, DataFrame or Series
        A frame is indexed by t, or is a table of voxels.
    columns : list of str, optional
        A panel for each; by default the first six.
    units : {"molecules", "uM", "mM"}
        Of the observables that are counts.
    at : float, optional
        For a sweep, the time in ms at which it is read; by default it is averaged over time.
    statistic : {"mean", "sd", "cv"}
        For a sweep, what is drawn against its first parameter.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If there is no such column, or an option does not fit the data.

    Examples
    --------
    >>> figure = kn.figure(kn.examples.calcium_pump().run(seed=1), ["ca"], units="uM")
    >>> figure.savefig("calcium.svg")
    >>> figure.axes[0].get_xlabel()
    't (ms)'
    """
    from kappanb.widgets.charts import static  # matplotlib is slow to import

    return static.draw(picture(data, columns, units, at, statistic))
