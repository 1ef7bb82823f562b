"""NEURON's threads, and its MPI ranks."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import PUMP, cylinder, psolve
from tests.helpers import model, python

# How many threads, and whether they run side by side
THREADS = [(2, True), (3, True), (3, False)]
DRIVERS = {"continuerun": lambda h, stop: h.continuerun(stop), "psolve": psolve}


@pytest.fixture(params=DRIVERS)
def drive(request, h):
    def start_and_run(stop):
        h.finitialize(-70)
        DRIVERS[request.param](h, stop)

    return start_and_run


def cells(h, count):
    heads = [cylinder(h, 0.2 + n / 20, "pulse", name=f"head{n}") for n in range(count)]
    heads[0].nseg = 3
    return heads


@pytest.mark.parametrize("threads", THREADS)
def test_a_seed_gives_one_trace_on_any_number_of_threads(h, pump, engine, drive, threads):
    text = pump.model.text + '%mod: alarm 2 do $ADD 5 P(); $PRINT "ring"; repeat [true]'
    heads = cells(h, 5)
    chemistry = kn.attach(model(text), heads, engine=engine, **PUMP)
    drive(7)
    alone, printed = chemistry.frame, chemistry.printed()
    h.ParallelContext().nthread(*threads)
    drive(7)
    assert len(alone) == 7 * 281
    assert alone["ca"].max() > 10
    assert chemistry.frame.equals(alone)
    assert chemistry.printed().equals(printed)


def branched(h):
    trunk = cylinder(h, 1, name="trunk")
    heads = cells(h, 4)
    for number, head in enumerate(heads):
        head.connect(trunk(number % 2))
    return trunk, heads


def test_the_spines_of_one_cell_are_shared_among_the_threads(h, pump, drive):
    from kappanb.coupling.kernel.hook import COUPLING

    _trunk, heads = branched(h)
    chemistry = kn.attach(pump.model, heads, **PUMP)
    drive(7)
    alone = chemistry.frame
    h.ParallelContext().nthread(2)
    drive(7)
    assert chemistry.frame.equals(alone)
    assert [len(COUPLING.threads[number].share) for number in range(2)] == [3, 3]


@pytest.mark.parametrize("threads", [(1, True), *THREADS])
@pytest.mark.parametrize("culprit", [0, 1])
def test_a_stop_ends_all_threads_in_its_step(h, drive, threads, culprit):
    heads = cells(h, 2)
    kn.attach(model("%mod: [T] > 1.01 do $STOP;"), heads[culprit])
    other = kn.attach(model("A()+ @ 1"), heads[1 - culprit])
    h.ParallelContext().nthread(*threads)
    drive(5)
    assert h.t == pytest.approx(1.025)
    assert other.frame.index[-1][1] == 1.025


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("culprit", [0, 1])
def test_a_fault_on_any_thread_reaches_the_user(h, drive, threads, culprit):
    heads = cells(h, 2)
    faulty = kn.attach(model("'odd' A()+ @ 1 - [T]"), heads[culprit])
    other = kn.attach(model("A()+ @ 1"), heads[1 - culprit])
    h.ParallelContext().nthread(*threads)
    with pytest.raises(RuntimeError, match="rule 'odd' is negative"):
        drive(5)
    assert h.t < 1.1
    faulty.detach()
    drive(2)
    assert other.frame.index[-1][1] == 2


def test_ctrl_c_ends_a_step_that_another_thread_is_lost_in():
    code = """
        import os, signal, threading
        import kappanb as kn
        from neuron import h
        h.load_file("stdrun.hoc")
        sections = [h.Section() for _ in range(2)]
        solver = h.ParallelContext()
        solver.nthread(2)
        sections.sort(key=lambda section: h.finitialize() and solver.sec_in_thread(sec=section))
        kn.attach(kn.Model.from_text("A()+ @ 1"), sections[0])
        endless = "%init: 9 A(x{a}) A(x{a/b}) @ 1e15 A(x{b/a}) @ 1e15"
        kn.attach(kn.Model.from_text(endless), sections[1])
        h.finitialize(-70)
        try:
            threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
            h.continuerun(1)
            print("ran on")
        except KeyboardInterrupt:
            print("interrupted")"""
    assert python(code).split() == ["interrupted"]


def test_multisplit_gap_junctions_and_node_order(mechanism_folder):
    """Each stays in NEURON for good, so they have a process of their own."""
    code = """
        import json
        import kappanb as kn
        from neuron import h
        from tests.coupling.cells import PUMP, cylinder, psolve
        heads = [cylinder(h, 0.2 + n / 10, "pulse", name=f"head{n}") for n in range(2)]
        heads[1].connect(heads[0](1))
        pump = kn.examples.calcium_pump().model
        chemistry = kn.attach(pump, heads, engine="deterministic", **PUMP)
        solver, traces = h.ParallelContext(), []
        def trace():
            solver.set_maxstep(10)
            h.finitialize(-70)
            psolve(h, 8)
            traces.append(chemistry.frame[["v", "P"]].to_numpy().tolist())
        trace()
        solver.optimize_node_order(1)
        trace()
        solver.optimize_node_order(0)
        solver.nthread(2)
        h.disconnect(sec=heads[1])
        solver.multisplit(heads[0](1), 0)
        solver.multisplit(heads[1](0), 0)
        solver.multisplit()
        trace()
        target = h.IClamp(heads[1](0.5))
        solver.source_var(heads[0](0.5)._ref_cai, 1, sec=heads[0])
        solver.target_var(target, target._ref_amp, 1)
        solver.setup_transfer()
        trace()
        print(json.dumps([traces, target.amp, heads[0].cai]))"""
    printed = python(code, cwd=mechanism_folder, env=os.environ | {"PYTHONPATH": search_path()})
    (whole, *others), transferred, cai = json.loads(printed.splitlines()[-1])
    assert np.ptp(whole, axis=0).min() > 20
    for trace in others:
        np.testing.assert_allclose(trace, whole, rtol=1e-6)
    assert transferred == cai > 0


def search_path():
    return os.pathsep.join(os.path.abspath(folder) for folder in sys.path)


ON_RANKS = """
import json, sys
from neuron import h
h.nrnmpi_init()
import kappanb as kn

class Cell:
    def __init__(self):
        self.soma = h.Section(cell=self)

solver = h.ParallelContext()
rules = kn.Model.from_text("A()+ @ 1000 %obs: 'A' |A()|")
cells = {"no gid": Cell()}
for gid in range(solver.id(), 4, solver.nhost()):
    cell = cells[gid] = Cell()
    solver.set_gid2node(gid, solver.id())
    solver.cell(gid, h.NetCon(cell.soma(0.5)._ref_v, None, sec=cell.soma))
chemistries = {name: kn.attach(rules, cell.soma, seed=1) for name, cell in cells.items()}
solver.set_maxstep(1)
h.finitialize(-70)
solver.psolve(10)
traces = solver.py_gather({n: c.frame["A"].tolist() for n, c in chemistries.items()}, 0)
if solver.id() == 0:
    with open(sys.argv[1], "w") as file:
        json.dump(traces, file)
solver.barrier()
h.quit()
"""


def test_ranks_have_their_own_noise_and_a_gid_has_its_own_on_any_rank(tmp_path):
    if not shutil.which("mpiexec"):
        pytest.skip("there is no mpiexec")
    (tmp_path / "ranks.py").write_text(ON_RANKS)
    settings = {
        "PYTHONPATH": search_path(),
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_oob_tcp_if_include": "127.0.0.0/8",
    }

    def on_ranks(count):
        command = ["mpiexec", "-n", str(count), sys.executable, "ranks.py", "traces"]
        subprocess.run(command, cwd=tmp_path, env=os.environ | settings, check=True, timeout=300)
        return json.loads((tmp_path / "traces").read_text())

    [alone], [even, odd] = on_ranks(1), on_ranks(2)
    assert even | odd | {"no gid": even["no gid"]} == alone
    births = np.diff([*alone.values(), odd["no gid"]])
    correlations = np.corrcoef(births)[np.triu_indices(6, 1)]
    # Independent series of n points correlate with an SD of 1 / sqrt(n).
    assert abs(correlations).max() < 4.5 * births.shape[1] ** -0.5
