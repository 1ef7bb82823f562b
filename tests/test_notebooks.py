"""Each tutorial runs from top to bottom, with its answers, and can be read with no kernel."""

import re

from bs4 import BeautifulSoup
from nbconvert import HTMLExporter

from tests.tutorials import PATHS, about
from tests.widgets.browser import chromium_page

BINDER_MEMORY = 2e9  # bytes
WIDGET = "application/vnd.jupyter.widget-view+json"
ENDS_IN_A_CHART = re.compile(r"^(kn\.(plot|figure|widgets\.\w+)\(.*|explorer)\Z", re.MULTILINE)
PICTURES = ".jp-OutputArea :is(img[src^='data:image/'], svg)"
# A ratio; names that hold their unit; and axes of names or places
NEED_NO_UNIT = {
    "strength",
    "ca_uM",
    "agents in such complexes",
    "Inputs",
    "compartment",
    "head voxel",
}
EXPORTER = HTMLExporter()

each_tutorial = about(*PATHS)


def charts_of(notebook):
    code = (cell for cell in notebook.cells if cell.cell_type == "code")
    charts = [f"[id='cell-id={cell.id}']" for cell in code if ENDS_IN_A_CHART.search(cell.source)]
    assert len(charts) >= 3
    return charts


@each_tutorial
def test_a_tutorial(tutorial):
    assert 1e8 < tutorial.memory < BINDER_MEMORY
    assert len(tutorial.answers) >= 2
    assert all(answer.outputs for answer in tutorial.answers)
    text = str(tutorial.notebook)
    assert ("install-spatialkappa" in text) == ("jars are in" in text)
    cells = [*tutorial.notebook.cells, *tutorial.answers]
    outputs = [cell.outputs for cell in cells if cell.cell_type == "code"]
    assert any(WIDGET in output.get("data", {}) for cell in outputs[:2] for output in cell)
    assert not [out for cell in outputs for out in cell if "Warning:" in out.get("text", "")]


@each_tutorial
def test_all_axes_have_units(tutorial):
    assert len(tutorial.axis_labels) >= 6
    assert {label for label in tutorial.axis_labels if not label.endswith(")")} <= NEED_NO_UNIT


@each_tutorial
def test_an_export_holds_every_chart(tutorial):
    page = BeautifulSoup(EXPORTER.from_notebook_node(tutorial.notebook)[0], "html.parser")
    for chart in charts_of(tutorial.notebook):
        assert page.select(f"{chart} {PICTURES}"), chart


@about("1-a-first-spine")
def test_an_export_shows_its_charts_with_no_kernel_and_no_network(tutorial):
    with chromium_page() as page:
        page.route("**/*", lambda route: route.abort())
        page.set_content(EXPORTER.from_notebook_node(tutorial.notebook)[0])
        for chart in charts_of(tutorial.notebook):
            picture = page.locator(f"{chart} {PICTURES}")
            assert picture.count() == 1, chart
            assert picture.evaluate("image => image.naturalWidth") > 500
            assert picture.bounding_box()["height"] > 300


def test_the_released_tutorials_keep_their_names():
    assert list(PATHS)[:6] == [
        "1-a-first-spine",
        "2-writing-rules",
        "3-when-noise-matters",
        "4-pairing-spikes",
        "5-your-own-cell",
        "6-inside-the-coupling",
    ]
