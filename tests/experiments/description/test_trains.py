import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import kappanb as kn
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.trains import spikes_between


@pytest.mark.parameters(
    "Train.start", "Train.count", "Train.interval", "Train.bursts", "Train.burst_interval"
)
def test_theta_bursts():
    train = kn.Train(start=100, count=4, interval=5, bursts=10, burst_interval=250)
    expected = [100 + 250 * burst + 5 * spike for burst in range(10) for spike in range(4)]
    assert train.spikes(1e6).tolist() == expected
    assert kn.Train(start=7).spikes(1e6).tolist() == [7]


@pytest.mark.parameters("Train.times", "Train.stop")
def test_given_times_are_sorted_shifted_and_stopped():
    assert kn.Train(times=[30, 10, 20], start=1, stop=31).spikes(100).tolist() == [11, 21]
    assert kn.Train(times=np.array([2, 1])) == kn.Train(times=[1.0, 2.0])
    assert kn.Train(times=np.array([2], "m8[s]")) == kn.Train(times=[2000])
    assert kn.Train(start=5, interval=10, stop=1005).spikes(1e6).tolist() == [*range(5, 1005, 10)]
    assert len(kn.Train(times=[]).spikes(10)) == 0


@pytest.mark.parameters("Train.rate", "Train.spikes.seed")
def test_poisson_intervals_are_exponential():
    spikes = kn.Train(start=1500, rate=40).spikes(200_000, seed=1)
    assert spikes[0] > 1500
    assert stats.kstest(np.diff(spikes), "expon", (0, 25)).pvalue > 1e-4
    assert kn.Train(start=1500, rate=40, count=99).spikes(200_000, seed=1).tolist() == list(
        spikes[:99]
    )


def test_an_endless_train_costs_only_what_is_asked_for():
    assert len(kn.Train(count=10**15, interval=1, bursts=1).spikes(50)) == 50
    with pytest.raises(ValueError, match="too dense"):
        kn.Train(count=10**15, interval=1e-9).spikes(50)


TRAINS = st.one_of(
    st.builds(
        kn.Train,
        start=st.floats(0, 500),
        count=st.integers(0, 20),
        interval=st.floats(0.1, 100),
        bursts=st.integers(0, 9),
        burst_interval=st.floats(1, 700),
    ),
    st.builds(kn.Train, interval=st.floats(5, 900), stop=st.floats(0, 6000)),
    st.builds(kn.Train, rate=st.floats(0, 50), count=st.none() | st.integers(0, 99)),
    st.builds(kn.Train, start=st.floats(0, 9), times=st.lists(st.floats(0, 4000))),
)


@settings(max_examples=60)
@given(TRAINS, st.lists(st.floats(0, 5000), max_size=5))
def test_spikes_do_not_depend_on_how_time_is_cut(train, cuts):
    draws, edges = Draws(1, ()), [0, *sorted(cuts), 5000]
    parts = [spikes_between(train, *edges[at : at + 2], draws) for at in range(len(cuts) + 1)]
    assert np.concatenate(parts).tolist() == spikes_between(train, 0, 5000, draws).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": 5, "interval": 3}, "interval has no meaning for a train at a rate"),
        ({"times": [1], "rate": 3}, "rate has no meaning for a train at given times"),
        ({"times": [1, np.nan]}, r"times\[1\] must be a finite number"),
        ({"times": [-1]}, "0 or more"),
        ({"times": "12"}, "a list of numbers"),
        ({"count": 1.5}, "whole number"),
        ({"start": 5, "stop": 4}, "before start"),
    ],
)
def test_what_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        kn.Train(**given)
