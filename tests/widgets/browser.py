"""Serving a notebook, and working the Explorer in Chromium as a user would."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
from playwright.sync_api import expect, sync_playwright

from kappanb.widgets.charts.marks import MARGINS
from tests.helpers import until

CHROMIUM = os.environ.get("KAPPANB_CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
PATIENCE = 90  # s; a first run compiles
expect.set_options(timeout=PATIENCE * 1000)

# For each chart, the points that d3 has bound to each line, by the line's label; the lanes last
PLOTTED = """() => ['.kn-figure:not(.kn-lanes)', '.kn-lanes']
    .flatMap(kind => [...document.querySelectorAll(kind)]).map(figure => Object.fromEntries(
    [...figure.querySelectorAll('g.curve')].filter(curve => curve.__data__).reverse().map(curve =>
        [curve.__data__.name, curve.__data__.values.map(point => [point.x, point.y])])))"""
BARS = """() => [...document.querySelectorAll('.kn-figure rect.bar')]
    .map(bar => bar.__data__.y1 - bar.__data__.y0)"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def serving(arguments, folder):
    """Run `kappanb lab` or `kappanb app` with settings of its own. Yields its address and pid."""
    port, home = free_port(), folder / "jupyter"
    home.mkdir(exist_ok=True)
    (home / "jupyter_server_config.json").write_text(
        '{"LabApp": {"news_url": null, "expose_app_in_browser": true,'
        ' "check_for_updates_class": "jupyterlab.NeverCheckForUpdate"}}'
    )
    (home / "@jupyterlab/apputils-extension").mkdir(parents=True)
    (home / "@jupyterlab/apputils-extension/notification.jupyterlab-settings").write_text(
        '{"fetchNews": "false"}'
    )
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_SETTINGS_DIR")
    settings = dict.fromkeys(folders, str(home))
    command = [sys.executable, "-m", "kappanb.cli", *arguments, f"--port={port}", "--no-browser"]
    with open(folder / "server.log", "w") as log:
        server = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | settings | {"JUPYTER_TOKEN": "test"},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        until(lambda: _listens(port) or server.poll() is not None)
        assert server.poll() is None, (folder / "server.log").read_text()
        yield f"http://127.0.0.1:{port}", server.pid
    finally:
        server.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            server.wait(15)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def chromium_page(height=900):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": height})
        page.set_default_timeout(PATIENCE * 1000)
        yield page
        browser.close()


def lab_command(page, name, **arguments):
    page.evaluate(
        "([name, args]) => { window.jupyterapp.commands.execute(name, args) }", [name, arguments]
    )


def open_in_lab(page, address, notebook):
    """Open a notebook by itself, with a fresh kernel, and select its first cell."""
    page.goto(f"{address}/lab/tree/{notebook}?token=test&reset")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("window.jupyterapp.shell.collapseLeft()")


def in_kernel(page, code):
    """Run code as another cell of the notebook would, and return what it prints."""
    return page.evaluate(
        """async code => {
            const kernel = window.jupyterapp.shell.currentWidget.sessionContext.session.kernel;
            const future = kernel.requestExecute({code});
            let text = "";
            future.onIOPub = ({content}) => { text += content.text ?? content.evalue ?? "" };
            await future.done;
            return text;
        }""",
        code,
    )


@contextlib.contextmanager
def explorer_in(host, folder, theme="light"):
    """The pump's Explorer: in the first tutorial in "lab", or as the app in "voila"."""
    arguments = ["lab", str(folder / "tutorials")] if host == "lab" else ["app"]
    with serving(arguments, folder) as (address, pid), chromium_page() as page:
        if host == "lab":
            open_in_lab(page, address, "1-a-first-spine.ipynb")
            if theme == "dark":
                lab_command(page, "apputils:change-theme", theme="JupyterLab Dark")
            lab_command(page, "notebook:move-cursor-down")
            lab_command(page, "notebook:run-cell")
        else:
            page.goto(f"{address}/?theme={theme}")
        screen = Screen(page, psutil.Process(pid))
        screen.status("finished at 30 ms")
        screen.root.evaluate("element => element.scrollIntoView()")
        yield screen


class Screen:
    """The first Explorer on a page."""

    def __init__(self, page, server):
        self.server = server
        self.page = page
        self.root = page.locator(".kn-explorer").first

    def click(self, label):
        exactly = re.compile(rf"^\s*{re.escape(label)}\s*(\(\d\))?$")
        self.root.locator("button:visible").filter(has_text=exactly).first.click()

    def chip(self, name):
        self.root.locator(f'.kn-chip[title="{name}"]').click()

    def press(self, tooltip):
        self.root.locator(f'button[title="{tooltip}"]').click()

    def fill(self, entries):
        """A form, by its labels."""
        for label, value in entries.items():
            box = self.root.locator(".kn-form").get_by_label(label, exact=True)
            is_menu = box.evaluate("element => element.tagName") == "SELECT"
            box.select_option(label=value) if is_menu else box.fill(str(value))

    def add(self, section, name, **boxes):
        """To a list of Setup. `boxes` are by their placeholders."""
        has_it = self.page.locator(f'button[title="Add to {section}"]')
        adder = self.root.locator(".kn-adder").filter(has=has_it)
        adder.locator("select").first.select_option(label=name)
        for placeholder, value in boxes.items():
            adder.get_by_placeholder(placeholder, exact=True).fill(str(value))
        adder.locator("button").click()

    def point_at(self, share):
        """Of the way along the time axis."""
        box = self.root.locator(".kn-stack .kn-figure").first.bounding_box()
        left, width = box["x"] + MARGINS["left"], box["width"] - MARGINS["left"] - MARGINS["right"]
        self.page.mouse.move(left + share * width, box["y"] + 45, steps=2)

    def choose(self, option):
        has_it = self.page.locator(f'option:text-is("{option}")')
        self.root.locator("select").filter(has=has_it).first.select_option(label=option)

    def control(self, name):
        return self.root.locator(".kn-control").filter(has=self.page.locator(f'[title="{name}"]'))

    def value(self, name):
        return float(self.control(name).locator("input").input_value())

    def type(self, name, value):
        self.control(name).locator("input").fill(str(value))
        self.control(name).locator("input").press("Enter")

    def nudge(self, name, key, times=1):
        handle = self.control(name).locator(".noUi-handle")
        handle.focus()
        for _ in range(times):
            self.page.keyboard.press(key)

    def edit(self, old, new):
        box = self.root.locator("textarea")
        assert old in box.input_value()
        box.fill(box.input_value().replace(old, new))

    def upload(self, label, path):
        with self.page.expect_file_chooser() as chooser:
            self.click(label)
        chooser.value.set_files(path)

    def download(self, label, name, folder):
        self.click(label)
        with self.page.expect_download() as download:
            self.root.get_by_text(f"Download {name}").click()
        download.value.save_as(folder / name)
        return folder / name

    def bars(self):
        """The heights of the bars in view."""
        return self.page.evaluate(BARS)

    def status(self, words):
        expect(self.root.locator(".kn-status")).to_contain_text(words)

    def says(self, words):
        expect(self.root).to_contain_text(words, use_inner_text=True)

    def line(self, panel, label):
        """Its points, as rows of t and value; none if it is not there."""
        charts = self.page.evaluate(PLOTTED)
        points = charts[panel].get(label, []) if panel < len(charts) else []
        return np.array(points, float).reshape(-1, 2)

    def shows(self, panel, label, series):
        """Wait until a line is this series, from end to end, point for point."""

        def agrees():
            t, values = self.line(panel, label).T
            whole = len(t) > 1 and (t[0], t[-1]) == (series.index[0], series.index[-1])
            return whole and np.allclose(series.reindex(t), values, rtol=1e-9, atol=1e-9)

        until(agrees)
