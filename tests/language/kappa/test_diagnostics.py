import pickle

import pytest

import kappanb as kn
from kappanb.language import limits
from tests.helpers import model

HEAD = "%agent: Kinase(site{u p}, arm)\n%var: 'rate' 1\n"


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("Kinas(arm[.])- @ 1", 1, "unknown agent 'Kinas'; did you mean 'Kinase'?"),
        ("Kinase(sight{u})- @ 1", 8, "has no site 'sight'; did you mean 'site'?"),
        ("Kinase(site{q})- @ 1", 8, "no state 'q'; choose from 'u', 'p'"),
        ("Kinase()- @ 'Rate'", 13, "did you mean 'rate'?"),
        ("Kinase(arm[1])- @ 1", 8, "bond 1 has only one end"),
        ("Kinase(arm, arm)- @ 1", 13, "written twice"),
        ("Kinase(arm[arm.Kin])- @ 1", 8, "unknown agent 'Kin'"),
        ("Kinase(arm[.]) -> Kinase(arm[_]) @ 1", 26, "left open"),
        ("Kinase(site{u}) -> Kinase() @ 1", 20, "does not say what becomes of it"),
        ("Kinase(), Kinase() -> Kinase() @ 1", 1, "have 2 and 1 agents"),
        ("Kinase()-, Kinase(), Kinase() @ 1 {2}", 1, "two separate parts"),
        ("Kinase()- @ 1, 2", 14, "only a reversible rule"),
        ("Kinase() <-> . @ 1", 19, "the rate of the reverse rule"),
        ("Kinase()- @ (1 + ", 17, "expected a number"),
        ("Kinase()- @ 1 > 2", 13, "not a condition"),
        ("Kinase(arm[./.]) -> Kinase() @ 1", 1, "either an arrow or edits"),
        ("%obs: 'n' |Kinase|", 12, "write |Kinase()|"),
        ("%var: 'rate' 2", 7, "already defined"),
        ("%var: 'a' 'b' %var: 'b' 'a'", 7, "defined by itself"),
        ("%agent: Kinase()", 9, "declared twice"),
        ("%iniit: 1 Kinase()", 1, "did you mean '%init:'?"),
        ("%mod: [T] > 1 do $UPDATE 'rte' 2;", 26, "did you mean 'rate'?"),
        ("%mod: 3 do $STOP;", 7, "expected a condition"),
        ("%mod: alarm 0 do $STOP;", 13, "above 0"),
        ("%var: 'open 1", 7, "never closed"),
        ("/* open", 1, "never closed"),
        ("Kinase() § 1", 10, "unexpected character"),
    ],
)
def test_a_fault_names_its_place_and_cause(line, column, words):
    with pytest.raises(kn.KappaError) as caught:
        model(HEAD + line)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.file, error.line, error.column) == ("<text>", 3, column)
    assert words in str(error)
    assert str(error).splitlines()[-2:] == [f"    {line}", " " * (3 + column) + "^"]


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("A(x[./1]), B(x[./1]) @ 1 {2:5}", "horizon"),
        ("#[a] A(x[.])- @ 1", "guards"),
        ("%var: 'x' 2 * [Tsim] A()+ @ 'x'", "[Tsim]"),
        ("%mod: [Tsim] > 60 do $STOP;", "[Tsim]"),
        ('%def: "T0" "5" %mod: alarm 2 do $STOP;', "T0"),
        ("%mod: [true] do $RUN;", "$RUN"),
        ("%init: 1 A:cytosol(s[.])", "locations without a %compartment"),
    ],
)
def test_what_is_left_out_is_refused_by_name(text, feature):
    with pytest.raises(kn.KappaError, match="not supported") as caught:
        model(text)
    assert feature in caught.value.cause


def warnings_of(text):
    with pytest.warns(kn.KappaWarning) as caught:
        kn.Model.from_text(text)
    return [str(warning.message) for warning in caught]


def test_warnings_of_an_unused_variable_and_a_rule_without_agents():
    unused, starved = warnings_of(HEAD + "'lost' Kinase()- @ 1")
    assert unused == "<text>:2:7: variable 'rate' is never used"
    assert "rule 'lost' can never fire" in starved
    assert "'Kinase'" in starved


def test_a_label_used_twice_in_kappa_3_warns_and_both_rules_stay():
    text = "%init: 1 A(x~u)\n'r' A(x~u) -> @ 1\n'r' A(x~u) -> @ 2"
    assert warnings_of(text) == ["<text>:3:1: two rules are named 'r'; both apply"]
    assert model(text).rules == ("r", "r (2)")


def test_a_kappa_3_rule_that_remakes_an_agent_warns():
    [warning] = warnings_of("%init: 1 A(x!1), B(x!1,y~u)\nA(x!1), B(x!1) -> B(x) @ 1")
    assert "deletes an agent 'B' and creates another" in warning


def test_many_warnings_of_a_kind_are_cut_short():
    found = warnings_of("".join(f"%var: 'v{i}' 1\n" for i in range(5000)))
    assert (len(found), found[-1].endswith("(and 4990 more like it)")) == (10, True)


def test_an_empty_model_warns():
    assert warnings_of("// nothing") == ["the model is empty"]


def test_one_warning_for_all_that_only_steers_output():
    text = """%init: 1 A() %def: "seed" "1" %plot: |A()| %obs: 'A' |A()|
        %mod: [true] do $DIN "f.json" [true]; $TRACK A() [true]; $PLOTENTRY;"""
    [warning] = warnings_of(text)
    assert warning.endswith("%def, %plot, $DIN, $TRACK, $PLOTENTRY")


@pytest.mark.parametrize(
    "make",
    [
        lambda: " " * (limits.FILE_BYTES + 1),
        lambda: "%var: 'x' " + "(" * 10_000 + "1" + ")" * 10_000,
        lambda: "%var: 'x' " + "- " * 10_000 + "1",
        lambda: "%var: 'x' 2" + " / 2" * 10_000,
        lambda: "%init: 1 " + "(" * 10_000 + "A()",
        lambda: "%mod: [true] do " + "(" * 10_000,
        lambda: "A(), " * limits.PATTERN_AGENTS + "A() @ 1",
    ],
)
def test_past_a_limit(make):
    with pytest.raises(kn.KappaError, match="limit"):
        model(make())


def test_long_sums_and_long_chains_of_variables_are_no_nesting():
    chain = "".join(f"%var: 'v{i + 1}' 'v{i}' + 'v{i}' - 'v{i}'\n" for i in range(3000))
    text = f"%var: 'v0' 1\n{chain}%obs: 'x' 'v3000'" + " + 2 - 1" * 3000
    assert kn.simulate(model(text), 0)["x"].item() == 3001
