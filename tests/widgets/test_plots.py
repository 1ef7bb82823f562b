import ipywidgets
import numpy as np
import pytest
from comm import DummyComm
from hypothesis import given
from hypothesis import strategies as st

import kappanb as kn
from kappanb.widgets.thinning import MOST_POINTS, thinned
from tests.helpers import model, until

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


def test_the_parts_combine_by_themselves(pump):
    controls = kn.widgets.ParameterControls(pump, ["spine.head_diameter", "k2"])
    drawing = kn.widgets.SpineDrawing(pump.spine)
    controls.observe(lambda change: drawing.show(change["new"].spine), "experiment")
    first, second = controls._list.children
    first._typed.value = "2"
    assert controls.experiment == pump.with_values({"spine.head_diameter": 2})
    assert "3.14 µm³" in drawing._drawing.value
    second._typed.value = "fast"
    assert "must be a number" in controls._message.value
    assert second._typed.value == "0.1"


def test_an_edit_keeps_values_unless_it_changes_them(pump):
    editor = kn.widgets.RuleEditor(pump.model.with_values({"k1": 1, "k2": 2}))
    editor._text.value = editor._text.value.replace("'k2' 0.1", "'k2' 0.7")
    editor._apply()
    assert (editor.model.values["k1"], editor.model.values["k2"]) == (1, 0.7)


def test_an_explorer_with_a_few_parameters_and_of_a_bare_model(pump):
    before = len(ipywidgets.widgets.widget._instances)
    explorer = kn.Explorer(pump, parameters=["k2"], columns=["P"], seed=3)
    assert explorer.wait(120).noisy.equals(pump.run(seed=3).noisy)
    assert len(explorer._sliders[0]._list.children) == len(explorer._view.charts.figures) == 1
    explorer.close()
    assert len(ipywidgets.widgets.widget._instances) < before + 100
    bare = kn.Explorer(pump.model)
    assert list(bare.wait(120).noisy.columns) == ["ca", "P"]
    bare.close()
    with pytest.raises(ValueError, match="no parameter 'k3'"):
        kn.Explorer(pump, parameters=["k3"])


def test_a_new_explorer_puts_the_finished_ones_to_rest(pump):
    first = kn.Explorer(pump)
    before = first.wait(120).noisy
    held = [run._worker for run in first._live._runs.values()]
    second = kn.Explorer(pump)
    until(lambda: not any(worker.is_alive for worker in held))
    first._main._tabs.value = "Complexes"
    until(lambda: "kinds of complex" in first._sizes._caption.value)
    assert first.result.noisy.equals(before)
    first.close()
    second.close()


def test_eighty_controls_take_fewer_messages_than_jupyter_queues(pump, monkeypatch):
    many = model("%agent: A()\n" + "".join(f"%var: 'k{n}' {n + 1}\n" for n in range(80)))
    controls, sent = kn.widgets.ParameterControls(pump), []
    monkeypatch.setattr(DummyComm, "publish_msg", lambda *message, **_: sent.append(message))
    controls.experiment = kn.Experiment(many, spine=None)
    assert len(controls._list.children) >= 80
    assert 80 < len(sent) < 1000
