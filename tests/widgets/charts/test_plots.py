import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kappanb as kn
from kappanb.widgets.charts.panels import picture
from kappanb.widgets.charts.thinning import MOST_POINTS, thinned
from tests.helpers import model

QUIET = {"seed": 1, "progress": False}


def lines(charts, panel=0):
    marks = charts.figures[panel].marks
    return {mark.labels[0]: mark for mark in marks if mark.labels}


@given(st.integers(1, 50_000), st.integers(0, 2**32 - 1))
def test_thinning_keeps_the_ends_and_every_spike(length, seed):
    random = np.random.default_rng(seed)
    x, y = np.arange(length, dtype=float), random.random(length)
    spikes = np.arange(random.integers(length), length, max(length // 100, 1) + 1)
    y[spikes] = random.choice([-5, 5], len(spikes))
    thin_x, thin_y = thinned(x, y, None)
    assert len(thin_x) <= MOST_POINTS + 2
    assert {0, length - 1, *spikes} <= set(thin_x)
    assert (y[thin_x.astype(int)] == thin_y).all()


@pytest.mark.parameters("plot.columns", "plot.units")
def test_a_result_in_both_libraries(thin):
    result = thin.run(seed=1)
    drawn = lines(kn.plot(result, ["P"], units="mM"))
    assert drawn["deterministic"].y[0] == pytest.approx(0.2)
    assert (drawn["noisy"].line_style, drawn["deterministic"].line_style) == ("solid", "dashed")
    axes = kn.figure(result).axes
    assert [each.get_ylabel() for each in axes] == [
        "v\n(mV)",
        "ica\n(mA/cm²)",
        "ca\n(molecules)",
        "P\n(molecules)",
    ]
    assert (axes[2].lines[0].get_ydata() == result.noisy["ca"]).all()
    assert set(lines(kn.plot(result.to_frame()))) == {"noisy", "deterministic"}
    with pytest.raises(ValueError, match="did you mean 'ca'"):
        kn.plot(result, ["Ca"])


@pytest.mark.parameters("plot.at", "plot.statistic")
def test_an_ensemble_is_a_band_and_a_sweep_a_curve(thin):
    short = thin.with_values({"duration": 8, "every": 0.5})
    ensemble = short.ensemble(5, **QUIET)
    band = lines(kn.plot(ensemble, ["ca"]))["5–95% of runs"]
    assert (band.y == [ensemble.quantile(q)["ca"] for q in (0.05, 0.95)]).all()
    sweep = short.sweep({"k2": [1, 0.1]}, 3, **QUIET)
    curve = lines(kn.plot(sweep, ["ca"], at=7.5, statistic="cv"))["SD / mean at 7.5 ms"]
    assert curve.x.tolist() == [0.1, 1]
    assert curve.y.tolist() == sweep.cv()["ca"].xs(7.5, level="t").sort_index().tolist()
    grid = short.sweep({"k2": [1, 0.1], "k1": [10, 40]}, **QUIET)
    assert len(lines(kn.plot(grid))) == 2
    for data in (ensemble, sweep, grid):
        assert kn.figure(data)._repr_png_().startswith(b"\x89PNG")


def test_odd_names_and_values_are_drawn():
    frame = kn.simulate(model(r"%obs: '$\bad$' 1 / 0 %obs: '_x' 0 / 0 %obs: 'flat' 3"), 1)
    assert len(kn.plot(frame).figures) == 3
    assert kn.figure(frame)._repr_png_().startswith(b"\x89PNG")


def test_voxel_columns_become_a_heat_map():
    frame = kn.simulate(model("%obs: 'A:line[0]' [T] %obs: 'A:line[1]' 2"), 2, 1)
    assert kn.plot(frame).figures[0].marks[0].color.tolist() == [[0, 1, 2], [2, 2, 2]]


def test_diffusion_gets_a_map_of_concentrations():
    result = kn.examples.dye_recovery().with_values({"duration": 1}).run(seed=1)
    noisy, twin = picture(result, ["dark"]).heat_maps
    assert (noisy.name, twin.name, twin.unit) == ("dark, noisy", "dark, deterministic", "µM")
    assert twin.ticks == ["head", "neck[0]", "neck[1]", "neck[2]", "neck[3]"]
    assert twin.counts[:, 0].tolist() == pytest.approx([10, 0, 0, 0, 0])
