"""Plots and the Explorer for a user's cell with many spines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kappanb as kn
from kappanb.experiments.results import peaks
from kappanb.widgets.charts.panels import picture
from tests.experiments import cells


@pytest.fixture
def spiny(pump):
    inputs = {"pulse": kn.CalciumPulse(1, 2), "step": kn.CurrentClamp(0, 3, 0.2, where="soma")}
    experiment = replace(pump, cell=kn.Cell(cells.spiny), inputs=inputs, celsius=6.3, duration=4)
    return experiment.with_values({"cell.spines": 20, "cell.diameter": 0.05})


def test_a_plot_of_many_spines_has_few_panels(spiny):
    result = spiny.run(seed=1)
    shown = picture(result, units="uM")
    assert [(panel.name, panel.unit) for panel in shown.panels] == [
        ("soma.v", "mV"),
        ("v", "mV, mean"),
        ("ica", "mA/cm², mean"),
        ("ca", "µM, mean"),
        ("P", "µM, mean"),
        ("head.v", "mV, each of 20"),
    ]
    assert list(shown.legend()) == ["noisy", "deterministic"]
    each, one = picture(result, ["head.P", "head[7].P"], "uM").panels
    np.testing.assert_allclose([line.y[0] for line in each.lines[20:]], [200] * 20)
    assert each.lines[7].y.tolist() == one.lines[0].y.tolist()
    assert len(kn.figure(result, ["head.P"]).legends[0].texts) == 2
    [chart] = kn.plot(result, ["head.P"]).figures
    assert [np.isnan(mark.y).sum() for mark in chart.marks[:2]] == [20, 20]
    coarse = spiny.with_values({"every": 2}).run(seed=1, twin=False)
    for panel in picture(coarse, ["soma.v", "head[7].v"]).panels:
        assert panel.lines[0].y.max() == result.noisy[panel.name].max()
        assert panel.lines[0].y.max() > coarse.noisy[panel.name].max()


def test_the_explorer_steers_the_function(spiny):
    explorer = kn.Explorer(spiny, ["cell.spines"], columns=["soma.v", "head.ca", "head[1].P"])
    try:
        explorer.wait()
        names = [panel.name for panel in explorer._view.picture.panels]
        assert names == ["soma.v", "head.ca", "head[1].P", "Inputs"]
        assert len(explorer._view._chips.children) == 10
        sizes = kn.widgets.ComplexSizes()
        sizes.show(pd.DataFrame({"segment": ["a", "b"], "kappa": "A()", "size": 1, "count": 4}))
        assert "8  A()" in sizes._caption.value
        explorer._side.sliders[0]._set("cell.spines", 2.0)
        fewer = spiny.with_values({"cell.spines": 2})
        assert explorer.wait().noisy.equals(fewer.run(seed=1, twin=False).noisy)
    finally:
        explorer.close()


@given(st.lists(st.tuples(st.floats(0.1, 9), st.integers(0, 2), st.floats(-9, 9)), min_size=1))
def test_thinned_peaks_keep_each_columns_extremes(rows):
    found = np.array(rows, float)
    kept = peaks.at_most(found, 6)
    assert len(kept) <= 6
    for column in set(found[:, 1]):
        old, new = found[found[:, 1] == column, 2], kept[kept[:, 1] == column, 2]
        assert (new.min(), new.max()) == (old.min(), old.max())


def test_an_ensemble_has_a_panel_for_each_of_a_group(pump):
    cell = kn.Cell(cells.spiny)
    ensemble = kn.Experiment(pump.model, cell=cell, duration=1).ensemble(2, 1, progress=False)
    labels = [axes.get_ylabel() for axes in kn.figure(ensemble, ["head.P"]).axes]
    assert [label.split()[0] for label in labels] == [f"head[{n}].P" for n in range(3)]
