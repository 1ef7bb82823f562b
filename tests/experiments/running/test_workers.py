"""What goes wrong between a worker and its owner is reported by its true cause."""

import contextlib
import os
import signal
import sys
import types

import pytest

import kappanb as kn
from kappanb.experiments.running.pool import Worker, WorkerDied
from tests.helpers import model


class OnArrival:
    """Makes this call in the process that unpickles it."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.close()


def test_a_class_that_the_worker_cannot_import(monkeypatch):
    monkeypatch.setitem(sys.modules, "typed_in", module := types.ModuleType("typed_in"))
    module.Mine = type("Mine", (kn.Spine,), {"__module__": "typed_in"})
    rules = model("%init: 3 A() %obs: 'A' |A()|")
    with pytest.raises(RuntimeError, match=r"could not read its task.*No module named 'typed_in'"):
        kn.Experiment(rules, spine=module.Mine()).run(seed=1)


def test_a_worker_outlives_a_bad_task(worker):
    with pytest.raises(RuntimeError, match=r"could not read its task: ValueError.*'many'"):
        worker.call("close", OnArrival(int, "many"), bytes(1 << 20))
    with pytest.raises(RuntimeError, match=r"called sys.exit\(3\)"):
        worker.call("close", OnArrival(sys.exit, 3))
    assert worker.call("close") == {}


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (OnArrival(os._exit, 3), r"\(exit code 3\)"),
        (OnArrival(signal.raise_signal, signal.SIGTERM), r"\(signal 15: Terminated.*\)"),
        (OnArrival(signal.raise_signal, signal.SIGKILL), "killed, perhaps for lack of memory"),
    ],
)
def test_how_a_worker_died(worker, end, words):
    with pytest.raises(WorkerDied, match=words):
        worker.call("close", end)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("print('noise'); raise ImportError('a broken installation')", ImportError),
        # An error that the owner cannot rebuild, as only the worker has its class
        (
            "import builtins\n"
            "class Odd(Exception):\n"
            "    __module__ = 'builtins'\n"
            "builtins.Odd = Odd\n"
            "raise Odd('a broken installation')",
            RuntimeError,
        ),
    ],
)
def test_a_worker_that_cannot_start(text, kind, tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    with contextlib.closing(Worker()) as worker, pytest.raises(kind, match="a broken installation"):
        worker.call("close")
