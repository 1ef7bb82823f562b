import base64
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

import kappanb as kn
from kappanb.widgets.charts import static
from kappanb.widgets.charts.panels import MEAN, HeatMap, Line, Panel, Picture, picture
from kappanb.widgets.charts.trace_charts import PictureCharts
from tests.experiments.fitting.synthetic import alone
from tests.widgets.charts.test_plots import lines

WIDGET = "application/vnd.jupyter.widget-view+json"


def ramp(end, **columns):
    t = pd.Index(np.linspace(0, end, 10_001), name="t")
    frame = pd.DataFrame({"up": 2 * t} | columns, t)
    frame.attrs["units"] = {"up": "mV"}
    return frame


def test_a_picture_goes_with_the_widget():
    InteractiveShell.instance()
    try:
        charts = kn.plot(ramp(10).rename(columns={"up": '"><b>'}))
        with capture_output() as captured:
            charts._ipython_display_()
    finally:
        InteractiveShell.clear_instance()
    live, still = (output.data for output in captured.outputs)
    assert live[WIDGET]["model_id"] == charts.model_id and WIDGET not in still
    assert base64.b64decode(still["image/png"]).startswith(b"\x89PNG")
    assert still["image/png"] in still["text/html"] and "<b>" not in still["text/html"]
    assert {WIDGET, "image/png"} <= charts._repr_mimebundle_().keys()


@pytest.mark.parametrize(("end", "label", "tick"), [(1000, "t (ms)", "1000"), (6000, "t (s)", "1")])
def test_a_long_run_is_in_seconds(end, label, tick):
    axis = kn.plot(ramp(end)).figures[0].axes[0]
    assert (axis.label, axis.scale.max) == (label, end / 1000 * float(tick))
    [axes] = kn.figure(ramp(end)).axes
    axes.figure.draw_without_rendering()
    ticks = {each.get_position()[0]: each.get_text() for each in axes.get_xticklabels()}
    assert (axes.get_xlabel(), ticks[1000]) == (label, tick)


def test_a_very_long_run_has_round_minutes():
    assert kn.plot(ramp(2.4e6)).figures[0].axes[0].scale.max == 40
    assert 600_000 in kn.figure(ramp(2.4e6)).axes[0].get_xticks()


def test_the_pointer_reads_a_sample_that_thinning_left_out():
    charts = PictureCharts()
    charts.on_pointer((told := []).append)
    charts.draw(picture(ramp(10_000)))
    assert 2503 not in charts.figures[0].marks[0].x
    charts._pointer.place = [0, 0.25032]
    assert [row[:2] for row in charts._pointer.rows] == [("t (s)", "2.503"), ("up", "5,006 mV")]
    charts.zoom(0, 100)
    assert charts._pointer.rows[1][1] == "50 mV"
    charts._pointer.place = None
    assert told == [pytest.approx(2503.2), None] and not charts._pointer.rows


def test_noise_is_pale_only_while_it_is_dense():
    charts = kn.plot(frame := ramp(10, noise=np.random.default_rng(1).normal(size=10_001)))
    assert [figure.marks[0].opacities for figure in charts.figures] == [[1], [0.5]]
    both = pd.concat({"noisy": frame, "deterministic": frame})
    assert lines(kn.plot(both, ["noise"]))["deterministic"].stroke_width == 1
    charts.zoom(0, 0.1)
    assert charts.figures[1].marks[0].opacities == [1]


def test_lanes_titles_and_named_places_in_both_libraries():
    t = np.array([0.0, 1.0])
    shown = Picture(
        [
            Panel("ca", "µM", [Line("mean", MEAN, t, t)], title="Free calcium"),
            Panel("", "", [Line("", MEAN, t, t)], lanes=["background noise", "pulse"]),
        ],
        [HeatMap("dye", "part", t, t, np.eye(2) / 4, "µM", ["neck", "head"])],
    )
    charts = PictureCharts()
    charts.draw(shown)
    lanes, heat = (figure.axes[1].scale.domain for figure in charts.figures[1:])
    assert heat == ["neck", "head"] and lanes == ["backgroun…", "pulse"]
    assert charts.figures[0].marks[-1].text == ["Free calcium (µM)"]
    figure = static.draw(shown)
    assert [text.get_text() for text in figure.legends[0].texts] == ["mean"]
    assert [each.get_text() for each in figure.axes[2].get_yticklabels()] == ["neck", "head"]


def test_measurements_have_error_bars():
    options = {"runs": 3, "seed": 1, "progress": False}
    left = {"left": ("A", "min")}
    found = alone(every=10).measure(left, {"k": [0.1, 0.02]}, **options)
    drawn, mean, sem = lines(kn.plot(found)), found.mean()["left"], found.sem()["left"]
    assert drawn["mean"].y.tolist() == [mean[0.02], mean[0.1]]
    assert drawn["± SEM"].y[:2].tolist() == [mean[0.02] - sem[0.02], mean[0.02] + sem[0.02]]
    assert drawn["deterministic"].y == pytest.approx(100 * np.exp([-0.6, -3]), rel=1e-4)
    assert kn.figure(found).axes[0].get_ylabel() == "left\n(molecules)"
    grid = alone(every=10).measure(left, {"k": [0.1], "n": [5, 9]}, **options)
    assert "n = 9: mean" in lines(kn.plot(grid))
    single = alone(every=10).measure(left, **options)
    assert lines(kn.plot(single))["each run"].y.tolist() == single.runs["left"].tolist()


def test_a_mean_in_the_twins_place_is_named_so():
    result = alone(every=10).run(seed=1, twin=False)
    (mean := result.noisy.copy()).attrs["runs"] = 7
    assert list(lines(kn.plot(replace(result, mean=mean)))) == ["noisy", "mean of 7 runs"]


def test_a_twin_with_one_draw_of_its_stimulus_says_so():
    pulses = {"pulses": kn.Transients("k", kn.Train(start=0, rate=200), amplitude=0.1, decay=2)}
    driven = alone(every=1, inputs=pulses)
    ensemble = driven.ensemble(2, seed=1, progress=False)
    assert "deterministic (stimulus of run 0)" in lines(kn.plot(ensemble))
    with pytest.warns(kn.KappaWarning, match="one draw of the random input 'pulses'"):
        kn.fit(driven, ensemble.mean(), ["pulses.amplitude"], progress=False)


def test_the_other_charts_leave_pictures_too(pump):
    complexes = pd.DataFrame({"kappa": ["A(<b>)", "A, A"], "size": [1, 2], "count": [3, 4]})
    sizes = kn.widgets.ComplexSizes(complexes)._still.bundle()
    assert "A(&lt;b&gt;)" in sizes["text/html"]
    for bars in (sizes, kn.widgets.RuleActivity({"$a$": 2})._still.bundle()):
        assert base64.b64decode(bars["image/png"]).startswith(b"\x89PNG")
    assert "image/png" in kn.widgets.RuleActivity()._still.bundle()
    drawing = kn.widgets.ContactMap(pump.model)._still.bundle()["image/svg+xml"]
    assert {"ca", "P"} <= set(ElementTree.fromstring(drawing).itertext())


def test_the_maps_of_a_result_share_their_colours():
    result = kn.examples.dye_recovery().with_values({"duration": 5}).run(seed=1)
    noisy, twin = picture(result, ["bright"]).heat_maps
    assert noisy.highest == twin.highest == twin.counts.max() < noisy.counts.max()
    assert len(kn.plot([result, result], ["bright"]).figures) == 1
    assert noisy.lowest == twin.lowest == 0
