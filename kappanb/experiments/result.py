"""`Result`: one noisy trace beside its deterministic twin."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from kappanb.experiments.results.display import result_html
from kappanb.experiments.results.paired import PairedTraces, first_trace
from kappanb.experiments.running.whole_runs import run_with_twin

if TYPE_CHECKING:
    from kappanb.experiments.experiment import Experiment


@dataclass(frozen=True, eq=False, repr=False)
class Result(PairedTraces):
    """A noisy trace beside its deterministic twin, as `Experiment.run` gives them.

    Both are indexed by t (ms). Their columns are v (mV), each charged ion's current (mA/cm²) and
    each observable, in molecules. A `Cell` adds columns such as "soma.v" and "head[3].ca".

    Parameters
    ----------
    experiment : Experiment
        What was run.
    seed : int
        With which it runs again.
    engine : str
        That of the noisy trace.
    noisy : DataFrame or None
        None with the deterministic engine. Its `attrs` are those that `simulate` lists, but
        for the seed.
    deterministic : DataFrame or None
        None if the twin was left out, or cannot be had.
    voxels : DataFrame, optional
        For a model with voxels, the first trace's molecules by time, observable and voxel.
    versions : dict of str to str
        Those of the packages that made it.
    mean : DataFrame, optional
        In the place of a twin that cannot be had, the mean of further noisy runs, if the
        experiment has `mean_of`. `attrs["runs"]` is their number.

    Examples
    --------
    >>> kn.examples.calcium_pump().run(seed=1)
    <Result: noisy and deterministic, 30 ms of v, ica, ca, P, seed 1>
    """

    experiment: Experiment

    def rerun(self) -> Result:
        """Run it again with its seed, and with any changes that were made within the run.

        Returns
        -------
        Result

        Examples
        --------
        >>> result = kn.examples.calcium_pump().run()
        >>> result.rerun().noisy.equals(result.noisy)
        True
        """
        changes = first_trace(self).attrs.get("changes", [])
        twin = self.deterministic is not None or self.mean is not None
        given = self.experiment, self.seed, self.engine, twin, changes
        return result_of(run_with_twin(*given, progress=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a Parquet file that pandas reads, and `load` with its experiment.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> kn.examples.calcium_pump().run(seed=1).save("pump.parquet")
        >>> kn.load("pump.parquet").seed
        1
        """
        from kappanb.experiments.results import parquet  # pyarrow is slow to import

        parquet.save_result(self, path)

    def _repr_html_(self) -> str:
        return result_html(self)


def result_of(traces: PairedTraces) -> Result:
    return Result(**vars(traces))
