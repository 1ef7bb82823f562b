"""`fit`: from experiments and recordings to a `Fit`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kappanb import arguments
from kappanb.experiments.description.randomness import random_inputs
from kappanb.experiments.experiment import Experiment
from kappanb.experiments.fitting.outcome import Fit, data_of_fit
from kappanb.experiments.fitting.problem import Case, Problem, case_of
from kappanb.experiments.fitting.record import FitData, Form
from kappanb.experiments.fitting.search import Search
from kappanb.experiments.fitting.uncertainty import Uncertainty, uncertainty
from kappanb.experiments.fitting.unknowns import Wanted, unknowns_of
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.comparing import Columns, compared
from kappanb.experiments.results.statistics import Values
from kappanb.experiments.running.twin_runs import TwinRuns, check_twin, whole
from kappanb.language.diagnostics import KappaWarning, suggest
from kappanb.recordings import Recording, read_recording
from kappanb.recordings.headers import header_of

INTERRUPTED_NOTE = "the fit was interrupted: these are the best values so far, and have no errors"


def fit(
    experiment: Experiment | Sequence[Experiment] | Mapping[str, Experiment],
    data: Recording | Sequence[Recording] | Mapping[str, Recording],
    parameters: Wanted,
    *,
    columns: Columns = None,
    weights: Mapping[str, float] | None = None,
    time_units: str | None = None,
    starts: int = 1,
    max_steps: int = 100,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> Fit:
    """Fit the deterministic twin to recordings. Ctrl-C returns the best values so far.

    Parameters
    ----------
    experiment : Experiment, or a list or a dict of them
        The search begins at its values. Several share each parameter that they have.
    data : DataFrame or path, or a list or a dict of them
        One or several for an experiment, or one for each: a frame or a CSV file,
        with times, and columns named as the result's. Units in the headers are converted.
        Gaps and several trials are allowed.
    parameters : list of str, or dict of str to (low, high)
        By their dotted names. Bounds are in each one's own unit, and may be None. Rates, sizes
        and amounts are searched by their logarithm, unless the lower bound is negative.
    columns : list of str, or dict of str to str, optional
        The columns of the data to fit, by default all. A dict says what each is compared with,
        as in {"ROI 1": "dFF"}.
    weights : dict of str to float, optional
        What multiplies the residuals of each of the experiment's columns, in the data's unit:
        ideally 1 over the SD of its noise. By default that is estimated from the residuals.
    time_units : {"us", "ms", "s", "min", "h"}, optional
        For data whose header does not say.
    starts : int
        How many searches. The others begin within the bounds, or within a factor of 10.
    max_steps : int
        Of one search. A step takes one run of each twin, and two for each parameter.
    seed : int
        For the starts, and for inputs that are random.
    executor : concurrent.futures.Executor or distributed.Client, optional
        By default the runs take all the cores of this machine.
    progress : bool
        Whether to show the count of runs, and the best values so far.

    Returns
    -------
    Fit
        If its values are in doubt, a KappaWarning and its `notes` say why.

    Raises
    ------
    NoTwin
        If the model has no deterministic twin.
    ValueError
        If the data is ambiguous or does not match, or a parameter cannot be fitted.

    Examples
    --------
    >>> pump = kn.examples.calcium_pump()
    >>> truth = pump.with_values({"k2": 0.25, "pulse.conductance": 0.002})
    >>> synthetic = truth.run(engine="deterministic").deterministic[["v", "P"]]
    >>> fit = kn.fit(pump, synthetic, {"k2": (0.01, 1), "pulse.conductance": None}, progress=False)
    >>> [f"{value:.2g}" for value in fit.values.values()]
    ['0.25', '0.002']
    """
    chosen = {"columns": columns, "weights": weights, "time_units": time_units}
    searched = {"starts": starts, "max_steps": max_steps, "seed": seed}
    options: dict[str, Any] = chosen | searched | {"executor": executor, "progress": progress}
    found = fitted(experiment, data, parameters, **options)
    for note in data_of_fit(found).doubts:
        warnings.warn(note, KappaWarning, stacklevel=2)
    return found


def fitted(
    experiment: Any,
    data: Any,
    parameters: Wanted,
    *,
    columns: Columns = None,
    weights: Mapping[str, float] | None = None,
    time_units: str | None = None,
    starts: int = 1,
    max_steps: int = 100,
    seed: int = 0,
    executor: Any = None,
    progress: bool = False,
    on_step: Callable[[int, dict[str, float]], object] | None = None,
) -> Fit:
    """`fit` without its warnings.

    After each run, `on_step` gets their count and the best values. It may raise KeyboardInterrupt.
    """
    form, experiments, sources = _paired(experiment, data)
    starts, seed = arguments.at_least_one("starts", starts), arguments.count("seed", seed)
    max_steps = arguments.at_least_one("max_steps", max_steps)
    for each in experiments.values():
        check_twin(each)
    unknowns = unknowns_of(list(experiments.values()), parameters)
    recordings = [read_recording(source, time_units=time_units) for source in sources]
    with TwinRuns(executor, seed, progress) as runs:
        cases, left_out = _cases(experiments, recordings, columns, runs)
        problem = Problem(cases, unknowns, runs)
        if len(problem.data) <= len(unknowns):
            raise ValueError(
                f"a fit needs more points of data ({len(problem.data)}) than parameters "
                f"({len(unknowns)})"
            )
        search = Search(problem, _weights(problem, weights), max_steps)
        if on_step:
            runs.on_run = lambda: search.ends and on_step(runs.count, problem.values(search.best.x))
        try:
            search.run(starts, seed)
            found = uncertainty(problem, search)
        except KeyboardInterrupt:
            if not search.ends:
                raise
            found = Uncertainty.unknown(len(unknowns), INTERRUPTED_NOTE)
    best = search.best
    values, estimates = problem.values(best.x), _estimates(problem, best.x, found)
    fitted = {
        label: each.with_values(problem.values_in(place, values))
        for place, (label, each) in enumerate(experiments.items())
    }
    correlations = pd.DataFrame(found.correlations, estimates.index, list(values))
    points = problem.table(list(experiments), best.twin, search.weights)
    doubts = [*found.faults, *left_out]
    tables = estimates, correlations, points
    return Fit(
        FitData(
            form,
            fitted,
            *tables,
            [*doubts, *found.remarks],
            found.converged,
            runs.count,
            seed,
            doubts,
        )
    )


def _paired(experiment: Any, data: Any) -> tuple[Form, dict[str, Experiment], list[Any]]:
    form: Form
    if isinstance(experiment, Experiment) and isinstance(data, Mapping):
        experiment = dict.fromkeys(data, experiment)
    elif isinstance(experiment, Experiment) and isinstance(data, list | tuple):
        experiment = [experiment] * len(data)
    if isinstance(experiment, Mapping):
        if not isinstance(data, Mapping) or data.keys() != experiment.keys():
            raise ValueError(f"data must be a dict with the experiments' keys: {list(experiment)}")
        if not all(isinstance(label, str) for label in experiment):
            raise TypeError(f"the experiments' keys must be text, not {list(experiment)}")
        form, experiments, sources = "dict", dict(experiment), [data[key] for key in experiment]
    elif isinstance(experiment, list | tuple):
        if not isinstance(data, list | tuple) or len(data) != len(experiment):
            raise ValueError(f"data must be a list of {len(experiment)}, one for each experiment")
        numbered = {f"experiment {n}": each for n, each in enumerate(experiment, 1)}
        form, experiments, sources = "list", numbered, list(data)
    else:
        form, experiments, sources = "one", {"": experiment}, [data]
    if not experiments:
        raise ValueError("there is no experiment to fit")
    for each in experiments.values():
        if not isinstance(each, Experiment):
            raise TypeError(
                f"fit needs an Experiment, not {type(each).__name__}. For rules alone, make one "
                "with Experiment(model, spine=None, duration=...)"
            )
    return form, experiments, sources


def _cases(
    experiments: Mapping[str, Experiment],
    recordings: Sequence[pd.DataFrame],
    columns: Columns,
    runs: TwinRuns,
) -> tuple[list[Case], list[str]]:
    """And what is in doubt before the search begins."""
    cases, notes = [], []
    for (label, experiment), recording in zip(experiments.items(), recordings, strict=True):
        where = f"{label}: " if label else ""
        layout = ColumnLayout.of(experiment)
        if experiment.cell:  # whose columns are known once it is built
            [(layout, _)] = runs.run([(experiment.with_values({"duration": experiment.dt}), whole)])
        if (is_early := recording.index.get_level_values("t") < 0).any():
            share = f"{is_early.sum():,} of {len(is_early):,}"
            notes.append(f"{where}the data before t = 0 is left out ({share} rows)")
        chosen = _those_in(recording, columns, recordings)
        try:
            units = layout.units(experiment, "molecules")
            measured, unused = compared(recording[~is_early], units, chosen)
            cases.append(case_of(experiment, measured))
        except ValueError as error:
            raise ValueError(f"{where}{error}") from None
        interval = cases[-1].experiment.interval
        if interval > 1.5 * experiment.dt and any(units[m.variable] == "mA/cm2" for m in measured):
            notes.append(
                f"{where}the twin's currents are means over {interval:g} ms. If the data's are "
                f"instantaneous, set every to {experiment.dt:g}"
            )
        if drawn := random_inputs(experiment):
            notes.append(
                f"{where}the twin has one draw of the random input '{drawn[0]}', which the "
                "errors take no account of. Compare fits with other seeds"
            )
        if unused:
            names = ", ".join(f"'{name}'" for name in unused)
            notes.append(f"{where}the experiment has no column for {names}, which is left out")
    return cases, notes


def _those_in(recording: pd.DataFrame, columns: Columns, every: Sequence[pd.DataFrame]) -> Columns:
    """A column that is chosen need be in only one of several recordings."""

    def has(each: pd.DataFrame, name: str) -> bool:
        words = name, header_of(str(name)).name  # it may add a unit
        return any(w in each.columns or w in each.attrs["headers"].values() for w in words)

    if columns is None or isinstance(columns, str):
        return columns
    kept = [n for n in columns if has(recording, n) or not any(has(each, n) for each in every)]
    if not kept:
        raise ValueError(f"columns names none of {', '.join(recording.columns)}")
    return {name: columns[name] for name in kept} if isinstance(columns, Mapping) else kept


def _weights(problem: Problem, weights: Mapping[str, float] | None) -> Values | None:
    if weights is None:
        return None
    variables = [each.variable for _, each in problem.series]
    if not isinstance(weights, Mapping):
        raise TypeError(f"weights must be a dict, as in {{{variables[0]!r}: 2.0}}")
    for name in weights.keys() - set(variables):
        raise ValueError(f"weights: '{name}' is not fitted{suggest(name, variables)}")
    for name in set(variables) - weights.keys():
        raise ValueError(f"weights: '{name}' needs one too, or leave it out with columns=")
    return np.array([arguments.positive(f"the weight of '{n}'", weights[n]) for n in variables])


def _estimates(problem: Problem, x: Values, found: Uncertainty) -> pd.DataFrame:
    rows = {
        unknown.name: {
            "value": (value := unknown.value(at)),
            "error": error * unknown.slope(value),
            "low": unknown.value(at - reach),
            "high": unknown.value(at + reach),
            "unit": unknown.unit,
            "first": unknown.first,
        }
        for unknown, at, error, reach in zip(
            problem.unknowns, x, found.errors, found.reach, strict=True
        )
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
