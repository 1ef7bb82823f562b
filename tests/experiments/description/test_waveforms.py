from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.engines.alone import RulesAlone
from kappanb.engines.signals import Signal
from kappanb.experiments.description import parameters
from kappanb.experiments.running import drivers
from tests.experiments.description.test_inputs import twin
from tests.helpers import model

MAKING = model("%var: 'k' 7 A()+ @ 'k' %obs: 'A' |A()| %obs: 'seen' 'k'")


def alone(duration=100, every=None, rules=MAKING, **inputs):
    return kn.Experiment(rules, spine=None, inputs=inputs, duration=duration, every=every)


def assert_poisson(count, mean, engine, rel=1e-5):
    allowed = 4.5 * mean**0.5 if engine == "stochastic" else rel * mean
    assert count == pytest.approx(mean, abs=allowed + 1e-6)


def trace(experiment, engine):
    return experiment.run(1, engine=engine, twin=False).to_frame().set_index("t")


KNOTS = st.lists(
    st.tuples(st.sampled_from([0, 1e-4, 0.01, 1, 30]), st.integers(0, 100)), min_size=1, max_size=70
)


@settings(max_examples=30)
@given(KNOTS, st.sampled_from(["stochastic", "deterministic"]))
def test_an_engine_makes_the_area_under_any_signal(knots, engine):
    gaps, values = np.array(knots, float).T
    signal = Signal(
        5.00003 + gaps.cumsum(), values / np.maximum(np.minimum(gaps, np.roll(gaps, -1)), 0.01)
    )
    signal = Signal(
        signal.times, signal.values * (5000 / max(signal.means(np.array([0, 400.0]))[0] * 400, 1))
    )
    rules = RulesAlone(MAKING, 40, 0, engine, np.random.SeedSequence(1), driven=[("k", signal)])
    rows = rules.advance_to(400)
    assert rows[:, 1] == pytest.approx(signal.at(np.arange(11) * 40.0))
    grid = np.concatenate([[0], signal.times[signal.times < 400], [400]])
    heights = [signal.values[0], *signal.values[signal.times < 400], float(signal.at(400.0))]
    assert_poisson(rows[-1, 0], np.trapezoid(heights, grid), engine)


@pytest.mark.parameters("Waveform.times", "Waveform.values")
@pytest.mark.parametrize("spine", [None, kn.Spine()])
def test_a_brief_spike_among_a_million_points_is_not_stepped_over(spine, engine):
    times = np.linspace(0, 100, 1_000_001)
    values = 20 + 10 * np.sin(times / 7)
    values[654_321] = 1e8
    inputs = {"w": kn.Waveform("k", times=times, values=values)}
    frame = trace(kn.Experiment(MAKING, spine=spine, inputs=inputs, duration=100), engine)
    assert_poisson(
        frame["A"].iloc[-1], np.trapezoid(values, times), engine, 1e-4 if spine else 1e-5
    )
    assert frame["seen"].to_numpy() == pytest.approx(np.interp(frame.index, times, values))


@pytest.mark.parametrize("start", [0.5, 3, 32, 50, 77.7])
def test_the_twin_sees_what_ends_as_it_began(start):
    x = np.linspace(0, 1, 5001)
    for times, values in (
        ([0, 0, 10], [0, 10, 0]),
        (10 * x, x * (1 - x)),
        (10 * x, x**2 * (1 - x)),
    ):
        made = twin(alone(w=kn.Waveform("k", start + np.array(times), values)))["A"]
        assert made.iloc[-1] == pytest.approx(np.trapezoid(values, times), rel=1e-5)


def test_a_worker_never_takes_one_long_waveform_for_another():
    times = np.linspace(0, 100, 20_000)
    for level in (1, 2, 3, 1):
        experiment = alone(w=kn.Waveform("k", times, np.full(len(times), level)))
        for _ in range(2):
            assert twin(experiment)["A"].iloc[-1] == pytest.approx(100 * level)


def test_a_condition_on_a_waveform_is_met_on_time(engine):
    rules = model("%var: 'k' 0 %obs: 'seen' 'k' %mod: 'k' > 5 do $STOP;")
    frame = alone(rules=rules, w=kn.Waveform("k", [40, 40.001, 40.002], [0, 10, 0]))
    with frame.start(engine=engine) as run:
        run.advance(100)
        assert run.t == pytest.approx(40.0005)


def test_times_are_ms_in_a_model_of_seconds_and_may_drive_v():
    rules = model("A()+ @ 'V' %obs: 'A' |A()|", time_units="s")
    frame = twin(alone(2000, rules=rules, w=kn.Waveform("V", [0, 2000], [0, 100])))
    assert frame["A"].iloc[-1] == pytest.approx(100)


@pytest.mark.parameters(
    "Transients.amplitude", "Transients.decay", "Transients.rest", "Transients.delay"
)
def test_transients_add_up_across_the_stretches_in_which_they_are_laid_out(engine):
    spikes, end = drivers.STRETCH + np.array([-30, -4, 10.0]), drivers.STRETCH + 1000
    first = kn.Transients("k", kn.Train(times=spikes), amplitude=50, decay=30, rest=0.01, delay=4)
    second = kn.Transients("k", kn.Train(start=50), amplitude=1e6, decay=1e-3)
    frame = trace(alone(end, 20, first=first, second=second), engine)
    ages = frame.index.to_numpy()[:, None] - (spikes + 4)
    expected = 0.01 + (50 * np.exp(-abs(ages) / 30) * (ages >= 0)).sum(axis=1)
    assert frame["seen"].to_numpy() == pytest.approx(expected)
    assert_poisson(frame["A"].iloc[-1], 0.01 * end + 3 * 1500 + 1000, engine)


def test_the_twin_has_the_same_poisson_transients_however_the_run_is_cut():
    experiment = alone(250_000, 100, c=kn.Transients("k", kn.Train(rate=1), decay=50))
    result = experiment.run(seed=4)
    assert result.noisy["seen"].to_numpy() == pytest.approx(result.deterministic["seen"])
    with experiment.start(4) as run:
        for stretch in (300, 99_700, 0, 150_000):
            run.advance(stretch)
    assert run.frame.equals(result.noisy)


@pytest.mark.parametrize("spine", [None, kn.Spine()])
def test_what_is_set_leaves_earlier_transients_as_they_were(spine, engine):
    inputs = {"c": kn.Transients("k", kn.Train(start=0, count=2, interval=20))}
    experiment = kn.Experiment(MAKING, spine=spine, inputs=inputs, every=1, settle=50)
    with experiment.start(1, engine=engine) as run:
        run.advance(10)
        run.set("c.amplitude", 5)
        run.advance(10)
    assert run.frame.loc[[0, 11, 20], "seen"].tolist() == pytest.approx(
        np.exp([0, -0.55, -1]) + np.array([0, 0, 5])
    )
    assert run.frame.loc[0, "A"] == 0


def test_a_waveform_drives_the_amplitude_and_the_rest_of_transients():
    inputs = {
        "c": kn.Transients("k", kn.Train(start=10, count=2, interval=80), decay=1, rest=99),
        "amplitude": kn.Waveform("c.amplitude", [0, 100], [0, 100]),
        "rest": kn.Waveform("c.rest", [0, 100], [0, 1]),
    }
    assert twin(alone(**inputs)).loc[[10, 50, 90], "seen"].tolist() == pytest.approx(
        [10.1, 0.5, 90.9]
    )


def everything():
    """Each kind of input, with a current that depends on each of its numbers."""
    rules = model("%init: 0 Glu() %init: 9 R() ca()- @ 1 %obs: 'R' |R()| %obs: 'Glu' |Glu()|")
    inputs = {
        "pulse": kn.CalciumPulse(1, 2, 1e-4),
        "step": kn.CurrentClamp(1, 2),
        "clamp": kn.VoltageClamp(3, 5, -20),
        "nmda": kn.Channel("R"),
        "pairing": kn.Pairing(start=1, count=2, interval=1, delay=0.5),
        "background": kn.Background(start=1),
        "synapse": kn.Synapse(kn.Train(start=0.5, count=2, interval=1, bursts=2, burst_interval=3)),
    }
    spine = kn.Spine(dendrite=kn.Dendrite())
    return kn.Experiment(rules, spine=spine, ions={"ca": 2, "Glu": 0}, inputs=inputs, duration=6)


def test_a_waveform_does_what_set_does_for_each_parameter():
    experiment = everything()
    plain = twin(experiment)
    names = [n for n in experiment.values if parameters.changes_within_a_run(experiment, n)]
    assert len(names) > 35
    for name in names:
        old = experiment.values[name]
        new = 1 if isinstance(old, int) else old * 0.75 or 5.0
        new = 0.01 if name == "synapse.release_probability" else new
        with experiment.start(1, engine="deterministic") as run:
            run.advance(1.25)
            run.set(name, new)
            run.advance(4.75)
        jump = kn.Waveform(name, [1.25, 1.25], [old, new])
        driven = twin(replace(experiment, inputs={**experiment.inputs, "w": jump}))
        if name == "background.rate":  # thinning draws other spikes
            assert not driven.equals(plain)
        else:
            pd.testing.assert_frame_equal(driven, run.frame, rtol=1e-6, atol=1e-6, obj=name)


def test_a_current_that_is_briefer_than_a_step_brings_its_charge():
    inputs = {
        "step": kn.CurrentClamp(0, 9),
        "w": kn.Waveform("step.amplitude", [1.001, 1.002, 1.003], [0, 1, 0]),
    }
    v = twin(kn.Experiment(MAKING, spine=kn.Spine(leak=0), inputs=inputs, duration=2))["v"]
    assert v[2.0] + 70 == pytest.approx(1e-3 * 1e-12 / (np.pi * 1e-14) * 1e3)


def test_a_clamp_follows_transients_and_a_run_that_is_cut():
    inputs = {
        "clamp": kn.VoltageClamp(0, 300),
        "spikes": kn.Transients("clamp.voltage", kn.Train(start=199), amplitude=80, rest=-70),
    }
    experiment = kn.Experiment(MAKING, inputs=inputs, duration=220)
    v = twin(experiment)["v"]
    assert v[[199.0, 200.0, 219.0]].tolist() == pytest.approx(
        [-70, -70 + 80 * np.exp(-0.05), -70 + 80 / np.e], abs=1e-3
    )
    with experiment.start(1, engine="deterministic") as run:
        run.advance(199.5)
        run.advance(20.5)
    assert run.frame["v"].equals(v)


def test_in_a_cell_neurons_own_channels_see_a_driven_outer_concentration():
    def build():
        from neuron import h

        head = h.Section(name="head")
        head.L = head.diam = 1
        head.insert("pas")
        probe = h.Section(name="probe")
        probe.insert("pas")
        probe.g_pas = 1

        def show():
            probe.e_pas = head.cao

        handler = h.FInitializeHandler(lambda: h.CVode().event(1.5, show))
        return {"head": head, "probe": probe, "keep": handler}

    rules = model("%var: 'k' 0 ca()- @ 0 A()+ @ 'k' %obs: 'A' |A()| %obs: 'ca' |ca()|")
    inputs = {"pulse": kn.CalciumPulse(0, 9), "clamp": kn.VoltageClamp(0, 9, 60)}
    experiment = kn.Experiment(
        rules, cell=kn.Cell(build), ions={"ca": 2}, initial={"ca": 0.01}, inputs=inputs, duration=2
    )
    with experiment.start(1, engine="deterministic") as run:
        run.advance(1)
        run.set("outside.ca", 0.1)
        run.advance(1)
    drives = {
        "o": kn.Waveform("outside.ca", [1, 1], [2, 0.1]),
        "k": kn.Waveform("k", [0, 2], [0, 9]),
    }
    driven = twin(replace(experiment, inputs=inputs | drives))
    assert driven["ca"].to_numpy() == pytest.approx(run.frame["ca"], rel=1e-3)
    assert driven["probe.v"].iloc[-1] == pytest.approx(0.1)
    assert driven["A"].iloc[-1] == pytest.approx(9, rel=1e-3)


def test_from_a_series():
    expected = kn.Waveform("k", [0, 1500], [1, 2])
    assert kn.Waveform("k", pd.Series([1, 2], [0, 1500])) == expected
    assert kn.Waveform("k", values=pd.Series([1, 2], pd.to_timedelta([0, 1.5], "s"))) == expected
    volts = pd.Series([1e-3, 2e-3], pd.Index([0, 1.5], name="Time (s)"), name="Vm (V)")
    assert kn.Waveform("k", volts) == expected
    with pytest.raises(ValueError, match="is a voltage, but the values are in pA"):
        kn.Waveform("clamp.voltage", volts.rename("I (pA)"))
    assert len({expected, replace(expected), replace(expected, values=[1, 3])}) == 2


@pytest.mark.parameters("Waveform.from_csv.column", "Waveform.from_csv.time_units")
def test_from_a_file(tmp_path):
    path = tmp_path / "recording.csv"
    path.write_text("time;Vm (V);ca (uM)\n0;-0,07;1\n0,001;;2\n0,002;0,02;3\n", encoding="utf-16")
    voltage = kn.Waveform.from_csv("clamp.voltage", path, "Vm", time_units="s")
    assert (voltage.times.tolist(), voltage.values.tolist()) == ([0, 2], pytest.approx([-70, 20]))
    for name, scale in (("k", 1), ("outside.ca", 1e-3)):
        found = kn.Waveform.from_csv(name, path, "ca", time_units="s").values
        assert found == pytest.approx(scale * np.array([1, 2, 3]))
    with pytest.raises(ValueError, match="has Vm, ca; choose one with column="):
        kn.Waveform.from_csv("k", path, time_units="s")


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (([0, 2, 1], [1, 2, 3]), r"times\[2\] = 1 follows 2"),
        (([0, 1], [1, np.nan]), r"values\[1\] must be a finite number"),
        (([0, 1], [1]), "it has 2 and 1"),
        (([], []), "at least one"),
        (([0, 1],), "needs times and values"),
        (([0, 1], ["a", "b"]), "values must be a list of numbers"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        kn.Waveform("k", *points)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("k3", 1, "'k3' is no %var.*'k2'"),
        ("spine.leak", 1, "all that can change within a run"),
        ("vol", 1, "follows the geometry"),
        ("P", 1, "reads the mixture"),
        ("pulse.conductance", -1, "pulse.conductance must be 0 or more"),
    ],
)
def test_what_cannot_be_driven(pump, name, value, message):
    with pytest.raises(ValueError, match=f"(?s)input 'w': .*{message}"):
        replace(pump, inputs={**pump.inputs, "w": kn.Waveform(name, [0], [value])})


def test_what_is_driven_has_no_value_of_its_own():
    experiment = alone(w=kn.Waveform("k", [0], [1]))
    assert "k" not in experiment.values
    with pytest.raises(ValueError, match="'k' is driven by the input 'w'"):
        experiment.with_values({"k": 2})
    with pytest.raises(ValueError, match=r"set by an \$UPDATE"):
        replace(experiment, model=model("%var: 'k' 1 %mod: [T] > 1 do $UPDATE 'k' 2;"))
    with pytest.raises(ValueError, match="not supported: input 'w'"):
        experiment.run(engine="spatialkappa")
    with pytest.raises(ValueError, match=r"not supported: driving 'c\.decay'"):
        alone(c=kn.Transients("k", kn.Train()), w=kn.Waveform("c.decay", [0], [1]))


def test_the_default_samples_show_transients(no_warnings):
    pulses = kn.Transients("k", kn.Train(start=110, count=90, interval=1000), 2, 20)
    assert (twin(alone(90_000, c=pulses))["seen"] > 1.9).sum() == 90


def test_a_protocol_that_would_not_be_seen_is_warned_of():
    clamped = {"c": kn.VoltageClamp(), "w": kn.Waveform("c.voltage", [0, 30], [-70, 0])}
    for experiment, message in (
        (alone(c=kn.Transients("k", kn.Train(start=200))), "begins at 200 ms, after the run's"),
        (alone(c=kn.Transients("k", kn.Train(), decay=1e-5)), "decays between samples"),
        (kn.Experiment(MAKING, inputs=clamped), "the default start and stop of 'c'"),
    ):
        with pytest.warns(kn.KappaWarning, match=message):
            twin(experiment)


def test_a_sum_that_leaves_its_range_is_told(pump):
    dips = kn.Transients("pulse.conductance", kn.Train(start=6, count=2, interval=1), -0.6, rest=1)
    with pytest.raises(ValueError, match=r"must be 0 or more.*driven at t = 7 ms"):
        replace(pump, inputs={**pump.inputs, "dips": dips}).run(twin=False)


def test_files_hold_them_whole(tmp_path):
    times = np.arange(20_000) * 0.1
    inputs = {
        "long": kn.Waveform("clamp.voltage", times, np.sin(times)),
        "short": kn.Waveform("nmda.magnesium", [0, 1], [1, 2]),
        "c": kn.Transients("step.amplitude", kn.Train(times=[1, 2.5]), 1e-3),
        "pairing": kn.Pairing(scaled_by="R"),
    }
    experiment = replace(everything(), inputs={**everything().inputs, **inputs})
    experiment.run(seed=1).save(tmp_path / "result.parquet")
    result = kn.load(tmp_path / "result.parquet")
    assert result.experiment == experiment
    assert result.rerun().noisy.equals(result.noisy)
    experiment.save(path := tmp_path / "experiment.toml")
    assert "format = 2" in path.read_text()
    path.write_text(path.read_text().replace('packed = [\n    "', 'packed = [\n    "AAAA'))
    with pytest.raises(kn.FileError, match=r"inputs\.long\.times are damaged"):
        kn.load(path)
