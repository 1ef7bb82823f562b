import codecs
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kappanb as kn
from tests.language.sbml.files import DECAY, event, math, reaction, read, sbml, species, tag, twin

A = [species("A", 1)]
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
LAYOUT = COMP.replace("comp", "layout").replace("true", "false")


def with_law(law, **rest):
    return sbml(A, [reaction("r", "A ->", law)], **rest)


def with_markup(markup):
    return DECAY.replace("<ci> k </ci>", markup)


def with_package(declaration, content):
    return DECAY.replace("<sbml ", f"<sbml {declaration} ").replace(
        "</model>", f"\n{content}</model>"
    )


DOUBLING = {"f0": "lambda(x, x)"} | {f"f{n + 1}": f"lambda(x, f{n}(x + x))" for n in range(30)}
FAULTS = [
    (sbml(A, rules=[tag("algebraicRule", math("A - 1"))]), "an algebraic rule", "<algebraicRule"),
    (sbml(A, events=[event("e", "time > 1", delay=1, A=2)]), "delay of event 'e'", "<delay"),
    (with_law("delay(A, 1)"), "not supported: the function delay", "<kineticLaw"),
    (
        DECAY.replace("version2", "version1")
        .replace('version="2"', 'version="1"')
        .replace("reversible=", 'fast="true" reversible='),
        "not supported: the fast reaction 'decay'",
        "<reaction",
    ),
    (with_package(COMP, "<comp:listOfSubmodels/>"), "the SBML package 'comp'", "<comp:list"),
    (DECAY.replace("level3/version2/core", "level1"), "SBML level 1", "<sbml"),
    ("<html>\n<p/></html>", "this XML is <html>, and not <sbml>", "<html"),
    (DECAY.replace("</reaction>", "</reactio>"), "not well-formed XML: mismatched", "reactio>"),
    (DECAY.replace('"100"', '"1,5"'), "not valid SBML: .*initialAmount", "<species"),
    (with_law("kk * A", parameters={"k": 1}), "unknown id 'kk'.*did you mean 'k'", "<kineticLaw"),
    (with_law("k * A", parameters={"k": None}), "parameter 'k' has no value", "<parameter"),
    (with_law("f(A)"), "unknown function 'f'", "<kineticLaw"),
    (with_law("f(A, A)", functions={"f": "lambda(x, x)"}), "takes 1 arguments", "<kineticLaw"),
    (with_law("f(A)", functions={"f": "lambda(x, f(x))"}), "defined by itself", "<functionDef"),
    (with_law("A", parameters={"A": 1}), "the id 'A' is already used", "<parameter"),
    (with_law("A", rates={"A": "1"}), "both a rule and reactions change 'A'", "<rateRule"),
    (with_law("A", substance="gram"), "'gram' is no number of molecules", "<species"),
    (with_law("A", time="metre"), "'metre' is no number of seconds", "<model"),
    (sbml(A, [reaction("r", "B ->", "1")]), "unknown species 'B'", "<speciesReference"),
    (sbml(parameters={"a": 1, "b": 1}, assigned={"a": "b", "b": "a"}), "by itself", "<parameter"),
    (with_law("exp(" * 150 + "A" + ")" * 150), "nested beyond the limit of 100", "<kineticLaw"),
    (with_markup("<apply><exp/>" * 9999 + "<pi/>" + "</apply>" * 9999), "1,000 levels", "<"),
    (with_markup("<pi/>" * 6000), "limit of 5,000 operands", "<pi"),
    (with_law("f30(A)", functions=DOUBLING), "limit of 2,000,000 words", "<kineticLaw"),
]


@pytest.mark.parametrize(("text", "cause", "at"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_it_is_refused_by_name_and_place(text, cause, at):
    with pytest.raises(kn.KappaError, match=cause) as refusal:
        read(text)
    error = refusal.value
    assert text.splitlines()[error.line - 1][error.column - 1 :].startswith(at)


def test_the_place_is_right_in_a_file_of_one_line():
    text = with_law("k * A", parameters={"é": None, "k": None}).replace("\n", "")
    text = text.replace('id="é"', 'id="e" name="éé“”"')
    with pytest.raises(kn.KappaError) as refusal:
        read(text)
    assert text[refusal.value.column - 1 :].startswith('<parameter id="k"')


@pytest.mark.parametrize(
    ("prologue", "use"),
    [
        ('<!DOCTYPE sbml [<!ENTITY rate SYSTEM "{}">]>', "&rate;"),
        ('<!DOCTYPE sbml SYSTEM "{}">', "<pi/>"),
        ('<!DOCTYPE sbml [<!ENTITY a "1"><!ENTITY b "&a;&a;">]>', "<cn>&b;</cn>"),
        ("", '<include xmlns="http://www.w3.org/2001/XInclude" href="{}"/>'),
    ],
)
def test_no_entity_or_other_file_is_followed(tmp_path, prologue, use):
    other = tmp_path / "other.xml"
    other.write_text("<cn>12345</cn>")
    text = with_markup(use.format(other.as_uri()))
    path = tmp_path / "model.xml"
    path.write_text(text.replace("<sbml ", f"{prologue.format(other.as_uri())}<sbml "))
    with pytest.raises(kn.KappaError, match=r"not supported: .*(other files|another file)"):
        kn.Model.from_file(path)


def test_a_file_beyond_the_limit_is_not_read(tmp_path):
    (tmp_path / "large.xml").write_text(DECAY + " " * 5_000_000)
    with pytest.raises(kn.KappaError, match="larger than the limit"):
        kn.Model.from_file(tmp_path / "large.xml")


def test_a_long_sum_is_not_a_deep_one():
    assert twin(sbml(parameters={"x": 0}, assigned={"x": "+".join("1" * 400)}), 1)["x"].max() == 400


def test_a_long_chain_of_rules_is_read():
    chain = {f"x{n}": f"x{n + 1} + 1" for n in range(1200)}
    text = sbml(
        [species("A", 0)],
        (),
        dict.fromkeys([*chain, "x1200"], 0),
        assigned=chain,
        initial={"A": "x0"},
    )
    assert kn.simulate(read(text), 0)["A"].iloc[0] == 1200


NAMED = DECAY.replace('id="decay"', 'id="decay" name="µ “é”"')
NOTES = '<notes><p xmlns="http://www.w3.org/1999/xhtml">é<br/></p></notes><annotation a=">"/>'


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + NAMED.replace("\n", "\r\n").encode(),
        NAMED.replace("UTF-8", "UTF-16").encode("utf-16"),
        NAMED.replace("UTF-8", "windows-1252").encode("cp1252"),
        b"\n  " + DECAY.encode(),
        DECAY.partition("\n")[2].encode(),
        DECAY.replace("<listOfCompartments>", f"{NOTES}<listOfCompartments>").encode(),
        with_package(LAYOUT, "<layout:listOfLayouts></layout:listOfLayouts>").encode(),
        with_package(COMP, "").encode(),
    ],
    ids=range(8),
)
def test_how_a_file_is_saved_and_drawn_changes_nothing(tmp_path, data):
    (tmp_path / "model.txt").write_bytes(data)
    assert twin(kn.Model.from_file(tmp_path / "model.txt"), 1).equals(twin(DECAY, 1))


def test_without_libsbml_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ImportError, match=r"kappanb\[sbml\]"):
        kn.Model.from_text(DECAY + "\n\n")
    assert "<sbml" in kn.Model.from_text("A()+ @ 1").to_sbml()


WHOLE = (
    sbml(
        [species("A", 5), species("B", 0)],
        [reaction("r", "2 A <-> B", "f(A) - k * B", k=2)],
        {"x": 1, "y": None},
        functions={"f": "lambda(a, a^2)"},
        assigned={"y": "piecewise(1, x > A, 0)"},
        initial={"B": "x"},
        events=[event("e", "time > 1", 1, x="A")],
        substance="umol",
    )
    .replace("><", ">\n<")
    .replace("> <", ">\n<")
    .splitlines()
)


@settings(max_examples=300)
@given(st.integers(2, len(WHOLE) - 2), st.integers(2, len(WHOLE) - 2), st.integers(0, 3))
def test_a_mangled_file_is_read_or_raises_kappa_error(one, other, length):
    lines = [*WHOLE[:one], *WHOLE[other : other + length], *WHOLE[one + 1 :]]
    try:
        read("\n".join(lines)).to_kappa()
    except kn.KappaError as error:
        assert error.line is not None
