import gc
import re

import numpy as np
import pytest

import kappanb as kn
from tests.coupling.cells import IONS_ALONE, PUMP, SIZES, cylinder, run
from tests.helpers import ROOT, model


@pytest.fixture
def head(h):
    return cylinder(h, 0.2, "pulse")


@pytest.mark.parameters("attach.ions", "attach.initial")
def test_it_gives_what_an_experiment_gives(h, head, thin):
    chemistry = kn.attach(thin.model, [head], engine="deterministic", **PUMP)
    run(h)
    assert chemistry.frame.index.names == ["segment", "t"]
    expected = thin.run(engine="deterministic").deterministic
    np.testing.assert_allclose(chemistry.frame.loc["head(0.5)"], expected, rtol=1e-3, atol=1e-2)


def test_mechanisms_and_vectors_see_the_rules(h, head, pump, engine):
    reader = h.Source(head(0.5))
    chemistry = kn.attach(pump.model, head, engine=engine, **PUMP)
    segment = head(0.5)
    references = [
        segment._ref_cai,
        segment._ref_Pi,
        segment._ref_ica,
        segment._ref_seen_pulse,
        reader._ref_seen,
    ]
    vectors = [h.Vector().record(reference) for reference in references]
    run(h)
    cai, free_pump, ica, seen_calcium, seen_pump = np.array(vectors)
    frame, per_mM = chemistry.frame, chemistry.molecules_per_mM.item()
    np.testing.assert_allclose(cai * per_mM, frame["ca"])
    np.testing.assert_allclose(free_pump * per_mM, frame["P"])
    np.testing.assert_allclose(ica, frame["ica"], atol=1e-15)
    assert ica.min() < -0.01 < 0.005 < ica.max()
    assert (seen_calcium[1:] == cai[:-1]).all()
    assert (seen_pump[1:] == free_pump[:-1]).all()


@pytest.mark.parameters("attach.expose")
def test_expose_makes_an_observable_a_concentration(h, head):
    rules = model("%init: 7 A() %obs: 'exposed' |A()|")
    chemistry = kn.attach(rules, head, expose=["exposed"])
    h.finitialize(-70)
    assert head(0.5).exposedi * chemistry.molecules_per_mM.item() == pytest.approx(7)


def test_every_way_of_stepping_gives_one_trace_and_each_start_is_fresh(h, head, pump):
    chemistry = kn.attach(pump.model, head, **PUMP)
    run(h, 10)
    first = chemistry.frame
    h.finitialize(-70)
    for _ in range(400):
        h.fadvance()
        h.fcurrent()
    assert chemistry.frame.equals(first)
    solver = h.ParallelContext()
    solver.set_maxstep(10)
    h.finitialize(-70)
    solver.psolve(10)
    assert chemistry.frame.equals(first)


def test_changes_between_runs(h, head, pump):
    other = cylinder(h, 0.2, "pulse", name="other")
    chemistry = kn.attach(pump.model, [other, head], **PUMP)
    run(h, 8)
    before = chemistry.frame.loc["head(0.5)"]
    del other
    gc.collect()
    run(h, 8)
    assert chemistry.frame.droplevel(0).equals(before)
    head.nseg, head.diam, h.dt, h.steps_per_ms = 2, 0.4, 0.05, 20
    run(h, 8)
    starts = chemistry.frame.xs(0.0, level="t")["P"]
    assert starts.to_dict() == {"head(0.25)": 7568, "head(0.75)": 7568}
    assert len(chemistry.frame) == 2 * 161


def test_changes_within_a_run(h, head, pump):
    doomed = cylinder(h, 0.2, "pulse", name="doomed")
    chemistry = kn.attach(pump.model, [doomed, head], **PUMP)
    run(h, 9)
    undisturbed = chemistry.frame.loc["head(0.5)"]
    run(h, 6)
    crowd = [cylinder(h, 1, "hh", "pulse", name=f"crowd{n}") for n in range(300)]
    h.continuerun(7)
    h.delete_section(sec=doomed)
    h.continuerun(9)
    assert chemistry.frame.loc["head(0.5)"].equals(undisturbed)
    assert chemistry.frame.loc["doomed(0.5)"].index[-1] == 7
    head.diam *= 2
    h.fadvance()
    assert chemistry.molecules_per_mM["head(0.5)"] == pytest.approx(602214.076 * head(0.5).volume())
    head.nseg = 3
    with pytest.warns(kn.KappaWarning, match="starts anew"):
        h.fadvance()
    assert len(chemistry.complexes()["segment"].unique()) == 3
    assert len(crowd) == 300


def test_a_cell_run_twice_replaces_its_rules(h, head, pump):
    frames = []
    for _ in range(2):
        chemistry = kn.attach(kn.examples.calcium_pump().model, head, **PUMP)
        run(h, 8)
        frames.append(chemistry.frame)
    assert frames[0].equals(frames[1])


def test_several_models_in_one_cell(h, head, pump):
    other = cylinder(h, 0.2, "pulse", name="other")
    first, second = (kn.attach(pump.model, section, **PUMP) for section in (head, other))
    sizes = kn.attach(SIZES, head, every=1)
    run(h, 8)
    assert not np.array_equal(first.frame["ca"], second.frame["ca"])
    assert len(sizes.frame) == 9


def test_detach_leaves_neuron_as_it_was(h, head, pump):
    voltage = h.Vector().record(head(0.5)._ref_v)
    run(h, 8)
    before, cai = np.array(voltage), head(0.5).cai
    with kn.attach(pump.model, head, **PUMP) as chemistry:
        run(h, 8)
    assert not np.array_equal(voltage, before)
    run(h, 8)
    assert np.array_equal(voltage, before)
    assert head(0.5).cai == cai
    assert len(chemistry.frame) == 321
    h.CVode().active(True)
    run(h, 1)


def test_set_and_what_the_rules_say(h, head):
    text = "%var: 'k' 0 'make' A()+ @ 'k' %mod: |A()| > 4 do $PRINT \"full\"; $SNAPSHOT; $STOP;"
    chemistry = kn.attach(model(text), head, seed=1)
    run(h, 1)
    chemistry.set("k", 100)
    h.continuerun(50)
    assert 1 < h.t < 2
    assert chemistry.firings().loc["head(0.5)", "make"] == 5
    assert chemistry.printed()["text"].tolist() == ["full"]
    assert chemistry.snapshots()["count"].tolist() == [5]


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("within_a_run", [False, True])
def test_a_variable_step_is_refused(h, head, pump, within_a_run, threads):
    chemistry = kn.attach(pump.model, [head, other := cylinder(h, name="other")], **PUMP)
    h.ParallelContext().nthread(threads)
    run(h, 6)
    good = chemistry.frame
    h.CVode().active(True)
    with pytest.raises(RuntimeError, match="variable-step"):
        h.continuerun(7) if within_a_run else h.finitialize(-70)
    h.CVode().active(False)
    run(h, 6)
    assert chemistry.frame.equals(good)
    assert other.nseg == 1


def test_two_models_cannot_claim_one_ion(h, head, pump):
    kn.attach(pump.model, head, **PUMP)
    with pytest.raises(ValueError, match="two models claim 'ca' in head"):
        kn.attach(IONS_ALONE, head, ions={"ca": 2})


def test_another_writer_of_the_concentration(h, head, pump):
    kn.attach(pump.model, head, **PUMP)
    run(h, 1)
    head(0.5).cai = 1
    with pytest.raises(RuntimeError, match=r"written cai in head\(0.5\)"):
        h.continuerun(2)
    head.insert("odepump")
    for attempt in (lambda: h.finitialize(-70), lambda: kn.attach(pump.model, head, **PUMP)):
        with pytest.raises(RuntimeError, match="'odepump' writes cai"):
            attempt()


def test_a_fault_in_a_run_reaches_the_user(h, head):
    kn.attach(model("'odd' A()+ @ 1 - [T]"), head)
    with pytest.raises(RuntimeError, match="rule 'odd' is negative"):
        run(h, 2)
    assert h.t < 1.1


def test_stepping_before_finitialize(h, head, pump):
    run(h, 1)
    kn.attach(pump.model, head, **PUMP)
    with pytest.raises(RuntimeError, match="finitialize"):
        h.fadvance()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ions": {"Ca": 2}}, "did you mean 'ca'"),
        ({"ions": {"ca": 1}}, "valence 2 in NEURON"),
        ({"initial": {"P": -1}}, "initial.P must be 0 or more"),
        ({"expose": ["Q"]}, "no observable 'Q'"),
    ],
)
def test_bad_arguments(h, head, pump, options, words):
    with pytest.raises(ValueError, match=words):
        kn.attach(pump.model, head, **options)


def write_swc(path, spines):
    """A soma, a dendrite that forks, and spines of two points along both branches."""
    points = [(1, 0, 0, 5, -1), (3, 10, 0, 1, 1), (3, 20, 0, 1, 2)]
    for side in (1, -1):
        parent = 3
        for step in range(1, spines // 2 + 2):
            x, y = 20 + 2 * step, side * step
            points.append((3, x, y, 0.5, parent))
            parent = len(points)
            if step <= spines // 2:
                points += [(4, x, y + side, 0.1, parent), (4, x, y + 2 * side, 0.1, parent + 1)]
    path.write_text(
        "".join(f"{n} {k} {x} {y} 0 {r} {p}\n" for n, (k, x, y, r, p) in enumerate(points, 1))
    )


def test_a_reconstructed_cell_with_100_spines(h, pump, tmp_path):
    class Cell:
        def __str__(self):
            return "cell"

    write_swc(tmp_path / "cell.swc", 100)
    h.load_file("import3d.hoc")
    reader, cell = h.Import3d_SWC_read(), Cell()
    reader.input(str(tmp_path / "cell.swc"))
    h.Import3d_GUI(reader, False).instantiate(cell)
    for section in cell.all:
        section.insert("pas")
    for spine in cell.apic:
        spine.insert("pulse")
    chemistry = kn.attach(pump.model, cell.apic, **PUMP)
    run(h, 10)
    current = chemistry.frame["ica"].unstack("segment").loc[5.5:]
    assert current.shape[1] == 100
    noise = current.sub(current.mean(axis=1), axis=0).diff().iloc[1::2]
    correlations = np.corrcoef(noise.T)[np.triu_indices(100, 1)]
    # Independent series of n points correlate with an SD of 1 / sqrt(n).
    assert correlations.std() == pytest.approx(len(noise) ** -0.5, rel=0.15)
    assert abs(correlations).max() < 5 * len(noise) ** -0.5


def test_each_row_of_the_manuals_table_names_tests_that_exist():
    table = (ROOT / "docs/attach.md").read_text().partition("| In NEURON |")[2]
    rows = [row.split("|")[2:4] for row in table.splitlines()[2:]]
    code = "".join(path.read_text() for path in (ROOT / "tests/coupling").glob("*.py"))
    tests = re.findall(r"def (test_\w+)", code)
    for named in (re.findall(r"`(\w+)`", last) for verdict, last in rows if verdict.strip()):
        assert named
        assert all(any(name in test for test in tests) for name in named), named
