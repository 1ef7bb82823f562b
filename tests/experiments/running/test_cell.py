"""Experiments in the user's own cell."""

import math
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
from distributed import Client

import kappanb as kn
from kappanb.experiments.description.mechanisms import read as read_mechanisms
from kappanb.experiments.running import nmodl
from tests.experiments import cells
from tests.helpers import is_alive, model, python, until

QUIET = {"progress": False}
PER_UM = 602.214076  # molecules in a µm³ at 1 µM
LEAK = """NEURON { SUFFIX own NONSPECIFIC_CURRENT i }
ASSIGNED { v i }
INCLUDE "reversal.inc"
BREAKPOINT { i = 0.1 * (v - reversal()) }
"""


@pytest.fixture
def within(pump):
    def experiment(build, rules_in=("head",), mechanisms=None, **changes):
        cell = kn.Cell(build, rules_in=rules_in, mechanisms=mechanisms)
        inputs = {"pulse": kn.CalciumPulse(1, 3)}
        given = {"inputs": inputs, "duration": 4, "ions": {"ca": 2}, "initial": {"P": 0.2}}
        return kn.Experiment(pump.model, cell=cell, **given | changes)

    return experiment


@pytest.mark.usefixtures("no_warnings")
def test_a_cell_like_the_spine_gives_its_twin(thin):
    result = replace(thin, spine=None, cell=kn.Cell(cells.head_alone)).run(seed=1)
    assert list(result.noisy) == ["v", "ica", "ca", "P", "head.v"]
    assert result.noisy["head.v"].equals(result.noisy["v"])
    expected = thin.run(engine="deterministic").deterministic
    np.testing.assert_allclose(result.deterministic[list(expected)], expected, rtol=1e-4, atol=1e-4)
    assert result.molecules_per_mM == pytest.approx(thin.spine.molecules_per_mM)
    assert not result.noisy.equals(result.deterministic)


def test_every_built_in_input_works_as_in_a_spine():
    spine = kn.examples.camkii_spine().with_values(
        {"duration": 12, "settle": 0, "pairing.start": 2, "background.start": 0}
    )
    expected = spine.run(seed=1, engine="deterministic").deterministic
    cell = replace(spine, spine=None, cell=kn.Cell(cells.paper_spine))
    found = cell.run(seed=1, engine="deterministic").deterministic
    assert expected["v"].max() > -30
    np.testing.assert_allclose(found[list(expected)], expected, rtol=1e-3, atol=1e-3)


def test_each_segment_has_its_own_columns_volume_and_noise(within):
    experiment = within(cells.spiny).with_values({"cell.spines": 2, "cell.segments": 2})
    result = experiment.run(seed=1)
    labels = [f"head[{i}]({x})" for i in (0, 1) for x in (0.25, 0.75)]
    volumes = np.array([0.25, 0.25, 0.5, 0.5]) * math.pi * 0.01
    noisy, pumps = result.noisy, [f"{label}.P" for label in labels]
    assert noisy[pumps].iloc[0].tolist() == (200 * PER_UM * volumes).round().tolist()
    assert noisy["P"].equals(noisy[pumps].sum(axis=1))
    assert not noisy[pumps[0]].equals(noisy[pumps[1]])
    voltages = noisy[[f"{label}.v" for label in labels]]
    np.testing.assert_allclose(noisy["v"], voltages @ (volumes / volumes.sum()))
    table = result.to_frame("uM").set_index(["trace", "t"])
    np.testing.assert_allclose(table.loc[("deterministic", 0), ["P", *pumps]], 200)
    assert (table.attrs["units"][pumps[3]], table.attrs["units"]["soma.v"]) == ("uM", "mV")
    tidy = result.compartments.set_index(["trace", "compartment"]).sort_index()
    assert tidy.loc["noisy", labels[2]]["P"].tolist() == noisy[pumps[2]].tolist()
    np.testing.assert_allclose(tidy.groupby("compartment")["volume"].first(), volumes)


def test_clamps_find_a_name_a_list_or_one_of_a_list(within):
    def apart():
        heads = [cells.cylinder("head", 1, 0.2) for _ in range(2)]
        others = [cells.cylinder("other", 1, 0.2) for _ in range(2)]
        soma = cells.cylinder("soma", 10, 10)
        return {"head": heads, "other": others, "soma": soma, "tip": soma(0.9)}

    inputs = {
        "one": kn.VoltageClamp(0, 99, -10, where="head[1]"),
        "all": kn.VoltageClamp(0, 99, -20, where="other"),
        "step": kn.CurrentClamp(0, 99, 0.01, where="soma"),
    }
    last = within(apart, inputs=inputs, duration=15).run(1, twin=False).noisy.iloc[-1]
    names = ["head[0].v", "head[1].v", "other[0].v", "other[1].v", "soma.v", "tip.v"]
    ohms_law = -70 + 0.01 * 100 / (1e-3 * math.pi * 100)
    np.testing.assert_allclose(last[names], [-70, -10, -20, -20, ohms_law, ohms_law], atol=1e-3)


def test_the_functions_stimuli_follow_the_seed_and_the_twin_gets_them_too(within):
    experiment = within(cells.stimulated)
    result, other = experiment.run(seed=1), experiment.run(seed=2, twin=False)
    for name in ("noise.v", "python.v", "numpy.v"):
        assert result.noisy[name].equals(result.deterministic[name])
        assert not result.noisy[name].equals(other.noisy[name])
    assert result.noisy.loc[0.0, "handled.v"] == -20
    # A ramp of 20 mV/ms for 2 ms, through a time constant of 1 ms
    assert result.noisy.loc[2.0, "played.v"] == pytest.approx(-50 + 20 * math.exp(-2), abs=0.3)


@pytest.mark.parameters("Experiment.start.seed", "Experiment.run.seed")
def test_a_run_by_hand_is_the_same_however_it_is_cut(within):
    experiment = within(cells.spiny, every=0.1)
    with experiment.start(seed=3) as run:
        for stretch in (0.03, 1.22, 2.75):
            run.advance(stretch)
        assert run.frame.equals(experiment.run(seed=3, twin=False).noisy)
        bound = run.complexes().query("size == 2").groupby("segment")["count"].sum()
        for label, count in bound.items():
            assert count == run.frame[f"{label}.P"].iloc[0] - run.frame[f"{label}.P"].iloc[-1] > 0
        assert len(bound) == 3
        assert run.firings()["bind"] - run.firings()["expel"] == bound.sum()
        with pytest.raises(ValueError, match="cannot change within a run"):
            run.set("cell.spines", 2)
        run.set("k2", 1e3)
        run.advance(1)
        assert run.frame["P"].iloc[-1] == run.frame["P"].iloc[0]


def test_a_stop_in_one_segment_ends_the_run_and_a_print_names_its_segment(within):
    rules = model("%obs: 'A' |A()| %var: 'vol' 1 %mod: alarm 1 'vol' > 0.04 do $PRINT 7; $STOP;")
    experiment = replace(within(cells.spiny, inputs={}), model=rules, ions={}, initial={})
    noisy = experiment.run(seed=1, twin=False).noisy
    assert noisy.index[-1] < 1.1
    assert [line["segment"] for line in noisy.attrs["printed"]] == ["head[2]"]


def test_outside_is_the_cells_own_unless_it_is_given(within):
    def poor():
        from neuron import h

        cell = cells.head_alone()
        h.ion_register("ca", 2)
        cell["head"].insert("ca_ion")
        h.cao0_ca_ion = cell["head"].cao = 0.02
        return cell

    def peak(experiment):
        return experiment.run(engine="deterministic").deterministic["ca"].max()

    given = within(cells.head_alone, outside={"ca": 0.02})
    assert peak(within(poor)) == peak(given)


def test_nothing_of_one_cell_is_left_for_the_next_run(within, thin, tmp_path, monkeypatch):
    def from_hoc():
        import own_helper
        from neuron import h

        assert not hasattr(h, "Ball") and h.secondorder == 0 and not own_helper.calls
        own_helper.calls.append(1)
        h.load_file("ball.hoc")
        ball = h.Ball()
        ball.soma.insert("hh")
        h.usetable_hh = 0
        return {"head": ball.soma}

    def active():
        from neuron import h

        assert h.usetable_hh == 1
        return cells.spiny()

    (tmp_path / "ball.hoc").write_text(
        "begintemplate Ball\npublic soma\ncreate soma\n"
        "proc init() { soma { L = 1  diam = 0.2 } }\nendtemplate Ball\n"
    )
    (tmp_path / "own_helper.py").write_text("calls = []")
    before = thin.run(seed=1, twin=False).noisy
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.syspath_prepend("")
        experiment = within(from_hoc)
    first = experiment.run(seed=1)
    within(active).run(seed=1, twin=False)
    assert experiment.run(seed=1, twin=False).noisy.equals(first.noisy)
    assert thin.run(seed=1, twin=False).noisy.equals(before)
    assert "own_helper" not in sys.modules


def test_a_script_may_import_h_at_its_top_and_needs_no_guard(tmp_path):
    code = """
        import kappanb as kn
        from neuron import h

        def build(reversal=-50):
            head = h.Section(name="head")
            head.insert("pas")
            head.e_pas = reversal
            return {"head": head}

        model = kn.Model.from_text("%obs: 'A' |A()|")
        experiment = kn.Experiment(model, cell=kn.Cell(build)).with_values({"cell.reversal": -40.5})
        print(round(experiment.run(twin=False).noisy["v"].iloc[-1], 3), len(list(h.allsec())))
        soma = h.Section()
        try:
            kn.Cell(lambda: {"head": soma})
        except TypeError as error:
            print(error)
    """
    said = python(code, cwd=tmp_path)
    assert said.startswith("-40.5 0\n")
    assert "Make sections and other NEURON objects inside the function" in said


def test_settings_of_the_function_give_way_with_a_warning(within):
    def settled():
        from neuron import h

        h.celsius = 37
        h.CVode().active(True)
        return cells.spiny()

    with pytest.warns(kn.KappaWarning) as caught:
        found = within(settled).run(seed=1, twin=False).noisy
    assert ["celsius=37" in str(w.message) for w in caught] == [True, False]
    assert "CVode" in str(caught[1].message)
    assert found.equals(within(cells.spiny).run(seed=1, twin=False).noisy)


@pytest.mark.usefixtures("no_warnings")
def test_the_function_may_turn_on_threads(within, monkeypatch):
    def apart():
        from neuron import h

        heads = [cells.cylinder("head", 1, 0.2) for _ in range(3)]
        threads = h.ParallelContext()
        threads.nthread(int(os.environ["THREADS"]))
        soma = cells.cylinder("soma", 10, 10)
        soma.e_pas = -10 * threads.nthread()
        return {"head": heads, "soma": soma}

    found = []
    for threads in ("1", "2"):
        monkeypatch.setenv("THREADS", threads)
        found.append(within(apart, duration=12).run(seed=1, twin=False).noisy)
        assert found[-1].pop("soma.v").iloc[-1] == pytest.approx(-10 * int(threads), abs=0.01)
    assert found[0].equals(found[1])


@pytest.mark.parametrize(
    ("build", "options", "words"),
    [
        (lambda: {}["soma"], {}, r'(?s)failed to build.*test_cell.py.*\{\}\["soma"\].*KeyError'),
        (lambda: sys.exit(3), {}, "SystemExit: 3"),
        (lambda: None, {}, "must return a dict"),
        (lambda: os._exit(9), {}, r"held the cell died \(exit code 9\)"),
        (cells.spiny, {"rules_in": "heads"}, "no section named 'heads'; did you mean 'head'"),
        (partial(cells.spiny, spines=0), {}, "no section to put the rules in"),
        (cells.spiny, {"inputs": {"c": kn.CurrentClamp(where="som")}}, "input 'c'.*mean 'soma'"),
        (cells.spiny, {"inputs": {"b": kn.Background()}}, "input 'b'.*named 'dendrite'"),
        (cells.uneven, {"runs": 2}, "other names or volumes from one run to the next"),
    ],
)
def test_a_fault_of_the_function_is_named(within, build, options, words):
    experiment = within(build, **{key: options[key] for key in options.keys() - {"runs"}})
    with pytest.raises((RuntimeError, TypeError, ValueError), match=words):
        experiment.ensemble(2, seed=1, **QUIET) if "runs" in options else experiment.run(seed=1)


def test_a_bad_description_is_refused_at_once(pump, thin, tmp_path):
    cell = kn.Cell(cells.spiny)
    for make, words in [
        (lambda: kn.Cell({"head": 1}), "needs the function"),
        (lambda: kn.Cell(cells.cylinder), "give each a default"),
        (lambda: kn.Cell(cells.spiny, rules_in=[]), "rules_in lists names"),
        (lambda: kn.Cell(cells.spiny, mechanisms=tmp_path), "no .mod file"),
        (lambda: kn.Cell(cells.spiny, mechanisms=tmp_path / "mod"), "no folder"),
        (lambda: replace(pump, cell=cells.spiny), "must be a Cell"),
        (lambda: replace(thin, cell=cell), "not both"),
        (lambda: replace(pump, cell=cell, inputs={"cell": kn.CalciumPulse()}), "cannot be named"),
        (lambda: replace(pump, cell=cell).with_values({"cell.spine": 1}), "mean 'cell.spines'"),
        (lambda: replace(pump, cell=cell).with_values({"cell.spines": "x"}), "finite number"),
        (lambda: replace(pump, cell=cell).run(engine="spatialkappa"), "not supported"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            make()
    named_cell = replace(pump, inputs={"cell": kn.CalciumPulse()})
    assert named_cell.with_values({"cell.stop": 12}).inputs["cell"].stop == 12


def test_a_sweep_may_change_the_segments(within):
    sweep = within(cells.spiny, every=1).sweep({"cell.spines": [1, 2]}, runs=2, seed=1, **QUIET)
    start = sweep.summary(units="uM").query("t == 0").set_index(["cell.spines", "variable"])
    assert np.isnan(start.loc[(1, "head[1].P"), "mean"])
    for key in [(1, "P"), (1, "head[0].P"), (2, "P"), (2, "head[1].P")]:
        assert start.loc[key, "deterministic"] == pytest.approx(200)
        assert start.loc[key, "q50"] == pytest.approx(200, rel=1e-3)


def test_any_executor_gives_the_same_ensemble(within):
    def local(diameter=0.3):
        return cells.stimulated() | cells.head_alone(diameter)

    experiment = within(local)
    expected = experiment.ensemble(2, seed=1, **QUIET)
    assert not expected.runs.loc[0, "noise.v"].equals(expected.runs.loc[1, "noise.v"])
    assert expected.runs.loc[0, "noise.v"].equals(expected.deterministic["noise.v"])
    for make in (
        partial(ProcessPoolExecutor, 1, get_context("spawn")),
        partial(Client, processes=False, threads_per_worker=1, dashboard_address=None),
    ):
        with make() as executor:
            found = experiment.ensemble(2, seed=1, executor=executor, **QUIET)
        assert found.runs.equals(expected.runs)


def test_a_cell_that_hangs_ends_with_its_worker(within, tmp_path):
    def hanging(told=str(tmp_path / "pid")):
        from neuron import h

        with open(f"{told}.new", "w") as file:
            file.write(str(os.getpid()))
        os.rename(f"{told}.new", told)
        h("while (1) {}")

    def kill_its_worker():
        until((tmp_path / "pid").exists)
        found.append(psutil.Process(int((tmp_path / "pid").read_text())))
        [worker] = set(found[0].parents()) & set(psutil.Process().children())
        worker.send_signal(signal.SIGKILL)

    found = []
    threading.Thread(target=kill_its_worker).start()
    with pytest.raises(RuntimeError, match="worker process"):
        within(hanging).run(seed=1, twin=False)  # a twin would be a second cell, and hang on
    until(lambda: not is_alive(found[0]))


@pytest.fixture
def mod(tmp_path):
    (folder := tmp_path / "my mod").mkdir()
    (folder / "own.mod").write_text(LEAK)
    (folder / "reversal.inc").write_text("FUNCTION reversal() { reversal = -33 }\n")
    return folder


@pytest.mark.parameters("Cell.mechanisms", "Experiment.cell")
def test_mechanisms_are_loaded_whatever_is_compiled_in_the_working_folder(
    within, mod, mechanism_folder, monkeypatch
):
    def with_own():
        from neuron import h

        assert not hasattr(h, "odepump")
        head = h.Section()
        head.L = head.diam = 0.2
        head.insert("own")
        return {"head": head}

    monkeypatch.chdir(mechanism_folder)
    experiment = within(with_own, mechanisms=mod, inputs={})
    assert experiment.run(seed=1).noisy["v"].iloc[-1] == pytest.approx(-33)


def test_mechanisms_are_compiled_once_for_each_content(mod, tmp_path, monkeypatch):
    def slowly(files, target):
        compiled.append(target)
        time.sleep(0.05)
        target.touch()

    compiled = []
    monkeypatch.setenv("KAPPANB_CACHE", str(tmp_path))
    monkeypatch.setattr(nmodl, "_compile", slowly)
    with ThreadPoolExecutor(4) as racing:
        assert list(racing.map(nmodl.library, [read_mechanisms(mod)] * 4)) == 4 * compiled
    (mod / "reversal.inc").write_text("FUNCTION reversal() { reversal = -34 }\n")
    assert nmodl.library(read_mechanisms(mod)) != compiled[0]


@pytest.mark.usefixtures("mechanism_folder")
def test_mechanisms_that_cannot_be_compiled(mod, tmp_path, monkeypatch):
    monkeypatch.setenv("KAPPANB_CACHE", str(tmp_path))
    (mod / "own.mod").write_text(LEAK.replace("BREAKPOINT", "BREAKPIONT"))
    with pytest.raises(RuntimeError, match=r"(?s)could not compile.*line 4 .*own\.mod"):
        nmodl.library(read_mechanisms(mod))
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(RuntimeError, match=r"need a C\+\+ compiler.*'no-such-compiler'"):
        nmodl.library(read_mechanisms(mod))
