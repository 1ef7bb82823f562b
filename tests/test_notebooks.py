"""Each tutorial runs from top to bottom, and so does the code in its answers."""

import re
import threading

import nbformat
import psutil
import pytest
from nbclient import NotebookClient

from kappanb.launching import tutorials
from tests.helpers import descendants

BINDER_MEMORY = 2e9  # bytes
WIDGET = "application/vnd.jupyter.widget-view+json"


def with_answers(path):
    notebook = nbformat.read(path, as_version=4)
    answers = re.findall(r"<details>.*?```python\n(.*?)```", notebook.cells[-1].source, re.DOTALL)
    assert len(answers) >= 2
    notebook.cells += map(nbformat.v4.new_code_cell, answers)
    return notebook


def execute(notebook, folder):
    """Returns the most memory that the kernel and its workers held together."""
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


@pytest.mark.parametrize("path", tutorials(), ids=lambda path: path.stem)
def test_a_tutorial(path, tmp_path, request):
    if "spatialkappa" in path.read_text(encoding="utf-8"):
        request.getfixturevalue("spatialkappa")
    notebook = with_answers(path)
    assert 1e8 < execute(notebook, tmp_path) < BINDER_MEMORY
    assert ("install-spatialkappa" in str(notebook)) == ("jars are in" in str(notebook))
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    assert any(WIDGET in output.get("data", {}) for cell in outputs[:2] for output in cell)
    assert not [out for cell in outputs for out in cell if "Warning:" in out.get("text", "")]
