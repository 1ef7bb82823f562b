"""`Ensemble` and `Sweep`: many noisy runs, with their statistics."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from kappanb.experiments.results import writing
from kappanb.experiments.results.display import ensemble_html
from kappanb.experiments.results.ensemble_data import EnsembleData

if TYPE_CHECKING:
    from kappanb.experiments.experiment import Experiment


class Ensemble:
    """Many noisy runs, as `Experiment.ensemble` gives them.

    Every table has the columns of a single trace, in its units. The statistics are indexed by
    t (ms), and leave out a run from the time at which a $STOP ended it.

    Parameters
    ----------
    experiment : Experiment
        What was run.
    values : dict of str to list of float
        What a sweep varies; empty for a plain ensemble.
    requested : int
        How many runs were asked for, at each combination of the values.
    seed : int
        With which it runs again.
    engine : str
        That of the noisy runs.
    versions : dict of str to str, optional
        Those of the packages that made it.

    Attributes
    ----------
    runs : DataFrame or None
        Indexed by (run, t); None if the runs were not kept.
    deterministic : DataFrame or None
        The twin, if there is one.

    Examples
    --------
    >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
    >>> ensemble.runs.loc[3].shape
    (1201, 4)
    """

    def __init__(
        self,
        experiment: Experiment,
        values: dict[str, list[float]],
        requested: int,
        seed: int,
        engine: str,
        versions: dict[str, str] | None = None,
    ) -> None:
        self._adopt(EnsembleData(experiment, values, requested, seed, engine, versions))

    def _adopt(self, data: EnsembleData) -> None:
        self._data = data
        self.experiment = cast("Experiment", data.experiment)
        self.values, self.requested, self.seed = data.values, data.requested, data.seed
        self.engine, self.versions = data.engine, data.versions
        self.runs, self.deterministic = data.runs, data.deterministic

    @property
    def finished(self) -> int:
        """How many runs it holds. Ctrl-C leaves fewer than were asked for."""
        return self._data.finished

    @property
    def complete(self) -> bool:
        """Whether it holds all the runs that were asked for."""
        return self._data.complete

    def mean(self) -> pd.DataFrame:
        """The mean over the runs.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> float(ensemble.mean().loc[0.0, "v"])
        -70.0
        """
        return self._data.mean()

    def std(self) -> pd.DataFrame:
        """The sample standard deviation over the runs.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> float(ensemble.std().loc[0.0, "P"])
        0.0
        """
        return self._data.std()

    def cv(self) -> pd.DataFrame:
        """The coefficient of variation: the standard deviation over the size of the mean.

        Returns
        -------
        DataFrame
            Without a unit; NaN where the mean is 0.

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> bool(ensemble.cv().loc[10.0, "P"] < 0.01)
        True
        """
        return self._data.cv()

    def quantile(self, q: float = 0.5) -> pd.DataFrame:
        """A quantile over the runs.

        It is exact if the runs were kept or are at most 64, and else within about 0.02 in q.

        Parameters
        ----------
        q : float
            From 0 to 1.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> ensemble.quantile(1).equals(ensemble.runs.groupby("t").max())
        True
        """
        return self._data.quantile(q)

    def summary(
        self, quantiles: Iterable[float] = (0.05, 0.5, 0.95), units: str = "molecules"
    ) -> pd.DataFrame:
        """All the statistics, and the twin, in a tidy table.

        Parameters
        ----------
        quantiles : list of float
            From 0 to 1.
        units : {"molecules", "uM", "mM"}
            Of the observables that are counts.

        Returns
        -------
        DataFrame
            A row for each time and variable, and a column for each statistic.

        Raises
        ------
        ValueError
            For a concentration of rules alone, unless their file gives a volume.

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> list(ensemble.summary([0.5], units="uM").columns)
        ['t', 'variable', 'unit', 'mean', 'sd', 'q50', 'deterministic', 'cv']
        """
        return self._data.summary(quantiles, units)

    def to_frame(self, units: str = "molecules") -> pd.DataFrame:
        """The runs, or else their mean and SD, and the twin, in one table.

        Parameters
        ----------
        units : {"molecules", "uM", "mM"}
            Of the observables that are counts.

        Returns
        -------
        DataFrame
            The column "trace" tells them apart.

        Raises
        ------
        ValueError
            For a concentration of rules alone, unless their file gives a volume.

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        >>> list(ensemble.to_frame().columns)
        ['trace', 'run', 't', 'v', 'ica', 'ca', 'P']
        """
        return self._data.to_frame(units)

    def rerun(self, **options: object) -> Ensemble:
        """Run it again with its seed.

        Parameters
        ----------
        **options : optional
            Those of `Experiment.ensemble`.

        Returns
        -------
        Ensemble or Sweep

        Examples
        --------
        >>> ensemble = kn.examples.calcium_pump().ensemble(2, progress=False)
        >>> ensemble.rerun(progress=False).runs.equals(ensemble.runs)
        True
        """
        given: dict[str, Any] = {"engine": self.engine, "keep_runs": self.runs is not None}
        given |= options
        if self.values:
            return self.experiment.sweep(self.values, self.requested, self.seed, **given)
        return self.experiment.ensemble(self.requested, self.seed, **given)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that pandas reads, and `load` with its experiment.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> kn.examples.calcium_pump().ensemble(2, seed=1, progress=False).save("runs.parquet")
        >>> kn.load("runs.parquet")
        <Ensemble: 2 runs, seed 1>
        """
        from kappanb.experiments.results import parquet  # pyarrow is slow to import

        parquet.save_ensemble(self._data, path)

    def to_csv(self, path: str | os.PathLike[str], units: str = "molecules") -> None:
        """Write `to_frame` for a spreadsheet, with units in the headers.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.
        units : {"molecules", "uM", "mM"}
            Of the observables that are counts.

        Raises
        ------
        ValueError
            For a concentration of rules alone, unless their file gives a volume.

        Examples
        --------
        >>> from pathlib import Path
        >>> kn.examples.calcium_pump().ensemble(2, progress=False).to_csv("runs.csv", "uM")
        >>> Path("runs.csv").read_text().splitlines()[0]
        'trace,run,t (ms),v (mV),ica (mA/cm2),ca (uM),P (uM)'
        """
        writing.write_bytes(path, writing.csv_bytes(self.to_frame(units)))

    def _repr_html_(self) -> str:
        return ensemble_html(self._data)

    def __repr__(self) -> str:
        across = f" across {', '.join(self.values)}" if self.values else ""
        wanted = self.requested * len(self._data.points)
        share = f"{self.finished} of {wanted}" if self.finished < wanted else wanted
        return f"<{type(self).__name__}: {share} runs{across}, seed {self.seed}>"


class Sweep(Ensemble):
    """An ensemble at each combination of some values, as `Experiment.sweep` gives it.

    It has all that an `Ensemble` has. Ahead of their other index levels, its tables have one for
    each parameter that is swept.

    Parameters
    ----------
    experiment : Experiment
        What was run, before the values were put in.
    values : dict of str to list of float
        By dotted names, each in its own unit.
    requested : int
        How many runs were asked for at each combination.
    seed : int
        With which it runs again.
    engine : str
        That of the noisy runs.
    versions : dict of str to str, optional
        Those of the packages that made it.

    Attributes
    ----------
    runs : DataFrame or None
        Indexed by the values, run and t; None if the runs were not kept.
    deterministic : DataFrame or None
        The twin, at each combination that has one.

    Examples
    --------
    >>> sweep = kn.examples.calcium_pump().sweep({"k2": [0.1, 1]}, seed=1, progress=False)
    >>> sweep.deterministic.loc[0.1].shape
    (1201, 4)
    """


def ensemble_of(data: EnsembleData) -> Ensemble:
    ensemble = object.__new__(Sweep if data.values else Ensemble)
    ensemble._adopt(data)
    return ensemble


def data_of(ensemble: Ensemble) -> EnsembleData:
    return ensemble._data  # noqa: SLF001
