"""What `without_rules` switches off, in each language."""

import math
import warnings

import pytest

import kappanb as kn
from tests.language.bngl.test_reading import bngl
from tests.language.sbml.files import reaction, read, sbml, species, twin


def in_bngl(rules, types="A(s~u~p)", seeds="A(s~u) 30;A(s~p) 10"):
    return read(bngl(types=types, seeds=seeds, observables="Molecules P A(s~p)", rules=rules))


FLIP = "R: A(s~u) <-> A(s~p) 1, 2"
MODELS = {
    "BNGL": lambda: in_bngl(FLIP),
    "BNGL in cases": lambda: in_bngl(FLIP, "A(s~u~p,s~u~p)", "A(s~u,s~u) 10;A(s~u,s~p) 10"),
    "BNGL as Kappa": lambda: read(in_bngl(FLIP).to_kappa(), time_units="s"),
    "a snapshot": lambda: in_bngl(FLIP).starting_from("%init: 30 A(s{u}) %init: 10 A(s{p})"),
    "SBML": lambda: read(
        sbml([species("U", 30), species("P", 10)], [reaction("R", "U <-> P", "U - 2 * P")])
    ),
}
KAPPA = "%init: 30 A(s{u}) %init: 10 A(s{p}) %obs: 'P' |A(s{p})| 'R' A(s{u}) <-> A(s{p}) @ 1, 2"
AFTER_A_SECOND = {"R": 10, "R forward": 10 * math.exp(-2), "R reverse": 40 - 30 * math.exp(-1)}


def last(model):
    return twin(model, 1)["P"].iloc[-1]


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize(("name", "expected"), AFTER_A_SECOND.items())
def test_a_label_is_both_directions_and_each_has_a_name(make, name, expected, tmp_path):
    model = make().without_rules(name)
    assert last(model) == pytest.approx(expected, rel=1e-4)
    kn.Experiment(model, spine=None).save(path := tmp_path / "saved.toml")
    assert kn.load(path).model == model


def test_bionetgens_name_for_the_reverse_holds():
    model = in_bngl(FLIP)
    assert model.without_rules("_reverse_R") == model.without_rules("R reverse")


def test_rules_that_share_a_label_stay_apart():
    model = in_bngl(f"R: A(s~u) -> A(s~p) 1;{FLIP};{FLIP}")
    assert model.rules[:3] == ("R", "R (2) forward", "R (2) reverse")
    assert last(model.without_rules("R", "R (2)", "R (3)")) == 10


def test_kappas_label_is_one_direction_and_says_so():
    model = read(KAPPA, time_units="s")
    with pytest.warns(kn.KappaWarning, match="'R_op' stays on; name both, or 'R forward'"):
        half = model.without_rules("R")
    assert last(half) == pytest.approx(AFTER_A_SECOND["R forward"], rel=1e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("error", kn.KappaWarning)
        assert model.without_rules("R forward") == half
        assert model.without_rules("R reverse").without_rules("R") == half.without_rules("R_op")
        assert last(model.without_rules("R", "R_op")) == 10


def test_a_formula_that_reads_a_reaction_is_named():
    parts = [species("U", 30), species("P", 0, boundaryCondition=True)]
    model = read(sbml(parts, [reaction("R", "U ->", "2 * U")], assigned={"P": "R"}))
    with pytest.warns(kn.KappaWarning, match="still get its whole law; give 'law of R' a value"):
        off = model.without_rules("R")
    assert (last(off), last(off.with_values({"law of R": 0}))) == (60, 0)


def test_a_saved_choice_of_one_direction_opens_without_a_warning(tmp_path):
    rules = kn.Model.from_text("%init: 9 A(x{u})  'R' A(x{u}) <-> A(x{p}) @ 1, 2")
    one_way = kn.Experiment(rules.without_rules("R forward"), spine=None)
    one_way.save(tmp_path / "e.toml")
    with warnings.catch_warnings(action="error"):
        assert kn.load(tmp_path / "e.toml") == one_way
