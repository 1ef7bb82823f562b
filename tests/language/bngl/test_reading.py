"""What BNGL means, against values worked out by hand, and how faults are told."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from kappanb.language import limits
from kappanb.language.model import program_of
from tests.helpers import assert_mean, assert_same_mean, model, samples

MODELS = Path(__file__).with_name("models")
RECEPTORS = (MODELS / "receptors.bngl").read_text()


def bngl(**blocks):
    names = {"types": "molecule types", "seeds": "seed species", "rules": "reaction rules"}
    named = ((names.get(name, name), lines) for name, lines in blocks.items())
    return "".join(f"begin {name};{lines};end {name};" for name, lines in named).replace(";", "\n")


def twin(rules, seconds=1):
    return kn.simulate(rules, 1000 * seconds, 500 * seconds, engine="deterministic")


DECAY = bngl(parameters="k 2", seeds="A() 100", observables="Molecules A A()", rules="A() -> 0 k")
PAIRING = bngl(
    seeds="A(x) 10", observables="Molecules free A(x)", rules="A(x)+A(x)->A(x!1).A(x!1) 0.3"
)


def test_it_keeps_the_names_and_has_sliders():
    rules = kn.Model.from_file(MODELS / "receptors.bngl")
    assert repr(rules).startswith("<Model in BNGL: 3 agents")
    assert rules.agents == ("L", "R", "Phosphatase")
    assert rules.values == {"on": 0.02, "off": 0.5, "pair": 0.01, "total": 60}
    assert rules.observables[:2] == ("free_sites", "empty")
    assert {"bind forward [1]", "bind reverse [2]", "part"} <= set(rules.rules)
    assert (rules.text, rules.time_units, program_of(rules).duration) == (RECEPTORS, "s", 4000)
    assert twin(rules.with_values({"total": 7})).iloc[0].tolist()[:2] == [14, 14]


def test_its_kappa_means_the_same():
    rules = model(RECEPTORS)
    assert "'part' R(d[1]), R(d[1]) -> R(d[.]), R(d[.]) @ ('off' / 4) / 2" in rules.to_kappa()
    assert np.allclose(twin(model(rules.to_kappa(), time_units="s")), twin(rules), rtol=1e-6)


def test_a_rule_is_switched_off_with_all_its_cases():
    assert twin(model(RECEPTORS).without_rules("bind"))["bound"].max() == 0
    assert twin(model(RECEPTORS).without_rules("bind forward [1]"))["bound"].max() > 10


def test_a_symmetric_rule_is_halved():
    assert twin(model(PAIRING))["free"].iloc[-1] == pytest.approx(10 / (1 + 0.3 * 10), rel=1e-5)
    two = model(PAIRING.replace("A(x) 10", "A(x) 2"))
    assert_mean(samples(two, 400, 2000, 2000)[:, -1, 0], 2 * math.exp(-0.3 * 2))


def test_context_on_identical_sites_does_not_multiply_the_rate():
    text = bngl(
        seeds="A(b,b,b,p~0) 1", observables="Molecules u A(p~0)", rules="A(b,p~0) -> A(b,p~1) 1"
    )
    assert twin(model(text))["u"].iloc[-1] == pytest.approx(math.exp(-1), rel=1e-5)


@pytest.mark.parameters("Model.from_text.molecules_per_unit", "Model.from_file.molecules_per_unit")
def test_molecules_per_unit_scales_the_amounts_and_keeps_the_course(tmp_path):
    laws = MODELS / "rate_laws.bngl"
    plain = twin(kn.Model.from_file(laws))
    assert np.allclose(twin(kn.Model.from_file(laws, molecules_per_unit=50)), 50 * plain, rtol=1e-5)
    assert twin(kn.Model.from_text(PAIRING, molecules_per_unit=7))["free"].iloc[
        -1
    ] == pytest.approx(17.5, rel=1e-5)


def test_time_is_in_seconds_unless_the_caller_says_otherwise():
    assert twin(model(DECAY))["A"].iloc[-1] == pytest.approx(100 * math.exp(-2), rel=1e-5)
    in_ms = twin(model(DECAY, time_units="ms"), 0.001)
    assert in_ms["A"].iloc[-1] == pytest.approx(100 * math.exp(-2), rel=1e-5)
    with pytest.raises(ValueError, match="dialect is for Kappa"):
        model(DECAY, dialect=4)


@pytest.mark.parametrize(("action", "noisy"), [("", 3), ("simulate_nf({t_end=>1})", 2)])
def test_a_noisy_run_rounds_seeds_as_the_files_simulator_does(action, noisy):
    for amount, expected in ((2.2, 2), (2.7, noisy)):
        rules = model(DECAY.replace("100", str(amount)) + action)
        assert kn.simulate(rules, 1, seed=1)["A"].iloc[0] == expected
        assert twin(rules)["A"].iloc[0] == amount


@pytest.mark.parametrize(
    ("table", "area"),
    [("[1,2,4], [2,6,0], time", 2 + 4 + 6), ('[1,2,4], [2,6,0], time, method=>"step"', 4 + 12)],
)
def test_a_table_is_level_beyond_its_ends(table, area):
    text = bngl(observables="Molecules X X()", rules=f"0 -> X() tfun({table})")
    assert twin(model(text), 5)["X"].iloc[-1] == pytest.approx(area, rel=1e-5)


def test_without_a_network_a_cut_still_asks_whether_the_ends_part(monkeypatch):
    lines = (MODELS / "rings.bngl").read_text().splitlines()
    text = "\n".join(x for x in lines if not any(w in x for w in ("exclude", "whole:", "leaf:")))
    by_species = model(text)
    monkeypatch.setattr(limits, "SPECIES", 1)
    by_trials = model(f"{text}\n# anew")
    assert "inf" in by_trials.to_kappa() and "inf" not in by_species.to_kappa()
    assert_same_mean(samples(by_trials, 150, 2000, 1000), samples(by_species, 150, 2000, 1000))


def test_actions_get_one_warning_and_are_not_carried_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    actions = 'writeXML()\nsetParameter("k",9)\nsimulate_ode({t_start=>1,t_end=>2*3})\nwriteSBML()'
    with pytest.warns(
        kn.KappaWarning, match="not carried out: writeXML, setParameter, writeSBML"
    ) as told:
        rules = kn.Model.from_text(DECAY + actions)
    assert (len(told), rules.values, program_of(rules).duration) == (1, {"k": 2}, 5000)
    assert not list(tmp_path.iterdir())


def test_an_included_file_is_read_only_if_it_is_given(tmp_path):
    (main := tmp_path / "main.bngl").write_text('readFile({file=>"DIR/more.bngl"})\n' + DECAY)
    (more := tmp_path / "more.bngl").write_text(bngl(seeds="B() 5", observables="Molecules B B()"))
    with pytest.raises(kn.KappaError, match=r"main.bngl:1:1: not supported: readFile.*both files"):
        kn.Model.from_file(main)
    both = kn.Model.from_file(main, more)
    assert both.observables == kn.Model.from_text(both.text).observables == ("A", "B")


def test_a_volume_named_v_is_not_the_membrane_potential():
    text = bngl(
        parameters="V 20", seeds="A() 2*V", observables="Molecules A A()", rules="0 -> A() V"
    )
    with pytest.warns(kn.KappaWarning, match="'V' is named 'V_' here"):
        rules = kn.Model.from_text(text)
    trace = kn.Experiment(rules, duration=50, dt=0.1).run(engine="deterministic").deterministic
    assert trace["A"].iloc[-1] == pytest.approx(41)


def test_a_species_that_the_expansion_did_not_foresee_is_refused():
    text = bngl(
        types="ca(x);B(x,x)",
        seeds="B(x,x) 5",
        observables="Species full B.ca",
        rules="ca(x) + B(x) -> ca(x!1).B(x!1) 1",
    )
    for engine in ("stochastic", "deterministic"):
        with pytest.raises(
            kn.KappaError, match=r"ca\(x\[.\]\) is not among them; add it to the seed"
        ):
            kn.Experiment(model(text), ions={"ca": 2}, duration=1).run(engine=engine)


POLYMER = {"seeds": "A(l,r) 9", "rules": "A(r) + A(l) -> A(r!1).A(l!1) 1"}


def test_an_observable_that_cannot_be_counted_is_left_out_unless_a_rate_needs_it():
    blocks = POLYMER | {
        "observables": "Species long A>3;Molecules ends A(l)",
        "functions": "f() long",
    }
    with pytest.warns(kn.KappaWarning, match="is left out") as told:
        assert kn.Model.from_text(bngl(**blocks)).observables == ("ends",)
    assert len(told) == 2
    with pytest.raises(kn.KappaError, match="not supported: counting complexes by"):
        model(bngl(**blocks | {"rules": POLYMER["rules"] + "*f()"}))


@pytest.mark.parametrize(
    ("blocks", "cause", "word"),
    [
        ({"rules": "A(x) <-> A(x) Arrhenius(1,2)"}, "not supported: energy patterns", "Arr"),
        ({"rules": "A(x!1!2).B(y!1).B(y!2) -> 0 1"}, "not supported: several bonds", "x!1!2"),
        ({"rules": "A(x~1) -> A(x~PLUS) 1"}, "not supported: counting a state up", "x~PLUS"),
        ({"rules": "0 -> A() tfun('a.tfun', time)"}, "not supported: a tfun that reads", "tfun"),
        ({"rules": "0 -> A() mratio(1,2,3)"}, "not supported: the function mratio", "mratio"),
        ({"rules": "0 -> A() 1 priority=2"}, "not supported: a rule's priority", "priority"),
        ({"reactions": "1 1 2 k"}, "not supported: the block 'reactions'", "begin"),
        (
            POLYMER | {"rules": POLYMER["rules"] + ";A(l) -> 0 1"},
            "deleting a complex.*more than 100",
            "A(l) ->",
        ),
        ({"parameters": "kon 1", "rules": "0 -> A() k_on"}, "did you mean 'kon'", "k_on"),
        ({"types": "A(x~a)", "rules": "A(x~b) -> 0 1"}, "has no state 'b'", "x~b"),
        ({"types": "A(x)", "rules": "A(x,x) -> 0 1"}, "has only 1 of site 'x'", "x)"),
        ({"types": "A(x,y)", "seeds": "A(x) 1"}, "lacks its site 'y'", "A(x) 1"),
        ({"seeds": "A().B() 1"}, "not all bound together", "A()"),
        ({"seeds": "A() 1;A() 2"}, "already a seed", "A() 2"),
        ({"seeds": "A() 1,5"}, "expected the end of the line", ",5"),
        ({"seeds": "A()@Cell 1"}, "unknown compartment 'Cell'", "A()"),
        ({"rules": "A(x!1) -> 0 1"}, "bond 1 has only one end", "x!1"),
        ({"rules": "A(x!+) -> A(x) 1"}, "same wildcard on both sides", "x)"),
        ({"rules": "A() <-> 0 1"}, "the rate of the reverse rule", "\n"),
        ({"rules": "A() -> 0 MM(1,2)"}, "MM takes kcat and Km", "MM"),
        ({"parameters": "a b;b a"}, "defined by itself", "a b"),
        ({"functions": "f(x) f(x)", "rules": "0 -> A() f(1)"}, "call themselves", "f(x)"),
        ({"parameters": f"a {'(' * 200}1{')' * 200}"}, "nesting is deeper", "("),
        ({"parameters": f"a {'abs(' * 40}time{')' * 40}"}, "limit of 20,000 parts", "abs"),
        (
            {"rules": f"A({','.join(f'x!{n}' for n in [*range(6)] * 2)}) -> 0 1"},
            "more ways than the limit",
            "A(",
        ),
    ],
)
def test_a_fault_is_told_with_its_place(blocks, cause, word):
    text = bngl(**blocks)
    with pytest.raises(kn.KappaError, match=cause) as caught:
        model(text)
    assert text[caught.value.place.offset :].startswith(word)


def test_a_text_that_is_cut_off_within_its_model_is_refused():
    lines = RECEPTORS.splitlines(keepends=True)
    for count in range(2, len(lines) - 1):
        with pytest.raises(kn.KappaError):
            model("".join(lines[:count]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "model.txt").write_bytes(
        f"# µM\n{RECEPTORS}".replace("\n", " \r\n").encode(encoding)
    )
    assert kn.Model.from_file(path).to_kappa() == model(RECEPTORS).to_kappa()


@settings(max_examples=80)
@given(st.sampled_from(["rate_laws", "rings"]), st.data())
def test_a_damaged_text_is_read_or_refused_and_nothing_else(name, data):
    text = (MODELS / f"{name}.bngl").read_text()
    at = data.draw(st.integers(text.index("\nend"), len(text) - 1))
    patch = data.draw(st.sampled_from(["", *"()!~.,+%@$0 \n\\:", "->", "!1", "A"]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            read = kn.Model.from_text(text[:at] + patch + text[at + data.draw(st.integers(0, 3)) :])
        except kn.KappaError as error:
            assert error.place
        else:
            assert kn.Model.from_text(read.to_kappa()).observables == read.observables
