"""A model from BNGL is an ordinary model: saved, restarted, exported, and put in a spine."""

import numpy as np
import pytest

import kappanb as kn
from kappanb.language.ion_content import ion_contents
from kappanb.language.model import program_of
from tests.helpers import ROOT, model
from tests.language.bngl.test_reading import DECAY, RECEPTORS, bngl, twin


def saved_experiment():
    rules = model(RECEPTORS, time_units="ms", molecules_per_unit=2)
    rules = rules.with_values({"off": 0.25}).without_rules("cross")
    return kn.Experiment(rules, spine=None, duration=2, every=0.5)


def test_it_is_saved_in_its_own_language_with_its_options(tmp_path):
    experiment = saved_experiment()
    experiment.save(path := tmp_path / "saved.toml")
    assert "format = 2" in path.read_text()
    assert kn.load(path) == experiment == kn.load(ROOT / "tests/samples/format2/bngl.toml")
    (result := experiment.run(seed=3)).save(tmp_path / "run.parquet")
    assert kn.load(tmp_path / "run.parquet").experiment.run(seed=3).noisy.equals(result.noisy)
    assert result.noisy["ligand"].tolist() == [80] * 5


def test_it_starts_from_a_snapshot():
    rules = model(DECAY).with_values({"k": 1})
    with kn.Experiment(rules, spine=None, duration=500).start(seed=1) as run:
        run.advance(500)
        [count] = (table := run.complexes())["count"]
    assert twin(rules.starting_from(table))["A"].tolist() == pytest.approx(
        count * np.exp([0, -0.5, -1]), rel=1e-5
    )


@pytest.mark.parametrize(
    "rules",
    [
        model(RECEPTORS),
        kn.examples.calcium_pump().model.starting_from("%init: 9 ca() %init: 7000 P()"),
    ],
)
def test_its_export_reads_back_the_same(rules):
    again = model(rules.to_bngl())
    first, second = (kn.simulate(each, 20, 5, engine="deterministic") for each in (rules, again))
    assert again.time_units == rules.time_units
    shared = first.columns.intersection(second.columns)
    assert len(shared) == len(first.columns)
    assert np.allclose(first[shared], second[shared], rtol=1e-5, atol=1e-6)
    assert list(again.values.values()) == list(rules.values.values())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("%token: t  %init: 1 t", "a token, 't', in BNGL"),
        ("%init: 1 A()  %mod: [T] > 1 do $STOP;", "%mod"),
        ("%init: 1 A()  A()- @ inf", "an infinite rate"),
        ("%init: 1 A()  %obs: 'e' [E]", r"\[E\] in BNGL"),
        ("%agent: A(c{=0 / +=2}) %init: 1 A() A(c{+=1}) @ 1", "a counter that may pass"),
        ("%init: 9 A() A(x[./1]), A(y[./1]) @ 1 A(s{u/p}), A() @ 1", "an unchanged part"),
    ],
)
def test_what_bngl_cannot_say_is_refused_by_name(text, cause):
    with pytest.raises(kn.KappaError, match=f"not supported: .*{cause}"):
        model(text).to_bngl()


SENSOR = bngl(
    types="Ca();S(n~0~1~2);Pump(s~empty~full)",
    seeds="S(n~0) 40000;Pump(s~empty) 0",
    observables="Molecules free Ca();Molecules held S(n~1), S(n~2), S(n~2);Molecules t Pump()",
    rules="S(n~0) + Ca <-> S(n~1) 0.1, 300;S(n~1) + Ca <-> S(n~2) 0.1, 100;"
    "Pump(s~empty) + Ca -> Pump(s~full) 1;Pump(s~full) -> Pump(s~empty) 100",
)


def in_spine(rules, **options):
    pulse = {"pulse": kn.CalciumPulse(start=1, stop=3)}
    return kn.Experiment(rules, ions={"ca": "Ca"}, inputs=pulse, duration=6, **options)


def test_an_ion_that_is_bound_by_a_change_of_state_carries_no_charge():
    rules = model(SENSOR)
    held = {"Ca": 1, "S~n~1": 1, "S~n~2": 2, "Pump~s~full": 1}
    assert ion_contents(program_of(rules), "Ca") == held
    restarted = program_of(rules.starting_from("%init: 1 Ca()"))
    assert sorted(ion_contents(restarted, "Ca").values()) == [1, 1, 1, 2]
    result = in_spine(rules).run(seed=1)
    for trace in (result.noisy, result.deterministic):
        assert trace["held"].iloc[-1] > 10 * trace["free"].iloc[-1] > 0
        assert trace["ica"].loc[3.2:].abs().max() < 1e-3 * trace["ica"].abs().max()
        assert trace["t_"].max() == 0


def test_what_holds_an_ion_as_a_state_cannot_diffuse():
    spine = kn.Spine(neck_diameter=0.1, neck_length=1.0)
    with pytest.raises(kn.KappaError, match="diffusion of 'S', which holds 'Ca' as a state"):
        in_spine(model(SENSOR), spine=spine, diffusion={"S": 0.1}).run(engine="deterministic")


def test_kappa_is_not_passed_over_beside_bngl(tmp_path):
    (tmp_path / "a.ka").write_text("%agent: A()\n%init: 1 A()\n")
    (tmp_path / "b.bngl").write_text("begin seed species\nB() 1\nend seed species\n")
    with pytest.raises(kn.KappaError, match=r"a\.ka is in Kappa"):
        kn.Model.from_file(tmp_path / "a.ka", tmp_path / "b.bngl")
