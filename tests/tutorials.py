"""Each tutorial, executed once for all the tests that ask about it."""

import functools
import pickle
import re
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import nbformat
import psutil
import pytest
from nbclient import NotebookClient

from kappanb.launching import tutorials
from tests.helpers import descendants

PATHS = {path.stem: path for path in tutorials()}

# Every chart is also drawn by matplotlib, for its still.
NOTE_THE_AXES = """
def _note_the_axes():
    from matplotlib.figure import Figure

    save, labels = Figure.savefig, []

    def noting(figure, *arguments, **options):
        across = "".join(axes.get_xlabel() for axes in figure.axes)
        labels.extend([across, *(axes.get_ylabel() for axes in figure.axes)])
        return save(figure, *arguments, **options)

    Figure.savefig = noting
    return labels

axis_labels = _note_the_axes()
"""
KEEP_THE_DATA = """
def _keep_the_data():
    import cloudpickle, pandas

    def is_data(value):
        if isinstance(value, dict):
            return all(map(is_data, value.values()))
        kinds = (kn.Result, kn.Ensemble, kn.Measurements, kn.Fit, pandas.DataFrame, pandas.Series)
        return isinstance(value, (*kinds, int, float))

    data = {name: value for name, value in globals().items() if name[0] != "_" and is_data(value)}
    with open("data.pickle", "wb") as file:
        cloudpickle.dump((data, axis_labels), file)

_keep_the_data()
"""


class Executed(NamedTuple):
    notebook: nbformat.NotebookNode
    answers: list[nbformat.NotebookNode]  # as cells, run after the notebook's own
    data: SimpleNamespace  # its variables, before the answers
    axis_labels: list[str]
    memory: int  # the most bytes that the kernel and its workers held together


def about(*names):
    """Hands a test each of these, executed. The tests of one tutorial go to one process."""

    def decorate(test):
        cases = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in names]

        @pytest.mark.parametrize("name", cases)
        def with_tutorial(name, request):
            if "spatialkappa" in PATHS[name].read_text(encoding="utf-8"):
                request.getfixturevalue("spatialkappa")
            test(executed(name))

        with_tutorial.names = names
        return with_tutorial

    return decorate


@functools.cache
def executed(name):
    notebook, cell = nbformat.read(PATHS[name], as_version=4), nbformat.v4.new_code_cell
    own = notebook.cells
    code = re.findall(r"<details>.*?```python\n(.*?)```", own[-1].source, re.DOTALL)
    answers = list(map(cell, code))
    notebook.cells = [cell(NOTE_THE_AXES), *own, cell(KEEP_THE_DATA), *answers]
    with tempfile.TemporaryDirectory() as folder:
        memory = _execute(notebook, folder)
        data, labels = pickle.loads(Path(folder, "data.pickle").read_bytes())
    notebook.cells = own
    return Executed(notebook, answers, SimpleNamespace(**data), labels, memory)


def _execute(notebook, folder):
    done, peaks = threading.Event(), [0]

    def watch():
        while not done.wait(0.2):
            for kernel in descendants(psutil.Process(), "ipykernel"):
                try:
                    peaks.append(sum(p.memory_info().rss for p in [kernel, *descendants(kernel)]))
                except psutil.Error:
                    continue

    threading.Thread(target=watch).start()
    try:
        NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    finally:
        done.set()
    return max(peaks)
