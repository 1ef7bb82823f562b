"""Values from other programs: SciPy's Radau, BioNetGen, and SpatialKappa in KappaNEURON's way."""

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from benchmarks.models import chemistry
from tests.helpers import assert_mean, samples, standard_error

# diameter: t: v (mV), ca and P (µM)
PUMP = {
    1.0: {
        7.5: (-38.04, 0.973, 180.37),
        10: (-41.64, 1.142, 165.63),
        15: (-81.23, 0, 178.45),
        30: (-72.58, 0, 195.19),
    },
    0.2: {
        7.5: (-37.94, 7.964, 104.73),
        10: (-41.16, 19.157, 40.37),
        15: (-81.36, 0, 90.90),
        30: (-72.61, 0, 175.66),
    },
}
WORKLOAD = pd.DataFrame(
    [
        [25.204, 11532.7, 242.01, 70.641, 38.171, 0.0216],
        [239.92, 21879.0, 2977.8, 2298.1, 135.06, 50.358],
        [719.92, 23320.7, 3600.9, 3415.2, 22.675, 527.95],
    ],
    [200.0, 500.0, 1000.0],
    ["ca", "CaCB", "CaCaMC", "CaCaMN", "KCaCaM2C", "CaMKIIp"],
)
# Mean and SD of 12 runs at 300 and 600 ms
CAMKII_COLUMNS = ["ca", "caTot", "CaCB", "CaCaMC", "CaCaMN", "KCaCaM2C", "CaMKIIp"]
CAMKII_MEAN = np.array([[12, 7459, 7289, 124, 34, 18, 0], [56, 18015, 16539, 1058, 362, 218, 2.2]])
CAMKII_SD = np.array([[3, 226, 209, 15, 5, 4, 0], [8, 327, 251, 62, 29, 16, 1.2]])
# One run at 1,000 and 6,000 ms, and the SD of one run, measured on 100 runs of kappanb
LATE_TIMES = [1000.0, 6000.0]
LATE_RUN = np.array(
    [[133, 25503, 20366, 3089, 1915, 355, 101], [17, 13701, 11219, 2143, 322, 770, 954]]
)
LATE_SD = np.array([[17, 803, 461, 133, 206, 45, 16], [5.1, 903, 620, 224, 69, 73, 118]])
# From 33 runs of kappanb (seeds 100 to 132), regressed on caTot at both times: the SD that is left,
# and the slope of each column at 6,000 ms on caTot then. caTot itself is bounded by LATE_SD.
MATCHED_COLUMNS = [name for name in CAMKII_COLUMNS if name != "caTot"]
RESIDUAL_SD = np.array([[10.9, 52, 37, 27, 17.4, 11.4], [4.8, 56, 54, 19.6, 28, 47]])
SLOPE_ON_TOTAL = np.array([0.0034, 0.711, 0.225, 0.061, 0.075, 0.092])


def runs_at(ensemble, times, columns):
    return np.array([ensemble.runs.xs(t, level="t")[columns] for t in times]).transpose(1, 0, 2)


@pytest.mark.parametrize("diameter", PUMP)
def test_the_pumps_twin(pump, diameter):
    result = pump.with_values({"spine.head_diameter": diameter}).run(engine="deterministic")
    found = result.to_frame("uM").set_index("t").loc[list(PUMP[diameter])]
    expected = np.array(list(PUMP[diameter].values()))
    np.testing.assert_allclose(found["v"], expected[:, 0], rtol=0, atol=0.3)
    # The table's zeros are zero to its three decimals.
    np.testing.assert_allclose(found[["ca", "P"]], expected[:, 1:], rtol=0.01, atol=0.0005)


def test_the_noisy_pump_follows_its_twin_and_is_noisier_when_thin(pump):
    noise, times, columns = {}, [7.5, 10.0, 15.0, 30.0], ["v", "ica", "ca", "P"]
    for diameter in PUMP:
        sized = pump.with_values({"spine.head_diameter": diameter})
        ensemble = sized.ensemble(100, seed=1, progress=False)
        # Where no run has an ion left, the twin has less than a hundredth of one.
        margin = np.array([0, 0, 0.01, 0])
        twin = ensemble.deterministic.loc[times, columns].to_numpy()
        assert_mean(runs_at(ensemble, times, columns), twin, also=margin)
        noise[diameter] = ensemble.cv().loc[6:9, "ca"].mean()
    assert noise[0.2] > 1.4 * noise[1.0]


def test_the_chemistry_workload():
    twin = kn.simulate(chemistry(), 1000, 100, engine="deterministic")
    np.testing.assert_allclose(twin.loc[WORKLOAD.index, WORKLOAD.columns], WORKLOAD, rtol=0.005)
    noisy = samples(chemistry(), 12, 1000, 100)[:, [5, 10]]
    assert_mean(noisy[:, :, :8], twin.iloc[[5, 10], :8].to_numpy())


def test_the_camkii_spine():
    quiet = kn.examples.camkii_spine().with_values({"background.count": 0, "duration": 600})
    ensemble = quiet.ensemble(40, seed=1, progress=False)
    found = runs_at(ensemble, [300.0, 600.0], CAMKII_COLUMNS)
    combined = np.hypot(standard_error(found), CAMKII_SD / np.sqrt(12))
    assert np.all(abs(found.mean(axis=0) - CAMKII_MEAN) <= 3 * combined + 0.03 * CAMKII_MEAN)
    twin = ensemble.deterministic
    # By the reference's own margin: the next test shows why the twin is not the exact mean.
    gap = abs(twin.loc[[300.0, 600.0], CAMKII_COLUMNS].to_numpy() - found.mean(axis=0))
    assert np.all(gap <= 3 * combined + 0.03 * CAMKII_MEAN + 0.01)
    assert twin["v"].max() == pytest.approx(-8, abs=1)
    assert twin.loc[100.0, "v"] == pytest.approx(-65.4, abs=0.05)


def test_with_many_receptors_the_twin_is_the_noisy_mean():
    """Among 19 receptors a glutamate often returns to the one it left, which no ODE knows of, and
    2% more calcium enters. Here there are ten times as many, each conducting a tenth."""
    many = {"receptors": 190, "pairing.release_rate": 6240, "nmda.conductance": 2.25e-6}
    many |= {"Glu1_on": 1, "Glu2_on": 0.5, "background.count": 0, "duration": 200}
    ensemble = kn.examples.camkii_spine().with_values(many).ensemble(30, seed=1, progress=False)
    columns = ["caTot", "CaCB", "CaCaMC", "NMDA"]
    expected = ensemble.deterministic.loc[[150.0, 200.0], columns].to_numpy()
    assert_mean(runs_at(ensemble, [150.0, 200.0], columns), expected)


def test_phosphorylation_outlasts_the_calcium():
    result = kn.examples.camkii_spine().with_values({"background.count": 0}).run(seed=1)
    # The reference is one run, so a mean may be 3 SD from it, and another run √2 times that.
    for trace, bound in ((result.deterministic, 3), (result.noisy, 3 * np.sqrt(2))):
        assert np.all(abs(trace.loc[LATE_TIMES, CAMKII_COLUMNS] - LATE_RUN) <= bound * LATE_SD)
        assert len(trace) == 60_001
        assert trace["v"].max() > -20
        assert trace["CaMKIIp"].diff().min() > -1e-2
        assert trace.loc[6000.0, "CaMKIIp"] > 5 * trace.loc[1000.0, "CaMKIIp"] > 250
        assert trace.loc[5900.0:, "ca"].mean() < trace.loc[900.0:1100.0, "ca"].mean() / 3


def test_at_the_references_calcium_entry_the_twin_phosphorylates_as_much():
    """Runs differ mostly in how much calcium their 19 receptors let in, so that is matched."""
    quiet = kn.examples.camkii_spine().with_values({"background.count": 0, "every": 1000})
    reference = pd.DataFrame(LATE_RUN, LATE_TIMES, CAMKII_COLUMNS)

    def twin(scale, **values):
        values["nmda.conductance"] = scale * quiet.values["nmda.conductance"]
        return quiet.with_values(values).run(engine="deterministic").deterministic

    scales = (1.05, 1.1)  # of the conductance, on either side of the match
    entered = [twin(scale, duration=1000).loc[1000.0, "caTot"] for scale in scales]
    matched = np.interp(reference.loc[1000.0, "caTot"], entered, scales)

    def gaps(**values):
        """In residual SDs"""
        gap = twin(matched, **values).loc[LATE_TIMES, CAMKII_COLUMNS] - reference
        assert abs(gap.loc[1000.0, "caTot"]) < 25  # 0.1%
        gap.loc[6000.0, MATCHED_COLUMNS] -= SLOPE_ON_TOTAL * gap.loc[6000.0, "caTot"]
        return gap[MATCHED_COLUMNS] / RESIDUAL_SD

    found = gaps()
    assert (abs(found) <= 3).all(axis=None), found
    # The bound can tell a rate of phosphorylation that is 25% off.
    for error in (0.75, 1.25):
        wrong = gaps(autophosphorylation=error * quiet.values["autophosphorylation"])
        assert abs(wrong["CaMKIIp"]).max() > 3
