"""A counter that passes its maximum stops the run, and each way of running tells so once."""

import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import kappanb as kn
from kappanb import cli
from tests.experiments import cells
from tests.helpers import model, python

TEXT = """%agent: K(p{=0/+=2}) %var: 'k' 50 %init: 2 K() K(p{+=1}) @ 'k'
%obs: 'top' |K(p{=2})|"""
CAUSE = "counter 'p' of agent 'K' passed its maximum, 2"


@contextlib.contextmanager
def told_once(start):
    with pytest.warns(kn.KappaWarning) as caught:
        yield
    [message] = [str(each.message) for each in caught if CAUSE in str(each.message)]
    assert message.startswith(start)


def alone(rate=50):
    return kn.Experiment(model(TEXT).with_values({"k": rate}), spine=None, duration=2, every=1)


def test_an_ensemble_tells_how_many_runs_stopped_also_when_it_resumes(tmp_path):
    with pytest.warns(kn.KappaWarning, match=CAUSE) as caught:
        runs = alone(0.9).ensemble(12, seed=1, folder=tmp_path, progress=False).runs
    stopped = runs["top"].xs(2.0, level="t").isna().sum()
    assert 0 < stopped < 12
    assert [str(each.message).split(" runs")[0] for each in caught] == [f"{stopped} of 12"]
    with told_once(f"{stopped} of 12 runs"):
        alone(0.9).ensemble(12, seed=1, folder=tmp_path, progress=False)


def test_a_sweep_in_other_processes():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        told_once("4 of 6 runs and 2 twins stopped early"),
    ):
        alone().sweep({"k": [0, 50, 60]}, 2, seed=1, executor=pool, progress=False)


def test_a_run_by_hand():
    with alone().start(seed=1) as run:
        with told_once("the run stopped at t = "):
            run.advance(2)
        assert run.t < 2
    with told_once("the run stopped at t = "), alone().start(seed=1) as run:
        run.advance(2)
        run.advance(2)
        assert len(run.frame) == 1


def test_a_cell():
    cell = kn.Experiment(model(TEXT), cell=kn.Cell(cells.head_alone), duration=2)
    with told_once("the run stopped at t = "), cell.start(seed=1) as run:
        run.advance(2)
        assert run.frame.attrs["stopped_at"] < 2
    with told_once("2 of 2 runs and the twin stopped early"):
        cell.ensemble(2, seed=1, progress=False)


def test_a_plain_stop_is_no_overflow(no_warnings):
    rules = model(f"{TEXT} %mod: [T] > 0.5 do $STOP;").with_values({"k": 0})
    found = kn.Experiment(rules, spine=None, duration=2, every=1).ensemble(2, progress=False)
    assert found.mean()["top"].isna().tolist() == [False, True, True]


def test_the_command_line(tmp_path, capsys):
    (tmp_path / "over.ka").write_text(TEXT)
    assert cli.main(["run", str(tmp_path / "over.ka"), "--runs", "2", "--set", "duration=2"]) == 0
    assert capsys.readouterr().err.count("warning: 2 of 2 runs and the twin stopped early") == 1


def test_attach_tells_once_for_each_run():
    printed = python(f"""
        import warnings
        import kappanb as kn
        from neuron import h
        h.load_file("stdrun.hoc")
        head = h.Section(name="head")
        head.nseg = 3
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with kn.attach(kn.Model.from_text({TEXT!r}), head, seed=1) as chemistry:
                h.finitialize(-70), h.continuerun(2), chemistry.frame, chemistry.frame
                h.finitialize(-70), h.continuerun(2)
        print(sum({CAUSE!r} in str(each.message) for each in caught))
    """)
    assert printed.split()[-1] == "2"
