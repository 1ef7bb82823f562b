"""The concentrations, reversal potentials and currents that the rules share with mechanisms."""

import math

import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import IONS_ALONE, PUMP, SIZES, cylinder, millivolts_per_ion, run
from tests.helpers import model, python

PER_MM = 602214.076 * math.pi / 4 * 0.5**2


def nernst(inside, outside=2.0, celsius=34):
    return 8.314462618 * (celsius + 273.15) / (2 * 96.48533212) * np.log(outside / inside)


def once_pooled(section):
    section.insert("odepump")
    section.uninsert("odepump")


@pytest.mark.parametrize("had_a_pool", [False, True])
def test_an_ohmic_channel_beside_a_reader(h, pump, engine, had_a_pool):
    head = cylinder(h, 0.5, "ohmic", "sensor")
    if had_a_pool:
        once_pooled(head)
    style, eca = h.ion_style("ca_ion", sec=head), head.eca
    chemistry = kn.attach(pump.model, head, engine=engine, **PUMP)
    potentials = h.Vector().record(head(0.5)._ref_eca)
    run(h, 20)
    frame = chemistry.frame
    # The channel carries 1e-6 * (70 + 173) mA/cm2, which the leak turns into 0.24 mV.
    assert frame["v"].mean() == pytest.approx(-69.85, abs=0.15)
    np.testing.assert_allclose(potentials, nernst(frame["ca"].clip(lower=0.5) / PER_MM))
    chemistry.detach()
    assert (h.ion_style("ca_ion", sec=head), head.eca) == (style, eca)


def test_a_reader_that_is_inserted_after_the_rules(h, pump):
    head = cylinder(h, 0.5, "ohmic")
    kn.attach(pump.model, head, **PUMP)
    run(h, 1)
    once_pooled(head)
    head.insert("sensor")
    h.continuerun(2)
    assert -70 <= head(0.5).v < -69


@pytest.mark.parametrize("reads_cai", [False, True])
def test_a_reversal_potential_that_is_a_parameter_stays(h, pump, reads_cai):
    head = cylinder(h, 0.5, "ohmic")
    if reads_cai:
        head.insert("sensor")
        h.ion_style("ca_ion", 0, 1, 0, 0, 0, sec=head)
    head.eca = 140
    kn.attach(pump.model, head, **PUMP)
    run(h, 2)
    assert head.eca == 140


def test_a_reversal_potential_that_is_only_computed_at_the_start(h):
    head = cylinder(h, 0.5, "ohmic", "pulse")
    h.ion_style("ca_ion", 3, 2, 1, 0, 1, sec=head)
    kn.attach(IONS_ALONE, head, ions={"ca": 2}, initial={"ca": 0.01}, engine="deterministic")
    run(h, 10)
    assert head.cai > 0.05
    assert head.eca == pytest.approx(nernst(0.01))


def test_a_reversal_potential_that_is_set_within_a_run_stays(h, pump):
    head = cylinder(h, 0.5, "ohmic", "sensor")
    kn.attach(pump.model, head, **PUMP)
    run(h, 1)
    head.eca = 120
    h.continuerun(2)
    assert head.eca == 120


def test_a_style_that_makes_it_infinite_within_a_run_is_refused(h, pump):
    head = cylinder(h, 0.5, "sensor")
    kn.attach(pump.model, head, **PUMP)
    run(h, 1)
    h.ion_style("ca_ion", 3, 2, 1, 1, 1, sec=head)
    with pytest.raises(RuntimeError, match=r"written eca in head\(0.5\)"):
        h.continuerun(2)


def test_a_current_that_is_infinite_for_no_ions(h, pump, engine):
    head = cylinder(h, 0.5, "pulse")
    head.nernst_pulse = 1
    kn.attach(pump.model, head, engine=engine, **PUMP)
    with pytest.raises(RuntimeError, match=r"ica is -inf in head\(0.5\).* logarithm of cai"):
        run(h, 1)


def test_an_outer_concentration_of_the_segments_own(h):
    head = cylinder(h, 0.5, "sensor")
    head.cao = 0.5
    kn.attach(IONS_ALONE, head, ions={"ca": 2})
    h.finitialize(-70)
    assert head.cao == 0.5
    h.cao0_ca_ion = 1.3
    try:
        with pytest.warns(kn.KappaWarning, match="cao = 0.5 was set too, and holds"):
            h.finitialize(-70)
    finally:
        h.cao0_ca_ion = 2


@pytest.mark.parametrize("had_a_pool", [False, True])
def test_the_outer_concentration_and_the_temperature_count(h, had_a_pool):
    head = cylinder(h, 0.5, "ohmic", "sensor")
    if had_a_pool:
        once_pooled(head)
    kn.attach(IONS_ALONE, head, ions={"ca": 2}, initial={"ca": 0.01}, engine="deterministic")
    h.cao0_ca_ion = 1.3
    try:
        run(h, 1)
    finally:
        h.cao0_ca_ion = 2
    assert head.eca == pytest.approx(nernst(head.cai, 1.3))
    h.celsius, head.cao = 20, 5
    h.fadvance()
    assert head.eca == pytest.approx(nernst(head.cai, 5, 20))


def test_an_initial_block_sees_the_rules(h):
    head = cylinder(h, 0.5, "sensor")
    once_pooled(head)
    kn.attach(IONS_ALONE, head, ions={"ca": 2}, initial={"ca": 0.01}, engine="deterministic")
    h.finitialize(-70)
    assert head(0.5).sensor.first == pytest.approx(0.01)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_charge_is_that_of_the_ions_in_each_order(h, pump, order):
    head = cylinder(h, 0.5, "pulse", "sensor", leak=0)
    chemistry = kn.attach(IONS_ALONE, head, ions={"ca": 2}, seed=1)
    h.secondorder = order
    try:
        run(h, 8)
    finally:
        h.secondorder = 0
    ions = chemistry.frame["ca"].iloc[-1]
    assert ions > 1000
    assert head(0.5).v + 70 == pytest.approx(ions * millivolts_per_ion(head(0.5).area()))
    assert -1000 * head(0.5).sensor.charge == pytest.approx(head(0.5).v + 70)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_membrane_current_is_what_the_electrode_puts_in(h, pump, threads):
    heads = [cylinder(h, 0.5, "pulse", name=f"head{n}") for n in range(2)]
    clamp = h.IClamp(heads[1](0.5))
    clamp.dur, clamp.amp = 1e9, 1e-4
    kn.attach(pump.model, heads, **PUMP)
    h.ParallelContext().nthread(threads)
    h.CVode().use_fast_imem(1)
    try:
        h.finitialize(-70)
        steps = (h.fadvance() for _ in range(480))
        sealed, driven = np.transpose([[head(0.5).i_membrane_ for head in heads] for _ in steps])
    finally:
        h.CVode().use_fast_imem(0)
    np.testing.assert_allclose(sealed, 0, atol=1e-15)
    np.testing.assert_allclose(driven, 1e-4, rtol=1e-9)


@pytest.mark.parametrize(("x", "inside"), [(0, 0.25), (1, 0.75)])
def test_a_synapse_at_an_end(h, pump, x, inside):
    head = cylinder(h, 0.5)
    head.nseg = 2
    synapse = h.Source(head(0.5))
    kn.attach(pump.model, head, **PUMP)
    synapse.loc(head(x))
    with pytest.warns(
        kn.KappaWarning, match=rf"'Source' is at an end.* put it at head\({inside}\)"
    ):
        h.finitialize(-70)


def test_a_current_that_does_not_reach_the_rules(h, pump):
    head = cylinder(h, 0.5, "pulse")
    with pytest.warns(kn.KappaWarning, match=r"ica of 'pulse' .* pass ions=\{'ca': 2\}"):
        kn.attach(pump.model, head)
    with pytest.warns(kn.KappaWarning, match="name the agent 'ca'"):
        kn.attach(model("%agent: CA()"), cylinder(h, 0.5, "pulse"), ions={"CA": 2})


def test_an_observable_named_like_an_ion_that_nothing_reads(h, no_warnings):
    head = cylinder(h, 0.5, "hh", "odepump")
    rules = model("%init: 7 A() %obs: 'k' |A()| %obs: 'ca' |A()|")
    chemistry = kn.attach(rules, head)
    run(h, 1)
    assert (head.ki, head.ek, head.cai) == (54.4, -77, 0)
    assert (chemistry.frame["k"] == 7).all()


def test_the_ligand_of_a_channel_from_the_channel_builder(h):
    h.ion_register("lig", 0)
    channel = h.KSChan(0)
    channel.name("gated")
    channel.add_ksstate(None, "shut")
    channel.add_ksstate(channel.gate(0), "open")
    channel.add_transition(channel.state(0), channel.state(1)).type(3, "ligi")
    for direction in (0, 1):
        channel.trans(0).set_f(direction, 1, h.Vector([1]))
    head = cylinder(h, 0.5, "gated")
    kn.attach(model("%init: 7 A() %obs: 'lig' |A()|"), head)
    h.finitialize(-70)
    assert head.ligi * PER_MM == pytest.approx(7)


@pytest.mark.parametrize("end", [0, 1])
def test_each_segment_of_a_taper_has_the_volume_within_its_area(h, end):
    parent, cone = cylinder(h), h.Section(name="cone")
    for x, diameter in ((0, 2), (0.5, 1.75), (0.5, 1.75), (3, 0.5)):
        cone.pt3dadd(x, 0, 0, diameter)
    cone.nseg = 3
    cone.connect(parent(1), end)
    chemistry = kn.attach(SIZES, cone)
    h.finitialize(-70)
    radii = np.linspace(1, 0.25, 4)[:: -1 if end else 1]
    a, b = radii[:-1], radii[1:]
    np.testing.assert_allclose(chemistry.frame["volume"], np.pi / 3 * (a**2 + a * b + b**2))
    np.testing.assert_allclose(chemistry.frame["surface"], np.pi * (a + b) * np.hypot(1, 0.25))


def test_a_sparse_matrix_is_refused():
    """NEURON does not go back from one, so this has a process of its own."""
    code = """
        import kappanb as kn
        from neuron import h
        head = h.Section()
        kn.attach(kn.Model.from_text("A()+ @ 1"), head)
        parts = h.Matrix(1, 1), h.Matrix(1, 1), h.Vector(1), h.Vector(1)
        for make in (
            lambda: h.LinearMechanism(*parts, 0.5, sec=head),
            lambda: head.insert("extracellular"),
        ):
            kept = make()
            try:
                h.finitialize(-70)
            except RuntimeError as error:
                print(str(error).strip().splitlines()[-1])"""
    assert python(code).count("does not support extracellular or LinearMechanism") == 2


def test_an_electrode_acts_on_the_rules_through_v(h):
    head = cylinder(h, 0.5, leak=0)
    chemistry = kn.attach(model("%var: 'V' 0 %obs: 'seen' 'V'"), head)
    h.fstim(1)
    try:
        h.fstim(0, 0.5, 0, 10, 1e-4, sec=head)
        run(h, 1)
    finally:
        h.fstim(0)
    frame = chemistry.frame
    assert frame["v"].iloc[-1] == pytest.approx(-70 + 1e-4 / (1e-5 * head(0.5).area()))
    np.testing.assert_allclose(frame["seen"].iloc[1:], frame["v"].iloc[:-1])
