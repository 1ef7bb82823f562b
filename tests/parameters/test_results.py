"""The parameters of ensembles, sweeps, their tables and their figures."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from tests.helpers import CHARGE, model

covers = pytest.mark.parameters
PER_UM = 602.214076 * np.pi / 4  # molecules in the default head at 1 µM
RULES = model("%var: 'k' 0.1 %init: 1000 A() A()- @ 'k' %obs: 'A' |A()| %obs: 'twice' 2 * |A()|")
DECAY = kn.Experiment(RULES, duration=2, every=1)
RATES = {"k": [0.1, 0.5]}


@pytest.fixture(scope="module")
def ensemble():
    return DECAY.ensemble(5, seed=1, progress=False)


class CountingExecutor(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *task):
        self.tasks += 1
        return super().submit(*task)


@covers("Experiment.ensemble.seed", "Experiment.sweep.seed", "Experiment.sweep.runs")
@covers("Experiment.ensemble.executor", "Experiment.sweep.executor")
@covers("Experiment.ensemble.keep_runs", "Experiment.sweep.keep_runs")
@covers("Experiment.ensemble.folder", "Experiment.sweep.folder")
@covers("Experiment.ensemble.progress", "Experiment.sweep.progress")
def test_the_options_of_a_job(tmp_path, capsys):
    def sweep(**options):
        return DECAY.sweep(RATES, **options)

    for job, points in ((DECAY.ensemble, 1), (sweep, 2)):
        folder, options = tmp_path / str(points), {"runs": 3, "progress": False}
        with CountingExecutor(1) as executor:
            brief = job(seed=5, executor=executor, keep_runs=False, folder=folder, **options)
        assert executor.tasks == (3 + 1) * points  # with the twins
        assert len(list(folder.glob("*.parquet"))) == brief.finished == 3 * points
        assert brief.runs is None
        assert job(seed=5, **options).mean().equals(brief.mean())
        assert not job(seed=6, **options).mean().equals(brief.mean())
        assert not capsys.readouterr().err


@covers("Ensemble.quantile.q", "Ensemble.summary.quantiles", "Ensemble.summary.units")
def test_the_quartiles_of_five_runs_are_the_second_and_the_fourth(ensemble):
    ordered = np.sort(ensemble.runs["A"].xs(2.0, level="t"))
    assert ordered[1] < ordered[3]
    assert [ensemble.quantile(q).loc[2, "A"] for q in (0.25, 0.75)] == ordered[[1, 3]].tolist()
    summary = ensemble.summary([0.25, 0.75], "uM").query("t == 2 and variable == 'A'")
    assert summary[["q25", "q75"]].to_numpy()[0] == pytest.approx(ordered[[1, 3]] / PER_UM)


@covers("Result.to_frame.units", "Result.to_csv.units")
@covers("Ensemble.to_frame.units", "Ensemble.to_csv.units")
def test_tables_in_concentrations(ensemble, tmp_path):
    for data in (DECAY.run(), ensemble):
        data.to_csv(path := tmp_path / "t.csv", units="mM")
        for table, per_unit in ((data.to_frame("uM"), PER_UM), (pd.read_csv(path), 1000 * PER_UM)):
            assert table.filter(regex="^A").iloc[0].item() == pytest.approx(1000 / per_unit)


@covers("figure.columns", "figure.units", "figure.at", "figure.statistic")
def test_the_figure_of_a_sweep():
    sweep = DECAY.sweep(RATES, 2, seed=1, progress=False)
    [axes] = kn.figure(sweep, ["twice"], units="uM", at=1, statistic="sd").axes
    one, other = (sweep.runs["A"].xs((run, 1.0), level=("run", "t")) for run in (0, 1))
    expected = 2 * abs(one - other).to_numpy() / np.sqrt(2) / PER_UM
    assert expected.any()
    assert axes.lines[0].get_ydata() == pytest.approx(expected)


@covers("Result.versions", "Ensemble.versions", "Sweep.versions")
def test_the_versions_of_another_installation_are_kept(ensemble, tmp_path):
    versions = {"kappanb": "0.0.1"}
    result = kn.Result(DECAY, 1, "deterministic", None, ensemble.deterministic, versions=versions)
    result.save(tmp_path / "r.parquet")
    assert kn.load(tmp_path / "r.parquet").versions == versions
    for kind, values in ((kn.Ensemble, {}), (kn.Sweep, RATES)):
        assert kind(DECAY, values, 1, 1, "stochastic", versions).versions == versions


@covers("Experiment.entry", "Result.voxels")
@covers("Experiment.ensemble.engine", "Experiment.sweep.engine")
@pytest.mark.usefixtures("spatialkappa")
def test_ions_that_cannot_diffuse_stay_where_they_enter():
    rules = model(
        "%agent: ca(x)\n%compartment: head [3]\n%init: 0 :head ca(x)\n"
        "%obs: 'ca' ca(x)\n%obs: voxel 'calcium' :head ca(x?)\n"
    )
    inputs = {"clamp": kn.VoltageClamp(0, 9, 0), "pulse": kn.CalciumPulse(0, 9)}
    options = {"ions": {"ca": 2}, "entry": "head[1]", "inputs": inputs, "duration": 0.1}
    experiment = kn.Experiment(rules, v_init=0, **options)
    # Each ion carries 2e, and at 0 mV the force is RT/2F, or 13.23 mV.
    entered = 1e-3 * np.pi * 1e-8 * 13.23e-3 * 0.1e-3 / (2 * CHARGE)
    result = experiment.run(1, engine="spatialkappa")
    total = result.noisy["ca"].iloc[-1]
    assert result.voxels.query("t == 0.1")["count"].tolist() == [0, total, 0]
    job = {"seed": 1, "engine": "spatialkappa", "progress": False}
    for made in (experiment.ensemble(1, **job), experiment.sweep({"celsius": [34]}, **job)):
        assert made.runs["ca"].iloc[-1] == pytest.approx(entered, abs=4.5 * np.sqrt(entered))
    assert total == pytest.approx(entered, abs=4.5 * np.sqrt(entered))
