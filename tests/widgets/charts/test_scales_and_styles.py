"""What a picture chooses from its data and its room: scales, dashes, colours and columns."""

import bqplot as bq
import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from kappanb.widgets.charts import scales, static
from kappanb.widgets.charts.panels import BLUE, MEAN, ORANGE, Line, Panel, Picture, picture
from kappanb.widgets.charts.trace_charts import PictureCharts
from tests.experiments.fitting.synthetic import alone, decay
from tests.widgets.charts.test_plots import QUIET, lines


def test_low_panels_go_into_two_columns_with_the_lanes_under_each():
    line = Line("mean", MEAN, np.array([0.0, 1.0]), np.array([0.0, 8.0]))
    panels = [Panel(name, "", [line._replace(label=name)]) for name in "abcd"]
    charts = PictureCharts()
    charts.fit_to_room()
    charts.draw(Picture([*panels, Panel("Inputs", "", [line], lanes=["pulse"])]))

    def columns_in(*size):
        charts._stack.children[-1].size = size
        return [[each.marks[-1].text[0] for each in box.children] for box in charts._columns]

    stacked = [[*"abcd", "Inputs"], []]
    assert columns_in(1400, 820) == columns_in(630, 570) == stacked
    assert columns_in(880, 570) == [["a", "b", "Inputs"], ["c", "d", "Inputs"]]
    assert [figure.axes[0].label for figure in charts.figures] == ["", "", "t (ms)"] * 2
    charts._pointer.place = [3, 1]
    assert charts._pointer.rows[1][:2] == ("c", "8")
    assert columns_in(1400, 820) == stacked


@pytest.mark.parametrize(
    ("values", "is_geometric"),
    [
        ([0.4, 0.2, 0.1, 0.05], True),
        ([1, 2, 5, 10], True),
        ([1, 10, 20, 30], False),
        (range(1, 11), False),
        ([1, 2, 4], False),
        ([1, 100], False),
        ([0, 1, 10, 100], False),
        ([-1, -10, -100], False),
    ],
)
def test_which_values_are_geometric(values, is_geometric):
    assert scales.geometric(values) == (tuple(sorted(values)) if is_geometric else ())


def test_geometric_values_get_a_logarithmic_axis_and_long_times_seconds():
    experiment, rates = alone(every=1000).with_values({"duration": 3000}), [1e-4, 1e-3, 1e-2]
    sweep = experiment.sweep({"k": rates}, 1, **QUIET)
    charts = kn.plot(sweep, at=3000)
    assert lines(charts)["mean at 3 s"].x.tolist() == rates
    assert isinstance(lines(charts)["mean at 3 s"].scales["x"], bq.LogScale)
    assert charts.figures[0].axes[0].tick_values.tolist() == rates
    charts._pointer.place = [0, 0.5]
    assert charts._pointer.rows[0][1] == "0.001"
    charts.show(decay())
    assert isinstance(charts.figures[0].axes[0].scale, bq.LinearScale)
    measured = experiment.measure({"left": ("A", "min")}, {"k": rates}, runs=1, **QUIET)
    for subject in (sweep, measured, {"one": sweep, "other": sweep}):
        [axes] = kn.figure(subject).axes
        assert (axes.get_xscale(), axes.get_xticks().tolist()) == ("log", rates)


def test_a_twin_is_dashed_only_beside_another_line_and_keeps_its_colour():
    result = alone(every=1).run(engine="deterministic")
    for subject in (result, result.to_frame()):
        assert lines(kn.plot(subject))["deterministic"].line_style == "solid"
    assert list(lines(kn.plot(result, data=decay()))) == ["data", "deterministic"]
    frames = dict.fromkeys(["deterministic", "noisy", *"abcdef"], result.deterministic)
    twin, *others = picture(pd.concat(frames)).legend().values()
    assert (twin.colour, twin.dash, others[0].colour) == (BLUE, "dashed", ORANGE)
    assert BLUE not in {style.colour for style in others}
    assert len(set(others)) == len(others)


def voxels(*rows):
    columns = {f"A:line[{at}]": row for at, row in enumerate(rows)}
    return pd.DataFrame(columns, pd.Index([0.0, 1.0], name="t"), dtype=float)


def test_a_map_is_logarithmic_where_places_would_be_blank():
    steep = voxels([0, 5000], [0, 5], [0, 0])
    [figure] = kn.plot(steep).figures
    np.testing.assert_allclose(figure.marks[0].color[:, 1], np.log10([5000, 5, 1]))
    assert figure.marks[-1].text[0].endswith("1 (purple) to 5000 molecules, log scale")
    norm = kn.figure(steep).axes[0].collections[0].norm
    assert norm(5) == pytest.approx(np.log(5) / np.log(5000))
    for even in (
        voxels([0, 50], [0, 5], [0, 0]),
        voxels([0, 0], [0, 0]),
        voxels([9, 9], [0, 1e-20]),
    ):
        assert picture(even).heat_maps[0].lowest == 0


@pytest.mark.parametrize(
    ("unit", "values", "ends"),
    [
        ("mV, mean", [-70, -70 + 1e-11], (-73.5, -66.5)),
        ("mA/cm², mean", [-6e-17, 5e-17], (-1, 1)),
        ("molecules", [1e6, 1e6 + 0.5], (0.95e6, 1.05e6)),
        ("", [0, 0], (-1, 1)),
        ("mole", [0, 1e-18], (0, 1e-18)),
    ],
)
def test_rounding_is_drawn_flat_and_a_small_signal_is_not(unit, values, ends):
    line = Line("mean", MEAN, np.array([0.0, 1.0]), np.array(values, float))
    shown, charts = Picture([Panel("y", unit, [line])]), PictureCharts()
    charts.draw(shown)
    scale = lines(charts)["mean"].scales["y"]
    for found in ((scale.min, scale.max), static.draw(shown).axes[0].get_ylim()):
        assert found == pytest.approx(ends, abs=0.06 * np.ptp(ends))
