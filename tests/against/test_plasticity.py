"""The three examples of plasticity, against theory, KaSim and themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import kappanb as kn
from benchmarks.kasim import KaSim
from benchmarks.protocols import TIMING
from tests.helpers import assert_same_mean, model


def test_the_timing_rule_meets_its_master_equation():
    runs, values = 50, {"post.delay": list(TIMING), "starts_up": [0, 1]}
    rule = kn.examples.timing_rule().with_values({"every": 60_000})
    ups = rule.measure({"up": ("up", "final")}, values, runs, seed=1, progress=False)
    expected = np.array([(up, 1 - down) for up, down in TIMING.values()]).ravel()
    errors = (ups.mean()["up"].to_numpy() - expected) / np.sqrt(expected * (1 - expected) / runs)
    assert stats.chi2.sf((errors**2).sum(), len(errors)) > 1e-4
    assert set(ups.deterministic["up"]) == {0, 1}


def test_without_their_pull_the_switches_follow_the_time_above_each_threshold():
    """After both jumps at a delay of 10, c is 1 + 2 exp(-3.7 / 20), and before the second it is
    above both thresholds."""
    rule = kn.examples.timing_rule()
    rule = replace(rule, model=rule.model.without_rules("pull on", "pull off"))
    above_p, above_d = 3.7 + 20 * np.log((1 + 2 * np.exp(-3.7 / 20)) / np.array([1.3, 1]))
    up, down = np.array([[-1, 0], [1, 0]]) * 321.808, np.array([[0, 1], [0, -1]]) * 200
    pair = linalg.expm(down * (above_d - above_p) / 15e4) @ linalg.expm(
        (up + down) * above_p / 15e4
    )
    expected = 15 * np.linalg.matrix_power(pair, 60)[1, 0]
    on = rule.run(engine="deterministic").deterministic["on"]
    assert on.iloc[-1] == pytest.approx(expected, rel=1e-5)


def test_the_holoenzyme_agrees_with_kasim():
    """KaSim gets the pulses as a formula. It reads [T] only at events, so a clock keeps ticking."""
    values = {"vol": 0.002, "pulses.start": 100, "pulses.interval": 200, "pulses.count": 3}
    small = kn.examples.holoenzyme().with_values(values | {"duration": 750, "every": 250})
    jumps = (f"([T] < {t} [?] 0 [:] (4 * [exp] (({t} - [T]) / 100)))" for t in (100, 300, 500))
    text = small.model.text.replace("'calcium' 0.05", f"'calcium' 0.05 + {' + '.join(jumps)}")
    text = text.replace("'vol' 0.02", "'vol' 0.002")
    assert model(text).rules == small.model.rules
    times, columns, theirs = [250, 500, 750], ["CaMbound", "CaMKIIp"], []
    with KaSim() as kasim:
        kasim.load(text + "%agent: Clock() %init: 1 Clock() 'tick' Clock() -> Clock() @ 2")
        for seed in range(12):
            kasim.start(750, 250, seed + 1)
            kasim.wait()
            theirs.append(kasim.frame().loc[times, columns].to_numpy())
    ours = small.ensemble(60, seed=1, progress=False).runs[columns]
    ours = ours.to_numpy().reshape(60, -1, 2)[:, 1:]
    assert ours[:, -1, 1].mean() > 10
    assert_same_mean(ours, np.array(theirs))


def test_the_holoenzyme_tells_a_high_frequency_from_a_low_one():
    small = kn.examples.holoenzyme().with_values({"vol": 0.005})
    values = {"pulses.interval": [100, 2000]}
    most = small.measure({"p": ("CaMKIIp", "max")}, values, 3, seed=1, progress=False).runs["p"]
    assert most[100].min() > 2.5 * most[2000].max() > 0


def test_the_plastic_spine_tells_the_order_of_the_spikes():
    measures = {"ca": ("ca", "max"), "v": ("v", "max"), "strength": ("strength", "final")}
    values = {"pairing.delay": [-10, 10]}
    found = kn.examples.plastic_spine().measure(measures, values, 2, seed=1, progress=False)
    for table in (found.deterministic, found.mean()):
        assert table.loc[10, "ca"] > 1.5 * table.loc[-10, "ca"]
        assert (table["v"] > 0).all()
        assert table.loc[10, "strength"] > 1.1 > table.loc[-10, "strength"]
    assert found.deterministic.loc[-10, "strength"] < 0.97


def test_a_spike_replayed_through_a_clamp_gives_the_same_calcium(tmp_path):
    spine = kn.examples.plastic_spine().with_values({"duration": 150, "every": 0.025})
    result = spine.run(engine="deterministic")
    result.to_csv(tmp_path / "spike.csv")
    replay = {
        "clamp": kn.VoltageClamp(0, 150),
        "spike": kn.Waveform.from_csv("clamp.voltage", tmp_path / "spike.csv", "v"),
    }
    quiet = spine.with_values({"pairing.trigger": 0})
    quiet = replace(quiet, spine=kn.Spine(0.8, 0.2), inputs={**quiet.inputs, **replay})
    original, replayed = result.deterministic, quiet.run(engine="deterministic").deterministic
    assert original["v"].max() > 0
    assert replayed["ca"].to_numpy() == pytest.approx(original["ca"], rel=0.01, abs=0.01)
