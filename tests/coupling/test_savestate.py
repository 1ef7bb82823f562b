import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import PUMP, cylinder, run
from tests.helpers import model, python

# Growth past what was saved, unary rates, tokens, a rate in time, and all kinds of %mod
BUSY = """
    %agent: A(x) %agent: ca(x) %token: used %var: 'k' 100
    'make' A()+ @ 'k' * (1 + [sin] [T])
    A(x[./1]), ca(x[./1]) | 1 used @ 0.01 {1}
    A(x[1/.]), ca(x[1/.]) @ 1
    %mod: alarm 3 do $PRINT "ring"; $SNAPSHOT; repeat [true]
    %mod: [T] > 7 do $UPDATE 'k' 500;
    %obs: 'A' |A()| %obs: 'bound' |A(x[_])| %obs: 'spent' |used|
"""


@pytest.fixture
def head(h):
    section = cylinder(h, 0.5, "pulse", "ohmic")
    section.nseg = 2
    return section


@pytest.fixture
def states(h):
    """A SaveState that outlived its test would make others warn."""
    made = []
    yield made
    made.clear()


def saved(h, states):
    states.append(h.SaveState())
    states[-1].save()


def outcome(chemistry):
    tables = chemistry.complexes, chemistry.firings, chemistry.printed, chemistry.snapshots
    return [chemistry.frame, *(table() for table in tables)]


@pytest.mark.parametrize("anew", [False, True])
@pytest.mark.parametrize("at", [4.05, 8])
def test_the_replay_is_identical(h, head, states, engine, at, anew, no_warnings):
    chemistry = kn.attach(model(BUSY), head, ions={"ca": 2}, engine=engine, every=0.1)
    run(h, at)
    saved(h, states)
    h.continuerun(12)
    first, seed = outcome(chemistry), chemistry.seed
    if anew:
        h.finitialize(-70)
    states[0].restore()
    assert chemistry.frame.index[-1][1] == int(at)
    h.continuerun(12)
    assert all(a.equals(b) for a, b in zip(outcome(chemistry), first, strict=True))
    assert chemistry.seed == seed


def test_a_value_that_was_set_since_stays(h, head, states):
    rules = model("%var: 'k' 1 A()+ @ 'k' %obs: 'A' |A()|")
    chemistry = kn.attach(rules, head, engine="deterministic")
    run(h, 2)
    saved(h, states)
    chemistry.set("k", 10)
    states[0].restore()
    h.continuerun(3)
    assert chemistry.frame["A"].iloc[-1] == pytest.approx(12)


def test_a_restore_mends_a_fault(h, head, states):
    chemistry = kn.attach(model("%var: 'k' 1 A()+ @ 'k' - [T] %obs: 'A' |A()|"), head)
    run(h, 0.5)
    saved(h, states)
    with pytest.raises(RuntimeError, match="negative"):
        h.continuerun(2)
    states[0].restore()
    chemistry.set("k", 5)
    h.continuerun(2)
    assert len(chemistry.frame) == 2 * 81


def test_through_a_file_into_another_process(mechanism_folder, tmp_path):
    code = f"""
        import sys
        import kappanb as kn
        from neuron import h
        h.load_file("stdrun.hoc")
        head = h.Section(name="head")
        head.L = head.diam = 0.5
        head.insert("pulse")
        chemistry = kn.attach(kn.Model.from_text({BUSY!r}), head, ions={{"ca": 2}})
        h.finitialize(-70)
        state, file = h.SaveState(), h.File({str(tmp_path / "state")!r})
        if file.ropen():
            state.fread(file)
            state.restore()
        else:
            h.continuerun(6)
            state.save()
            state.fwrite(file)
        h.continuerun(9)
        print(chemistry.frame.to_csv())"""
    writer, reader = (python(code, cwd=mechanism_folder) for _ in range(2))
    assert writer.count("\n") > 361
    assert reader == writer


def test_a_state_of_other_rules_is_refused(h, head, states, pump):
    with kn.attach(pump.model, head, **PUMP):
        run(h, 1)
        saved(h, states)
    kn.attach(model(BUSY), head, ions={"ca": 2})
    h.finitialize(-70)
    with pytest.warns(kn.KappaWarning, match="other rules"):
        states[0].restore()
    with pytest.raises(RuntimeError, match="other rules"):
        h.continuerun(2)


def test_a_restore_that_leaves_the_rules_out_is_told(h, head, states):
    kn.attach(model("A()+ @ 1"), head)
    run(h, 6)
    saved(h, states)
    h.finitialize(-70)
    states[0].restore(1)
    with pytest.warns(kn.KappaWarning, match=r"restore\(1\)"):
        h.fadvance()


def test_bbsavestate_is_refused(tmp_path):
    code = """
        import kappanb as kn
        from neuron import h
        h.load_file("stdrun.hoc")
        class Cell:
            def __init__(self):
                self.soma = h.Section(name="soma", cell=self)
                self.soma.insert("hh")
        cell, solver = Cell(), h.ParallelContext()
        solver.set_gid2node(1, 0)
        solver.cell(1, h.NetCon(cell.soma(0.5)._ref_v, None, sec=cell.soma))
        solver.set_maxstep(10)
        kn.attach(kn.Model.from_text("A()+ @ 1"), cell.soma)
        h.finitialize(-70)
        solver.psolve(1)
        state = h.BBSaveState()
        state.save("state")
        h.finitialize(-70)
        state.restore("state")
        try:
            solver.psolve(2)
        except RuntimeError as error:
            print(error)"""
    assert "does not support BBSaveState" in python(code, cwd=tmp_path)


def test_spatialkappa_refuses_it(h, head, states, pump, spatialkappa):
    head.nseg = 1
    chemistry = kn.attach(pump.model, head, engine="spatialkappa", **PUMP)
    h.finitialize(-70)
    h.t = 3
    h.continuerun(3.1)
    np.testing.assert_allclose(chemistry.frame.index[-1][1], 3.1)
    saved(h, states)
    with pytest.warns(kn.KappaWarning, match=r"not supported.*SaveState"):
        states[0].restore()
    with pytest.raises(RuntimeError, match=r"not supported.*SaveState"):
        h.continuerun(4)
