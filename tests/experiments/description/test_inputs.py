from dataclasses import replace

import numpy as np
import pytest

import kappanb as kn
from tests.helpers import assert_mean, model

F = 1000 * 1.380649e-23 * 307.15 / 1.602176634e-19 / 2  # RT/2F in mV
NOTHING = model("%agent: ca() %agent: Glu() %obs: 'Glu' |Glu()|")


def twin(experiment):
    return experiment.run(seed=1, engine="deterministic").deterministic


def block(v):
    return 1 / (1 + np.exp(-0.96 * v / F) / 2.57)


def ghk(v):
    return -v / np.expm1(v / F)


def test_a_current_clamp():
    clamp = kn.CurrentClamp(start=1, stop=21, amplitude=1e-3)
    v = twin(kn.Experiment(NOTHING, inputs={"step": clamp}, duration=41))["v"]
    rise = 1e-3 * 1e-9 / (1e-3 * np.pi * 1e-8) * 1e3  # I / g, in mV
    assert v[[1.0, 21.0, 41.0]].tolist() == pytest.approx([-70, -70 + rise, -70], abs=1e-3)


@pytest.mark.parametrize("held", [-80, -30, 20])
def test_a_channel_under_voltage_clamp(held):
    rules = model("%agent: ca() %agent: R() %init: 10 R() ca()- @ 0 %obs: 'open' |R()|")
    inputs = {"clamp": kn.VoltageClamp(1, 3, held), "nmda": kn.Channel("open")}
    frame = twin(kn.Experiment(rules, ions={"ca": 2}, inputs=inputs, duration=20))
    density = 10 * 22.5e-12 / (np.pi * 1e-8)
    assert frame.loc[2.0, "v"] == pytest.approx(held, abs=1e-3)
    assert frame.loc[2.0, "ica"] == pytest.approx(
        density * 0.13 * block(held) * ghk(held), rel=0.01
    )
    assert abs(frame.loc[20.0, "v"] - held) > 10


def test_rates_follow_the_voltage(engine):
    rules = model("A()+ @ 'V' > 0 [?] 2000 [:] 0 %obs: 'A' |A()| %obs: 'seen' 'V'")
    experiment = kn.Experiment(
        rules, spine=kn.Spine(leak=1), inputs={"c": kn.VoltageClamp(1, 3, 10)}
    )
    with experiment.start(1, engine=engine) as run:
        run.advance(5)
    assert run.frame["seen"].iloc[1:].tolist() == run.frame["v"].iloc[:-1].tolist()
    allowed = 4.5 * 4000**0.5 if engine == "stochastic" else 0.1
    assert run.frame.loc[[1.0, 5.0], "A"].tolist() == pytest.approx([0, 4000], abs=allowed)


def test_settling_happens_before_time_starts(engine):
    rules = model("A()+ @ 1000 + 1e6 * [T] %obs: 'A' |A()| %mod: alarm 0.5 do $DEL inf A();")
    with kn.Experiment(rules, settle=10).start(1, engine=engine) as run:
        run.advance(0.525)
    assert run.frame.loc[0.0, "A"] == pytest.approx(10_000, abs=450)
    assert run.frame.loc[0.5, "A"] > 100_000 > run.frame.loc[0.525, "A"]


@pytest.mark.parametrize("dt", [0.025, 0.04, 0.2])
def test_a_pairing_releases_its_transmitter_whatever_the_step(dt):
    pairing = kn.Pairing(start=1.01, count=3, interval=2, trigger=0, ampa=0)
    experiment = kn.Experiment(NOTHING, ions={"Glu": 0}, inputs={"p": pairing}, dt=dt, duration=10)
    assert twin(experiment)["Glu"].iloc[-1] == pytest.approx(3 * 62.4, rel=1e-6)


@pytest.mark.parameters("Pairing.ion_fraction")
def test_the_ampa_conductance_peaks_as_stated():
    pairing = kn.Pairing(start=1, count=1, trigger=0, release_rate=0, ion_fraction=0.5)
    inputs = {"p": pairing, "clamp": kn.VoltageClamp(0, 9, -70)}
    frame = twin(kn.Experiment(NOTHING, ions={"ca": 2}, inputs=inputs, dt=0.005, duration=2))
    assert frame["ica"].min() == pytest.approx(0.2e-9 / (np.pi * 1e-8) * 0.5 * ghk(-70), rel=2e-3)


def test_the_twin_gets_the_same_background_spikes():
    spine = kn.Spine(dendrite=kn.Dendrite(active=False, segments=3))
    experiment = kn.Experiment(NOTHING, spine=spine, inputs={"b": kn.Background()}, duration=1000)
    result, other = experiment.run(seed=1), experiment.run(seed=2)
    assert result.noisy["v"].equals(result.deterministic["v"])
    assert not result.noisy["v"].equals(other.noisy["v"])
    assert (result.noisy.loc[:20, "v"] == -70).all()
    t = np.linspace(0, 10, 100_001)
    shape = 0.75 * np.exp(-t / 0.163) + 0.25 * np.exp(-t / 0.682) - np.exp(-t / 0.0535)
    synaptic = 50 * 0.05 * 0.2e-9 * np.trapezoid(shape / shape.max(), t)
    leak = 1e-3 * 101 * np.pi * 1e-8
    stretches = result.noisy.loc[100.025:, "v"].to_numpy().reshape(18, -1).mean(axis=1)
    assert_mean(stretches, -70 * leak / (leak + synaptic))


@pytest.mark.parameters("Pairing.delay")
def test_the_delay_changes_calcium_entry_as_the_magnesium_block_predicts():
    camkii = kn.examples.camkii_spine()
    values = {"background.count": 0, "pairing.count": 1, "pairing.start": 20, "duration": 60}
    one = camkii.with_values(values | {"pairing.ion_fraction": 0, "ca_clearance": 0})
    one = replace(one, settle=0)
    entered, predicted = [], []
    for delay in (-10, 10):
        frame = twin(one.with_values({"pairing.delay": delay}))
        current = 22.5e-12 * 0.13 * frame["NMDA"] * block(frame["v"]) * ghk(frame["v"]) * 1e-3
        predicted.append(-current.iloc[:-1].sum() * 0.025e-3 / (2 * 1.602176634e-19))
        entered.append(frame["caTot"].iloc[-1] - frame["caTot"].iloc[0])
        assert frame["v"].idxmax() == pytest.approx(20 + delay + 0.25, abs=0.1)
    assert entered == pytest.approx(predicted, rel=1e-3)
    assert entered[1] - entered[0] == pytest.approx(predicted[1] - predicted[0], rel=0.02)
    assert entered[1] > entered[0]
