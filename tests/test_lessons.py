"""What each tutorial says is so, and large enough to see. The data is the notebook's own."""

import numpy as np
import pytest

from tests.tutorials import PATHS, about


def share_of_panel(gap, *lines):
    """Of the height of a panel that holds these lines."""
    return gap / np.ptp(np.concatenate([np.ravel(line) for line in lines]))


def straying(result, column):
    """How far the noisy trace lies from its twin during the pulse, as a share of the panel."""
    noisy, twin = result.noisy[column], result.deterministic[column]
    return share_of_panel(np.sqrt(((noisy - twin).loc[5:10] ** 2).mean()), noisy, twin)


@about("1-a-first-spine")
def test_a_thin_head_is_more_concentrated_and_a_short_one_noisier(tutorial):
    data = tutorial.data
    wide, thin, short = (row for _, row in data.sizes.iterrows())
    assert (round(wide["peak (µM)"]), round(thin["peak (µM)"])) == (1, 19)
    assert short["peak (µM)"] == pytest.approx(thin["peak (µM)"], rel=0.01)
    assert thin["noise (%)"] < 2 * wide["noise (%)"]
    assert short["noise (%)"] > 3 * thin["noise (%)"]
    assert straying(data.short, "ca") > 0.07 > 2 * straying(data.thin, "ca")
    assert straying(data.thin, "ica") > 1.3 * straying(data.wide, "ica")


@about("2-writing-rules")
def test_bonds_reach_a_plateau_and_a_kinase_breaks_them(tutorial):
    data = tutorial.data
    twin = data.settling.deterministic["anchored"]
    assert twin[50.0] == pytest.approx(twin[100.0], rel=0.01)
    assert share_of_panel(np.ptp(data.settling.noisy.loc[50:, "anchored"]), twin) > 0.2
    for trace in (data.loosening.noisy, data.loosening.deterministic):
        assert trace.loc[180:, "anchored"].mean() < 0.4 * trace.loc[50:100, "anchored"].mean()


@about("2-writing-rules")
def test_one_complex_takes_in_hundreds(tutorial):
    complexes = tutorial.data.complexes
    assert complexes["size"].max() >= 200
    assert complexes.query("size < 10").eval("size * count").sum() > 150


@about("3-when-noise-matters")
def test_the_band_is_wide_and_the_mean_follows_the_twin(tutorial):
    ensemble = tutorial.data.ensemble
    low, high = ensemble.quantile(0.05), ensemble.quantile(0.95)
    for column, share in {"ca": 0.25, "v": 0.12}.items():
        width = (high - low).loc[5:10, column].mean()
        assert share_of_panel(width, low[column], high[column]) > share
        assert (ensemble.mean() - ensemble.deterministic).loc[5:10, column].abs().mean() < width / 8
    at_the_end = ensemble.runs["ca"].xs(10.0, level="t")
    assert at_the_end.max() > 2 * at_the_end.min()


@about("3-when-noise-matters")
def test_noise_falls_as_the_root_of_the_volume(tutorial):
    noise, law = tutorial.data.noise, tutorial.data.law
    assert noise.iloc[0] > 3 * noise.iloc[-1]
    assert share_of_panel((noise - law).abs().max(), noise, law) < 0.15


@about("3-when-noise-matters")
def test_the_switch_forgets_what_its_twin_remembers(tutorial):
    few, one = tutorial.data.few, tutorial.data.one
    assert few.mean()["active"].iloc[-1] < 0.1 * few.deterministic["active"].iloc[-1]
    assert one.noisy["active"].iloc[-1] == 0


@about("4-pairing-spikes")
def test_the_order_of_the_spikes_decides(tutorial):
    causal, reverse = tutorial.data.orders.values()
    up, down = causal.deterministic, reverse.deterministic
    assert up["NMDA"].max() == pytest.approx(down["NMDA"].max(), rel=0.05)
    assert up["ca"].max() > 2 * down["ca"].max()
    assert up["strength"].iloc[-1] > 1.2
    assert share_of_panel(1 - down["strength"].iloc[-1], up["strength"], down["strength"]) > 0.15
    assert causal.noisy["strength"].iloc[-1] > 1.1 > 1 > reverse.noisy["strength"].iloc[-1]


@about("4-pairing-spikes")
def test_the_timing_curve_has_both_lobes(tutorial):
    """In percentage points, of which each point's standard error is 7."""
    change = tutorial.data.change
    assert change[[-25, -10]].mean() < -12
    assert change[[10, 25]].mean() > 10
    assert abs(change[[-100, 100]].mean()) < 15
    assert np.ptp(change) > 35


@about("4-pairing-spikes")
def test_the_mark_outlasts_the_calcium(tutorial):
    smooth = tutorial.data.whole.noisy.groupby(lambda t: t // 100 * 100).mean()
    left = smooth.loc[5900] / smooth.max()
    assert left["ca"] < 0.2
    assert min(left["CaMKIIp"], left["stargazinp"]) > 0.9
    assert 800 <= smooth["ca"].idxmax() <= 1500


@about("5-your-own-cell")
def test_the_spike_and_its_calcium_fade_along_the_dendrite(tutorial):
    data = tutorial.data
    peak = data.result.deterministic.max()
    assert peak["soma.v"] > 0
    assert peak["head[0].v"] > peak["head[19].v"] + 25
    for trace in ("noisy", "deterministic"):
        reach = data.reach.loc[trace].iloc[:, 0]
        assert reach.iloc[:3].mean() > 5 * reach.iloc[-3:].mean()
    attached = data.three["v"].groupby("segment").max()
    assert attached["head19(0.5)"] == pytest.approx(peak["head[19].v"], abs=1)


@about("5-your-own-cell")
def test_the_old_script_clears_its_calcium(tutorial):
    calcium = tutorial.data.cleared["cai (mM)"]
    assert calcium.iloc[-1] < 0.1 * calcium.iloc[0]


@about("6-inside-the-coupling")
def test_a_step_by_hand_is_the_step_of_the_run(tutorial):
    data = tutorial.data
    assert data.net > 0
    assert data.ica == pytest.approx(data.after["ica"])
    assert data.change == pytest.approx(data.after["v"] - data.before["v"])
    assert (data.distance.loc[[7.5, 10.0, 15.0], ["v", "P"]].abs() < 3).all(axis=None)


@about("6-inside-the-coupling")
def test_calcium_spreads_from_the_synapse(tutorial):
    centres = tutorial.data.centres
    for trace in ("noisy", "deterministic"):
        assert centres[trace, 10.0] > centres[trace, 1.5] + 0.15  # µm, of a head of 1


@about("7-the-neck")
def test_the_head_recovers_as_its_neck_allows(tutorial):
    data = tutorial.data
    for trace in (data.recovery.noisy, data.recovery.deterministic):
        assert trace.loc[80:, "bright"].mean() > 0.8 * trace.loc[0.0, "dark"]
    simulated, formula = data.times.to_numpy().T
    assert (simulated[:-1] > 3 * simulated[1:]).all()
    errors = abs(simulated / formula - 1)
    assert errors[0] < 0.03
    assert (np.diff(errors) > 0).all()


@about("7-the-neck")
def test_a_brief_signal_stays_and_a_lasting_one_leaves(tutorial):
    for table in (tutorial.data.fates.mean(), tutorial.data.fates.deterministic):
        kept = table.iloc[:, 0]
        assert kept[1] > 85
        assert kept[20] == pytest.approx(50, abs=7)
        assert kept[100] < 25


@about("8-bngl-and-the-holoenzyme")
def test_the_ring_tells_the_frequency(tutorial):
    slow, fast = tutorial.data.trains.values()
    for trace in ("noisy", "deterministic"):
        most = [getattr(result, trace)["Phosphorylated"].max() for result in (slow, fast)]
        assert most[1] > 2 * most[0] > 0
    assert tutorial.data.species == 130  # the necklaces of six beads in three colours


@about("8-bngl-and-the-holoenzyme")
def test_the_holoenzyme_remembers_a_burst(tutorial):
    burst, most = tutorial.data.burst, tutorial.data.tuning.mean().iloc[:, 0]
    assert burst.deterministic is None
    left = burst.mean.loc[5000.0] / burst.mean.max()
    assert left["CaMKIIp"] > 0.5
    assert left["ca_uM"] < 0.01
    assert most[100] > 3 * most[2000] > 0
    assert most[100] < 1.2 * most[250]


@about("9-fitting-a-recording")
def test_the_fit_finds_what_the_guess_misses(tutorial):
    data = tutorial.data
    recorded, guessed = data.recording["v (mV)"], data.guess.deterministic["v"]
    assert share_of_panel((recorded - guessed).loc[11:14].abs().mean(), recorded) > 0.15
    for name, value in data.truth.items():
        assert abs(data.fit.values[name] - value) < 3 * data.fit.errors[name] < 0.1 * value
    assert not data.fit.notes


@about("9-fitting-a-recording")
def test_a_wrong_model_and_a_confounded_pair_give_themselves_away(tutorial):
    data = tutorial.data
    assert (data.wrong.to_frame().query("5.5 < t < 10")["residual"] > 0).all()
    assert "streaks" in " ".join(data.wrong.notes)
    assert data.both.correlations.loc["k1", "initial.P"] < -0.99
    assert 7 < data.both.errors["k1"] / data.alone.errors["k1"] < 15


def test_every_tutorial_has_its_lesson_tested():
    tests = (test for name, test in globals().items() if name.startswith("test_"))
    assert {name for test in tests for name in getattr(test, "names", ())} == set(PATHS)
