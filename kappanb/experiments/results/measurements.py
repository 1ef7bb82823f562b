"""`Measurements`: a few numbers from each of many runs."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kappanb.experiments.description.fields import Description
from kappanb.experiments.results import writing

KIND = "measurements"  # in a file


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """A few numbers from each of many runs, as `Experiment.measure` gives them.

    Each table has a column for each measure. `plot` draws the means, with error bars.

    Parameters
    ----------
    experiment : Experiment
        What was run, before the values were put in.
    values : dict of str to list of float
        What was swept, by dotted names; it may be empty.
    requested : int
        How many runs were asked for at each combination. Ctrl-C leaves fewer.
    seed : int
        With which it runs again.
    engine : str
        That of the noisy runs.
    runs : DataFrame
        Indexed by the values, and run.
    deterministic : DataFrame or None
        The measures of the twin, at each combination that has one.
    units : dict of str to str
        Of what was swept, and of each measure that is no function.
    versions : dict of str to str
        Those of the packages that made it.

    Examples
    --------
    >>> pump = kn.examples.calcium_pump()
    >>> pump.measure({"peak": ("ca", "max")}, {"k2": [0.1, 1]}, runs=2, seed=1, progress=False)
    <Measurements: peak in 4 runs across k2, seed 1>
    """

    experiment: Description
    values: dict[str, list[float]]
    requested: int
    seed: int
    engine: str
    runs: pd.DataFrame
    deterministic: pd.DataFrame | None
    units: dict[str, str]
    versions: dict[str, str]

    def mean(self) -> pd.DataFrame:
        """The mean over the runs.

        Returns
        -------
        DataFrame
            A row for each combination of the values.

        Examples
        --------
        >>> pump = kn.examples.calcium_pump()
        >>> pump.measure({"most": ("P", "max")}, runs=2, progress=False).mean()["most"].tolist()
        [94596.0]
        """
        return self._over_runs("mean")

    def std(self) -> pd.DataFrame:
        """The sample standard deviation over the runs.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> pump = kn.examples.calcium_pump()
        >>> pump.measure({"most": ("P", "max")}, runs=2, progress=False).std()["most"].tolist()
        [0.0]
        """
        return self._over_runs("std")

    def sem(self) -> pd.DataFrame:
        """The standard error of the mean.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> pump = kn.examples.calcium_pump()
        >>> peaks = pump.measure({"ca": ("ca", "max")}, runs=4, seed=1, progress=False)
        >>> round(peaks.std()["ca"].item() / peaks.sem()["ca"].item())
        2
        """
        return self._over_runs("sem")

    def _over_runs(self, statistic: str) -> pd.DataFrame:
        if not self.values:
            return self.runs.agg([statistic]).reset_index(drop=True)
        return self.runs.groupby(level=list(self.values), sort=False).agg(statistic)

    def to_frame(self) -> pd.DataFrame:
        """The runs and the twin in one table.

        Returns
        -------
        DataFrame
            The column "trace" tells them apart, and `attrs["units"]` has the units.

        Examples
        --------
        >>> pump = kn.examples.calcium_pump()
        >>> list(pump.measure({"peak": ("ca", "max")}, {"k2": [1]}, progress=False).to_frame())
        ['trace', 'k2', 'run', 'peak']
        """
        parts = {"noisy": self.runs, "deterministic": self.deterministic}
        tables = [
            part.reset_index(drop=part.index.names == [None]).assign(trace=name)
            for name, part in parts.items()
            if part is not None
        ]
        order = ["trace", *self.values, "run", *self.runs.columns]
        table = pd.concat(tables, ignore_index=True)[order].astype({"run": "Int64"})
        table.attrs = {"units": dict(self.units)}
        return table

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame` for a spreadsheet, with units in the headers.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> from pathlib import Path
        >>> pump = kn.examples.calcium_pump()
        >>> pump.measure({"top": ("v", "max")}, progress=False).to_csv("v.csv")
        >>> Path("v.csv").read_text().splitlines()[0]
        'trace,run,top (mV)'
        """
        writing.write_bytes(path, writing.csv_bytes(self.to_frame()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that pandas reads, and `load` with its experiment.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> pump = kn.examples.calcium_pump()
        >>> pump.measure({"top": ("v", "max")}, seed=1, progress=False).save("top.parquet")
        >>> kn.load("top.parquet")
        <Measurements: top in 1 runs, seed 1>
        """
        from kappanb.experiments.results import parquet  # pyarrow is slow to import

        own = {"format": 2, "values": self.values, "requested": self.requested, "units": self.units}
        parquet.write(self.to_frame(), parquet.described(self, KIND) | own, path)

    def __repr__(self) -> str:
        across = f" across {', '.join(self.values)}" if self.values else ""
        measures = ", ".join(self.runs.columns)
        return f"<Measurements: {measures} in {len(self.runs)} runs{across}, seed {self.seed}>"


def from_table(table: pd.DataFrame, description: dict[str, Any], **common: Any) -> Measurements:
    """What `Measurements.save` wrote."""
    own = {key: description.pop(key) for key in ("values", "requested", "units")}
    swept, is_twin = list(own["values"]), table.pop("trace") == "deterministic"
    runs = table[~is_twin].astype({"run": "int64"}).set_index([*swept, "run"])
    twins = table[is_twin].drop(columns="run").reset_index(drop=True)
    twins = twins.set_index(swept) if swept else twins
    return Measurements(runs=runs, deterministic=twins if len(twins) else None, **own, **common)
