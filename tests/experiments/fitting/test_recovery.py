"""Known values come back from synthetic data, with errors that mean what they say."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import kappanb as kn
from tests.experiments.fitting.synthetic import alone, decay, fit, twin

TRUTH = {"k2": 0.25, "pulse.conductance": 0.002}
ADDED_BUFFER = """
%agent: ca(x)  %agent: B(x)  %agent: dye(x)
%var: 'vol' 1  %var: 'mM' 602214.076 * 'vol'
%var: 'tau' 30     // ms, with no dye
%var: 'kappa' 60
%init: 1 ca()  %init: 1 B()  %init: 1 dye()
'own'   ca(x[.]), B(x[.]) <-> ca(x[1]), B(x[1])     @ 'kappa' * 100 / 'mM', 100
'dye'   ca(x[.]), dye(x[.]) <-> ca(x[1]), dye(x[1]) @ 500 / 'mM', 0.5
'clear' ca(x[.])- @ (1 + 'kappa') / 'tau'
%obs: 'bound' |dye(x[_])| / |dye()|
"""


@pytest.mark.parameters("fit.progress")
@pytest.mark.parametrize("column", ["v", "ca"])
def test_the_pump_from_a_clean_trace(pump, column, no_warnings):
    synthetic = twin(pump.with_values(TRUTH))[[column]]
    found = fit(pump, synthetic, list(TRUTH))
    assert found.values == pytest.approx(TRUTH, rel=1e-3)
    assert found.converged and found.notes == []
    assert found.experiment == pump.with_values(found.values)
    np.testing.assert_allclose(found.result.deterministic[[column]], synthetic, 1e-3, 0.1)


def test_the_intervals_cover_the_truth(pump):
    """Millivolts and molecules together, and the molecules' noise grows with their number."""
    true = pump.with_values(TRUTH | {"duration": 15, "every": 0.25})
    clean, random = twin(true)[["v", "ca"]], np.random.default_rng(0)
    noise = pd.DataFrame({"v": 1.0, "ca": 5 + 0.05 * clean["ca"]})
    fits = [
        fit(true, clean + noise * random.normal(size=clean.shape), list(TRUTH)) for _ in range(100)
    ]
    for name, value in TRUTH.items():
        covered = sum(each.intervals[name][0] < value < each.intervals[name][1] for each in fits)
        scores = [(each.values[name] - value) / each.errors[name] for each in fits]
        assert covered >= 88  # of a binomial with p = 0.95, 0.15% lie below
        assert 0.78 < np.std(scores) < 1.25  # 3 standard errors of an SD of 100


def transient(dye):
    """The share of the dye that is bound, by SciPy from the equations, after 10 µM of calcium."""

    def change(_, state):
        free, own, bound = state
        to_own = 20 * 100 * free * (1 - own) - 100 * own
        to_dye = 500 * free * (dye - bound) - 0.5 * bound
        return [-to_own - to_dye - 21 / 12 * free, to_own, to_dye]

    t = np.arange(2, 200, 2.0)
    solved = solve_ivp(change, (0, 200), [0.01, 0, 0], "LSODA", t, rtol=1e-8, atol=1e-13)
    return pd.DataFrame({"Time (s)": t / 1000, "F (%)": 100 * solved.y[2] / dye})


@pytest.mark.parameters("fit.columns")
def test_the_added_buffer_method(no_warnings):
    model = kn.Model.from_text(ADDED_BUFFER)
    dyes, random = {"20 µM": 0.02, "50 µM": 0.05, "100 µM": 0.1}, np.random.default_rng(0)
    spines = {
        label: kn.Experiment(model, initial={"ca": 0.01, "B": 1, "dye": mM}, duration=200, dt=0.1)
        for label, mM in dyes.items()
    }
    synthetic = {label: transient(mM) for label, mM in dyes.items()}
    for frame in synthetic.values():
        frame["F (%)"] += 0.05 * random.normal(size=len(frame))
    found = fit(spines, synthetic, ["kappa", "tau"], columns={"F": "bound"})
    print(found)
    assert found.values == pytest.approx({"kappa": 20, "tau": 12}, rel=0.02)
    assert [each.initial["dye"] for each in found.experiment.values()] == list(dyes.values())


def test_errors_and_correlations_agree_with_scipy():
    data = decay(noise=2, points=2000)
    found = fit(alone(), data, ["n", "k"])
    values, covariance = curve_fit(lambda t, n, k: n * np.exp(-k * t), *data.T.values, [100, 0.1])
    errors = np.sqrt(np.diag(covariance))
    assert list(found.values.values()) == pytest.approx(values, rel=1e-4)
    assert list(found.errors.values()) == pytest.approx(errors, rel=0.2)
    assert found.correlations.loc["n", "k"] == pytest.approx(
        covariance[0, 1] / errors.prod(), abs=0.1
    )


def test_geometry_and_timing_from_a_labs_file(pump, tmp_path, no_warnings):
    """A concentration is compared in the volume that is being fitted."""
    truth = {"spine.head_diameter": 0.6, "pulse.start": 4.0, "v_init": -60.0}
    table = pump.with_values(truth).run(engine="deterministic").to_frame("uM").iloc[::7]
    sheet = pd.DataFrame(
        {"Time [s]": table["t"] / 1000, "V (V)": table["v"] / 1000, "P (nM)": table["P"] * 1000}
    )
    sheet.iloc[20:30, 1] = np.nan
    (path := tmp_path / "cell.csv").write_text(
        "Synthetic\n" + sheet.to_csv(sep=";", decimal=",", index=False)
    )
    coarse = pump.with_values({"every": 1})
    assert fit(coarse, path, list(truth)).values == pytest.approx(truth, rel=1e-3)


@pytest.mark.parameters("fit.weights")
@pytest.mark.filterwarnings("ignore:the data hardly fix")
def test_weights_decide_between_columns_that_disagree():
    both = alone("%var: 'x' 2 %obs: 'a' 'x' + 0 * [T] %obs: 'b' 'x' + 0 * [T]")
    data = pd.DataFrame({"t": [1, 2], "a": 1.0, "b": 6.0})
    found = fit(both, data, ["x"], weights={"a": 2, "b": 1})
    assert found.values["x"] == pytest.approx((4 * 1 + 6) / 5, rel=1e-4)
    assert found.to_frame()["residual"].tolist() == pytest.approx([-1, -1, 4, 4], rel=1e-3)


def test_by_default_each_column_is_weighed_by_its_noise():
    both = alone("%var: 'x' 2 %obs: 'a' 'x' * [T] %obs: 'b' 'x' * [T]")
    t, random = np.linspace(0, 30, 400), np.random.default_rng(0)
    data = pd.DataFrame({"t": t, "a": 3 * t + random.normal(size=400)})
    data["b"] = 3 * t + 10 * random.normal(size=400)
    weights = fit(both, data, ["x"]).to_frame().groupby("variable")["weight"].first()
    assert weights.tolist() == pytest.approx([1, 0.1], rel=0.15)


@pytest.mark.parameters("fit.starts", "fit.seed")
def test_more_starts_leave_a_false_minimum():
    wave = alone("%var: 'w' 0.1 %obs: 'y' [sin]('w' * [T])", duration=10, every=0.25)
    t = np.arange(0, 10, 0.25)
    data, wanted = pd.DataFrame({"t": t, "y": np.sin(2 * t)}), {"w": (0.1, 3)}
    with pytest.warns(kn.KappaWarning):
        assert fit(wave, data, wanted).values["w"] < 1
    assert fit(wave, data, wanted, starts=12, seed=1).values["w"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parameters("fit.time_units")
def test_trials_side_by_side_and_a_parameter_of_one_experiment_alone(no_warnings):
    wide = decay().rename(columns={"t": "time", "A": "A_1"})
    wide["A trial 2"], wide["time"] = wide["A_1"], wide["time"] / 1000
    other = alone("%var: 'k' 0.1 %var: 'm' 9 %init: 'm' A()  A()- @ 'k'  %obs: 'A' |A()|")
    halved = wide.assign(A=wide["A_1"] / 2)[["time", "A"]]
    found = fit([alone(), other], [wide, halved], ["k", "n", "m"], time_units="s")
    assert found.values == pytest.approx({"k": 0.2, "n": 150, "m": 75}, rel=1e-4)
    assert found.to_frame().groupby(["experiment", "trial"]).size().tolist() == [40, 40, 40]
    assert [each.deterministic["A"].iloc[0] for each in found.result] == pytest.approx(
        [150, 75], 1e-4
    )


@pytest.mark.parametrize(
    "header", ["P (uM)", "P_uM", "P\nuM", "P (µM) cell 1", "P (uM).1", "P [uM],P (SEM)", "attrs"]
)
def test_a_unit_counts_wherever_it_is_written(pump, header):
    name, _, below = header.partition("\n")
    rows = [f"t,{name}", *([f"ms,{below}"] if below else []), "0,300", "1,300", ""]
    data = "\n".join(rows).encode()
    if header == "attrs":
        data = pd.DataFrame({"t": [0, 1], "P": 300})
        data.attrs["units"] = {"t": "ms", "P": "uM"}
    found = fit(pump, data, ["initial.P"], columns=["P"])
    assert found.values["initial.P"] == pytest.approx(0.3, rel=1e-3)


def test_each_column_keeps_its_own_times():
    t = np.arange(10.0)
    data = pd.DataFrame({"Time (ms)": t / 2, "A": 100 * np.exp(-0.1 * t)})
    data["Time (ms).1"], data["A.1"] = t, 100 * np.exp(-0.2 * t)
    assert fit(alone(), [data, data], ["k"]).values["k"] == pytest.approx(0.2, rel=1e-4)


def test_trials_that_differ_set_the_errors():
    """Each has a slope of its own, so the error is that of the mean of five slopes."""
    slopes, t = np.array([1.8, 1.9, 2.0, 2.1, 2.2]), np.arange(1.0, 31)
    noise = 0.1 * np.random.default_rng(0).normal(size=(30, 5))
    data = pd.DataFrame(np.outer(t, slopes) + noise, t, [f"y_{n}" for n in range(5)])
    found = fit(alone("%var: 'a' 1 %obs: 'y' 'a' * [T]"), data, ["a"])
    error = slopes.std(ddof=1) / np.sqrt(5)
    assert (
        found.errors["a"] == pytest.approx(error, rel=0.03) and "trials differ" in found.notes[-1]
    )
    assert np.ptp(found.intervals["a"]) == pytest.approx(2 * 2.776 * error, rel=0.03)  # Student's t


def test_a_diffusion_coefficient():
    spine = kn.examples.dye_recovery()
    name = next(name for name in spine.values if name.startswith("diffusion."))
    synthetic = twin(spine.with_values({name: 0.25}))[list(spine.model.observables)]
    assert fit(spine, synthetic, [name]).values[name] == pytest.approx(0.25, rel=1e-3)
