from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import kappanb as kn
from tests.experiments.description.test_inputs import NOTHING, ghk, twin
from tests.helpers import model

IONS = {"ca": 2, "Glu": 0}


def with_synapse(synapse, duration, rules=NOTHING, **inputs):
    return kn.Experiment(rules, ions=IONS, inputs={"s": synapse, **inputs}, duration=duration)


def test_a_regular_synapse_is_a_pairing_without_its_trigger():
    synapse = kn.Synapse(kn.Train(start=2.01, count=3, interval=4))
    pairing = kn.Pairing(start=2.01, count=3, interval=4, trigger=0)
    one, other = (with_synapse(each, 15).run(seed=1).noisy for each in (synapse, pairing))
    assert one["Glu"].iloc[-1] > 100
    assert one.equals(other)


@pytest.mark.parameters(
    "Synapse.release_rate",
    "Synapse.release_time",
    "Synapse.ampa",
    "Synapse.ion_fraction",
    "Synapse.transmitter",
    "Synapse.ion",
)
def test_what_one_spike_does():
    rules = model("%agent: mg() %agent: ACh() %obs: 'ACh' |ACh()|")
    given = {"release_rate": 30, "release_time": 0.5, "ampa": 1e-4, "ion_fraction": 0.5}
    synapse = kn.Synapse(kn.Train(start=1), transmitter="ACh", ion="mg", **given)
    inputs = {"s": synapse, "clamp": kn.VoltageClamp(0, 9, -70)}
    experiment = kn.Experiment(rules, ions={"mg": 2, "ACh": 0}, outside={"mg": 2}, inputs=inputs)
    frame = twin(experiment.with_values({"dt": 0.005, "duration": 2}))
    assert frame["ACh"].iloc[-1] == pytest.approx(15)
    assert frame["img"].min() == pytest.approx(1e-10 / (np.pi * 1e-8) * 0.5 * ghk(-70), rel=2e-3)


def releases(frame):
    return np.diff(frame["Glu"].to_numpy()[:: round(5 / frame.index[1])]) > 10


@pytest.mark.parameters("Synapse.release_probability")
def test_release_fails_by_chance_and_alike_in_the_twin():
    train = kn.Train(start=1, count=400, interval=5)
    experiment = with_synapse(kn.Synapse(train, release_probability=0.3), 2000)
    result = experiment.run(seed=1)
    released = releases(result.noisy)
    assert stats.binomtest(int(released.sum()), 400, 0.3).pvalue > 1e-4
    assert (released == releases(result.deterministic)).all()
    epsps = result.deterministic["v"].to_numpy()[1:].reshape(400, -1).max(axis=1) > -65
    assert (epsps == released).all()
    assert (released != releases(experiment.run(seed=2, twin=False).noisy)).any()


def test_a_poisson_synapse_does_not_depend_on_how_the_run_is_cut(engine):
    experiment = with_synapse(kn.Synapse(kn.Train(rate=100), release_probability=0.5), 1200)
    with experiment.start(3, engine=engine) as run:
        for stretch in (0.025, 333.3, 666.65, 200.025):
            run.advance(stretch)
    whole = experiment.run(3, engine=engine, twin=False).to_frame()
    assert run.frame["Glu"].iloc[-1] > 2000
    assert run.frame["v"].tolist() == whole["v"].tolist()


@pytest.mark.parameters("Synapse.scaled_by", "Pairing.scaled_by")
def test_an_observable_scales_the_conductance(engine):
    rules = model("""%agent: ca() %agent: Glu() %agent: R() %init: 1 R() %obs: 'R' |R()|
        %mod: [T] > 5 do $ADD 2 R();""")
    timing = {"start": 1, "count": 2, "interval": 10}
    scaled = {"ampa": 1e-6, "ion_fraction": 0, "scaled_by": "R"}
    for each in kn.Synapse(kn.Train(**timing), **scaled), kn.Pairing(**timing, **scaled, trigger=0):
        with with_synapse(each, 20, rules).start(1, engine=engine) as run:
            run.advance(20)
        epsp = run.frame["v"] + 70
        assert epsp.loc[10:].max() / epsp.loc[:10].max() == pytest.approx(3, rel=0.02)


def test_a_scale_must_be_an_observable_that_is_not_negative():
    synapse = kn.Synapse(kn.Train(start=1), scaled_by="w")
    with pytest.raises(ValueError, match="input 's': the model has no observable 'w'"):
        with_synapse(synapse, 5)
    rules = model("%agent: ca() %agent: Glu() %obs: 'w' -1")
    with pytest.raises(ValueError, match="'w' is -1 at t = 1 ms"):
        with_synapse(synapse, 5, rules).run(twin=False)


def test_the_numbers_of_a_train_are_parameters_of_its_input():
    experiment = with_synapse(kn.Synapse(kn.Train(start=1)), 10)
    more = experiment.with_values({"s.count": 3, "s.train.interval": 2})
    assert more.inputs["s"].train == kn.Train(start=1, count=3, interval=2)
    assert {"s.count", "s.bursts"} <= experiment.values.keys()
    poisson = replace(experiment, inputs={"s": kn.Synapse(kn.Train(rate=5))})
    assert "s.rate" in poisson.values
    with pytest.raises(ValueError, match=r"no parameter 's\.interval'"):
        poisson.with_values({"s.interval": 2})
    with pytest.raises(ValueError, match=r"s\.count must be a whole number"):
        experiment.with_values({"s.count": 1.5})
    with pytest.raises(TypeError, match="needs a Train"):
        kn.Synapse([1, 2])


def test_a_poisson_rate_follows_a_waveform():
    rate = kn.Waveform("s.rate", [0, 500, 1500], [0, 0, 400])
    synapse = kn.Synapse(kn.Train(rate=1), release_rate=10, ampa=0)
    spikes = twin(with_synapse(synapse, 1500, rate=rate))["Glu"]
    assert spikes[500.0] == 0
    for count, mean in ((spikes[1000.0], 50), (spikes[1500.0] - spikes[1000.0], 150)):
        assert abs(count - mean) < 4.5 * mean**0.5
