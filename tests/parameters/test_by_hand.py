"""Parameters away from their defaults, against values worked out by hand."""

import numpy as np
import pytest

import kappanb as kn
from kappanb.language.diagnostics import Place, Source
from tests.coupling.cells import cylinder
from tests.experiments.cells import spiny
from tests.helpers import assert_mean, model, samples

covers = pytest.mark.parameters
RULES = model("%agent: ca() %agent: R() %init: 10 R() %obs: 'open' |R()|")
DECAY = model("%init: 1000 A() A()- @ 0.1 %obs: 'A' |A()|")
AREA = np.pi * 1e-8  # cm², of the default head
NECKED = {"neck_diameter": 0.1, "neck_length": 2}


def twin(**options):
    experiment = kn.Experiment(RULES, **{"duration": 4} | options)
    return experiment.run(seed=1, engine="deterministic", twin=False).deterministic


def half_thermal(celsius):
    """RT/2F in mV"""
    return 0.0861733 * (273.15 + celsius) / 2


def clamped_current(source, held, **options):
    inputs = {"clamp": kn.VoltageClamp(0, 9, held), "source": source}
    return twin(ions={"ca": 2}, inputs=inputs, duration=0.2, **options)["ica"].iloc[-1]


@covers("Experiment.celsius", "Experiment.inputs", "Experiment.ions", "VoltageClamp.voltage")
@covers("CalciumPulse.start", "CalciumPulse.conductance", "VoltageClamp.start")
def test_celsius():
    """At 0 mV and with no calcium inside, the GHK force is -RT/2F."""
    current = clamped_current(kn.CalciumPulse(0, 9, 1e-5), 0, celsius=6)
    assert current == pytest.approx(-1e-5 * half_thermal(6), rel=1e-3)


@covers("Experiment.outside", "Experiment.initial")
def test_outside():
    options = {"outside": {"ca": 4}, "initial": {"ca": 1}}
    current = clamped_current(kn.CalciumPulse(0, 9, 1e-5), 0, **options)
    assert current == pytest.approx(1e-5 * half_thermal(34) * (1 / 4 - 1), rel=1e-3)


@covers("Spine.capacitance", "Spine.leak", "Experiment.spine", "Experiment.v_init")
@covers("Experiment.dt", "Experiment.duration")
def test_capacitance():
    """Each backward Euler step divides the distance from rest by 1 + dt g / C."""
    v = twin(spine=kn.Spine(capacitance=2.5, leak=2e-3), v_init=-50, dt=0.1)["v"]
    assert v.iloc[-1] == pytest.approx(-70 + 20 / (1 + 0.1 * 2 / 2.5) ** 40)
    assert v.index[-1] == 4


@covers("Spine.leak_reversal")
def test_leak_reversal():
    assert twin(spine=kn.Spine(leak_reversal=-55, leak=0.1))["v"].iloc[-1] == pytest.approx(-55)


def head_and_neck(resistivity, leak):
    """In S: the leak of the head, that of the neck, and the conductance between their middles."""
    ohms = resistivity * (1e-4 / (np.pi * 0.05e-4**2) + 0.5e-4 / (np.pi * 0.5e-4**2))
    return leak * AREA, leak * AREA * 0.2, 1 / ohms


@covers("Spine.axial_resistivity", "Spine.neck_diameter", "Spine.neck_length")
def test_axial_resistivity():
    head, neck, axial = head_and_neck(300, 0.5)
    spine = kn.Spine(axial_resistivity=300, leak=0.5, **NECKED)
    v = twin(spine=spine, inputs={"i": kn.CurrentClamp(0, 9, 0.1)})["v"].iloc[-1]
    assert v + 70 == pytest.approx(0.1e-6 / (head + 1 / (1 / axial + 1 / neck)), rel=1e-6)


@covers("CurrentClamp.where", "CurrentClamp.amplitude", "CurrentClamp.start")
def test_where_a_current_clamp_is():
    head, neck, axial = head_and_neck(35.4, 0.5)
    clamp = kn.CurrentClamp(0, 9, 0.1, where="neck")
    v = twin(spine=kn.Spine(leak=0.5, **NECKED), inputs={"i": clamp})["v"].iloc[-1]
    in_neck = 0.1e-6 / (neck + 1 / (1 / axial + 1 / head))
    assert v + 70 == pytest.approx(in_neck * axial / (axial + head), rel=1e-6)


@covers("VoltageClamp.where")
def test_where_a_voltage_clamp_is():
    head, _, axial = head_and_neck(35.4, 0.5)
    clamp = kn.VoltageClamp(0, 9, -20, where="neck")
    v = twin(spine=kn.Spine(leak=0.5, **NECKED), inputs={"v": clamp})["v"].iloc[-1]
    assert v + 70 == pytest.approx(50 * axial / (axial + head), rel=1e-3)


@covers("Channel.magnesium", "Channel.observable", "Channel.ion_fraction")
def test_magnesium():
    """At 0 mV, 2.57 mM blocks half."""
    current = clamped_current(kn.Channel("open", magnesium=2.57, ion_fraction=0.01), 0)
    assert current == pytest.approx(-10 * 22.5e-12 / AREA * 0.01 / 2 * half_thermal(34), rel=1e-3)


@covers("Channel.reversal", "Channel.conductance")
def test_a_channels_reversal():
    channel = kn.Channel("open", 0.01, ion_fraction=0, reversal=25)
    v = twin(spine=kn.Spine(leak=0), inputs={"c": channel})["v"].iloc[-1]
    assert v == pytest.approx(25)


@covers("attach.settle", "attach.engine")
def test_attach_settles_before_time_starts(h):
    head = cylinder(h)
    chemistry = kn.attach(DECAY, head, engine="deterministic", settle=7)
    h.finitialize(-70)
    assert chemistry.frame["A"].item() == pytest.approx(1000 * np.exp(-0.7), rel=1e-3)


@covers("Model.from_text.time_units")
def test_a_unary_rate_in_seconds(engine):
    text = """%init: 1000 A(x[1], y[.]), B(x[1], y[.])
        A(y[./2]), B(y[./2]) @ 0 {500} %obs: 'rings' |A(y[_])|"""
    rings = samples(model(text, time_units="s"), 10, 2, 2, engine)[:, -1]
    assert_mean(rings, 1000 * (1 - np.exp(-1)), also=0.01)


@covers("Spine.head_diameter", "Spine.head_length", "CurrentClamp.stop", "Experiment.every")
def test_the_heads_size_and_the_end_of_a_current():
    """With no leak, 1 pA for 1.5 ms charges 0.5 * 3 * π µm² of membrane."""
    inputs = {"i": kn.CurrentClamp(1, 2.5)}
    v = twin(spine=kn.Spine(0.5, 3, leak=0), inputs=inputs, every=2)["v"]
    assert v.index.tolist() == [0, 2, 4]
    assert (v + 70).tolist() == pytest.approx(np.array([0, 1, 1.5]) * 1e-6 / (1.5 * AREA))


@covers("Spine.dendrite", "Dendrite.length", "Dendrite.diameter", "Dendrite.active")
@covers("Dendrite.segments")
def test_a_passive_dendrite_is_two_sealed_cables():
    dendrite = kn.Dendrite(400, 2, active=False, segments=201)
    inputs = {"i": kn.CurrentClamp(0, 9, 1, where="dendrite")}
    v = twin(spine=kn.Spine(leak=0.01, dendrite=dendrite), inputs=inputs)["v"].iloc[-1]
    space_constant = np.sqrt(2e-4 / (4 * 35.4 * 0.01))  # cm
    each = 0.01 * np.pi * 2e-4 * space_constant * np.tanh(200e-4 / space_constant)
    assert v + 70 == pytest.approx(1e-6 / (2 * each + 0.01 * AREA), rel=1e-3)


@covers("CalciumPulse.ion", "CalciumPulse.stop", "Channel.ion", "VoltageClamp.stop")
def test_another_ion():
    """At 0 mV the force on a monovalent ion is -RT/F."""
    rules = model("%agent: ca() %agent: na() %init: 10 R() %agent: R() %obs: 'open' |R()|")
    inputs = {
        "clamp": kn.VoltageClamp(0, 9, 0),
        "pulse": kn.CalciumPulse(0, 0.5, 1e-4, ion="na"),
        "channel": kn.Channel("open", ion="na", magnesium=0, ion_fraction=0.01),
    }
    options = {"ions": {"ca": 2, "na": 1}, "outside": {"na": 140}, "duration": 1}
    frame = kn.Experiment(rules, inputs=inputs, **options).run(engine="deterministic").deterministic
    conductances = 10 * 22.5e-12 / AREA * 0.01 + np.array([1e-4, 0])
    expected = -conductances * 2 * half_thermal(34)
    assert frame.loc[[0.25, 1.0], "ina"].tolist() == pytest.approx(expected, rel=5e-3)
    assert not frame["ica"].any()


@covers("Pairing.start", "Pairing.count", "Pairing.interval", "Pairing.transmitter")
@covers("Pairing.release_rate", "Pairing.release_time", "Pairing.ampa", "Pairing.trigger")
def test_a_pairings_release():
    timing = {"start": 1, "count": 2, "interval": 2, "release_time": 0.5}
    pairing = kn.Pairing(**timing, release_rate=100, transmitter="GABA", ampa=0, trigger=0)
    rules = model("%agent: GABA() %obs: 'GABA' |GABA()|")
    experiment = kn.Experiment(rules, ions={"GABA": 0}, inputs={"p": pairing}, duration=6)
    frame = experiment.run(engine="deterministic").deterministic
    released = frame.loc[[1.0, 1.25, 3.0, 3.25, 6.0], "GABA"]
    assert released.tolist() == pytest.approx([0, 25, 50, 75, 100], rel=2e-3, abs=1e-6)
    assert frame["v"].tolist() == pytest.approx([-70] * len(frame))


@covers("Pairing.ion")
def test_the_ion_of_a_pairings_ampa_current():
    """The conductance peaks at 0.2 nS, and 0.2% of it is the ion's."""
    pairing = kn.Pairing(start=0.5, count=1, trigger=0, release_rate=0, ion="na")
    inputs = {"clamp": kn.VoltageClamp(0, 9, 0), "p": pairing}
    options = {"ions": {"ca": 2, "na": 1}, "outside": {"na": 140}, "duration": 1, "dt": 0.005}
    experiment = kn.Experiment(model("%agent: ca() %agent: na()"), inputs=inputs, **options)
    frame = experiment.run(engine="deterministic").deterministic
    expected = -0.2e-9 / AREA * 0.002 * 2 * half_thermal(34)
    assert frame["ina"].min() == pytest.approx(expected, rel=2e-3)
    assert not frame["ica"].any()


@covers("Background.count", "Background.rate", "Background.start", "Background.ampa")
def test_background_spikes_add_their_mean_conductance():
    background = kn.Background(count=200, rate=400, start=5, ampa=1e-5)
    spine = kn.Spine(dendrite=kn.Dendrite(active=False))
    v = twin(spine=spine, inputs={"b": background}, duration=195)["v"]
    assert (v.loc[:5] == -70).all()
    assert v[6.0] > -69
    t = np.linspace(0, 10, 10_001)
    shape = 0.75 * np.exp(-t / 0.163) + 0.25 * np.exp(-t / 0.682) - np.exp(-t / 0.0535)
    synaptic = 200 * 0.4 * 1e-11 * (shape / shape.max()).sum() * 0.001  # S
    leak = 1e-3 * 101 * AREA
    stretches = v.loc[15.025:].to_numpy().reshape(18, -1).mean(axis=1)
    assert_mean(stretches, -70 * leak / (leak + synaptic))


@covers("Experiment.settle", "Experiment.run.engine", "Experiment.start.engine")
@pytest.mark.parametrize(("spine", "error"), [(None, 1e-6), (kn.Spine(), 1e-3)])
def test_an_experiment_settles_before_time_starts(spine, error):
    """The errors are those of ten of the solver's steps, alone and in a cell."""
    experiment = kn.Experiment(DECAY, spine=spine, settle=7, duration=1)
    with experiment.start(engine="deterministic") as run:
        run.advance(1)
    result = experiment.run(engine="deterministic")
    assert result.noisy is None
    for frame in (run.frame, result.deterministic):
        assert frame.loc[[0, 1], "A"].tolist() == pytest.approx(1000 * np.exp([-0.7, -0.8]), error)


@covers("simulate.engine", "simulate.every")
def test_simulate():
    frame = kn.simulate(DECAY, 6, every=3, engine="deterministic")
    assert frame["A"].to_dict() == pytest.approx({t: 1000 * np.exp(-t / 10) for t in (0, 3, 6)})


@covers("simulate.seed", "attach.seed")
def test_a_seed_decides_the_trace(h):
    head = cylinder(h)

    def attached(seed):
        chemistry = kn.attach(DECAY, head, seed=seed)
        h.finitialize(-70)
        h.continuerun(2)
        frame = chemistry.frame
        chemistry.detach()
        return frame

    for trace in (attached, lambda seed: kn.simulate(DECAY, 2, seed=seed)):
        first, again, other = map(trace, (5, 5, 6))
        assert first.equals(again)
        assert not first.equals(other)


@covers("Cell.rules_in", "Experiment.run.twin")
def test_the_rules_in_a_soma():
    experiment = kn.Experiment(DECAY, cell=kn.Cell(spiny, rules_in=["soma"]), duration=0.1)
    result = experiment.run(twin=False)
    assert result.molecules_per_mM == pytest.approx(602214.076 * np.pi * 5**2 * 10)
    assert result.noisy.loc[0, "A"] == 1000
    assert result.deterministic is None


@covers("Model.from_file.dialect", "Model.from_text.dialect")
def test_in_kappa_3_a_bare_site_is_free(tmp_path):
    text = "%agent: A(x)\n%init: 1 A(x)\nA(x) -> A(x) @ 1"
    (path := tmp_path / "m.ka").write_text(text)
    assert "A(x) -> A(x)" in kn.Model.from_file(path).to_kappa()
    for rules in (kn.Model.from_file(path, dialect=3), kn.Model.from_text(text, dialect=3)):
        assert "A(x[.]) -> A(x[.])" in rules.to_kappa()


@covers("Model.from_file.time_units", "Model.time_units")
def test_a_file_in_seconds(tmp_path):
    (path := tmp_path / "m.ka").write_text(DECAY.to_kappa())
    frame = kn.simulate(kn.Model.from_file(path, time_units="s"), 5000, engine="deterministic")
    assert frame["A"].iloc[-1] == pytest.approx(1000 * np.exp(-0.5))


@covers("KappaError.place", "NoTwin.place", "NetworkTooLarge.place")
@pytest.mark.parametrize("kind", [kn.KappaError, kn.NoTwin, kn.NetworkTooLarge])
def test_an_error_names_its_place(kind):
    error = kind("why", Place(Source("m.ka", "ab\ncdef"), 5))
    assert (error.file, error.line, error.column) == ("m.ka", 2, 3)
    assert str(error).startswith("m.ka:2:3: why\n")
