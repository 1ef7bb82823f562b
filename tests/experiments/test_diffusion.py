"""Diffusion in a Spine and in a Cell."""

import math
from dataclasses import replace

import numpy as np
import pytest

import kappanb as kn
from tests.helpers import ROOT, assert_mean, assert_variance, model

PER_MM_UM3 = 602_214.076
DYE = model("%agent: dye(x) %obs: 'dye' |dye()|")
BUFFERED = model("""%agent: dye(x) %agent: B(x) %var: 'vol' 1
    dye(x[.]), B(x[.]) <-> dye(x[1]), B(x[1]) @ 30 / (602214.076 * 'vol'), 10
    %obs: 'dye' |dye()| %obs: 'share' |dye(x[_])| / |dye()|""")
SPINES = {"thin": (0.03, 0.51, 0.1, 19.5), "mushroom": (0.27, 0.43, 0.2, 37)}


def escape(name="thin", rules=DYE, **options):
    """With a head that is as short as it can be, since the theory has it well mixed."""
    volume, length, diameter, _ = SPINES[name]
    spine = kn.Spine(
        math.sqrt(4 * volume / (math.pi * 0.05)),
        0.05,
        neck_diameter=diameter,
        neck_length=length,
        dendrite=kn.Dendrite(active=False),
    )
    initial = {"dye": {"head": 50 / (PER_MM_UM3 * volume)}} | options.pop("initial", {})
    options = {"duration": 40, "every": 10, "dt": 0.1} | options
    return kn.Experiment(rules, spine=spine, diffusion={"dye": 0.1}, initial=initial, **options)


@pytest.mark.parameters("Experiment.diffusion")
@pytest.mark.parametrize(("name", "capacity"), [("thin", 0), ("mushroom", 0), ("thin", 3)])
def test_escape_through_the_neck_is_binomial(name, capacity):
    """V L / (D A) leaves out the neck's volume, of which a third counts: 4.5% in the thin spine."""
    expected = SPINES[name][3] * (1 + capacity)
    buffer = {"rules": BUFFERED, "initial": {"B": 1.0}} if capacity else {}
    experiment = escape(name, duration=40 * (1 + capacity), **buffer)
    if capacity:  # a hundredth of the buffer binds at most
        experiment = experiment.with_values({"dt": 1})
    ensemble = experiment.ensemble(150, seed=1, progress=False)
    twin = ensemble.deterministic["dye"]
    assert -10 / np.diff(np.log(twin))[-1] == pytest.approx(expected, rel=0.05)
    remaining, share = ensemble.runs["dye"].unstack().to_numpy(), twin.to_numpy() / 50
    assert_mean(remaining, 50 * share, also=1e-6)
    assert_variance(remaining[:, 1:], (50 * share * (1 - share))[1:])


@pytest.mark.parameters("Spine.head_slices", "Spine.neck_slices")
def test_hops_that_are_fast_beside_dt_are_right(engine):
    """In slices of 0.1 µm calcium hops 44 times a ms, and 22 times in each step."""
    spine = kn.Spine(0.5, 1.0, head_slices=10)
    initial = {"dye": {"synapse": 1.0}}
    experiment = kn.Experiment(
        DYE, spine=spine, diffusion={"dye": 0.22}, initial=initial, dt=0.5, duration=1
    )
    table = experiment.run(seed=1, engine=engine, twin=False).compartments.query("t == 1")
    centres, modes = np.arange(10) + 0.5, np.arange(1, 10)[:, None] * np.pi / 10
    decayed = np.cos(modes / 2) * np.cos(modes * centres) * np.exp(-44 * (1 - np.cos(modes)))
    expected = PER_MM_UM3 * spine.volume / 10 * (1 + 2 * decayed.sum(axis=0)) / 10
    allowed = 4.5 * np.sqrt(expected) if engine == "stochastic" else 1e-3 * expected
    assert table["compartment"].tolist() == [f"head[{n}]" for n in range(10)]
    assert (abs(table["dye"] - expected) < allowed).all()
    finer = escape().with_values({"spine.neck_slices": 3}).run(seed=1).compartments
    assert finer["volume"].min() == pytest.approx(math.pi * 0.05**2 * 0.51 / 3)


def test_the_head_is_the_sum_of_its_slices_and_a_ratio_is_that_of_the_sums():
    experiment = escape(rules=BUFFERED, initial={"B": {"synapse": 0.5}}, duration=1, every=1)
    result = experiment.with_values({"spine.head_slices": 2, "spine.head_length": 1}).run(seed=1)
    assert list(result.noisy.columns) == ["v", "dye", "share"]
    for name, rows in result.compartments.query("t == 1").groupby("trace"):
        head = rows[rows["compartment"].str.startswith("head")]
        last, bound = getattr(result, name).iloc[-1], head["dye"] * head["share"]
        assert bound.iloc[0] > 0 == bound.iloc[1]
        assert last["dye"] == pytest.approx(head["dye"].sum())
        assert last["share"] == pytest.approx(bound.sum() / head["dye"].sum())


@pytest.mark.parameters("Dendrite.rules")
def test_what_moves_starts_everywhere_and_what_is_fixed_in_the_head():
    rules = model(
        "%init: 90 M(), F() %init: 0 N(), G(), H()"
        + "".join(f" %obs: '{name}' |{name}()|" for name in "MFNGH")
    )
    dendrite = kn.Dendrite(1, 0.5, active=False, segments=2, rules=True)
    spine = kn.Spine(1, 1, neck_diameter=0.5, neck_length=2, dendrite=dendrite, head_slices=3)
    per = 40 / spine.molecules_per_mM
    initial = {"N": per, "G": per, "H": {"neck": per, "dendrite[1]": 2 * per}}
    experiment = kn.Experiment(
        rules, spine=spine, diffusion={"M": 1, "N": 1}, initial=initial, duration=0.1
    )
    for _, rows in experiment.run(seed=1).compartments.query("t == 0").groupby("trace"):
        parts = rows.groupby(rows["compartment"].str[:4], sort=False)[list("MFNGH")].sum()
        expected = [[90, 90, 40, 40, 0], [45, 0, 20, 0, 20], [22.5, 0, 10, 0, 10]]
        np.testing.assert_allclose(parts, expected, atol=0.51)


def test_inputs_act_at_the_synapse_with_their_whole_strength(thin):
    rules = model("%agent: ca(x) %agent: A() %obs: 'ca' |ca()|")
    whole = replace(thin, model=rules, initial={}, duration=7)
    sliced = replace(whole, spine=replace(thin.spine, head_slices=4), diffusion={"A": 1})
    result = sliced.run(engine="deterministic")
    entered = whole.run(engine="deterministic").deterministic.iloc[-1]
    assert result.deterministic.iloc[-1].tolist() == pytest.approx(entered.tolist(), rel=0.03)
    assert (result.compartments.query("t == 7")["ca"] > 0).tolist() == [True, False, False, False]


def test_a_run_can_be_cut_and_set_and_driven(engine):
    rules = model("%agent: dye(x) %var: 'k' 0 %var: 'j' 0 dye()- @ 'k' + 'j' %obs: 'dye' |dye()|")
    inputs = {"wave": kn.Waveform("j", [0, 10, 10.1], [0, 0, 0.05])}
    experiment = escape(rules=rules, inputs=inputs, initial={"dye": {"head": 0.5}})
    plain = escape(initial={"dye": {"head": 0.5}}).run(engine="deterministic").deterministic["dye"]
    with experiment.start(1, engine=engine) as run:
        run.advance(20)
        run.set("k", 0.02)
        run.advance(20)
        assert set(run.complexes()["segment"]) == {"head", "neck"}
    expected = plain[40] * math.exp(-0.05 * 29.95 - 0.02 * 20)
    allowed = 4.5 * math.sqrt(expected) if engine == "stochastic" else 0.005 * expected
    assert run.frame["dye"][40] == pytest.approx(expected, abs=allowed)
    whole = experiment.run(1, engine=engine, twin=False).to_frame().set_index("t")
    assert whole["dye"][20] == run.frame["dye"][20]


def test_dotted_names():
    experiment = kn.examples.dye_recovery()
    changed = experiment.with_values({"diffusion.dye": 0.05, "initial.dark.neck": 0.2})
    assert changed.diffusion == {"dye": 0.05}
    assert changed.initial["dark"] == {"head": 0.01, "neck": 0.2}
    assert changed.values["initial.dark.head"] == 0.01
    with pytest.raises(ValueError, match=r"given by part: set initial\.dark\.head"):
        experiment.with_values({"initial.dark": 1})
    with pytest.raises(ValueError, match=r"no part 'nek'.*did you mean 'neck'"):
        experiment.with_values({"initial.dark.nek": 1})


def test_a_thicker_neck_lets_the_dye_out_sooner():
    sweep = kn.examples.dye_recovery().sweep({"spine.neck_diameter": [0.1, 0.2]}, progress=False)
    thin, thick = sweep.deterministic["dark"].xs(10.0, level="t")
    assert thin > 3 * thick
    assert "neck[3].dark" in sweep.mean()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spine": kn.Spine(head_slices=2)}, "head_slices needs something to diffuse"),
        ({"spine": kn.Spine(dendrite=kn.Dendrite(rules=True))}, "rules needs something"),
        ({"spine": None, "diffusion": {"dye": 1}}, "diffusion needs a spine"),
        ({"diffusion": {"dye": 1}, "border": "sealed"}, "border is for a Cell"),
        ({"initial": {"dye": {"neck": 1}}}, "no part 'neck'"),
    ],
)
def test_what_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        kn.Experiment(DYE, **changes)


@pytest.mark.parametrize(
    ("text", "slices", "words"),
    [
        ("dye(x[./1]), B(x[./1]) @ 1e-3", 2, "reads neither 'vol' nor 'area'"),
        ("dye()+ @ 1", 1, "reads neither 'vol' nor 'area'"),
        ("dye(x[./1]), B(x[./1]) @ 1 / 'vol'", 2, "reacts there sooner than it diffuses"),
        ("dye(x[./1]), B(x[./1]) @ 1e-4 / 'vol'", 100, "a protein is up to"),
        ("%init: 9 B() B(x[./1]), B(x[./1]) @ 1e-4 / 'vol'", 2, "partners are fixed"),
        ("dye()- @ |B()|", 2, "reads the counts of one slice"),
        ("dye()- @ |B()|", 1, "reads the counts of one slice"),
        ("%mod: [T] > 5 do $ADD 1 B();", 2, "in each slice by itself"),
    ],
)
def test_slices_that_change_a_rules_meaning_are_warned_of(text, slices, words):
    rules = model(f"%agent: dye(x) %agent: B(x) %var: 'vol' 1 %obs: 'B' |B()| {text}")
    spine = kn.Spine(head_slices=slices, neck_diameter=0.5, neck_length=1)
    with pytest.warns(kn.KappaWarning, match=words):
        kn.Experiment(rules, spine=spine, diffusion={"dye": 0.1}, duration=0.1).run(twin=False)


def test_a_compartment_that_is_too_long_is_warned_of():
    spine = kn.Spine(dendrite=kn.Dendrite(segments=5, rules=True))
    with pytest.warns(kn.KappaWarning, match="20 µm long.*405 ms"):
        kn.Experiment(DYE, spine=spine, diffusion={"dye": 0.1}, duration=0.1).run(twin=False)


@pytest.mark.parametrize("runs", [None, 3])
def test_a_warning_of_the_workers_comes_once_and_names_the_users_line(runs):
    spine = kn.Spine(dendrite=kn.Dendrite(segments=5, rules=True))
    experiment = kn.Experiment(DYE, spine=spine, diffusion={"dye": 0.1}, duration=0.1)
    with pytest.warns(kn.KappaWarning, match="20 µm long") as caught:
        experiment.ensemble(runs, progress=False) if runs else experiment.run()
    assert [each.filename for each in caught] == [__file__]


def test_interventions_on_the_mixture_keep_to_the_head(engine):
    rules = model("""%agent: A() %agent: F() %agent: G() %var: 'k' 0 %init: 1000 A()
        %mod: |A()| < 500 do $STOP;
        %mod: [T] > 1 do $ADD 100 F(); $UPDATE 'k' 7;
        %mod: alarm 1 |G()| < 50 do $ADD 50 - |G()| G(); repeat [true]
        %obs: 'F' |F()| %obs: 'G' |G()| %obs: 'rate' 'k' + 0 * |A()|""")
    spine = kn.Spine(0.4, 0.4, neck_diameter=0.1, neck_length=0.5, neck_slices=2)
    experiment = kn.Experiment(rules, spine=spine, diffusion={"A": 0.1}, duration=3)
    last = experiment.run(1, engine=engine, twin=False).compartments.query("t == 3")
    np.testing.assert_allclose(last[["F", "G", "rate"]], [[100, 50, 7], [0, 0, 7], [0, 0, 7]])


def fork():
    from neuron import h

    head, neck, shaft = (h.Section(name=name) for name in ("head", "neck", "shaft"))
    for section, diameter in ((head, 0.5), (neck, 0.1), (shaft, 2)):
        section.L, section.diam = 0.5, diameter
    head.connect(neck(1))
    neck.connect(shaft(0.5))
    return {"spine": [head, neck], "head": head, "shaft": shaft}


@pytest.mark.parameters("Experiment.border")
def test_a_cell_is_sealed_or_meets_a_reservoir_as_a_spine_does():
    options = {"diffusion": {"dye": 0.1}, "initial": {"dye": {"head": 0.1}}, "every": 10}
    spine = kn.Spine(0.5, 0.5, neck_diameter=0.1, neck_length=0.5, dendrite=kn.Dendrite())
    expected = kn.Experiment(DYE, spine=spine, **options).run().deterministic["dye"]
    sealed = kn.Experiment(DYE, cell=kn.Cell(fork, rules_in="spine"), **options)
    assert sealed.run(seed=1).noisy["dye"].nunique() == 1
    opened = kn.Experiment(DYE, cell=sealed.cell, border="reservoir", **options).run(seed=1)
    np.testing.assert_allclose(opened.deterministic["spine[0].dye"], expected, rtol=1e-3)
    assert expected.iloc[-1] < 0.7 * expected.iloc[0]


def test_files_keep_the_compartments(tmp_path):
    experiment = kn.examples.dye_recovery().with_values({"duration": 2})
    result = experiment.run(seed=1)
    result.save(tmp_path / "result.parquet")
    loaded = kn.load(tmp_path / "result.parquet")
    assert loaded.experiment == experiment
    assert loaded.noisy.equals(result.noisy)
    assert loaded.compartments.equals(result.compartments)
    job = {"seed": 1, "folder": tmp_path / "job", "progress": False}
    first = experiment.sweep({"spine.neck_slices": [1, 2]}, 2, **job)
    first.save(tmp_path / "sweep.parquet")
    assert kn.load(tmp_path / "sweep.parquet").runs.equals(first.runs)
    assert experiment.sweep({"spine.neck_slices": [1, 2]}, 2, **job).runs.equals(first.runs)


def test_the_sample_with_diffusion_opens():
    result = kn.load(ROOT / "tests/samples/format2/diffusion.parquet")
    assert result.experiment.initial["dark"] == {"head": 0.01}
    assert result.experiment.spine.dendrite.rules
    totals = result.compartments.groupby(["trace", "t"])["dark"].sum()
    np.testing.assert_allclose(totals, 181, atol=0.1)


def test_the_ions_that_a_networks_species_carries_are_no_current(engine):
    rules = model("""begin molecule types
        Ca()
        B()
        CaB()
        end molecule types
        begin seed species
        Ca() 300
        B() 300
        end seed species
        begin reaction rules
        Ca() + B() <-> CaB() 10, 1000
        end reaction rules
        begin observables
        Molecules bound CaB()
        end observables""")
    options = {"ions": {"ca": "Ca"}, "diffusion": {"Ca": 0.2, "B": 0.1, "CaB": 0.1}, "duration": 5}
    spine = kn.Spine(0.3, 0.3, neck_diameter=0.1, neck_length=0.5, dendrite=kn.Dendrite())
    experiment = kn.Experiment(rules, spine=spine, initial={"Ca": {"head": 0.02}}, **options)
    with pytest.warns(kn.KappaWarning, match="neither 'vol'"):
        table = experiment.run(1, engine=engine, twin=False).compartments
    assert (table.groupby("compartment")["bound"].max() > 1).all()
    np.testing.assert_allclose(table["ica"], 0, atol=1e-9)


def test_a_key_of_the_second_format_is_not_saved_under_the_first(tmp_path, thin):
    replace(thin, spine=kn.Spine(head_slices=1)).save(tmp_path / "e.toml")
    assert "format = 2" in (tmp_path / "e.toml").read_text()
