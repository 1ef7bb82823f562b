"""Files with waveforms, trains and measures, as the first release of format 2 wrote them."""

import numpy as np
import pytest

import kappanb as kn
from tests.helpers import ROOT

SAMPLES = ROOT / "tests/samples/format2"


def test_an_experiment_with_each_new_input():
    experiment = kn.load(SAMPLES / "protocols.toml")
    train = kn.Train(start=2, count=2, interval=3, bursts=2, burst_interval=10)
    assert experiment.inputs["synapse"] == kn.Synapse(train, 0.5, scaled_by="R")
    assert experiment.inputs["spikes"] == kn.Transients("k", kn.Train(times=[1, 4]), 2, delay=1)
    assert experiment.inputs["short"] == kn.Waveform("outside.ca", [0, 9], [2, 1])
    assert experiment.inputs["long"] == kn.Waveform("k", np.arange(10_001), np.ones(10_001))
    assert (experiment.values["mine.height"], experiment.mean_of) == (3, 2)
    with pytest.raises(ValueError, match="which a file only names"):
        experiment.run()


def test_a_result_with_a_mean():
    result = kn.load(SAMPLES / "mean.parquet")
    assert result.deterministic is None
    assert (result.mean.attrs["runs"], result.mean.shape) == (2, result.noisy.shape)


def test_measurements():
    found = kn.load(SAMPLES / "measurements.parquet")
    assert found.runs.index.tolist() == [(1, 0), (1, 1), (2, 0), (2, 1)]
    assert found.deterministic["made"].tolist() == pytest.approx([30, 60])
