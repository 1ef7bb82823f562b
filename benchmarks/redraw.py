"""The Explorer after a slider move, against bqplot alone, in JupyterLab."""

from __future__ import annotations

import statistics
import tempfile
from pathlib import Path

from benchmarks.report import row
from tests.widgets import browser

# As many figures, lines and points, which the same kind of slider fills with ready-made arrays
BARE = """
import bqplot as bq, ipywidgets as w, numpy as np
import kappanb as kn

traces = [kn.examples.calcium_pump().run(seed).noisy for seed in range(2)]
lines, figures = [], []
for column in traces[0]:
    scales = {"x": bq.LinearScale(), "y": bq.LinearScale()}
    marks = [bq.Lines(scales=scales) for _ in range(2)]
    lines += [(mark, column) for mark in marks]
    axes = [bq.Axis(scale=scales["x"]), bq.Axis(scale=scales["y"], orientation="vertical")]
    figures.append(bq.Figure(marks=marks, axes=axes, layout={"height": "200px"}))

def draw(change):
    trace = traces[slider.value % 2]
    for mark, column in lines:
        with mark.hold_sync():
            mark.x, mark.y = trace.index.to_numpy(), trace[column].to_numpy() + slider.value

slider = w.IntSlider(10, max=20)
slider.observe(draw, "value")
draw(None)
w.VBox([slider, *figures]).add_class("bare")
"""
# From a key press until all eight lines have new data, and the browser has painted
TIMING = """([root, key]) => new Promise((done, fail) => {
    const data = () => [...document.querySelectorAll(`${root} g.curve`)]
        .map(curve => curve.__data__?.values).filter(values => values?.length > 1000)
        .map(values => values[300].y + values[900].y);
    const before = data(), start = performance.now();
    const look = () => data().filter((sum, line) => sum !== before[line]).length === 8
        ? requestAnimationFrame(() => done(performance.now() - start)) : setTimeout(look, 2);
    document.querySelector(`${root} .noUi-handle`)
        .dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    setTimeout(() => fail(`not redrawn: ${before} to ${data()}`), 20000);
    look();
})"""


def _median(page, root: str) -> float:
    times = []
    for key in ["ArrowLeft", "ArrowRight"] * 8:
        page.wait_for_timeout(700)
        times.append(page.evaluate(TIMING, [root, key]))
    return statistics.median(times)


def redraw() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        browser.explorer_in("lab", Path(folder)) as screen,
    ):
        page = screen.page
        own = _median(page, ".kn-explorer")
        browser.in_kernel(page, "explorer.close()")
        browser.lab_command(page, "notebook:insert-cell-below")
        browser.lab_command(page, "notebook:replace-selection", text=BARE)
        browser.lab_command(page, "notebook:run-cell")
        page.locator(".bare g.curve").nth(7).wait_for(state="attached")
        page.locator(".bare").evaluate("element => element.scrollIntoView()")
        bare = _median(page, ".bare")
    row(
        "Explorer's redraw over bare bqplot",
        f"{own:.0f} ms; bare {bare:.0f} ms",
        own / bare,
        "×",
        "<= 2",
    )
