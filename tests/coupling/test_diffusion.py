"""Complexes that move between the segments of the user's own cell."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import kappanb as kn
from kappanb.coupling.connections import openings
from tests.coupling.cells import PUMP, cylinder, millivolts_per_ion, psolve
from tests.helpers import assert_mean, assert_variance, model

OUTSIDE = -1
PER_MM_UM3 = 602_214.076
# A polymer that never forms keeps the noisy engine from running on counts of species.
ON_AGENTS = " %agent: Z(l r) %init: 0 Z() Z(l[./1]), Z(r[./1]) @ 1 {1}"


@pytest.fixture(params=["counts", "agents", "twin"])
def attach(request):
    def attached(text, sections, **options):
        engine = "deterministic" if request.param == "twin" else "stochastic"
        rules = model(text + ON_AGENTS * (request.param == "agents"))
        return kn.attach(rules, sections, engine=engine, seed=1, **options)

    attached.is_noisy = request.param != "twin"
    return attached


def chain(h, *diameters):
    sections = [cylinder(h, d, name=f"part{n}", leak=0) for n, d in enumerate(diameters)]
    for parent, child in itertools.pairwise(sections):
        child.connect(parent(1))
    return sections


def run(h, stop):
    h.finitialize(-70)
    psolve(h, stop + 1e-6)


def area(diameter):
    return math.pi * diameter**2 / 4


def segments(*sections):
    return [segment for section in sections for segment in section]


def test_a_taper_is_as_open_as_its_geometry(h):
    """Along a cone, the integral of dx / A is 4 L / (pi d1 d2)."""
    cone = h.Section()
    cone.pt3dadd(0, 0, 0, 2)
    cone.pt3dadd(4, 0, 0, 1)
    cone.nseg, cone.Ra = 2, 123
    width = math.pi * 1.75 * 1.25 / (4 * 2)
    assert openings(segments(cone), "sealed") == [
        {1: pytest.approx(width)},
        {0: pytest.approx(width)},
    ]


@pytest.mark.parametrize("end", [0, 1])
def test_a_branch_point_joins_each_pair(h, end):
    trunk, left = chain(h, 1.0, 0.5)
    right = cylinder(h, 0.25)
    right.nseg = 2
    right.connect(trunk(1), end)
    arms = np.array([area(1.0) / 0.5, area(0.5) / 0.5, area(0.25) / 0.25])
    found = openings(segments(trunk, left, right), "sealed")
    near, far = (3, 2) if end else (2, 3)
    assert found[0] == pytest.approx(
        {1: arms[0] * arms[1] / arms.sum(), near: arms[0] * arms[2] / arms.sum()}
    )
    assert found[far] == pytest.approx({near: area(0.25) / 0.5})
    assert openings(segments(trunk, left), "sealed")[0] == pytest.approx(
        {1: 1 / (1 / arms[:2]).sum()}
    )
    assert openings(segments(trunk, left), "reservoir")[0][OUTSIDE] == pytest.approx(found[0][near])


@pytest.mark.parametrize("text", ["", ON_AGENTS])
def test_at_rest_counts_are_multinomial_in_the_volumes(h, text):
    """Of 3 molecules in volumes of 1, 4 and 9. The slowest mode decays in under 1 ms."""
    parts = chain(h, 0.1, 0.2, 0.3)
    rules = model("%agent: A() %init: 1 A() %obs: 'A' |A()|" + text)
    chemistry = kn.attach(rules, parts, diffusion={"A": 4}, every=4, seed=1)
    run(h, 8000)
    counts = chemistry.frame["A"].unstack("segment").iloc[1:]
    states = [(a, b, 3 - a - b) for a in range(3) for b in range(4 - a)]
    seen = np.array([(counts.to_numpy() == state).all(axis=1).sum() for state in states])
    expected = stats.multinomial(3, np.array([1, 4, 9]) / 14).pmf(states) * len(counts)
    assert (counts.sum(axis=1) == 3).all()
    assert stats.chisquare(seen, expected * seen.sum() / expected.sum()).pvalue > 1e-4


@pytest.mark.parameters("attach.diffusion")
def test_a_complex_moves_whole_at_the_lowest_coefficient_of_its_agents(h, attach):
    forms = {
        "free": ("ca(x[.])", 0.4),
        "carried": ("ca(x[1]), B(x[1], y[.], s{p})", 0.1),
        "dimer": ("B(x[.], y[1], s{u}), B(x[1], y[.], s{u})", 0.1),
        "held": ("ca(x[1]), S(x[1])", 0),
        "held_far": ("ca(x[1]), B(x[1], y[2], s{u}), S(x[2])", 0),
    }
    text = "%agent: ca(x) %agent: B(x y s{u p}) %agent: S(x) " + " ".join(
        f"%obs: '{name}' |{pattern}|" for name, (pattern, _) in forms.items()
    )
    first, second = chain(h, 0.5, 0.5)
    count = 4000
    initial = {name: {first: count / (PER_MM_UM3 * area(0.5))} for name in forms}
    chemistry = attach(text, [first, second], initial=initial, diffusion={"ca": 0.4, "B": 0.1})
    run(h, 2)
    last = chemistry.frame.xs(2.0, level="t")
    for name, (_, coefficient) in forms.items():
        moved = (1 - math.exp(-2 * coefficient * 2)) / 2  # between centres 1 µm apart
        spread = 4.5 * math.sqrt(count * moved * (1 - moved)) if attach.is_noisy else 1e-3 * count
        assert last[name].iloc[1] == pytest.approx(count * moved, abs=spread), name
        assert last[name].sum() == pytest.approx(count)
    listed = chemistry.complexes()
    assert listed.groupby("segment").size().tolist() == [5, 3]


BUFFERED = """%agent: ca(x) %agent: B(x) %var: 'vol' 1 %var: 'k' 0
    'bind' ca(x[.]), B(x[.]) <-> ca(x[1]), B(x[1]) @ 1e-4 / 'vol', 1
    'pump' ca(x[.])- @ 'k'
    %obs: 'all' |ca()|"""
MOBILE = {"ions": {"ca": 2}, "diffusion": {"ca": 0.22, "B": 0.05}}


@pytest.mark.parametrize("border", ["sealed", "reservoir"])
def test_an_ion_that_moves_is_no_current(h, attach, border):
    parts = chain(h, 0.2, 0.1, 0.3, 0.3)
    initial = {"ca": {parts[0]: 0.05, parts[2]: 0.01}, "B": 0.02}
    chemistry = attach(BUFFERED, parts[:3], initial=initial, border=border, **MOBILE)
    run(h, 10)
    frame = chemistry.frame
    total = frame["all"].groupby("t").sum()
    assert frame.loc["part1(0.5)", "all"].iloc[-1] > 20
    assert (abs(total.iloc[-1] - total.iloc[0]) > 0.01) == (border == "reservoir")
    np.testing.assert_allclose(frame["ica"], 0, atol=1e-9)
    np.testing.assert_allclose(frame["v"], -70, atol=1e-6)


def test_the_charge_that_leaves_is_that_of_the_ions_pumped(h, attach):
    parts = chain(h, 0.2, 0.1, 0.3)
    chemistry = attach(BUFFERED, parts, initial={"ca": {parts[0]: 0.02}, "B": 0.02}, **MOBILE)
    chemistry.set("k", 0.3)
    run(h, 5)
    frame, areas = chemistry.frame, np.array([part(0.5).area() for part in parts])
    total = frame["all"].groupby("t").sum()
    v = np.average(frame["v"].xs(5.0, level="t"), weights=areas)
    assert total.iloc[0] - total.iloc[-1] > 100
    assert v + 70 == pytest.approx(
        (total.iloc[-1] - total.iloc[0]) * millivolts_per_ion(areas.sum())
    )
    assert (chemistry.firings()["pump"] > 1).all()
    assert list(chemistry.firings().filter(regex="^[^Z]")) == ["bind", "bind_op", "pump"]


@pytest.mark.parameters("attach.border")
def test_a_reservoir_keeps_a_poisson_count_at_the_initial_concentration(h):
    held, _beyond = chain(h, 0.1, 0.1)
    options = {"diffusion": {"A": 4}, "border": "reservoir", "every": 2, "seed": 1}
    chemistry = kn.attach(model("%init: 6.5 A() %obs: 'A' |A()|"), held, **options)
    run(h, 4000)
    counts = chemistry.frame["A"].to_numpy()[1:]
    assert_mean(counts, 6.5)
    assert_variance(counts, 6.5)


@pytest.mark.parametrize("beyond", [0, 0.3])
def test_by_part_a_reservoir_has_only_what_it_is_given(h, beyond):
    held, _beyond = chain(h, 0.1, 0.1)
    initial = {"A": {held: 0.1} | ({"reservoir": beyond} if beyond else {})}
    options = {"diffusion": {"A": 1}, "border": "reservoir", "engine": "deterministic"}
    chemistry = kn.attach(model("%agent: A() %obs: 'A' |A()|"), held, initial=initial, **options)
    run(h, 1)
    mM = chemistry.frame["A"].iloc[-1] / chemistry.molecules_per_mM.iloc[0]
    assert mM == pytest.approx(beyond + (0.1 - beyond) / math.e, rel=1e-3)


def test_each_segment_has_its_own_voltage_clock_and_interventions(h, attach):
    text = """%agent: A() %agent: F() %var: 'k' 0 %var: 'vol' 0
        F()+ @ 'V' > -30 [?] 1000 [:] 0
        A()+ @ 'k' * [T]
        %mod: |A()| > 50 do $PRINT "reached"; $SNAPSHOT;
        %mod: [T] > 1 && 'V' > -30 do $UPDATE 'k' 400;
        %obs: 'A' |A()| %obs: 'F' |F()|"""
    parts = chain(h, 0.1, 0.1)
    clamps = [h.SEClamp(part(0.5)) for part in parts]
    for part, clamp, voltage in zip(parts, clamps, (-70, 0), strict=True):
        part.Ra, clamp.dur1, clamp.amp1, clamp.rs = 1e4, 1e9, voltage, 1e-3
    chemistry = attach(text, parts, diffusion={"A": 0.5})
    run(h, 3)
    last, printed = chemistry.frame.xs(3.0, level="t"), chemistry.printed()
    assert last["F"].tolist() == [0, pytest.approx(2975, abs=4.5 * 55 if attach.is_noisy else 1)]
    assert last["A"].sum() == pytest.approx(1600, abs=4.5 * 40 if attach.is_noisy else 1)
    assert printed["segment"].tolist() == ["part0(0.5)", "part1(0.5)"]
    assert printed["t"].iloc[0] > printed["t"].iloc[1] > 1
    taken = chemistry.snapshots().query("kappa == 'A()'")
    assert taken["count"].tolist() == pytest.approx([51, 51] if attach.is_noisy else [50, 50])


def test_they_settle_together(h, attach):
    parts = chain(h, 0.2, 0.2)
    options = {"initial": {"A": {parts[0]: 0.1}}, "diffusion": {"A": 1}, "settle": 10}
    chemistry = attach("%agent: A() %obs: 'A' |A()|", parts, **options)
    h.finitialize(-70)
    assert chemistry.frame["A"].tolist() == pytest.approx([946, 946], abs=4.5 * 22)


def spines(h):
    cells = [chain(h, 0.2, 0.1, 0.3) for _ in range(3)]
    for cell in cells:
        cell[0].insert("pulse")
    return [cell[part] for part in range(3) for cell in cells]


@pytest.mark.parametrize("threads", [(2, True), (3, False)])
def test_a_seed_gives_one_trace_on_any_number_of_threads(h, pump, engine, threads):
    sections = spines(h)
    chemistry = kn.attach(pump.model, sections, engine=engine, diffusion={"ca": 0.22}, **PUMP)
    run(h, 7)
    alone = chemistry.frame
    h.ParallelContext().nthread(*threads)
    run(h, 7)
    assert alone.xs(7.0, level="t")["ca"].max() > 10
    assert chemistry.frame.equals(alone)


def test_savestate_goes_back(h, pump, attach):
    sections = spines(h)
    options = {"ions": {"ca": 2}, "initial": {"P": 0.02}, "diffusion": {"ca": 0.22, "P": 0.01}}
    chemistry = attach(pump.model.text, sections, **options)
    run(h, 6)
    state = h.SaveState()
    state.save()
    psolve(h, 8)
    first = chemistry.frame
    state.restore()
    psolve(h, 8)
    assert chemistry.frame.equals(first)


def test_savestate_goes_back_from_a_fault(h, attach):
    text = "%agent: A() %init: 100 A() A()+ @ 1 - [T] %obs: 'A' |A()|"
    chemistry = attach(text, sections := chain(h, 1, 1), diffusion={"A": 1})
    run(h, 0.25)
    state = h.SaveState()
    state.save()
    psolve(h, 0.75)
    first = chemistry.frame
    with pytest.raises(RuntimeError):
        psolve(h, 2)
    state.restore()
    psolve(h, 0.75)
    assert chemistry.frame.equals(first)
    assert len(first.groupby("segment")) == len(sections)


@pytest.mark.filterwarnings("ignore:a compartment of")
def test_what_arrives_is_bound_at_once_until_the_sites_run_out(h, attach):
    text = """%agent: A(x) %agent: F(x) %init: 100 F()
        A(x[./1]), F(x[./1]) @ inf %obs: 'A' |A()| %obs: 'AF' |F(x[_])|"""
    sections = chain(h, 1, 1)
    chemistry = attach(text, sections, diffusion={"A": 0.2}, initial={"A": {sections[0]: 0.01}})
    run(h, 20)
    last = chemistry.frame.groupby("segment").tail(1)
    assert list(last["AF"]) == pytest.approx([100, 100], abs=0.01)
    assert last["A"].sum() == pytest.approx(0.01 * PER_MM_UM3 * sections[0](0.5).volume(), abs=0.5)


def test_geometry_cannot_change_within_a_run(h):
    parts = chain(h, 0.2, 0.2)
    kn.attach(model("%init: 5 A()"), parts, diffusion={"A": 1})
    run(h, 1)
    parts[1].diam = 0.4
    with pytest.raises(RuntimeError, match="changing the size or the connections"):
        psolve(h, 2)
    run(h, 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"diffusion": {"a": 1}}, "'a' is no agent.*did you mean 'A'"),
        ({"diffusion": {"A": -1}}, "diffusion.A"),
        ({"diffusion": {"t": 1}}, "diffusion of a token"),
        ({"diffusion": {"A": 1}, "border": "open"}, '"sealed" or "reservoir"'),
        ({"border": "reservoir"}, "nothing diffuses"),
        ({"diffusion": {"A": 1}, "engine": "spatialkappa"}, "not supported: diffusion="),
        ({"initial": {"A": {"part7": 1}}}, "no part 'part7'"),
    ],
)
def test_what_is_refused(h, options, words):
    parts = chain(h, 0.2, 0.2)
    with pytest.raises(ValueError, match=words):
        kn.attach(model("%agent: A() %token: t"), parts, **options)


def test_a_warning_names_the_line_that_starts_the_run(h):
    long = h.Section(name="long")
    long.L, long.diam, long.nseg = 100, 1, 3
    kn.attach(model("%init: 10 dye() %obs: 'dye' |dye()|"), [long], diffusion={"dye": 0.1})
    with pytest.warns(kn.KappaWarning, match="33.3 µm long") as caught:
        h.finitialize(-70)
    assert [each.filename for each in caught] == [__file__]
