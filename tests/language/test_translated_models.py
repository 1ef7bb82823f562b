"""Models from SBML and BNGL in a spine, in µM, and printed and read again."""

import warnings

import numpy as np
import pytest

import kappanb as kn
from kappanb import cli
from kappanb.engines.plan import Plan
from kappanb.experiments.results import comparing
from kappanb.experiments.results.paired import layout_of
from kappanb.language.model import program_of
from tests.language.sbml.files import dissolved, reaction, read, sbml, species, twin

EXCHANGE = reaction("swap", "Ca <-> S", "20 * Ca - 3 * S")


def two_volumes(inner="store", outer="cell", **more):
    both = [dissolved("S", 40e-6, compartment=inner), dissolved("Ca", 2e-6, compartment=outer)]
    both += [dissolved("X", 0, compartment=c, boundaryCondition=True) for c in more.pop("x", ())]
    sizes = {inner: 0.2, outer: 1}
    return sbml(both, compartments=sizes, substance="mole", **more)


def bngl(rules, types="", seeds="", observables="", compartments=""):
    blocks = {
        "compartments": compartments,
        "molecule types": f"Ca()\n{types}",
        "seed species": seeds,
        "observables": observables,
        "reaction rules": rules,
    }
    return read("".join(f"begin {n}\n{text}\nend {n}\n" for n, text in blocks.items() if text))


STORE = {
    "compartments": "PM 2 1\ncy 3 1 PM\nEM 2 0.1 cy\nER 3 0.2 EM",
    "seeds": "Ca()@cy 50\nCa()@ER 500",
    "observables": "Molecules all Ca()\nMolecules er @ER:Ca()\nMolecules free @cy:Ca()",
    "rules": "Ca()@cy <-> Ca()@ER 50, 2",
}


def run(model, **options):
    experiment = kn.Experiment(model, duration=2, every=1, **options)
    return experiment.run(engine="deterministic", progress=False)


def test_each_species_is_in_its_own_volume():
    model = read(two_volumes(x=["store"], assigned={"X": "S / 4"}))
    for each in (model, model.with_values({"store": 0.5})):
        first = run(each).to_frame("uM").iloc[0]
        assert first[["Ca", "S", "X"]].tolist() == pytest.approx([2, 40, 10])


def test_what_has_no_steady_volume_is_not_converted():
    varying = read(two_volumes(rates={"store": "0.1"})).with_values({"vol": 0.1})
    for model in (varying, read(varying.to_kappa(), time_units="s"), read(varying.to_sbml())):
        result = run(model)
        table = result.to_frame("uM")
        assert table["Ca"].iloc[0] == pytest.approx(2)
        assert table["S"].tolist() == result.deterministic["S"].tolist()
    with pytest.raises(ValueError, match="'S' in uM, but the model does not count it in one"):
        comparing.factors(result.experiment, layout_of(result), {"S": "uM"})


def test_compartments_of_bngl():
    result = run(model := bngl(**STORE), ions={"ca": "Ca"})
    per_uM = result.molecules_per_mM / 1000
    first = result.to_frame("uM").iloc[0][["all", "er", "free"]].tolist()
    assert first == pytest.approx([550, 500 / 0.2 / per_uM, 50 / per_uM])
    assert Plan(model, ("Ca",)).free("Ca").site("loc").state == "cy"


WRITTEN_AND_READ = {
    "Kappa": lambda model: read(model.to_kappa(), time_units="s"),
    "BNGL": lambda model: read(model.to_bngl()),
    "SBML": lambda model: read(model.to_sbml()),
    "Kappa, then BNGL": lambda model: read(read(model.to_kappa(), time_units="s").to_bngl()),
    "BNGL, then SBML": lambda model: read(read(model.to_bngl()).to_sbml()),
}


@pytest.mark.parametrize("route", WRITTEN_AND_READ)
def test_a_store_of_bngl_stays_one_in_another_language(route):
    model, ion = bngl(**STORE), "s1" if "SBML" in route else "Ca"
    again = WRITTEN_AND_READ[route](model)
    for values in ({}, {"ER": 0.5}):
        first, second = (
            run(each.with_values(values), ions={"ca": name}).to_frame("uM")
            for each, name in ((model, "Ca"), (again, ion))
        )
        columns = ["all", "er", "free", "v"]
        np.testing.assert_allclose(second[columns], first[columns], rtol=1e-5)
    if ion == "Ca":
        assert Plan(again, ("Ca",)).free("Ca").site("loc").state == "cy"


def test_a_size_that_only_a_comment_names_is_in_use():
    text = bngl(**STORE).to_kappa()
    warned = program_of(read(text, time_units="s")).warnings
    assert "'ER over cy'" in text and not any("'ER" in message for message in warned)


def test_a_store_stays_one_after_a_snapshot():
    model = bngl(**STORE).starting_from("%init: 50 Ca(loc{cy}) %init: 500 Ca(loc{ER})")
    assert Plan(model, ("Ca",)).free("Ca").site("loc").state == "cy"
    result = run(model, ions={"ca": "Ca"})
    per_uM = result.molecules_per_mM / 1000
    assert result.to_frame("uM")["er"].iloc[0] == pytest.approx(500 / 0.2 / per_uM)


@pytest.mark.parametrize("route", WRITTEN_AND_READ)
def test_a_store_of_sbml_stays_one_in_another_language(route):
    parts = [species("S", 400, compartment="store"), species("Ca", 20, compartment="cell")]
    model = read(sbml(parts, [EXCHANGE], compartments={"store": 0.2, "cell": 1}))
    again = WRITTEN_AND_READ[route](model)
    first, second = (run(each).to_frame("uM")[["Ca", "S"]] for each in (model, again))
    assert second["S"].iloc[0] == pytest.approx(100 * second["Ca"].iloc[0])
    np.testing.assert_allclose(second, first, rtol=1e-5)
    with pytest.warns(kn.KappaWarning, match="the ion 'S' lies in compartment 'store"):
        kn.Experiment(again, ions={"ca": "S"})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("site 'loc'", "site 'place'", "needs a site 'place'"),
        ("%var: 'ER over cy'", "%var: 'ratio'", "unknown variable, 'ER over cy'"),
        ("lie 'Ca'", "lie Ca", "lacks a name"),
    ],
)
def test_a_comment_on_compartments_that_no_longer_holds_is_refused(old, new, cause):
    with pytest.raises(kn.KappaError, match=cause):
        read(bngl(**STORE).to_kappa().replace(old, new), time_units="s")


@pytest.mark.parametrize(("inner", "main"), [("store", "cell"), ("cytosol", "cytosol")])
def test_the_head_is_the_cytosol_or_else_the_larger(inner, main):
    assert f"'vol' is compartment '{main}'" in read(two_volumes(inner)).to_kappa()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: read(two_volumes("cytosol")), "'Ca' lies in compartment 'cell'.*'cytosol'"),
        (lambda: read(two_volumes(rates={"Ca": "S"})), "a rate rule changes the ion 'Ca'"),
        (lambda: read(two_volumes(reactions=[reaction("r", "Ca -> 0.25 S", "Ca")])), "in 'r'"),
        (
            lambda: bngl("r: Ca() + M(a~0,b~0) -> M(a~1,b~1) 1", "M(a~0~1,b~0~1)", "M(a~0,b~0) 9"),
            "what holds the ion 'Ca' cannot be told in 'r'",
        ),
    ],
)
def test_a_doubtful_ion_is_named(make, message):
    with pytest.warns(kn.KappaWarning, match=message):
        kn.Experiment(make(), ions={"ca": "Ca"})


def test_a_token_as_an_ion_of_a_model_that_has_only_a_twin():
    reactions = [
        reaction("fill", "Ca -> S", "90 * Ca^1.5"),
        reaction("leak", "S -> Ca", "S"),
        reaction("half", "-> 0.5 B", "1"),
    ]
    model = read(sbml([species("Ca", 90), species("S", 0), species("B", 0)], reactions))
    assert "Ca" not in model.agents
    with warnings.catch_warnings():
        warnings.simplefilter("error", kn.KappaWarning)
        trace = run(model, ions={"ca": "Ca"}).deterministic
    np.testing.assert_allclose(trace["Ca"], run(model).deterministic["Ca"], rtol=1e-4)
    np.testing.assert_allclose(trace["ica"], 0, atol=1e-9)


@pytest.mark.parametrize("law", ["9", "9 * sin(time)"])
def test_the_printed_kappa_has_the_same_twin(law):
    model = read(sbml([species("A", 5)], [reaction("drain", "A ->", law)]))
    again = kn.Model.from_text(model.to_kappa(), time_units="s")
    assert twin(model, 4)["A"].min() < 0
    np.testing.assert_allclose(twin(again, 4), twin(model, 4), rtol=1e-6)


def test_printed_kappa_that_has_only_a_twin_or_is_in_seconds_says_so():
    text = read(sbml([species("A", 5)], rates={"A": "1"})).to_kappa()
    with pytest.warns(kn.KappaWarning, match='says seconds.*time_units="s"'):
        again = kn.Model.from_text(text)
    assert again.time_units == "ms"
    with pytest.raises(kn.KappaError, match="a rate rule changes 'A'"):
        kn.simulate(again, 1, seed=1)


def test_a_law_that_reads_an_assigned_species_is_split():
    parts = [species("R", 50), species("RL", 0), species("L", 0, boundaryCondition=True)]
    bind = reaction("bind", "R + L <-> RL", "R * L - RL")
    model = read(sbml(parts, [bind], assigned={"L": "2 - time"}))
    assert model.rules == ("bind forward", "bind reverse")
    assert kn.simulate(model, 1000, seed=1)["RL"].max() > 0
    with pytest.raises(kn.KappaError, match="negative"):
        kn.simulate(model, 4000, seed=1)
    assert twin(model, 4)["RL"].iloc[-1] < 0


def test_a_reaction_is_switched_off_whole_or_by_halves():
    model = read(sbml([species("Ca", 9), species("S", 9)], [EXCHANGE]))
    assert set(twin(model.without_rules("swap"), 1)["S"]) == {9}
    assert twin(model.without_rules("swap forward"), 9)["S"].iloc[-1] < 1e-3


def test_the_command_line_names_its_flags(tmp_path, capsys):
    (path := tmp_path / "big.xml").write_text(two_volumes(reactions=[EXCHANGE]))
    assert cli.main(["run", str(path), "--seed", "1"]) == 1
    said = capsys.readouterr().err
    assert all(flag in said for flag in ("--set vol", "--molecules-per-unit", "--engine determ"))


def test_columns_come_back_from_bngl():
    model = kn.Model.from_text("""%init: 9 A() %init: 4 B() A()- @ 1
        %obs: 'both' |A()| + 2 * |B()| %obs: 'share' |A()| / 9""")
    assert "Molecules both A(), B(), B()" in model.to_bngl()
    again = twin(read(model.to_bngl()), 0.002)
    np.testing.assert_allclose(again[["both", "share"]], twin(model, 0.002), rtol=1e-6)


def test_a_catalyst_of_other_complexes_only_is_written_as_bngl():
    types, seeds = "K(x)\nS(x,y~u~p)", "K(x) 9\nS(x,y~u) 9"
    rules = "K(x) + S(x) <-> K(x!1).S(x!1) 1, 1\nK() + S(y~u) -> K() + S(y~p) 0.1"
    model = bngl(rules, types, seeds, "Molecules p S(y~p)")
    assert program_of(model).rules[-1].unary_rate is not None
    np.testing.assert_allclose(twin(read(model.to_bngl()), 1), twin(model, 1), rtol=1e-6)
