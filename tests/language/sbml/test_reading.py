import math
import pickle

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import kappanb as kn
from tests.helpers import assert_mean, assert_variance, samples
from tests.language.sbml.files import DECAY, dissolved, reaction, read, sbml, species, twin

AVOGADRO = 6.02214076e23
SECONDS = np.arange(5.0)
BINDING = sbml(
    [dissolved("A", 2), dissolved("B", 3), dissolved("AB", 0)],
    [reaction("bind", "A + B <-> AB", "cell * (kon * A * B - koff * AB)", koff=0.5)],
    {"kon": 0.3},
    compartments={"cell": 2},
    substance="umol",
    volume="fl",
).replace('kind="mole" exponent="1" scale="-6"', 'kind="mole" exponent="1" scale="-21"')


def test_it_is_an_ordinary_model_with_the_names_of_the_file():
    model = kn.Model.from_text(BINDING)
    assert model.observables == model.agents == ("A", "B", "AB")
    assert model.rules == ("bind forward", "bind reverse")
    assert model.values == {"cell": 2, "kon": 0.3, "bind_koff": 0.5}
    assert model.text == BINDING
    assert pickle.loads(pickle.dumps(model)).values == model.values
    assert "'bind reverse' AB(), ., . -> ., A(), B() @ 'bind_koff'\n" in model.to_kappa()
    again = read(model.to_kappa(), time_units="s")
    np.testing.assert_allclose(twin(again, 4), twin(model, 4), rtol=1e-6)


def test_level_2_has_its_own_default_units():
    document = libsbml.readSBMLFromString(DECAY)
    for unit in ("Substance", "Extent", "Time", "Volume"):
        getattr(document.getModel(), f"unset{unit}Units")()
    assert document.setLevelAndVersion(2, 4, False)
    found = twin(libsbml.writeSBMLToString(document), 4)["A"]
    np.testing.assert_allclose(found, 100 * AVOGADRO * np.exp(-0.5 * SECONDS), rtol=1e-5)


@pytest.mark.parametrize(
    ("units", "options", "molecules", "seconds"),
    [
        ({"substance": "umol"}, {}, AVOGADRO * 1e-6, 1),
        ({"time": "ms"}, {}, 1, 1e-3),
        ({"time": "minute"}, {}, 1, 60),
        ({"time": "minute"}, {"time_units": "ms"}, 1, 1e-3),
        ({"substance": "gram"}, {"molecules_per_unit": 30}, 30, 1),
    ],
)
def test_units_and_what_overrides_them(units, options, molecules, seconds):
    text = sbml([species("A", 100)], [reaction("r", "A ->", "time * A / 4")], **units)
    found = twin(kn.Model.from_text(text, **options), 4 * seconds)["A"]
    np.testing.assert_allclose(found, 100 * molecules * np.exp(-(SECONDS**2) / 8), rtol=1e-5)


def test_missing_units_are_assumed_aloud():
    with pytest.warns(kn.KappaWarning) as caught:
        model = kn.Model.from_text(sbml([species("A", 2)], substance=None, time=None))
    assert "seconds are assumed" in str(caught[0].message)
    assert "moles are assumed" in str(caught[1].message)
    assert twin(model, 1)["A"].iloc[0] == pytest.approx(2 * AVOGADRO)


def test_another_volume_keeps_the_concentrations():
    model = read(BINDING)
    own = twin(model, 4)
    assert own["A"].iloc[0] == pytest.approx(2 * 2 * 602.214076)
    np.testing.assert_allclose(twin(model.with_values({"vol": 0.1}), 4), own / 20, rtol=1e-5)
    np.testing.assert_allclose(twin(model.with_values({"cell": 4}), 4), own * 2, rtol=1e-5)


def pump(power=""):
    return sbml(
        [dissolved("Ca", 0), dissolved("P", 0.2), dissolved("held", 0)],
        [
            reaction("bind", "Ca + P -> held", f"cell * 47.3 * Ca{power} * P"),
            reaction("expel", "held -> P", "cell * 0.1 * held"),
        ],
        {"n": 1},
        substance="mmol",
        time="ms",
    )


@pytest.mark.parametrize("power", ["", "^n"], ids=["an agent", "a token"])
def test_in_a_spine_a_litre_shrinks_to_the_head_and_carries_the_current(tmp_path, power):
    kappa = kn.examples.calcium_pump().with_values({"spine.head_diameter": 0.2})
    model = read(pump(power))
    assert ("Ca" in model.agents) == (not power)
    experiment = kn.Experiment(
        model, spine=kappa.spine, ions={"ca": "Ca"}, inputs=kappa.inputs, duration=kappa.duration
    )
    result, expected = experiment.run(seed=1), kappa.run(seed=1, engine="deterministic")
    assert result.noisy["P"].iloc[0] == round(0.2 * kappa.spine.molecules_per_mM)
    found = result.deterministic.rename(columns={"Ca": "ca"})[["v", "ca", "P"]]
    np.testing.assert_allclose(found, expected.deterministic[["v", "ca", "P"]], rtol=0.01, atol=0.5)
    result.save(tmp_path / "run.parquet")
    assert kn.load(tmp_path / "run.parquet").experiment.model == model


def test_a_boundary_species_is_no_ion():
    model = read(sbml([dissolved("Ca", 1, boundaryCondition=True)]))
    with pytest.raises(kn.KappaError, match="boundary"):
        kn.Experiment(model, ions={"ca": "Ca"})


def test_counts_in_a_placeholder_litre_stay_counts_in_a_spine():
    result = kn.Experiment(read(DECAY), spine=kn.Spine(), duration=0.1).run(seed=1)
    assert result.noisy["A"].iloc[0] == result.deterministic["A"].iloc[0] == 100


def test_an_id_that_the_coupling_would_overwrite_is_renamed():
    text = sbml([species("A", 0)], [reaction("r", "-> A", "V")], {"V": 3})
    with pytest.warns(kn.KappaWarning, match="'V' is called 'V_' here"):
        assert kn.Model.from_text(text).values["V_"] == 3
    clock = read(sbml(parameters={"t": None, "v": 2}, assigned={"t": "v * time"}))
    assert kn.Experiment(clock, spine=kn.Spine()).model.observables == ("t_",)


def test_initial_assignments_follow_a_slider_and_not_the_time():
    text = sbml(
        [species("A", 0)],
        parameters={"n": 3, "ramp": None, "first": None},
        initial={"A": "2 * first", "first": "ramp"},
        assigned={"ramp": "n + time"},
    )
    model = read(text).with_values({"n": 5})
    assert twin(model, 4).iloc[-1].to_dict() == {"A": 10, "ramp": 9}


def test_a_boundary_species_is_a_level_that_is_never_rounded_or_used_up():
    text = sbml(
        [dissolved("Ca", 0.25, boundaryCondition=True), species("B", 0)],
        [reaction("r", "2 Ca -> B", "160 * Ca^2")],
    )
    assert_mean(samples(read(text), 200, 1000, 1000)[:, -1, 1], 10)
    assert twin(read(text).with_values({"[Ca]": 0.5}), 1).iloc[-1].tolist() == pytest.approx(
        [0.5, 40]
    )


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("as_token", [False, True])
def test_a_molecule_does_not_meet_itself(order, as_token):
    """Against the master equation. A law that is no mass action makes A a token."""
    reactions = [reaction("join", f"{order} A ->", f"0.02 * A^{order}")]
    reactions += [reaction("idle", "A ->", "never")] * as_token
    model = read(sbml([species("A", 7)], reactions, {"never": 0}))
    assert ("A" not in model.agents) == as_token
    generator = np.zeros((8, 8))
    for n in range(order, 8):
        generator[n, n - order] = 0.02 * math.perm(n, order)
        generator[n, n] = -generator[n, n - order]
    chances = linalg.expm(generator)[7]
    assert_mean(samples(model, 600, 1000, 1000)[:, -1, 0], chances @ np.arange(8))
    solved = (7.0 ** (1 - order) + order * (order - 1) * 0.02) ** (1 / (1 - order))
    assert twin(model, 1)["A"].iloc[-1] == pytest.approx(solved, rel=1e-5)


@pytest.mark.parametrize(
    "law",
    [
        "2 * A - 3 * B",
        "-3 * B + A * 2",
        "2 * A * (1 - B / (A * 2 / 3))",
        "net",
        "f(A, B)",
        "(2 * A - 3 * B) * 21 / (1 + A + B)",
    ],
)
def test_a_split_law_fluctuates_at_equilibrium(law):
    text = sbml(
        [species("A", 20), species("B", 0)],
        [reaction("r", "A <-> B", law)],
        {"net": None},
        assigned={"net": "2 * A - 3 * B"},
        functions={"f": "lambda(x, y, 2 * x - 3 * y)"},
    )
    found = samples(read(text), 400, 4000, 4000)[:, -1, 0]
    assert_mean(found, 12)
    assert_variance(found, 20 * 0.6 * 0.4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            sbml([species("A", 9), species("B", 0)], [reaction("r", "A <-> B", "A - 4")]),
            "the law of the reversible reaction 'r' cannot be split",
        ),
        (
            sbml([species("A", 9), species("B", 1)], [reaction("r", "A <-> B", "ln(A / B)")]),
            "reaction 'r' cannot be split",
        ),
        (
            sbml([species("A", 9)], [reaction("r", "0.5 A ->", "A")]),
            "'r' changes 'A' by no fixed whole number",
        ),
        (sbml([species("A", 9)], rates={"A": "-A"}), "a rate rule changes 'A' continuously"),
    ],
)
def test_what_has_no_stochastic_meaning_says_so_and_has_a_twin(text, cause):
    with pytest.warns(kn.KappaWarning, match=cause):
        model = kn.Model.from_text(text)
    with pytest.raises(kn.KappaError, match=cause) as refusal:
        kn.simulate(model, 1)
    assert text.splitlines()[refusal.value.line - 1].startswith(("<reaction", "<rateRule"))
    assert 0 < twin(model, 1)["A"].iloc[-1] < 8
    with pytest.raises(kn.KappaError, match=cause):
        model.starting_from("%init: 3 A()")


def test_a_noisy_reaction_stops_without_its_reactant_where_the_twin_goes_on():
    model = read(sbml([species("A", 5)], [reaction("r", "2 A ->", "10")]))
    assert kn.simulate(model, 4000, seed=1)["A"].iloc[-1] == 1
    assert twin(model, 4)["A"].iloc[-1] == pytest.approx(-75)


@pytest.mark.parametrize("law", ["1e-9 * A", "1e-9 * sqrt(A)^2"])
def test_large_counts_need_no_agent_each(law):
    model = read(sbml([species("A", 1e11), species("B", 0)], [reaction("r", "A -> B", law)]))
    found = samples(model, 100, 1000, 1000)[:, -1]
    assert (found.sum(axis=1) == 1e11).all()
    assert_mean(found[:, 1], 100)


@pytest.mark.parametrize("size", [1, 1e-8])
def test_a_noisy_run_that_would_never_end_is_refused(size):
    text = pump().replace('size="1"', f'size="{size}"').replace('tion="0"', 'tion="0.1"')
    with pytest.raises(kn.KappaError, match=r"too many molecules .* give 'vol'"):
        kn.simulate(read(text), 1)


@pytest.mark.parametrize("law", ["1e-6", "1e-6 / (1 + A)", "piecewise(1e-6, time > 0.5, 0)"])
def test_so_is_one_that_starts_empty_and_makes_moles(law):
    reactions = [reaction("make", "-> A", law), reaction("lose", "A ->", "A")]
    model = read(sbml([species("A", 0)], reactions, substance="mole"))
    with pytest.raises(kn.KappaError, match=r"too many molecules .*'make' makes 6e\+14 in each"):
        kn.simulate(model, 1000)


def test_a_fast_reaction_that_runs_out_is_not_refused():
    fast = [reaction("r", "A -> B", "1e9 * A / (1 + A / 1e9)")]
    assert kn.simulate(read(sbml([species("A", 1e6), species("B", 0)], fast)), 1).B.iloc[-1] == 1e6


def test_a_high_power_of_moles_does_not_overflow():
    law = "A^4 * B^4 * C^4 * D^4 / (1 + A^10)"
    inputs = [dissolved(name, 1) for name in "ABCD"]
    text = sbml([*inputs, dissolved("P", 0)], [reaction("r", "-> P", law)], substance="mole")
    assert twin(text, 1)["P"].iloc[-1] == pytest.approx(AVOGADRO / 2)


def test_a_tiny_parameter_with_a_rate_rule_is_solved_as_well_as_any():
    found = twin(sbml(parameters={"x": 1e-15}, rates={"x": "-x"}), 4)["x"]
    np.testing.assert_allclose(found, 1e-15 * np.exp(-SECONDS), rtol=1e-5)


FUNCTIONS = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "asinh", "atanh")},
    **{name: getattr(math, name) for name in ("floor", "ceil")},
    "abs": abs,
    "sec": lambda x: 1 / math.cos(x),
    "arcsech(abs": lambda x: math.acosh(1 / abs(x)),
    "log10(abs": lambda x: math.log10(abs(x)),
    "root(3, abs": lambda x: abs(x) ** (1 / 3),
    "factorial(ceil(6 * abs": lambda x: math.factorial(math.ceil(6 * abs(x))),
}
CALLS = sbml(
    parameters={"x": 0} | {f"f{at}": None for at in range(len(FUNCTIONS))},
    assigned={f"f{at}": f"{f}(x){')' * f.count('(')}" for at, f in enumerate(FUNCTIONS)},
)


@settings(max_examples=25)
@given(st.floats(-0.99, 0.99).filter(lambda x: abs(x) > 1e-3))
def test_functions_have_their_values(x):
    found = twin(read(CALLS).with_values({"x": x}), 0.001).iloc[0]
    np.testing.assert_allclose(found, [f(x) for f in FUNCTIONS.values()], rtol=1e-9)
