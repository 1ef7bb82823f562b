"""Data, fits, sensitivities and several results. All the data here is synthetic."""

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from tests.experiments.fitting.synthetic import alone, decay, fit
from tests.language.sbml import files
from tests.widgets.charts.test_plots import lines


@pytest.mark.parameters(
    "plot.data", "plot.time_units", "figure.data", "figure.time_units", "TraceCharts.show.data"
)
def test_data_is_drawn_in_the_panels_units(thin):
    result = thin.run(seed=1)
    data = pd.DataFrame({"time": [0.001, 0.04], "ROI (nM)": [2000, 3000], "V (V)": [-0.07, None]})
    charts = kn.plot(result, data=data, time_units="s", columns={"ROI": "ca", "V": "v"}, units="uM")
    assert list(lines(charts)) == ["noisy", "data", "deterministic"]
    assert lines(charts)["data"].x.tolist() == [1, 40]
    assert lines(charts)["data"].y == pytest.approx([2, 3])
    assert lines(charts, 1)["data"].y == pytest.approx([-70])
    [axes] = kn.figure(result, {"ROI": "ca"}, data=data, time_units="s").axes
    assert axes.lines[1].get_ydata()[0] == pytest.approx(0.002 * result.molecules_per_mM)
    assert axes.get_xlim() == (0, 40)
    with pytest.raises(ValueError, match="a volume to convert by"):
        kn.plot(result.noisy, {"ROI": "ca"}, data=data, time_units="s")


def test_pairs_stand_among_other_panels_and_may_give_a_unit(thin):
    result, data = thin.run(seed=1), pd.DataFrame({"t": [1, 2], "ROI": [5, 7], "v": [0, 0]})
    columns = ["v", {"ROI (nM)": "ca"}]
    for subject in (result, {"one": result, "other": result}):
        charts = kn.plot(subject, columns, units="uM", data=data)
        assert "data" not in lines(charts)
        assert lines(charts, 1)["data"].y == pytest.approx([0.005, 0.007])
    with pytest.raises(ValueError, match="'ROI' in uM, not in nM"):
        kn.plot(result, columns, data=data.rename(columns={"ROI": "ROI (uM)"}))


def test_a_file_alone_converts_by_its_own_volume():
    decaying = [files.dissolved("A", 1e-5)], [files.reaction("r", "A ->", "k * cell * A")], {"k": 1}
    model = files.read(files.sbml(*decaying, substance="mole")).with_values({"vol": 0.1})
    experiment = kn.Experiment(model, spine=None, duration=1000, every=250)
    sweep = experiment.sweep({"vol": [0.1, 1]}, 1, seed=1, progress=False)
    assert lines(kn.plot(sweep, units="uM", at=0))["deterministic"].y == pytest.approx([10, 10])
    t = np.arange(0.0, 1001, 250)
    data = pd.DataFrame({"t": t, "ROI": 10_000 * np.exp(-2 * t / 1000)})
    found = fit(experiment, data, ["k"], columns={"ROI (nM)": "A"})
    assert found.values["k"] == pytest.approx(2, rel=1e-3)
    with pytest.raises(ValueError, match="no volume"):
        kn.plot(kn.Experiment(files.read(files.DECAY), spine=None).run(seed=1), units="uM")


def test_the_first_argument_can_still_be_named():
    frame = decay()
    assert len(kn.plot(data=frame).figures) == len(kn.figure(data=frame).axes) == 1
    with pytest.raises(TypeError, match="'dat'"):
        kn.plot(frame, dat=frame)


def test_a_fit_has_its_residuals_below():
    data = decay(noise=1)
    found = fit(alone(), data, ["k", "n"])
    charts, k, n = kn.plot(found), *found.values.values()
    assert lines(charts)["data"].y.tolist() == data["A"].tolist()
    curve = lines(charts)["fit"]
    np.testing.assert_allclose(curve.y, n * np.exp(-k * curve.x), rtol=1e-4)
    expected = data["A"] - n * np.exp(-k * data["t"])
    np.testing.assert_allclose(lines(charts, 1)["data"].y, expected, atol=1e-3)
    assert len(kn.figure(found).axes) == 2


def test_sensitivities_have_a_line_for_each_parameter():
    drawn = lines(kn.plot(alone(every=10).sensitivity(["k", "n"], progress=False)))
    assert drawn["k"].y == pytest.approx([0, -1, -2, -3], abs=1e-3)
    assert drawn["n"].y == pytest.approx([1, 1, 1, 1], abs=1e-3)


def test_several_results():
    slow, fast = (alone(every=1).with_values({"k": k}).run(seed=1) for k in (0.1, 0.5))
    drawn = lines(kn.plot({"control": slow, "fast": fast}, data={"fast": decay()}))
    assert drawn["fast: noisy"].y.tolist() == fast.noisy["A"].tolist()
    assert (
        drawn["fast: data"].colors == drawn["fast: noisy"].colors != drawn["control: noisy"].colors
    )
    assert "k = 0.5: deterministic" in lines(kn.plot([slow, fast], ["A"]))
    assert set(lines(kn.plot([slow.noisy, fast.noisy], data=decay()))) == {"1", "2", "data"}
    with pytest.raises(ValueError, match="did you mean 'A'"):
        kn.plot([slow, fast], ["a"])
