"""Small models of our own, read from SBML and written as SBML, against libRoadRunner."""

import re

import numpy as np
import pytest

import kappanb as kn
from tests.helpers import assert_same_mean, samples
from tests.language.sbml.files import dissolved, event, reaction, read, sbml, species, twin

roadrunner = pytest.importorskip("roadrunner")

POINTS = 20

READ = {
    "a cascade in two compartments": sbml(
        [
            dissolved("Ca", 0.1),
            dissolved("CaM", 5),
            dissolved("active", 0),
            dissolved("store", 40, compartment="er"),
            dissolved("outside", 3, boundaryCondition=True),
            dissolved("K", 2),
            dissolved("Kp", 0),
        ],
        [
            reaction("entry", "outside -> Ca", "cell * g * outside"),
            reaction("bind", "2 Ca + CaM <-> active", "cell * (k * Ca^2 * CaM - active)", k=0.4),
            reaction("uptake", "Ca <-> store", "hill(Ca, 0.5, 2.5) - er * k * store", k=0.02),
            reaction("kinase", "K -> Kp", "cell * k * active * K / (1 + K)"),
            reaction("phosphatase", "Kp -> K", "cell * 0.6 * Kp / (0.3 + Kp)"),
        ],
        {"g": None, "k": 0.7, "total": None},
        compartments={"cell": 2, "er": 0.3},
        functions={"hill": "lambda(x, half, n, x^n / (half^n + x^n))"},
        assigned={"g": "piecewise(1 + sin(3 * time), time < 2, 0.1)"},
        initial={"total": "CaM + active", "Kp": "total / 10"},
    ),
    "a growing cell with a voltage": sbml(
        [dissolved("A", 3), dissolved("B", 1), species("C", 0)],
        [reaction("r", "A <-> 1.5 C", "cell * (A - 2) * exp(u / 50)")],
        {"u": -65},
        rates={"cell": "0.2 * cell", "B": "A - B", "u": "-(u + 20) + 10 * tanh(B)"},
    ),
    "doses and a threshold": sbml(
        [dissolved("A", 0), dissolved("B", 0)],
        [reaction("r", "A -> B", "cell * k * A")],
        {"k": 1, "next": 0.33},
        compartments={"cell": 2},
        events=[
            event("dose", "time >= next", 2, A="A + 4", next="next + 0.9"),
            event("empty", "B > 3", 1, B="A / 2", k="k * 1.3"),
        ],
    ),
}

AB = "%agent: A(x{u p}, y) %agent: B(x) %var: 'n' 30 %init: 'n' A() %init: 'n' / 2 B() "
WRITTEN = {
    "symmetry and a bond": AB
    + """A(y[.]), A(y[.]) <-> A(y[1]), A(y[1]) @ 0.02, 0.4
        A(x{u}[./1]), B(x[./1]) @ 0.05 / (1 + 'ends' / 20)
        A(x{u/p}[1/.]), B(x[1/.]) @ 1 + [cos] [T]
        %obs: 'ends' |A(y[1]), A(y[1])| %obs: 'p pairs' |A(x{p}), A(x{p})| %obs: 'n2' 2 * 'n'""",
    "unary rates and tokens": """%agent: H(a, b) %agent: L(h, s{u p}) %agent: K(h) %token: atp
        %init: 8 H(a[1], b[2]), L(h[1]), K(h[2]) %init: 10 L() %init: 50 atp
        K(), L(s{u/p}) | -2 atp @ 0.0004 * |atp| {1}
        L(s{p/u}) | (|atp| / 40) atp @ [max] 0.2 ([int] ([T] - 1.5) / 2)
        %obs: 'atp' |atp| %obs: 'p' |L(s{p})|""",
    "a counter": """%agent: K(p{=0 / +=3}) %init: 100 K()
        K(p{=n / +=1}) @ 0.3 * (3 - n)  K(p{>=1 / -=1}) @ 0.2  %obs: 'low' |K(p{<=1})|""",
    "interventions": """%agent: A() %token: t %var: 'k' 1 %var: 'twice' 2 * 'k' %init: 40 A()
        'decay' A()- @ 'twice' / 2  'make' A()+ @ 0
        %mod: [T] > 0.7 do $UPDATE 'k' 0.25; $ADD 8 * 'twice' A(); t <- |A()|;
        %mod: alarm 1.07 |A()| < 22 do $ADD 10 A(); repeat [T] < 2
        %mod: [T] > 3.3 do $DEL inf A(); $UPDATE 'make' 5;
        %obs: 'A' |A()| %obs: 'seen' |t|""",
}


def solved(text, columns):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    return np.array(runner.simulate(0, 4, POINTS + 1, ["time", *columns]))[:, 1:]


@pytest.mark.parametrize("text", READ.values(), ids=READ)
def test_a_file_means_the_same_and_so_does_its_export(text):
    model = read(text)
    found, expected = twin(model, 4, POINTS), solved(text, model.observables)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-7)
    exported = solved(model.to_sbml(), model.observables)
    np.testing.assert_allclose(exported, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("text", WRITTEN.values(), ids=WRITTEN)
def test_rules_mean_the_same_when_written(text):
    model = read(text)
    ids = [re.sub(r"\W", "_", name) for name in model.observables]
    expected = kn.simulate(model, 4, 4 / POINTS, engine="deterministic")
    np.testing.assert_allclose(solved(model.to_sbml(), ids), expected, rtol=1e-4, atol=1e-6)
    again = kn.simulate(read(model.to_sbml()), 4, 4 / POINTS, engine="deterministic")
    np.testing.assert_allclose(again[ids], expected, rtol=1e-4, atol=1e-6)


def test_noisy_runs_of_a_file_agree_with_its_gillespie():
    text = sbml(
        [species("S", 12), species("E", 3), species("ES", 0), species("P", 0)],
        [
            reaction("bind", "S + E -> ES", "0.2 * S * E"),
            reaction("turn", "ES -> E + P", "ES"),
            reaction("back", "P -> S", "3 * P^2 / (9 + P^2)"),
        ],
    )
    runner, theirs = roadrunner.RoadRunner(text), []
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    for _ in range(600):
        runner.reset()
        theirs.append(np.array(runner.simulate(0, 4, 2, ["S", "E", "ES", "P"]))[-1])
    ours = samples(read(text), 600, 4000, 4000)[:, -1]
    for power in (1, 2):
        assert_same_mean(ours**power, np.array(theirs) ** power)
