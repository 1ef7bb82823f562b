"""The Explorer, worked by hand in JupyterLab and in Voilà. Plotted data is read back from d3."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import kappanb as kn
from kappanb.experiments.results.paired import traces_of
from kappanb.widgets.charts.panels import Panel, picture
from kappanb.widgets.charts.room import arranged
from tests.engines.test_network import POLYMER
from tests.helpers import descendants, is_alive, model, until
from tests.widgets import browser

pytestmark = pytest.mark.skipif(
    not browser.CHROMIUM, reason="Chromium is not on PATH; install it, or set KAPPANB_CHROMIUM"
)
V, ICA, CA, P = range(4)
HOSTILE = "<img src=x onerror=window.hacked=1>"
HOSTS = [
    pytest.param("lab", marks=pytest.mark.xdist_group("lab")),
    pytest.param("voila", marks=[pytest.mark.xdist_group("voila"), pytest.mark.in_voila]),
]


@pytest.fixture(scope="module", params=HOSTS)
def opened(request, tmp_path_factory):
    with browser.explorer_in(request.param, tmp_path_factory.mktemp("served")) as screen:
        screen.host = request.param
        yield screen


@pytest.fixture
def screen(opened, pump):
    """Back at the pump as it first opens."""
    opened.click("Traces")
    opened.click("Rules")
    opened.click("Text")
    opened.click("Calcium pump")
    opened.click("Spine")
    expect(opened.root.locator(".kn-wide")).to_have_count(0)
    # Until the panels are arranged for the room that the editor has left
    size = opened.root.locator(".kn-stack").evaluate("e => [e.offsetWidth, e.offsetHeight]")
    contents = [Panel("", "", [])] * 4 + [Panel("", "", [], lanes=["pulse"])]
    expect(opened.root.locator(".kn-lanes")).to_have_count(len(arranged(contents, size)))
    shows(opened, pump.run(seed=1))
    opened.status("finished at 30 ms")
    return opened


def drawn(result, column):
    """Each trace's samples, with the extremes between them."""
    lines = picture(result, [column]).panels[0].lines
    return {line.label: pd.Series(line.y, line.x) for line in lines}


def shows(screen, result, panel=CA, column="ca"):
    for label, series in drawn(result, column).items():
        sampled = traces_of(result)[label][column]
        assert series.loc[sampled.index].tolist() == sampled.tolist()
        screen.shows(panel, label, series)


def workers(screen):
    return descendants(screen.server, "kappanb.experiments.running.serving")


@pytest.mark.host_matters
def test_a_slider_and_an_edit_change_both_lines(screen, pump):
    screen.nudge("spine.head_diameter", "ArrowLeft")
    narrower = pump.with_values({"spine.head_diameter": 0.9})
    shows(screen, narrower.run(seed=1))
    screen.says("0.636 µm³")
    screen.click("Rules")
    screen.edit("@ 'k2'", "@ 5 * 'k2'")
    edited = replace(narrower, model=model(pump.model.text.replace("@ 'k2'", "@ 5 * 'k2'")))
    for panel, column in enumerate(["v", "ica", "ca", "P"]):
        shows(screen, edited.run(seed=1), panel, column)


@pytest.mark.host_matters
def test_controls_and_charts_are_in_view_together(screen):
    boxes = [screen.root.locator(part).bounding_box() for part in (".kn-side", ".kn-main")]
    assert boxes[0]["x"] + boxes[0]["width"] <= boxes[1]["x"]
    assert boxes[1]["x"] + boxes[1]["width"] <= 1280
    assert 700 < screen.root.bounding_box()["height"] < 900
    last = screen.root.locator(".kn-stack .kn-figure").last.bounding_box()
    assert last["y"] + last["height"] == pytest.approx(boxes[1]["y"] + boxes[1]["height"], abs=12)


def test_twenty_quick_moves_end_on_the_last(screen, pump):
    screen.nudge("spine.head_diameter", "ArrowRight", 6)
    screen.nudge("spine.head_diameter", "ArrowLeft", 14)
    shows(screen, pump.with_values({"spine.head_diameter": 0.2}).run(seed=1))
    assert screen.value("spine.head_diameter") == 0.2


def test_a_neck_and_a_dendrite(screen, pump):
    screen.root.get_by_label("neck").check()
    screen.root.get_by_label("dendrite", exact=True).check()
    screen.type("dendrite.length", 20)
    spine = kn.Spine(neck_diameter=0.1, neck_length=1, dendrite=kn.Dendrite(20))
    shows(screen, replace(pump, spine=spine).run(seed=1), V, "v")
    expect(screen.root.locator(".kn-side svg rect")).to_have_count(3)


def test_parameters(screen, pump):
    screen.click("Parameters")
    screen.nudge("k2", "ArrowRight", 10)
    shows(screen, pump.with_values({"k2": 1}).run(seed=1), P, "P")
    search = screen.root.get_by_placeholder("Search")
    search.fill("pulse.sto")
    expect(screen.root.locator(".kn-control")).to_have_count(1)
    screen.type("pulse.stop", 1)
    screen.says("is before start")
    screen.type("pulse.stop", 12.34)
    search.fill("")
    screen.control("k2").locator("button").click()
    shows(screen, pump.with_values({"pulse.stop": 12.34}).run(seed=1))
    assert screen.value("spine.axial_resistivity") == 35.4


def test_an_error_keeps_the_plot_and_the_text(screen, pump):
    screen.click("Rules")
    screen.edit("P(x[.]) ->", "P(y[.]) ->")
    screen.says("Line 12, column 21: agent 'P' has no site 'y'")
    assert "P(y[.])" in screen.root.locator("textarea").input_value()
    expect(screen.root.locator(".kn-faulty .kn-line-number")).to_have_text("12")
    expect(screen.root.locator(".kn-faulty .kn-word-agent")).to_have_text(["ca", "P", "ca", "P"])
    shows(screen, pump.run(seed=1))


def test_switching_a_rule_off(screen, pump):
    screen.click("Rules")
    screen.click("Switches")
    screen.root.get_by_label("expel").uncheck()
    shows(screen, replace(pump, model=pump.model.without_rules("expel")).run(seed=1), P, "P")


@pytest.mark.host_matters
def test_names_are_text(screen):
    screen.click("Rules")
    screen.edit("'expel'", f"'{HOSTILE}'")
    screen.edit("'k2'", f"'k{HOSTILE}'")
    screen.edit("%obs: 'P'", f"%obs: 'P{HOSTILE}'")
    screen.click("Switches")
    screen.says(HOSTILE)
    for side, main in [("Parameters", "Equations"), ("Save", "Activity"), ("Spine", "Traces")]:
        screen.click(side)
        screen.click(main)
        expect(screen.root.locator(".kn-main")).to_contain_text(HOSTILE[:15])
        assert screen.root.locator("img").count() == 0
    assert screen.page.evaluate("window.hacked") is None


def test_the_other_views(screen, pump):
    with pump.start(seed=1) as run:
        run.advance(30)
        complexes, firings = run.complexes().set_index("size")["count"], run.firings()
    screen.click("Complexes")
    until(lambda: screen.bars() == [complexes[1], 2 * complexes[2]])
    screen.click("Activity")
    until(lambda: screen.bars() == firings.tolist())
    screen.click("Contact map")
    expect(screen.root.locator(".kn-main svg text")).to_have_text(["ca", "P", "x", "x"])
    screen.click("Equations")
    screen.says("dx1/dt = - r1 + influx of ca")


def test_step_pause_set_and_continue(screen, pump, tmp_path):
    pause_at = screen.root.get_by_label("Pause at")
    pause_at.fill("7.2")
    pause_at.press("Enter")
    screen.status("paused at 7.2 ms")
    pause_at.fill("")
    screen.click("Step")
    screen.status("paused at 7.5 ms")
    screen.click("Parameters")
    screen.type("k2", 2)
    screen.says("Expulsion rate = 2 /ms at 7.5 ms")
    screen.click("Run")
    screen.status("finished")
    with pump.start(seed=1) as run:
        run.advance(7.5)
        run.set("k2", 2)
        run.advance(22.5)
    screen.shows(P, "noisy", run.frame["P"])
    assert reproduced(screen).noisy.equals(run.frame)


def reproduced(screen):
    screen.click("Save")
    listing = screen.root.locator(".kn-side .kn-listing pre")
    expect(listing).to_contain_text("import kappanb")
    exec(listing.inner_text(), names := {})
    return names["result"]


def test_seed_and_engine(screen, pump):
    seed = screen.root.get_by_label("seed", exact=True)
    screen.click("New seed")
    expect(seed).not_to_have_value("1")
    shows(screen, pump.run(seed=int(seed.input_value())))
    seed.fill("1")
    seed.press("Enter")
    screen.choose("deterministic")
    until(lambda: not len(screen.line(CA, "noisy")))
    shows(screen, pump.run(engine="deterministic"))
    screen.choose("stochastic")


def test_units_panels_and_the_pin(screen, pump, thin):
    screen.click("Pin")
    screen.type("spine.head_diameter", 0.2)
    screen.choose("µM")
    screen.chip("ica")
    for label, experiment in {"Head diameter 1 µm": pump, "noisy": thin}.items():
        table = experiment.run(seed=1).to_frame("uM").query("trace == 'noisy'").set_index("t")
        screen.shows(1, label, table["ca"])
    screen.says("Free calcium · ca (µM)")
    screen.chip("ica")
    screen.choose("molecules")
    screen.press("Unpin Head diameter 1 µm")
    until(lambda: not len(screen.line(CA, "Head diameter 1 µm")))


def test_the_band_and_the_histogram(screen, thin):
    screen.type("spine.head_diameter", 0.2)
    screen.click("Ensemble")
    ensemble = thin.ensemble(40, seed=1, progress=False)
    screen.shows(CA, "mean of 40 runs", ensemble.mean()["ca"])
    screen.shows(CA, "5–95% of runs", ensemble.quantile(0.05)["ca"])
    until(lambda: sum(screen.bars()) == 40)
    screen.root.locator(".kn-spread .widget-readout").fill("0")
    screen.root.locator(".kn-spread .widget-readout").press("Enter")
    until(lambda: max(screen.bars(), default=0) == 40)
    screen.click("Ensemble")
    until(lambda: not len(screen.line(CA, "mean of 40 runs")))


@pytest.mark.host_matters
def test_an_upload_without_a_twin(screen, tmp_path):
    (tmp_path / "polymer.ka").write_bytes(POLYMER.encode("utf-16"))
    screen.click("Rules")
    screen.upload("Upload", tmp_path / "polymer.ka")
    screen.says("These rules run alone")
    screen.says("so there is no deterministic twin")
    screen.click("Show the ensemble mean instead")
    alone = kn.Experiment(model(POLYMER), spine=None)
    with pytest.warns(kn.KappaWarning):
        mean = alone.ensemble(40, seed=1, progress=False).mean()
    screen.shows(0, "mean of 40 runs", mean["ends"])
    screen.click("Ensemble")
    with pytest.warns(kn.KappaWarning):
        screen.shows(0, "noisy", reproduced(screen).noisy["ends"])


@pytest.mark.host_matters
def test_downloads_and_loading_again(screen, pump, thin, tmp_path):
    screen.type("spine.head_diameter", 0.2)
    shows(screen, result := thin.run(seed=1))
    assert reproduced(screen).noisy.equals(result.noisy)
    table = pd.read_csv(io.BytesIO(screen.download("CSV", "traces.csv", tmp_path).read_bytes()))
    np.testing.assert_allclose(table["ca (molecules)"], result.to_frame()["ca"])
    assert "<svg" in screen.download("Figure", "figure.svg", tmp_path).read_text()
    saved = screen.download("Experiment", "experiment.toml", tmp_path)
    assert kn.load(saved) == thin
    screen.click("Spine")
    screen.type("spine.head_diameter", 1)
    shows(screen, pump.run(seed=1))
    screen.click("Save")
    screen.upload("Load experiment", saved)
    shows(screen, result)


BUFFER = """%agent: ca(x)
%agent: B(x)
%var: 'vol' 1
'bind' ca(x[.]), B(x[.]) <-> ca(x[1]), B(x[1]) @ 100 / (602214 * 'vol'), 0.5
ca(x[.])- @ 0.3
%obs: 'free' |ca(x[.])|
%obs: 'bound' |B(x[_])|
"""


def test_a_buffer_with_bursts_is_built_from_an_empty_page(screen):
    screen.click("New")
    screen.says("A new model")
    screen.root.locator("textarea").fill(BUFFER)
    screen.says("3 rules in Kappa 4 on ca and B, in a spine")
    screen.click("Spine")
    screen.type("spine.head_diameter", 0.3)
    screen.root.get_by_label("neck").check()
    screen.click("Setup")
    screen.type("duration", 150)
    screen.add("ions", "ca")
    screen.says("valence 2, 2 mM outside")
    screen.add("initial amounts", "B", mM=0.05)
    screen.add("diffusion", "ca", **{"µm²/ms": 0.22})
    screen.add("inputs", "Synapse")
    bursts = {"Spikes": 4, "Spike interval (ms)": 5, "Bursts": 3, "Burst interval (ms)": 40}
    screen.fill({"Name": "theta", **bursts, "Ion fraction": "a lot"})
    screen.click("Add this input")
    screen.says("Ion fraction must be a number")
    screen.fill({"Ion fraction": 0.05})
    screen.click("Add this input")
    train = kn.Train(start=5, count=4, interval=5, bursts=3, burst_interval=40)
    expected = kn.Experiment(
        model(BUFFER),
        spine=kn.Spine(0.3, neck_diameter=0.1, neck_length=1),
        ions={"ca": 2},
        initial={"B": 0.05},
        diffusion={"ca": 0.22},
        inputs={"theta": kn.Synapse(train, release_rate=0, ion_fraction=0.05)},
        duration=150,
    ).run(seed=1)
    assert expected.noisy["bound"].max() > 100
    shows(screen, expected, 3, "bound")
    screen.status("finished at 150 ms")
    exported = reproduced(screen)
    assert exported.noisy.equals(expected.noisy)
    assert exported.deterministic.equals(expected.deterministic)
    for panel, column in enumerate(["v", "ica", "free", "bound"]):
        shows(screen, exported, panel, column)

    def spikes():
        lanes = screen.page.evaluate(browser.PLOTTED)[-1:]
        return [t for each in lanes for line in each.values() for t, y in line if y > 0.5]

    until(lambda: spikes() == train.spikes(150).tolist())


def test_the_drawing_follows_the_pointer(screen, thin):
    screen.type("spine.head_diameter", 0.2)
    shows(screen, result := thin.run(seed=1))
    screen.point_at(0.33)
    table = screen.root.locator(".kn-drawing table")
    expect(table).to_contain_text(re.compile(r"Molecules at (9|10)\."))
    t, calcium = re.search(r"at (\S+) ms.*calcium\s+(\d+)", table.inner_text(), re.S).groups()
    assert int(calcium) == result.noisy["ca"].loc[float(t)] > 200
    dots = screen.root.locator(".kn-dots").last.get_attribute("d")
    assert dots.count("M") == int(calcium)


def test_a_busy_kernel_marks_the_plot_as_out_of_date(screen, thin):
    [kernel] = descendants(screen.server, "ipykernel_launcher")[-1:]
    kernel.suspend()  # as deaf as while another cell runs, on a host without subshells too
    try:
        screen.type("spine.head_diameter", 0.2)
        expect(screen.root).to_have_attribute("data-waiting", "")
        expect(screen.root.locator(".kn-status")).to_have_text("", use_inner_text=True)
    finally:
        kernel.resume()
    expect(screen.root).not_to_have_attribute("data-waiting", "")
    shows(screen, thin.run(seed=1))


RECORD_STATUS = """status => {
    window.statuses = new Set();
    new MutationObserver(() => window.statuses.add(status.innerText))
        .observe(status, {childList: true, subtree: true});
}"""


def test_the_camkii_example_streams_and_zooms(screen):
    screen.root.locator(".kn-status").evaluate(RECORD_STATUS)
    screen.click("CaMKII in a spine")
    screen.status("finished at 6 s")
    assert sum("running" in text for text in screen.page.evaluate("[...window.statuses]")) >= 3
    expect(screen.root.locator(".kn-lanes .tick")).to_contain_text([*"0123456"])
    assert "1000" not in screen.root.locator(".kn-lanes").first.inner_text()
    whole = kn.examples.camkii_spine().run(seed=1)
    shows(screen, whole, V, "v")
    line = screen.line(V, "noisy")
    assert len(line) < 2100
    assert line[:, 1].max() == drawn(whole, "v")["noisy"].max() > whole.noisy["v"].max()
    box = screen.root.locator(".kn-figure").first.bounding_box()
    screen.page.mouse.move(box["x"] + 80, box["y"] + 50)
    screen.page.mouse.down()
    # So short a stretch that all its samples and their extremes can be drawn
    screen.page.mouse.move(box["x"] + 84, box["y"] + 50, steps=4)
    screen.page.mouse.up()
    until(lambda: 0 < np.ptp(screen.line(CA, "noisy")[:, 0]) < 200)
    t = screen.line(CA, "noisy")[:, 0]
    screen.shows(CA, "noisy", zoomed := drawn(whole, "ca")["noisy"].loc[t[0] : t[-1]])
    assert len(t) == len(zoomed)
    screen.click("Zoom out")
    shows(screen, whole, V, "v")


@pytest.mark.host_matters
def test_a_long_run_pauses_and_stops_and_leaves_the_kernel_free(screen):
    screen.click("Parameters")
    screen.type("every", 10)
    screen.type("pulse.stop", 1e6)
    screen.type("duration", 1e6)
    screen.status("running")
    if screen.host == "lab":
        assert (
            browser.in_kernel(screen.page, "print(explorer._progress.state.value)") == "running\n"
        )
    screen.click("Pause")
    screen.status("paused")
    paused_at = screen.line(V, "noisy")[-1, 0]
    screen.click("Run")
    until(lambda: screen.line(V, "noisy")[-1, 0] > paused_at)
    screen.click("Stop")
    screen.status("stopped")
    assert screen.line(V, "noisy")[-1, 0] < 1e6


def test_a_runaway_run_gives_way_and_a_dead_worker_is_replaced(screen, pump):
    screen.click("Rules")
    runaway = "A(x{u/p}) @ 1e14 A(x{p/u}) @ 1e14 %init: 1 A() %agent: A(x{u p}) %agent: P(x)"
    for kill in (False, True):
        screen.edit("%agent: P(x)", runaway)
        screen.status("starting")
        before = {worker: worker.cpu_times().user for worker in workers(screen)}
        until(
            lambda was=before: any(
                w.cpu_times().user > was.get(w, 0) + 0.3 for w in workers(screen)
            )
        )
        if kill:
            for worker in workers(screen):
                worker.kill()
            screen.says("the worker process died")
        screen.edit(runaway, "%agent: P(x)")
        screen.status("finished")
    shows(screen, pump.run(seed=1))


def test_voxels_as_a_heat_map(screen):
    screen.click("Calcium spread")
    screen.status("finished at 10 ms")
    result = kn.examples.calcium_spread().run(seed=1)
    shows(screen, result, 0)
    screen.says(f"calcium by head voxel: 0 (purple) to {result.voxels['count'].max():g} molecules")


@pytest.mark.host_matters
def test_it_listens_on_loopback_and_closing_frees_its_workers(screen):
    listening = [
        connection.laddr.ip
        for process in descendants(screen.server)
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert set(listening) == {"127.0.0.1"}
    before = workers(screen)
    assert before
    if screen.host == "lab":
        code = "print(explorer.result.seed, explorer.experiment == pump); explorer.close()"
        assert browser.in_kernel(screen.page, code) == "1 True\n"
        expect(screen.root).to_have_count(0)
    else:
        screen.server.terminate()
    until(lambda: not any(map(is_alive, before)))
