import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.experiments.running import whole_runs
from kappanb.experiments.running.remote import RemoteRun
from tests.coupling.cells import cylinder
from tests.engines.test_network import POLYMER
from tests.helpers import model, until

EXPERIMENTS = [
    kn.examples.calcium_pump().with_values({"spine.head_diameter": 0.2, "pulse.start": 5.01}),
    kn.examples.camkii_spine().with_values(
        {"pairing.start": 3, "pairing.interval": 9.99, "background.start": 0, "every": 0.1}
    ),
    kn.Experiment(model("A()+ @ 9 * [T] A()- @ 1 %obs: 'A' |A()|"), spine=None),
]


@settings(max_examples=12)
@given(
    st.sampled_from(EXPERIMENTS),
    st.sampled_from(["stochastic", "deterministic"]),
    st.lists(st.floats(0, 30), max_size=20),
)
def test_however_a_run_is_cut(experiment, engine, cuts):
    with experiment.start(1, engine=engine) as whole, experiment.start(1, engine=engine) as cut:
        whole.advance(30)
        for duration in np.diff([0, *sorted(cuts), 30]):
            cut.advance(duration)
        assert cut.t == 30
    if experiment.spine or engine == "stochastic":
        assert cut.frame.equals(whole.frame)
    else:
        np.testing.assert_allclose(cut.frame, whole.frame, rtol=1e-9)


def test_runs_disturb_neither_each_other_nor_the_users_neuron(h, thin, pump):
    own = cylinder(h, 1, "hh")
    h.finitialize(-60)
    h.continuerun(1)
    state = h.t, own(0.5).v, len(list(h.allsec()))
    first = thin.run(seed=1)
    with ThreadPoolExecutor(3) as threads:
        again, _, other = threads.map(lambda e, seed: e.run(seed), [thin, pump, thin], [1, 1, 2])
    assert again.noisy.equals(first.noisy)
    assert again.deterministic.equals(first.deterministic)
    assert not other.noisy.equals(first.noisy)
    assert (h.t, own(0.5).v, len(list(h.allsec()))) == state


def test_the_result(thin):
    result = thin.run(seed=1)
    assert result.noisy.index.equals(result.deterministic.index)
    assert list(result.noisy.columns) == ["v", "ica", "ca", "P"]
    assert result.molecules_per_mM == pytest.approx(602214.076 * np.pi / 100)
    table = result.to_frame(units="uM")
    assert list(table.columns) == ["trace", "t", "v", "ica", "ca", "P"]
    assert table.query("trace == 'deterministic' and t == 0")[["v", "P"]].values[
        0
    ] == pytest.approx([-70, 200])
    with pytest.raises(ValueError, match="units must be"):
        result.to_frame("nM")


def test_set_within_a_run(thin, engine):
    with thin.start(seed=1, engine=engine) as run:
        run.advance(7)
        run.set("pulse.stop", 8)
        run.advance(5)
        run.set("k2", 0)
        run.advance(8)
        with pytest.raises(ValueError, match="cannot change within a run"):
            run.set("spine.head_diameter", 1)
        assert run.firings()["bind"] - run.firings()["expel"] == pytest.approx(
            run.complexes().set_index("size").loc[2, "count"], rel=1e-2
        )
    with thin.with_values({"pulse.stop": 8}).start(seed=1, engine=engine) as planned:
        planned.advance(12)
    assert run.frame.loc[:12].equals(planned.frame)
    assert np.ptp(run.frame.loc[12:, "P"]) < 0.01
    with pytest.raises(RuntimeError, match="closed"):
        run.advance(1)


def test_a_model_without_a_twin():
    with pytest.warns(kn.KappaWarning, match="no deterministic twin"):
        result = kn.Experiment(model(POLYMER), duration=1).run(seed=1)
    assert result.deterministic is None
    assert result.to_frame()["trace"].unique().tolist() == ["noisy"]


def test_a_fault_in_a_worker_comes_back_whole(thin):
    with pytest.raises(kn.KappaError, match="'expel' is negative") as caught:
        thin.with_values({"k2": -1}).run(seed=1)
    assert caught.value.line == 13
    assert len(thin.run(seed=1).noisy) == 1201


def test_a_stop_ends_each_trace_at_its_own_time():
    rules = model("A()+ @ 1 %obs: 'A' |A()| %mod: |A()| > 9.5 do $STOP;")
    result = kn.Experiment(rules, duration=100).run(seed=1)
    assert result.deterministic.attrs["stopped_at"] == pytest.approx(9.5)
    assert result.noisy.index.equals(result.deterministic.index)
    for trace in (result.noisy, result.deterministic):
        assert trace["A"].last_valid_index() == pytest.approx(trace.attrs["stopped_at"], abs=0.026)


def test_a_stop_leaves_the_worker_fit_for_the_next_run(thin):
    before = thin.run(seed=1).noisy
    kn.Experiment(model("%mod: [T] > 1 do $STOP;")).run(seed=1)
    assert thin.run(seed=1).noisy.equals(before)


def test_a_killed_worker(thin):
    with thin.start(seed=1) as run:
        run.advance(6)
        os.kill(run._remote.worker.process.pid, 9)
        with pytest.raises(RuntimeError, match="worker process died"):
            run.advance(1)
    assert run.frame.equals(thin.run(seed=1).noisy.loc[:6])


@pytest.mark.parametrize("cores", [1, 2])
def test_the_twin_runs_beside_the_noisy_run_if_there_is_a_core(thin, cores, monkeypatch):
    expected, opened = thin.run(seed=1), threading.Barrier(cores)
    finish = RemoteRun.finish

    def when_all_are_open(run):
        opened.wait(120)
        finish(run)

    monkeypatch.setattr(whole_runs, "usable_cores", lambda: cores)
    monkeypatch.setattr(RemoteRun, "finish", when_all_are_open)
    result = thin.run(seed=1)
    assert result.noisy.equals(expected.noisy)
    assert result.deterministic.equals(expected.deterministic)


def test_a_noisy_run_that_fails_does_not_wait_for_its_twin(pump, monkeypatch):
    finish, started, twin = RemoteRun.finish, threading.Event(), []

    def failing(run):
        if run.engine == "deterministic":
            twin.append(run.worker)
            started.set()
            until(lambda: not run.worker.is_alive)
            finish(run)
        started.wait(120)
        raise kn.KappaError("the noisy run fails")

    monkeypatch.setattr(whole_runs, "usable_cores", lambda: 2)
    monkeypatch.setattr(RemoteRun, "finish", failing)
    with pytest.raises(kn.KappaError, match="the noisy run fails"):
        pump.run(seed=1)
    assert not twin[0].is_alive
