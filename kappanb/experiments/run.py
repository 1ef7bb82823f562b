"""`Run`: one trace of an experiment, advanced by hand."""

from __future__ import annotations

from typing import Generic, Self, TypeVar

import pandas as pd

from kappanb.experiments.description.fields import Description
from kappanb.experiments.running.remote import RemoteRun

D = TypeVar("D", bound=Description)


class Run(Generic[D]):
    """A simulation in a worker process, which goes on when you say. `Experiment.start` makes one.

    Close it, or use it in a `with` block, to give the worker back.

    Parameters
    ----------
    experiment : Experiment
        What to run. Its `duration` is no limit here.
    seed : int
        The same seed gives the same trace, however the run is cut.
    engine : {"stochastic", "deterministic", "spatialkappa"}
        What runs the rules.

    Examples
    --------
    >>> with kn.examples.calcium_pump().start(seed=1) as run:
    ...     run.advance(10)
    ...     run.set("k2", 1.0)
    ...     run.advance(5)
    >>> len(run.frame)
    601
    """

    def __init__(self, experiment: D, seed: int, engine: str) -> None:
        self.seed = seed
        self.engine = engine
        self._remote = RemoteRun(experiment, seed, engine)

    @property
    def experiment(self) -> D:
        """With the values that `set` has given it."""
        return self._remote.experiment

    @property
    def t(self) -> float:
        """The present, in ms."""
        return self._remote.t

    @property
    def frame(self) -> pd.DataFrame:
        """The trace so far, with the index, columns and units of a `Result`'s."""
        return self._remote.frame

    @property
    def voxels(self) -> pd.DataFrame | None:
        """A spatial model's voxel observables so far, in molecules; None for any other model."""
        return self._remote.voxels

    def advance(self, duration: float) -> None:
        """Go on. After a $STOP it does nothing.

        Parameters
        ----------
        duration : float
            In ms. In a cell, the total is rounded to a whole step.

        Raises
        ------
        KappaError
            If the rules fail, as by a negative rate.

        Examples
        --------
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.advance(2)
        ...     run.advance(0.5)
        ...     run.t
        2.5
        """
        self._remote.advance(duration)
        self._remote.warn_of_overflow()

    def set(self, name: str, value: float) -> None:
        """Change a parameter from now on.

        Parameters
        ----------
        name : str
            The dotted name of a %var, of an input's parameter or of an outer concentration.
        value : float
            In that parameter's unit.

        Raises
        ------
        ValueError
            If there is no such parameter, or it cannot change within a run.

        Examples
        --------
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.set("pulse.conductance", 0)
        ...     run.advance(10)
        >>> float(run.frame["ca"].max())
        0.0
        """
        self._remote.set(name, value)

    def complexes(self) -> pd.DataFrame:
        """The complexes that are there now. `Model.starting_from` takes this table.

        Returns
        -------
        DataFrame
            Each one's "kappa" text, "size" in agents and "count"; in a `Cell`, by "segment".

        Examples
        --------
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.complexes()["count"].tolist()
        [94596]
        """
        return self._remote.complexes()

    def firings(self) -> pd.Series[float]:
        """How often each rule has fired, in all segments together.

        Returns
        -------
        Series
            By the rules' names.

        Raises
        ------
        ValueError
            On the SpatialKappa engine, which does not count them.

        Examples
        --------
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.firings().to_dict()
        {'bind': 0, 'expel': 0}
        """
        return self._remote.firings()

    def snapshots(self) -> pd.DataFrame:
        """What $SNAPSHOT has taken.

        Returns
        -------
        DataFrame
            A row for each complex of each "snapshot", with its "t" (ms) and "name" and the columns
            of `complexes`. A token is a complex of size 0.

        Examples
        --------
        >>> model = kn.Model.from_text("%init: 3 A()  %mod: [T] > 1 do $SNAPSHOT;")
        >>> with kn.Experiment(model, spine=None).start() as run:
        ...     run.advance(2)
        >>> run.snapshots()[["t", "kappa", "count"]].values.tolist()
        [[1.0, 'A()', 3]]
        """
        return self._remote.snapshots()

    def printed(self) -> pd.DataFrame:
        """What $PRINT has said.

        Returns
        -------
        DataFrame
            Its "t" (ms), its "text", and the "file" that it named, which is not written.

        Examples
        --------
        >>> model = kn.Model.from_text("%init: 3 A()  %mod: [T] > 1 do $PRINT |A()|;")
        >>> with kn.Experiment(model, spine=None).start() as run:
        ...     run.advance(2)
        >>> run.printed()["text"].tolist()
        ['3']
        """
        return self._remote.printed()

    def close(self) -> None:
        """Give the worker back. The trace stays.

        Examples
        --------
        >>> run = kn.examples.calcium_pump().start(seed=1)
        >>> run.close()
        >>> len(run.frame)
        1
        """
        self._remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
