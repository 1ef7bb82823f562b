"""`Experiment`: a description, with the methods that run it."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kappanb import arguments
from kappanb.experiments.description import advice, parameters
from kappanb.experiments.description.display import experiment_html
from kappanb.experiments.description.fields import (
    NOTHING_TO_RECORD,
    Description,
    has_membrane,
    is_silent,
)
from kappanb.experiments.ensemble import Ensemble, Sweep, ensemble_of
from kappanb.experiments.result import Result, result_of
from kappanb.experiments.results import toml, writing
from kappanb.experiments.results.measurements import Measurements
from kappanb.experiments.results.measuring import Measure, MeasuredData
from kappanb.experiments.run import Run
from kappanb.experiments.running.jobs import Job
from kappanb.experiments.running.sensitivity import sensitivity
from kappanb.experiments.running.whole_runs import run_with_twin
from kappanb.language.diagnostics import KappaWarning


@dataclass(frozen=True)
class Experiment(Description):
    """A model in the head of a spine, in your own cell, or alone, with its inputs.

    It is immutable: `with_values` and `dataclasses.replace` give changed copies.

    Parameters
    ----------
    model : Model
        The rules. In a spine or a cell, their variables 'vol' (µm³), 'area' (µm²) and 'V' (mV)
        follow the segment, whatever %var says.
    spine : Spine or None
        The cell whose head holds the rules. With None they run alone, with no membrane.
    ions : dict
        The agents that cross the membrane, with their valence, as in {"ca": 2}. For an agent with
        a name of its own, write {"ca": "Ca"}, or {"zn": ("Zinc", 2)}.
    initial : dict of str to float or dict
        In mM, in the place of the %init of these agents, tokens or observed complexes. A dict, as
        in {"dye": {"head": 0.1}}, gives it by part; parts that are left out start at 0.
    inputs : dict of str to Input
        Pulses, clamps, synapses, channels and waveforms. Each name begins its input's dotted names.
    duration : float
        In ms.
    every : float, optional
        The recording interval in ms, a multiple of `dt`. By default each step, or 0.1 ms beyond
        1,000 ms (1 or 10 ms where that would pass 100 million values); for rules alone, a
        thousandth of the duration, or less to show any `Transients`.
    settle : float
        For so many ms the rules run alone before t = 0.
    dt : float
        NEURON's step, in ms.
    celsius : float
        The temperature, in °C.
    v_init : float
        The membrane potential at t = 0, in mV.
    outside : dict of str to float
        The ions' outer concentrations, in mM. Around a spine, calcium's is 2 by default.
    entry : str, optional
        Where ions enter a model with voxels, as in "cytosol[0]".
    cell : Cell, optional
        Your own cell, in the place of the spine.
    mean_of : int, optional
        Where the model has no twin, `run` gives the mean of so many further noisy runs instead.
    diffusion : dict of str to float
        The agents' coefficients, in µm²/ms. A complex moves at the lowest of its agents', and an
        agent that is left out is fixed.
    border : {"sealed", "reservoir"}, optional
        What diffusion meets at a section of a `cell` that has no rules; by default it is sealed.

    Raises
    ------
    ValueError
        If a value is out of range, or an input needs something that is not there.

    Examples
    --------
    >>> model = kn.Model.from_text("%init: 0 ca()  ca()- @ 1  %obs: 'ca' |ca()|")
    >>> experiment = kn.Experiment(model, ions={"ca": 2}, inputs={"pulse": kn.CalciumPulse()})
    >>> list(experiment.run(seed=1).noisy.columns)
    ['v', 'ica', 'ca']
    """

    @property
    def values(self) -> dict[str, float]:
        """Every parameter by its dotted name, in its own unit."""
        return parameters.values_of(self)

    def with_values(self, values: Mapping[str, float]) -> Experiment:
        """A copy with other values.

        Parameters
        ----------
        values : dict of str to float
            By the dotted names of `Experiment.values`, each in its own unit.

        Returns
        -------
        Experiment

        Raises
        ------
        ValueError
            If there is no such parameter, or its value is out of range.

        Examples
        --------
        >>> thin = kn.examples.calcium_pump().with_values({"k2": 0.2, "spine.head_diameter": 0.2})
        >>> thin.spine.head_diameter
        0.2
        """
        return parameters.with_values(self, values)

    def run(
        self,
        seed: int | None = None,
        *,
        engine: str = "stochastic",
        twin: bool = True,
        progress: bool = True,
    ) -> Result:
        """The noisy trace and its deterministic twin, each from a worker process.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same traces. Without one, a new one is drawn and kept.
        engine : {"stochastic", "deterministic", "spatialkappa"}
            With "deterministic" there is only the twin.
        twin : bool
            False leaves the twin out. One that cannot be had is left out with a warning, unless
            the experiment has `mean_of`.
        progress : bool
            Whether a run that takes more than two seconds shows a progress bar.

        Returns
        -------
        Result

        Raises
        ------
        KappaError
            If the rules fail within the run, as by a negative rate.
        NoTwin
            With the deterministic engine, if the model has no such meaning.
        WorkerDied
            If the worker process is killed.

        Examples
        --------
        >>> result = kn.examples.calcium_pump().run(seed=1)
        >>> round(result.deterministic.loc[10.0, "v"])
        -42
        """
        self._warn()
        seed = arguments.seed_or_new(seed)
        return result_of(run_with_twin(self, seed, engine, twin, progress=progress))

    def start(self, seed: int | None = None, *, engine: str = "stochastic") -> Run[Experiment]:
        """A run at t = 0, to `advance` and to `set` by hand. Use it in a `with` block.

        Parameters
        ----------
        seed : int, optional
            As for `run`, whose trace it gives, however it is cut.
        engine : {"stochastic", "deterministic", "spatialkappa"}
            What runs the rules.

        Returns
        -------
        Run

        Raises
        ------
        NoTwin
            With the deterministic engine, if the model has no such meaning.

        Examples
        --------
        >>> with kn.examples.calcium_pump().start(seed=1) as run:
        ...     run.advance(7.5)
        >>> run.t
        7.5
        """
        self._warn(to_the_end=False)
        return Run(self, arguments.seed_or_new(seed), engine)

    def ensemble(
        self,
        runs: int,
        seed: int | None = None,
        *,
        engine: str = "stochastic",
        executor: Any = None,
        keep_runs: bool = True,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Ensemble:
        """Many noisy runs, and the twin. Ctrl-C returns those that are done.

        Parameters
        ----------
        runs : int
            How many.
        seed : int, optional
            The same seed gives the same runs, on any executor.
        engine : {"stochastic", "spatialkappa"}
            What runs the rules.
        executor : concurrent.futures.Executor or distributed.Client, optional
            By default the runs take all the cores of this machine.
        keep_runs : bool
            With False only their statistics are kept, in bounded memory.
        folder : str or path, optional
            Each run is written there as it finishes, and the same call resumes there.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Ensemble

        Raises
        ------
        FileError
            If the folder belongs to another job.
        WorkerDied
            If the process of one run is killed three times.

        Examples
        --------
        >>> kn.examples.calcium_pump().ensemble(4, seed=1, progress=False)
        <Ensemble: 4 runs, seed 1>
        """
        self._warn()
        job = Job.of(self, {}, runs, seed, engine, folder)
        return ensemble_of(job.run(executor, keep_runs, progress))

    def sweep(
        self,
        values: Mapping[str, Iterable[float]],
        runs: int = 1,
        seed: int | None = None,
        *,
        engine: str = "stochastic",
        executor: Any = None,
        keep_runs: bool = True,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Sweep:
        """An ensemble at every combination of the values.

        To keep only a summary of each run, such as its peak, use `measure`.

        Parameters
        ----------
        values : dict of str to list of float
            By dotted names, each in its own unit.
        runs : int
            How many at each combination.
        seed : int, optional
            The same seed gives the same runs, on any executor.
        engine : {"stochastic", "deterministic", "spatialkappa"}
            What runs the rules. The deterministic one takes `runs=1`, and that run is the twin.
        executor : concurrent.futures.Executor or distributed.Client, optional
            By default the runs take all the cores of this machine.
        keep_runs : bool
            With False only their statistics are kept, in bounded memory.
        folder : str or path, optional
            Each run is written there as it finishes, and the same call resumes there.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Sweep

        Raises
        ------
        ValueError
            If there are no values, or one is given twice or is out of range.

        Examples
        --------
        >>> sweep = kn.examples.calcium_pump().sweep({"k2": [0.1, 1]}, seed=1, progress=False)
        >>> list(sweep.mean().index.names)
        ['k2', 't']
        """
        if not values:
            raise ValueError("a sweep needs a parameter and its values, as in {'k2': [0.1, 1]}")
        self._warn()
        job = Job.of(self, values, runs, seed, engine, folder)
        sweep = ensemble_of(job.run(executor, keep_runs, progress))
        assert isinstance(sweep, Sweep)
        return sweep

    def measure(
        self,
        measures: Mapping[str, Measure],
        values: Mapping[str, Iterable[float]] | None = None,
        runs: int = 1,
        seed: int | None = None,
        *,
        units: str = "molecules",
        engine: str = "stochastic",
        executor: Any = None,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = True,
    ) -> Measurements:
        """A sweep that keeps no traces, but a few numbers from each run, such as its peak.

        Parameters
        ----------
        measures : dict of str to tuple or callable
            By names of your choice. Each is a column with "max", "min", "mean" or "final", taken
            over its samples; or a function from a trace's DataFrame to a number.
        values : dict of str to list of float, optional
            What to sweep, by dotted names, each in its own unit.
        runs : int
            How many at each combination.
        seed : int, optional
            The runs are those of `sweep` or `ensemble` with this seed, on any executor.
        units : {"molecules", "uM", "mM"}
            In which the observables that are counts are measured.
        engine : {"stochastic", "spatialkappa"}
            What runs the rules.
        executor : concurrent.futures.Executor or distributed.Client, optional
            By default the runs take all the cores of this machine.
        folder : str or path, optional
            Each whole run is written there, and a call with any measures resumes there.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Measurements

        Raises
        ------
        ValueError
            If there is no such column or statistic, or a value is out of range.

        Examples
        --------
        >>> measures = {"peak": ("ca", "max"), "when": lambda trace: trace["P"].idxmin()}
        >>> pump = kn.examples.calcium_pump()
        >>> found = pump.measure(measures, {"pulse.stop": [8, 12]}, runs=3, progress=False)
        >>> found.deterministic["when"].round().to_dict()
        {8.0: 8.0, 12.0: 12.0}
        """
        self._warn()
        gatherer = functools.partial(MeasuredData, measures, units)
        job = Job.of(self, values or {}, runs, seed, engine, folder, gatherer)
        data = job.run(executor, False, progress)
        assert isinstance(data, MeasuredData)
        return data.measurements()

    def sensitivity(
        self,
        parameters: Iterable[str],
        *,
        seed: int = 0,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """How much the twin depends on each parameter, at each time. `plot` draws it.

        Parameters
        ----------
        parameters : list of str
            By their dotted names.
        seed : int
            For inputs that are random.
        executor : concurrent.futures.Executor or distributed.Client, optional
            By default the runs, two for each parameter, take all the cores of this machine.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        DataFrame
            For each "parameter", "variable" and "t" (ms), the "sensitivity" is d log variable /
            d log parameter, and NaN where the variable is about 0. The "change" is d variable /
            d log parameter, in the unit of the variable's "value".

        Raises
        ------
        NoTwin
            If the model has no deterministic twin.
        ValueError
            If a parameter is 0, or is a whole number.

        Examples
        --------
        >>> table = kn.examples.calcium_pump().sensitivity(["initial.P"], progress=False)
        >>> round(table.query("variable == 'P' and t == 0")["sensitivity"].item(), 2)
        1.0
        """
        return sensitivity(self, parameters, seed, executor, progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file with the rules in it, which `load` reads.

        Parameters
        ----------
        path : str or path
            It is written whole, or not at all.

        Examples
        --------
        >>> kn.examples.calcium_pump().save("pump.toml")
        >>> kn.load("pump.toml").values["k2"]
        0.1
        """
        writing.write_bytes(path, toml.dumps(self).encode())

    def _repr_html_(self) -> str:
        return experiment_html(self)

    def _warn(self, to_the_end: bool = True) -> None:
        if not has_membrane(self) and is_silent(self.model):
            warnings.warn(NOTHING_TO_RECORD, KappaWarning, stacklevel=3)
        for message in advice.doubts(self) if to_the_end else ():
            warnings.warn(message, KappaWarning, stacklevel=3)
