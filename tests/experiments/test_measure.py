from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from tests.helpers import model

BIRTHS = kn.Experiment(model("%var: 'k' 2 A()+ @ 'k' A()- @ 0.1 %obs: 'A' |A()|"), spine=None)
MEASURES = {
    "top": ("A", "max"),
    "low": ("A", "min"),
    "mean": ("A", "mean"),
    "end": ("A", "final"),
    "when": lambda trace: trace["A"].idxmax(),
}


@pytest.mark.parameters(
    "Experiment.measure.values",
    "Experiment.measure.runs",
    "Experiment.measure.seed",
    "Experiment.measure.progress",
)
def test_they_are_those_of_the_sweep_with_the_same_seed():
    values = {"k": [5, 1], "duration": [10, 20]}
    found = BIRTHS.measure(MEASURES, values, runs=3, seed=1, progress=False)
    sweep = BIRTHS.sweep(values, runs=3, seed=1, progress=False)
    for ours, traces in ((found.runs, sweep.runs), (found.deterministic, sweep.deterministic)):
        each = traces["A"].groupby(level=ours.index.names, sort=False)
        expected = each.agg(["max", "min", "mean", "last", lambda trace: trace.idxmax()[-1]])
        assert ours.index.equals(expected.index)
        assert ours.to_numpy() == pytest.approx(expected.to_numpy())
    ends = found.runs["end"].to_numpy()[:3]
    first = [table["end"].iloc[0] for table in (found.mean(), found.std(), found.sem())]
    assert first == pytest.approx([ends.mean(), ends.std(ddof=1), ends.std(ddof=1) / np.sqrt(3)])


@pytest.mark.parameters(
    "Experiment.measure.units", "Experiment.measure.executor", "Experiment.measure.folder"
)
def test_units_and_a_folder_that_serves_other_measures(thin, tmp_path):
    options = {"units": "uM", "folder": tmp_path / "job", "progress": False}
    with ThreadPoolExecutor(1) as executor:
        first = thin.measure({"P": ("P", "max")}, runs=2, executor=executor, **options)
    assert first.mean()["P"].tolist() == pytest.approx([200], rel=1e-3)
    assert first.units == {"P": "uM"}
    again = thin.measure({"P": lambda trace: trace["P"].max()}, runs=2, **options)
    assert again.seed == first.seed
    assert again.runs.equals(first.runs)


@pytest.mark.parametrize("values", [None, {"k": [1, 2]}])
def test_files(values, tmp_path):
    found = BIRTHS.measure(MEASURES, values, runs=2, progress=False)
    found.save(tmp_path / "found.parquet")
    loaded = kn.load(tmp_path / "found.parquet")
    assert (loaded.experiment, loaded.seed, loaded.units) == (BIRTHS, found.seed, found.units)
    pd.testing.assert_frame_equal(loaded.runs, found.runs)
    pd.testing.assert_frame_equal(loaded.deterministic, found.deterministic)
    assert pd.read_parquet(tmp_path / "found.parquet").equals(found.to_frame())


@pytest.mark.parameters("Experiment.measure.engine")
def test_what_is_refused():
    for measures, error, message in (
        ({"x": ("B", "max")}, ValueError, "measure 'x': a trace has no column 'B'"),
        ({"x": ("A", "peak")}, ValueError, "no statistic 'peak'.*'max'"),
        ({"x": "A"}, TypeError, "a column and a statistic"),
        ({"k": ("A", "max")}, ValueError, "cannot be named 'k'"),
        ({"x": lambda trace: trace.max()}, TypeError, "must give a number, not a Series"),
        ({}, TypeError, "measures maps names"),
    ):
        with pytest.raises(error, match=message):
            BIRTHS.measure(measures, {"k": [1]}, progress=False)
    with pytest.raises(ValueError, match="it has the twin beside them"):
        BIRTHS.measure(MEASURES, engine="deterministic")
