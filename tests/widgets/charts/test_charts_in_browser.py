import nbformat
from nbconvert import HTMLExporter
from playwright.sync_api import expect

from tests.widgets import browser

CELL = """
import kappanb as kn, pandas as pd
kn.plot(pd.DataFrame({"t": [0, 3000, 6000], "rise": [1, 7, 9]}))"""


def test_a_chart_answers_the_pointer_and_outlives_its_kernel(tmp_path):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel)
    nbformat.write(notebook, path := tmp_path / "chart.ipynb")
    with (
        browser.serving(["lab", str(tmp_path)], tmp_path) as (address, _),
        browser.chromium_page() as page,
    ):
        browser.open_in_lab(page, address, path.name)
        browser.lab_command(page, "notebook:run-cell")
        still, figure = page.locator("img.kn-still"), page.locator(".kn-figure")
        still.wait_for(state="attached")
        expect(figure).to_contain_text("t (s)")
        axis = figure.locator("g.axis").filter(has_text="t (s)")
        expect(axis.locator(".tick")).to_have_text(list("0123456"))
        expect(still).to_be_hidden()
        figure.hover()
        expect(page.locator(".kn-values")).to_have_text("t (s)3rise7")
        page.mouse.move(0, 0)
        expect(page.locator(".kn-values")).to_be_hidden()

        page.evaluate("window.jupyterapp.shell.currentWidget.context.save()")
        page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
        browser.open_in_lab(page, address, path.name)
        expect(still).to_be_visible()
        (remains := page.get_by_text("model not found")).wait_for(state="attached")
        expect(remains).to_be_hidden()
    exported, _ = HTMLExporter(template_name="basic").from_filename(str(path))
    assert exported.count("data:image/png") == 1
