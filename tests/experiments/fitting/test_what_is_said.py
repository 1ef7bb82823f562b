"""Doubts, refusals, interruption and files. All the data here is synthetic."""

import math
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import kappanb as kn
from kappanb.cli import main
from kappanb.experiments.fitting.fit import fitted
from tests.experiments.fitting.synthetic import DECAY, alone, decay, fit, twin
from tests.helpers import ROOT

PRODUCT = DECAY.replace("@ 'k'", "@ 'k' * 'a'  %var: 'a' 1 %var: 'z' 2 %obs: 'Z' 'z' * [T]")


def doubted(words, *given, **options):
    with pytest.warns(kn.KappaWarning) as said:
        found = fit(*given, **options)
    assert any(words in note for note in found.notes), found
    assert any(words in str(warning.message) for warning in said)
    return found


@pytest.mark.parametrize("noise", [0, 1])
def test_a_pair_that_cannot_be_told_apart(noise):
    found = doubted("cannot tell 'k' and 'a' apart", alone(PRODUCT), decay(noise), ["k", "a", "n"])
    assert found.errors["k"] == found.errors["a"] == math.inf and found.errors["n"] < 1
    assert found.values["k"] * found.values["a"] == pytest.approx(0.2, rel=0.02)
    assert found.correlations.loc["k", "a"] == -1


def test_such_a_pair_in_a_spine_whose_solver_is_coarser(pump):
    """The number of molecules shows only the volume."""
    sizes = ["spine.head_diameter", "spine.head_length"]
    data = twin(pump.with_values({"spine.head_length": 2})).loc[:4, ["P"]]
    doubted(f"cannot tell '{sizes[0]}' and '{sizes[1]}' apart", pump, data, sizes)


def test_a_pair_that_the_noise_hides():
    """Early on, a saturating rise shows little more than the product of its height and its rate."""
    rise = alone("%var: 'top' 10 %var: 'k' 0.01 %obs: 'y' 'top' * (1 - [exp](-'k' * [T]))", every=1)
    data = twin(rise) + 0.3 * np.resize([1, -1], (31, 1))
    doubted("cannot tell 'top' and 'k' apart at this level of noise", rise, data, ["top", "k"])


def test_a_parameter_without_effect_stays(pump):
    found = doubted("say nothing of 'z'", alone(PRODUCT), decay(1), ["k", "n", "z"])
    assert (found.values["z"], found.errors["z"]) == (pytest.approx(2), math.inf)
    data = twin(pump.with_values({"k2": 0.2}))[["v"]]
    found = doubted("say nothing of 'spine.head_length'", pump, data, ["k2", "spine.head_length"])
    assert found.converged and found.values["k2"] == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize(("bounds", "side"), [((0.01, 0.15), "upper"), ((0.3, None), "lower")])
def test_a_bound(bounds, side):
    found = doubted(f"'k' sits at its {side} bound", alone(), decay(1), {"k": bounds, "n": None})
    assert found.values["k"] == pytest.approx(bounds[side == "upper"], rel=1e-3)
    assert found.converged and "streaks" in found.notes[-1]


def test_a_negative_bound_lets_a_value_change_its_sign():
    line = alone("%var: 'b' 1 %obs: 'y' [T] + 'b'")
    data = pd.DataFrame({"t": [1, 2, 3], "y": [-2, -1, 0]})
    doubted("give it a negative lower bound", line, data, ["b"])
    assert fit(line, data, {"b": (-10, 10)}).values["b"] == pytest.approx(-3, rel=1e-4)


@pytest.mark.parameters("fit.max_steps")
def test_no_convergence():
    far = alone().with_values({"k": 0.001})
    assert not doubted("did not converge", far, decay(1), ["k", "n"], max_steps=1).converged


def test_a_search_that_is_stopped_on_a_slope():
    """Beyond k = 0.15 the model fails, short of the best value."""
    walled = alone(DECAY + " %mod: 'k' > 0.15 && [T] > 1 do $STOP;").with_values({"n": 150})
    found = doubted("stalled", walled, decay(1), ["k"])
    assert not found.converged and found.values["k"] == pytest.approx(0.15, rel=1e-3)


def test_another_start_that_fits_as_well():
    square = alone("%var: 'x' 1 %obs: 'y' 'x' * 'x' * [T]")
    data = pd.DataFrame({"t": [1, 2, 3], "y": [4, 8, 12]})
    doubted("other values fit as well", square, data, {"x": (-5, 5)}, starts=3)


def test_doubts_about_what_the_data_mean(pump):
    doubted("check the unit", alone(), decay() * [1, 1000], ["k"])
    coarse = pump.with_values({"every": 1})
    doubted("currents are means over 1 ms", coarse, twin(coarse)[["ica"]], ["k2"])


def test_data_that_is_left_out():
    data = decay().assign(temperature=34.0)
    data.loc[0, "t"] = -1
    found = doubted("no column for 'temperature'", alone(), data, ["k", "n"])
    assert (
        "before t = 0 is left out (1 of 40 rows)" in found.notes[0] and len(found.to_frame()) == 39
    )


@pytest.mark.parametrize(
    ("change", "wanted", "options", "message"),
    [
        ({}, ["K"], {}, "did you mean 'k'"),
        ({}, [], {}, "name the parameters"),
        ({}, {"k": (2, 1)}, {}, "leave no room"),
        ({}, {"k": 0.5}, {}, r"must be \(low, high\)"),
        ({"A": "B"}, ["k"], {}, r"columns=\{'B': 'A'\}"),
        ({"A": "A (mV)"}, ["k"], {}, "does not convert to the molecules"),
        ({"A": "A (uM)"}, ["k"], {}, "rules alone have no volume"),
        ({"t": "t (s)"}, ["k"], {}, "but the experiment lasts 30 ms"),
        ({}, ["k"], {"columns": ["B"]}, "the data has no column 'B'"),
        ({}, ["k"], {"weights": {"B": 1}}, "'B' is not fitted"),
    ],
)
def test_refusals(change, wanted, options, message):
    with pytest.raises(ValueError, match=message):
        fit(alone(), decay().rename(columns=change), wanted, **options)


def test_refusals_of_experiments():
    polymer = DECAY.replace(
        "%init", "%agent: A(l, r) A(l[.]), A(r[.]) -> A(l[1]), A(r[1]) @ 1 %init"
    )
    with pytest.raises(kn.NoTwin, match="twin"):
        fit(alone(polymer), decay(), ["k"])
    with pytest.raises(ValueError, match="the experiments differ in 'k'"):
        fit([alone(), alone().with_values({"k": 1})], [decay(), decay()], ["k"])
    with pytest.raises(ValueError, match="the twin stops at"):
        fit(alone(DECAY + " %mod: [T] > 5 do $STOP;"), decay(), ["k"])
    with pytest.raises(ValueError, match="more points"):
        fit(alone(), decay(points=2), ["k", "n"])


class Interrupted(Executor):
    def __init__(self, after):
        self.left = after

    def submit(self, function, *arguments):
        self.left -= 1
        if self.left < 0:
            raise KeyboardInterrupt
        (future := Future()).set_result(function(*arguments))
        return future


def test_ctrl_c_keeps_the_best_so_far():
    start = alone().with_values({"n": 150})
    found = doubted("interrupted", start, decay(), ["k"], executor=Interrupted(after=5))
    assert 0.12 < found.values["k"] < 0.25 and math.isnan(found.errors["k"])
    assert not found.converged and found.result.experiment.values["k"] == found.values["k"]


def test_an_owner_follows_a_fit_and_stops_it(no_warnings):
    seen = []

    def on_step(runs, values):
        seen.append(values["k"])
        if runs == 6:
            raise KeyboardInterrupt

    found = fitted(alone().with_values({"n": 150}), decay(), ["k"], on_step=on_step)
    assert seen[0] == pytest.approx(0.1) and found.values["k"] == seen[-1] > 0.12
    assert "interrupted" in found._repr_html_()


@pytest.mark.parameters("fit.executor")
def test_other_processes_give_the_same_fit(capsys):
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        found = kn.fit(alone(), decay(1), ["k", "n"], executor=executor)
    assert f"run {found.evaluations} [" in capsys.readouterr().err
    assert found.summary().equals(fit(alone(), decay(1), ["k", "n"]).summary())


def test_a_dask_client_gives_the_same_fit():
    with Client(processes=False, threads_per_worker=2, dashboard_address=None) as client:
        found = fit(alone(), decay(1), ["k", "n"], executor=client)
    assert found.summary().equals(fit(alone(), decay(1), ["k", "n"]).summary())


def test_a_cell_of_ones_own(pump):
    def build(length=1.0):
        from neuron import h

        head = h.Section(name="head")
        head.L, head.diam = length, 1
        return {"head": head}

    own = kn.Experiment(pump.model, cell=kn.Cell(build), initial={"P": 0.2}, duration=1)
    data = pd.DataFrame({"t": [0, 1], "P": 2 * pump.spine.molecules_per_mM * 0.2})
    assert fit(own, data, ["cell.length"]).values["cell.length"] == pytest.approx(2, rel=1e-3)


def test_a_fit_is_saved_whole(tmp_path):
    pair = {"a": alone(PRODUCT), "b": alone()}
    found = doubted("say nothing", pair, {"a": decay(1), "b": decay(1, 1)}, ["k", "n", "z"])
    found.save(path := tmp_path / "fit.parquet")
    loaded = kn.load(path)
    assert repr(loaded) == repr(found) and loaded.experiment == found.experiment
    for table in (kn.Fit.summary, kn.Fit.to_frame, kn.Fit.correlations.fget):
        pd.testing.assert_frame_equal(table(loaded), table(found))
    pd.testing.assert_frame_equal(loaded.result["a"].deterministic, found.result["a"].deterministic)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(kn.FileError, match="cut off"):
        kn.load(path)


def test_the_sample_opens():
    loaded = kn.load(ROOT / "tests/samples/format2/fit.parquet")
    assert loaded.values == pytest.approx({"k": 0.2, "n": 150}, rel=0.02)
    np.testing.assert_allclose(twin(loaded.experiment), loaded.result.deterministic, rtol=1e-5)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.ka").write_text(DECAY)
    slow = decay().assign(t=lambda data: data["t"] / 500).set_axis(["time", "F"], axis=1)
    slow.to_csv("a.csv", index=False)
    slow.to_csv("b.csv", index=False)
    command = ["fit", "m.ka", "-d", "a.csv", "--column", "F=A", "--data-time-units", "s"]
    assert main([*command, "-p", "k=0.01:", "n", "--set", "k=1", "-o", "fit.parquet"]) == 0
    assert "n = 150 ±" in capsys.readouterr().out
    assert kn.load("fit.parquet").values["k"] == pytest.approx(0.1, rel=1e-4)
    assert main(["run", "fit.parquet", "-o", "again.parquet"]) == 0
    assert kn.load("again.parquet").noisy["A"].iloc[0] in (149, 150)
    assert main([*command, "-d", "b.csv", "-p", "n", "-o", "values.csv"]) == 0
    assert pd.read_csv("values.csv")["value"].tolist() == pytest.approx([150], rel=1e-4)
    assert (
        main([*command, "-p", "k", "n", "--set", "k=0.5", "--max-steps", "1", "-o", "e.toml"]) == 3
    )
    assert kn.load("e.toml").values["k"] < 0.5
    assert main([*command, "-p", "k", "-o", "a.csv"]) == 1
    assert "is also the input" in capsys.readouterr().err
