"""`Fit`: the values that were found, and how far they can be trusted."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from kappanb.experiments.fitting.display import fit_html
from kappanb.experiments.fitting.record import FitData


class Fit:
    """What `fit` gives. `plot` shows its data, its twin and its residuals.

    Examples
    --------
    >>> pump = kn.examples.calcium_pump()
    >>> synthetic = pump.with_values({"k2": 0.2}).run(engine="deterministic").deterministic
    >>> fit = kn.fit(pump, synthetic[["P"]], ["k2"], progress=False)
    >>> round(fit.values["k2"], 3), fit.converged, fit.notes
    (0.2, True, [])
    """

    def __init__(self, _data: FitData) -> None:
        self._data = _data

    @property
    def values(self) -> dict[str, float]:
        """The best value of each parameter, in its own unit."""
        return self._column("value")

    @property
    def errors(self) -> dict[str, float]:
        """Standard errors, for independent noise. Infinite where the data cannot fix a value."""
        return self._column("error")

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% confidence interval of each value."""
        low, high = self._column("low"), self._column("high")
        return {name: (low[name], high[name]) for name in low}

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the errors of each two values, from -1 to 1."""
        return self._data.correlations.copy()

    @property
    def converged(self) -> bool:
        """Whether the search ended at a minimum."""
        return self._data.converged

    @property
    def notes(self) -> list[str]:
        """In plain words, whatever speaks against the values or their errors."""
        return list(self._data.notes)

    @property
    def evaluations(self) -> int:
        """How many runs of a twin it took."""
        return self._data.evaluations

    @property
    def experiment(self) -> Any:
        """The Experiment with the best values; or a list or a dict of them, as they were given."""
        return self._data.as_given(self._data.experiments)

    @property
    def result(self) -> Any:
        """The Result of each `experiment`, with the twin alone."""
        return self._data.as_given(self._data.results())

    def summary(self) -> pd.DataFrame:
        """A row for each parameter.

        Returns
        -------
        DataFrame
            The "value", its standard "error", the "low" and "high" ends of its 95% interval,
            their "unit", and the "first" value, which the search began with.

        Examples
        --------
        >>> synthetic = (pump := kn.examples.calcium_pump()).run(seed=1).noisy[["P"]]
        >>> list(kn.fit(pump, synthetic, ["k2"], progress=False).summary().columns)
        ['value', 'error', 'low', 'high', 'unit', 'first']
        """
        return self._data.estimates.copy()

    def to_frame(self) -> pd.DataFrame:
        """A row for each point of data.

        Returns
        -------
        DataFrame
            Its "experiment", "variable", "unit", "trial" and "t" (ms); then, in that unit, the
            "data", the "fit" and the "residual" (data minus fit); and its "weight".

        Examples
        --------
        >>> synthetic = (pump := kn.examples.calcium_pump()).run(seed=1).noisy[["P"]]
        >>> len(kn.fit(pump, synthetic, ["k2"], progress=False).to_frame())
        1201
        """
        return self._data.points.copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file with the data, the experiments and their twins, for `load`.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> synthetic = (pump := kn.examples.calcium_pump()).run(seed=1).noisy[["P"]]
        >>> kn.fit(pump, synthetic, ["k2"], progress=False).save("fit.parquet")
        >>> round(kn.load("fit.parquet").values["k2"], 2)
        0.1
        """
        from kappanb.experiments.fitting import files  # pyarrow is slow to import

        files.save(self._data, path)

    def _column(self, name: str) -> dict[str, float]:
        return {str(key): float(value) for key, value in self._data.estimates[name].items()}

    def _repr_html_(self) -> str:
        return fit_html(self._data)

    def __repr__(self) -> str:
        lines = [f"<Fit: {len(self._data.points):,} points, {self.evaluations} runs of the twin>"]
        for name, row in self._data.estimates.iterrows():
            estimate = f"{row['value']:.5g} ± {row['error']:.2g} {row['unit']}".rstrip()
            lines.append(f"  {name} = {estimate}  (95%: {row['low']:.5g} to {row['high']:.5g})")
        return "\n".join([*lines, *(f"  Note: {note}." for note in self.notes)])


def data_of_fit(fit: Fit) -> FitData:
    return fit._data  # noqa: SLF001
