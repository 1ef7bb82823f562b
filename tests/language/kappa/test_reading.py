import math

import pytest

import kappanb as kn
from tests.helpers import ROOT, model

PUMP3 = ROOT / "tests/samples/pump3.ka"
HEAD = "%agent: A(x{u p}, y)\n%agent: B(x)\n%var: 'k' 1\n"


def rules_of(text, **options):
    return [line for line in model(text, **options).to_kappa().splitlines() if "@" in line]


@pytest.mark.usefixtures("no_warnings")
def test_a_file_of_kappaneuron_loads():
    pump = kn.Model.from_file(PUMP3)
    assert (pump.dialect, pump.agents) == (3, ("ca", "P"))
    assert pump.observables == ("ca", "P-Ca", "P")
    assert kn.simulate(pump, 0).iloc[0].tolist() == [1000, 0, 10000]


@pytest.mark.parametrize(
    ("three", "four"),
    [
        ("A(x~u,y?) -> A(x~p,y?) @ 1", "A(x{u/p}[.], y) @ 1"),
        ("A(y), B(x) <-> A(y!1), B(x!1) @ 1, 2", "A(y[.]), B(x[.]) <-> A(y[1]), B(x[1]) @ 1, 2"),
        ("A(y!_) -> A(y) @ 1", "A(y[_/.]) @ 1"),
        ("A(y!x.B) -> @ 1", "A(y[x.B])- @ 1"),
        ("A(y) -> A(y!1), B(x!1) @ 1", "A(y[./1]), B(x[1])+ @ 1"),
        ("B(x), A(y) -> A(y) @ 1", "B(x[.]), A(y[.]), . -> ., ., A(y[.]) @ 1"),
        ("A(y), B(x) -> A(y!1), B(x!1) @ 'k' (2)", "A(y[./1]), B(x[./1]) @ k {2}"),
        ("A(y), \\\n B(x) -> A(y) @ 1", "A(y[.]),\n B(x[.])- @ 1"),
        ("A(x~u/~p), +B(x) @ 1", "A(x{u/p}[.]), B(x[.])+ @ 1"),
    ],
)
def test_the_dialects_agree(three, four):
    head3 = HEAD.replace("x{u p}", "x~u~p")
    assert rules_of(head3 + three) == rules_of(HEAD + four)
    assert (model(head3 + three).dialect, model(HEAD + four).dialect) == (3, 4)


def test_the_dialect_can_be_overridden():
    text = "%agent: A(x)\n%init: 1 A(x)\nA(x) -> A(x) @ 1"
    assert rules_of(text) == ["A(x) -> A(x) @ 1"]
    assert rules_of(text, dialect=3) == ["A(x[.]) -> A(x[.]) @ 1"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 / 4 / 2", 1),
        ("2 ^ 3 ^ 2", 512),
        ("2 * 7 [mod] 4", 6),
        ("(-7) [mod] 3", -1),
        ("[int] (-2.5)", -2),
        ("[max] 1 2 + [min] 3 4", 5),
        ("[log] [exp] 2 + [sqrt] 9", 5),
        ("[sin] ([pi] / 2) + [cos] 0 + [tan] 0", 2),
        ("1 < 2 && [not] 2 = 3 || [false] [?] 10 [:] 20", 10),
        ("1 <> 1 [?] 10 [:] 20", 20),
        (".5e1 + 1.", 6),
        ("INF", math.inf),
        ("later * 2 %var: later 4", 8),
        ("1 /* a /* nested */ comment */ + 1 // it's the end", 2),
    ],
)
def test_expressions(expression, value):
    assert kn.simulate(model(f"%obs: 'x' {expression}"), 0)["x"].item() == pytest.approx(value)


def test_a_model_in_several_files(tmp_path):
    (tmp_path / "a.ka").write_text("%agent: Na+(x)\n%init: 'n' (Na+(x), Na+(x))")
    (tmp_path / "b.ka").write_text("%var: 'n' 3\n%obs: 'Na+' Na+(x)\n")
    both = kn.Model.from_file(tmp_path / "a.ka", tmp_path / "b.ka")
    assert kn.simulate(both, 0)["Na+"].item() == 6
    (tmp_path / "b.ka").write_text("\n%var: 'n' 'm'")
    with pytest.raises(kn.KappaError, match=r"b\.ka:2:11: unknown variable"):
        kn.Model.from_file(tmp_path / "a.ka", tmp_path / "b.ka")


def test_agents_need_no_declaration_if_none_has_one():
    inferred = model("%init: 2 A(x{u})\nA(x{u/p}, y[.]) @ 1")
    assert "%agent: A(x{u p}, y)" in inferred.to_kappa()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("  ", "\t").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("'", "’").replace(" ’", " ‘").encode("cp1252"),
        lambda text: text.replace(" ", "\u00a0").replace("->", "−>").encode(),
    ],
)
def test_however_a_file_was_saved(save, tmp_path):
    (tmp_path / "m.ka").write_bytes(save(PUMP3.read_text(encoding="utf-8")))
    assert kn.Model.from_file(tmp_path / "m.ka").to_kappa() == kn.Model.from_file(PUMP3).to_kappa()


def test_models_are_immutable():
    original = model("%var: 'k' 1 / 4 %var: 'twice' 2 * 'k' %obs: 'x' 'twice'")
    changed = original.with_values({"k": 3})
    assert (original.values, changed.values) == ({"k": 0.25}, {"k": 3})
    assert kn.simulate(changed, 0)["x"].item() == 6
    with pytest.raises(kn.KappaError, match="did you mean 'twice'"):
        original.with_values({"twise": 1})
    with pytest.raises(kn.KappaError, match="must be a number"):
        original.with_values({"k": math.nan})


def test_a_rule_that_is_switched_off_stays_off(engine):
    text = "%init: 5 A() 'r' A()- @ 9 %obs: 'A' |A()| %mod: [T] > 1 do $UPDATE 'r' 9;"
    assert kn.simulate(model(text).without_rules("r"), 9, 9, 1, engine)["A"].tolist() == [5, 5]
