"""All the ways in which NEURON's time moves."""

import signal

import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import PUMP, cylinder, psolve, run
from tests.helpers import model, python

CLOCK = model("""
    %agent: A() %agent: B()
    %mod: [T] > 10 do $ADD 1 A();
    %mod: alarm 4 do $ADD 1 B(); repeat [true]
    %obs: 'A' |A()| %obs: 'B' |B()| %obs: 'T' [T]
""")


@pytest.fixture
def head(h):
    return cylinder(h, 0.5, "pulse")


@pytest.fixture
def pumping(h, head, pump):
    """The rules, and their trace in a plain run."""
    chemistry = kn.attach(pump.model, head, **PUMP)
    run(h, 12)
    assert len(chemistry.frame) == 481
    return chemistry, chemistry.frame


def test_a_vector_that_is_played_into_a_statement(h, pumping):
    chemistry, plain = pumping
    h("played = 0")
    values, times = h.Vector([0, 1]), h.Vector([0, 12])
    values.play("played = $1", times, True)
    run(h, 12)
    assert h.played == pytest.approx(1)
    assert chemistry.frame.equals(plain)


def test_batch_run_and_the_standard_run(h, pumping):
    chemistry, plain = pumping
    h.finitialize(-70)
    h.batch_run(12, 1)
    assert chemistry.frame.equals(plain)
    h.tstop, h.v_init = 12, -70
    h.run()
    assert chemistry.frame.equals(plain)


def test_what_only_looks_at_the_cell_does_not_step_the_rules(h, head, pumping):
    chemistry, plain = pumping
    run(h, 6)
    impedance = h.Impedance()
    impedance.loc(0.5, sec=head)
    impedance.compute(100)
    h.fcurrent()
    h.frecord_init()
    h.CVode().re_init()
    h.CVode().event(8, h.fcurrent)
    h.continuerun(12)
    assert chemistry.frame.equals(plain)


def test_stoprun_pauses_them(h, pumping):
    chemistry, plain = pumping
    h.finitialize(-70)
    h.CVode().event(6, "stoprun = 1")
    h.continuerun(12)
    assert 5.9 < chemistry.frame.index[-1][1] < 6.1
    h.continuerun(12)
    assert chemistry.frame.equals(plain)


def test_a_start_before_zero(h, head, engine):
    chemistry = kn.attach(CLOCK, head, engine=engine)
    h.finitialize(-70)
    h.t = -100
    h.continuerun(15)
    frame = chemistry.frame.droplevel(0)
    assert frame.index[0] == -100
    assert frame.index.is_monotonic_increasing
    np.testing.assert_allclose(frame["T"], np.maximum(frame.index, 0), atol=1e-7)
    assert frame["A"].idxmax() == 10.025
    assert frame.index[frame["B"].diff() > 0].tolist() == [4.025, 8.025, 12.025]


def test_the_rules_settle_before_zero(h, head):
    rules = model("%init: 1000 A() A()- @ 0.1 %obs: 'A' |A()|")
    chemistry = kn.attach(rules, head, engine="deterministic")
    h.finitialize(-70)
    h.t = -10
    h.continuerun(0)
    assert chemistry.frame["A"].iloc[-1] == pytest.approx(1000 / np.e, rel=1e-3)


def test_a_jump_ahead_and_a_jump_back(h, head, engine):
    chemistry = kn.attach(CLOCK, head, engine=engine)
    run(h, 1)
    h.t = 50
    h.continuerun(53)
    frame = chemistry.frame.droplevel(0)
    np.testing.assert_allclose(frame["T"], frame.index, atol=1e-7)
    assert frame.loc[[1, 50, 53], ["A", "B"]].to_numpy().tolist() == [[0, 1], [1, 1], [1, 2]]
    h.t = 0
    h.continuerun(5)
    frame = chemistry.frame.droplevel(0)
    assert len(frame) == 201
    np.testing.assert_allclose(frame["T"], frame.index, atol=1e-7)
    assert frame[["A", "B"]].iloc[-1].tolist() == [1, 3]


def test_the_leap_to_a_steady_state(h, engine):
    head = cylinder(h)
    rules = model(CLOCK.text + "%agent: C() %init: 100 C() C()+ @ 1000 %obs: 'C' |C()|")
    chemistry = kn.attach(rules, head, engine=engine, seed=1)
    h.finitialize(-20)
    h.t, h.dt = -1e10, 1e9
    while h.t < -1e9:
        h.fadvance()
    h.t, h.dt = 0, 0.025
    h.fcurrent()
    h.frecord_init()
    h.continuerun(11)
    frame = chemistry.frame.droplevel(0)
    assert len(frame) == 441
    assert frame.iloc[0].tolist() == pytest.approx([-70, 0, 1, 0, 100])
    assert frame["A"].idxmax() == 10.025


@pytest.mark.parameters("attach.every")
def test_an_interval_that_is_no_multiple_of_the_step(h, head):
    chemistry = kn.attach(CLOCK, head, every=0.06)
    with pytest.warns(kn.KappaWarning, match="a row every 0.05 ms"):
        run(h, 1)
    assert len(chemistry.frame) == 21


@pytest.mark.parametrize("direct", [False, True])
def test_coreneuron_is_refused(direct):
    code = f"""
        import kappanb as kn
        from neuron import coreneuron, h
        head, solver = h.Section(), h.ParallelContext()
        solver.set_maxstep(10)
        chemistry = kn.attach(kn.Model.from_text("%init: 1 A()"), head)
        h.finitialize(-70)
        try:
            with coreneuron(enable=True, verbose=0):
                solver.nrncore_run(coreneuron.nrncore_arg(5), 1) if {direct} else solver.psolve(5)
            chemistry.frame
        except RuntimeError as error:
            print("refused:", error)
        h.finitialize(-70)
        solver.psolve(5)
        print(len(chemistry.frame))"""
    printed = python(code)
    assert "does not support CoreNEURON" in printed.partition("refused:")[2]
    assert printed.split()[-1] == "201"


def test_a_fault_in_psolve_leaves_no_watchdog_behind(h, head):
    kn.attach(model("'odd' A()+ @ 1 - [T]"), head)
    h.finitialize(-70)
    with pytest.raises(RuntimeError, match="rule 'odd' is negative"):
        psolve(h, 2)
    armed = signal.setitimer(signal.ITIMER_REAL, 0)
    assert armed == (0, 0)


def test_a_long_step_is_not_taken_for_a_deadlock(h, head):
    kn.attach(CLOCK, head)
    h.finitialize(-70)
    armed = []
    h.CVode().event(1, lambda: armed.append(signal.getitimer(signal.ITIMER_REAL)))
    psolve(h, 2)
    assert armed == [(0, 0)]
