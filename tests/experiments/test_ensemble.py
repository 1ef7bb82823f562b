import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import kappanb as kn
from kappanb.experiments.results.ensemble_data import EnsembleData
from kappanb.experiments.results.statistics import Statistics
from kappanb.experiments.running.pool import Worker
from tests.helpers import descendants, model

QUIET = {"progress": False}


@pytest.fixture
def short(thin):
    return thin.with_values({"duration": 8, "every": 0.5})


@pytest.fixture
def expected(short):
    return short.ensemble(8, seed=1, **QUIET)


def after_runs(monkeypatch, number, action):
    """Act once, in the job's own loop, when so many runs have been taken in."""
    add = EnsembleData.add

    def counting(ensemble, *arguments):
        add(ensemble, *arguments)
        if ensemble.finished == number:
            monkeypatch.setattr(EnsembleData, "add", add)
            action()

    monkeypatch.setattr(EnsembleData, "add", counting)


def interrupt():
    raise KeyboardInterrupt


def test_the_tables(expected, short):
    by_time = expected.runs.groupby("t")
    assert expected.runs.index.names == ["run", "t"]
    assert expected.runs["P"].xs(8.0, level="t").nunique() > 5
    pd.testing.assert_frame_equal(expected.mean(), by_time.mean())
    pd.testing.assert_frame_equal(expected.std(), by_time.std())
    pd.testing.assert_frame_equal(expected.quantile(0.3), by_time.quantile(0.3))
    assert expected.deterministic.equals(short.run(seed=1).deterministic)
    row = expected.summary(units="uM").query("t == 8 and variable == 'ca'").iloc[0]
    assert row["cv"] == pytest.approx(row["sd"] / row["mean"])
    assert row["q5"] < row["deterministic"] < 20


def test_progress_is_shown(short, capsys):
    short.ensemble(3, seed=1)
    assert "3/3" in capsys.readouterr().err


def test_noise_falls_with_volume(pump):
    values = {"spine.head_diameter": [0.2, 0.5, 1.0], "k2": [0.1]}
    sweep = pump.with_values({"duration": 10}).sweep(values, runs=20, seed=1, **QUIET)
    assert sweep.runs.index.names == [*values, "run", "t"]
    noise = sweep.cv()["ca"].unstack("t").loc[:, 6:9].mean(axis=1)
    assert noise.is_monotonic_decreasing
    assert noise.iloc[0] > 1.4 * noise.iloc[-1]
    starts = sweep.to_frame("uM").query("t == 0 and trace == 'deterministic'")
    assert starts["P"].tolist() == pytest.approx([200] * 3)


def test_summary_only(short, expected):
    summary = short.ensemble(8, seed=1, keep_runs=False, **QUIET)
    assert summary.runs is None
    assert summary.summary().equals(expected.summary())


def test_statistics_stay_small_and_close():
    values = np.random.default_rng(0).normal(size=(5000, 40, 1))
    statistics = Statistics()
    for trace in values:
        statistics.add(trace, sketch=True)
    assert sum(map(len, statistics._buffers)) < 400
    np.testing.assert_allclose(statistics.std(), values.std(axis=0, ddof=1))
    for q in (0.05, 0.5, 0.95):
        assert abs((values < statistics.quantile(q)).mean(axis=0) - q).max() < 0.02


def test_runs_that_stop_go_on_as_nan():
    rules = model("A()+ @ 1 %obs: 'A' |A()| %mod: |A()| > 0.5 do $STOP;")
    mean = kn.Experiment(rules, spine=None, every=1).ensemble(5, seed=1, **QUIET).mean()["A"]
    assert mean[0.0] == 0
    assert np.isnan(mean[30.0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(1),
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("fork")),
    ],
)
def test_any_executor_gives_the_same(short, expected, make):
    with make() as executor:
        found = short.ensemble(8, seed=1, executor=executor, **QUIET)
    assert found.runs.equals(expected.runs)
    assert found.std().equals(expected.std())


@pytest.mark.parametrize("processes", [True, False])
def test_a_dask_cluster_with_threaded_workers(short, expected, processes):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=2, processes=processes, **options)
    with cluster, Client(cluster) as client:
        assert short.ensemble(8, seed=1, executor=client, **QUIET).runs.equals(expected.runs)


def test_a_killed_worker_costs_only_its_run(pump, monkeypatch):
    long = pump.with_values({"duration": 50, "pulse.stop": 50, "every": 5})
    undisturbed = long.ensemble(6, seed=1, **QUIET)
    call, killed = Worker.call, []

    def killing_one(worker, *request):
        if request[:2] == ("ask", "advance_to") and request[2] and not killed:
            killed.append(worker)
            worker.kill()
        return call(worker, *request)

    monkeypatch.setattr(Worker, "call", killing_one)
    assert long.ensemble(6, seed=1, **QUIET).runs.equals(undisturbed.runs)
    assert killed
    assert not killed[0].is_alive


def test_a_killed_process_of_the_executor(short, monkeypatch):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        after_runs(monkeypatch, 1, lambda: descendants(psutil.Process(), "spawn_main")[-1].kill())
        with pytest.warns(kn.KappaWarning, match="goes on with local workers"):
            found = short.ensemble(20, seed=1, executor=executor, **QUIET)
    assert found.runs.equals(short.ensemble(20, seed=1, **QUIET).runs)


def test_ctrl_c_keeps_the_finished_runs_and_a_folder_resumes(short, tmp_path, monkeypatch):
    after_runs(monkeypatch, 3, interrupt)
    with pytest.warns(kn.KappaWarning, match="interrupted"):
        partial = short.ensemble(30, folder=tmp_path, **QUIET)
    assert 3 <= partial.finished < 30
    assert not partial.complete
    files = sorted(tmp_path.glob("*.parquet"))
    assert len(files) == partial.finished
    files[0].write_bytes(files[0].read_bytes()[:50])
    written = files[1].stat().st_mtime_ns
    with pytest.warns(kn.KappaWarning, match="computed again"):
        resumed = short.ensemble(30, folder=tmp_path, **QUIET)
    assert files[1].stat().st_mtime_ns == written
    assert resumed.runs.equals(short.ensemble(30, seed=partial.seed, **QUIET).runs)
    assert resumed.runs.loc[partial.runs.index].equals(partial.runs)


def test_a_folder_of_another_job_is_refused(short, tmp_path):
    short.ensemble(1, seed=1, folder=tmp_path / "job", **QUIET)
    with pytest.raises(ValueError, match="another experiment"):
        short.with_values({"k2": 1}).ensemble(1, seed=1, folder=tmp_path / "job")
    with pytest.raises(ValueError, match="another seed"):
        short.ensemble(1, seed=2, folder=tmp_path / "job")
    with pytest.raises(ValueError, match="holds other files"):
        short.ensemble(1, seed=1, folder=tmp_path)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"k3": [1]}, "no parameter"),
        ({"k2": []}, "one or more"),
        ({"k2": [1, 1]}, "all different"),
        ({}, "needs a parameter"),
    ],
)
def test_bad_sweeps(short, values, words):
    with pytest.raises(ValueError, match=words):
        short.sweep(values)


def test_the_twin_alone_can_be_swept(thin):
    sweep = thin.sweep({"k2": [0.1, 1]}, runs=1, engine="deterministic", progress=False)
    fast = thin.with_values({"k2": 1}).run(engine="deterministic").deterministic
    pd.testing.assert_frame_equal(sweep.mean().loc[1.0], fast)
    with pytest.raises(ValueError, match="give runs=1"):
        thin.sweep({"k2": [0.1, 1]}, runs=2, engine="deterministic")
