"""`plot` and `figure`: charts alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from kappanb.widgets.charts.recorded import PanelColumns
from kappanb.widgets.charts.subjects import picture_of
from kappanb.widgets.charts.trace_charts import TraceCharts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    data: Any = None,
    /,
    columns: PanelColumns = None,
    *,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
    time_units: str | None = None,
    **recording: Any,
) -> TraceCharts:
    """Charts to zoom into and to point at, for a notebook.

    A picture of them stays in the notebook, for when it is read with no kernel.

    Parameters
    ----------
    data : Result, Ensemble, Sweep, Measurements, Fit, DataFrame or Series; or a list or a dict
        What is drawn. A frame is indexed by t, or is a table of voxels or of sensitivities.
        Several share their panels, and are labelled by their keys or by what differs.
    columns : list of str, or dict of str to str, optional
        A panel for each; by default the first six. A dict says on which panel each column of
        a recording goes, as in {"ROI 1": "dFF"}; in a list it stands beside other panels.
    units : {"molecules", "uM", "mM"}
        Of the observables that are counts.
    at : float, optional
        For a sweep, the time in ms at which it is read; by default it is averaged over time.
    statistic : {"mean", "sd", "cv"}
        For a sweep, what is drawn against its first parameter.
    time_units : {"us", "ms", "s", "min", "h"}, optional
        For a recording whose header does not say.
    **recording : DataFrame or path, optional
        `data=` after the first argument is a recording, as `fit` takes it, to draw as points.
        Beside a dict of results it may be a dict too.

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
    subject, beside = _apart(data, recording)
    charts = TraceCharts(height="76vh")
    charts.show(
        subject,
        columns,
        units=units,
        at=at,
        statistic=statistic,
        time_units=time_units,
        data=beside,
    )
    return charts


def figure(
    data: Any = None,
    /,
    columns: PanelColumns = None,
    *,
    units: str = "molecules",
    at: float | None = None,
    statistic: str = "mean",
    time_units: str | None = None,
    **recording: Any,
) -> Figure:
    """What `plot` shows, as a matplotlib figure for a paper or a static notebook.

    Parameters
    ----------
    data : Result, Ensemble, Sweep, Measurements, Fit, DataFrame or Series; or a list or a dict
        What is drawn. A frame is indexed by t, or is a table of voxels or of sensitivities.
        Several share their panels, and are labelled by their keys or by what differs.
    columns : list of str, or dict of str to str, optional
        A panel for each; by default the first six. A dict says on which panel each column of
        a recording goes, as in {"ROI 1": "dFF"}; in a list it stands beside other panels.
    units : {"molecules", "uM", "mM"}
        Of the observables that are counts.
    at : float, optional
        For a sweep, the time in ms at which it is read; by default it is averaged over time.
    statistic : {"mean", "sd", "cv"}
        For a sweep, what is drawn against its first parameter.
    time_units : {"us", "ms", "s", "min", "h"}, optional
        For a recording whose header does not say.
    **recording : DataFrame or path, optional
        `data=` after the first argument is a recording, as `fit` takes it, to draw as points.
        Beside a dict of results it may be a dict too.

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

    subject, beside = _apart(data, recording)
    return static.draw(picture_of(subject, columns, units, at, statistic, beside, time_units))


def _apart(first: Any, recording: dict[str, Any]) -> tuple[Any, Any]:
    """What is drawn, and the recording beside it. `data=` by itself names the first."""
    for name in recording.keys() - {"data"}:
        raise TypeError(f"got an unexpected keyword argument '{name}'")
    return (recording.get("data"), None) if first is None else (first, recording.get("data"))
