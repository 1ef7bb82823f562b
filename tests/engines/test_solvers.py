"""The twin's multistep method and its iterative linear solver, against exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import kappanb as kn
from kappanb.engines.deterministic.engine import DeterministicEngine
from kappanb.engines.deterministic.sparsity import eliminate
from kappanb.engines.deterministic.tables import tables_for
from kappanb.engines.plan import Start
from tests.coupling.cells import millivolts_per_ion, steps
from tests.helpers import model


def twin(text, duration, every):
    return kn.simulate(model(text), duration, every, engine="deterministic")


def sites(speeds):
    """Each site goes up at twice its speed, and down at its speed."""
    signature = ", ".join(f"s{i}{{u p}}" for i in range(len(speeds)))
    text = f"%agent: A({signature}) %init: 900 A() %obs: 'all' |A()|"
    for i, speed in enumerate(speeds):
        text += f" 'up{i}' A(s{i}{{u/p}}) @ {2 * speed} A(s{i}{{p/u}}) @ {speed}"
        text += f" %obs: 'p{i}' |A(s{i}{{p}})|"
    return text


@pytest.mark.parametrize("speeds", [np.linspace(0.5, 1, 9), np.logspace(-2, 6, 9)])
def test_a_network_whose_factors_would_fill_in(speeds):
    assert tables_for(Start.of(model(sites(speeds))).plan).routines().iterate
    frame = twin(sites(speeds), 5, 0.25)
    exact = 600 * (1 - np.exp(-3 * np.outer(frame.index, speeds)))
    np.testing.assert_allclose(frame.drop(columns="all"), exact, rtol=0, atol=600 * 1e-6)
    np.testing.assert_allclose(frame["all"], 900, rtol=1e-9)
    ups = [frame.attrs["firings"][f"up{i}"] for i in range(len(speeds))]
    np.testing.assert_allclose(ups, 3000 * speeds + 2 / 3 * exact[-1], rtol=1e-5)


def test_in_a_cell_it_keeps_the_charge(thin):
    """Buffers with ten independent sites act as ten times as many with one."""

    def run(count):
        text = f"%agent: B({', '.join(f's{i}' for i in range(count))}) %init: {800 / count} B()"
        for i in range(count):
            text += f" B(s{i}[./1]), ca(x[./1]) @ 0.01 B(s{i}[1/.]), ca(x[1/.]) @ 2"
        rules = model(f"{thin.model.text} {text} %obs: 'total' |ca()|")
        sealed = replace(thin, model=rules).with_values({"spine.leak": 0})
        return rules, sealed.run(engine="deterministic").deterministic

    (rules, frame), (_, simple) = run(10), run(1)
    assert tables_for(Start.of(rules, ("ca",), coupled=True).plan).routines().iterate
    per_ion = millivolts_per_ion(thin.spine.area)
    np.testing.assert_allclose(steps(frame["v"]), steps(frame["total"]) * per_ion, atol=1e-9)
    np.testing.assert_allclose(frame["total"], simple["total"], atol=1e-3 * simple["total"].max())


def test_as_many_species_as_the_limit_states():
    signature = ", ".join(f"s{i}{{{' '.join(f'n{n}' for n in range(10))}}}" for i in range(4))
    rules = " ".join(f"A(s{i}{{n{n}/n{n + 1}}}) @ 1" for i in range(4) for n in range(9))
    text = f"%agent: A({signature}) %init: 1e4 A() {rules} %obs: 'x' |A(s0{{n2}}, s3{{n1}})|"
    assert tables_for(Start.of(model(text)).plan).unknowns == 10_000
    assert twin(text, 2, 2)["x"].iloc[-1] == pytest.approx(1e4 * 4 * np.exp(-4), rel=1e-6)


@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=40))
def test_complete_factors_have_room_for_their_fill(entries):
    rows, columns = np.array(entries, int).reshape(-1, 2).T
    rank, pattern, complete = eliminate(12, rows, columns)
    room = np.zeros((12, 12), bool)
    room[pattern.rows, pattern.columns] = True
    assert complete
    assert room[rank[rows], rank[columns]].all()
    assert room[(np.tril(room).astype(int) @ np.triu(room)) > 0].all()


sides = st.lists(st.integers(0, 3), max_size=3)
reactions = st.tuples(sides, sides, st.floats(-2, 3)).filter(
    lambda reaction: len(reaction[1]) <= max(len(reaction[0]), 1)  # so that nothing explodes
)


@settings(max_examples=25)
@given(st.lists(reactions, min_size=1, max_size=7))
@example([([], [0], 0.0), ([0, 0], [0, 0], 0.0)])  # the amounts show nothing of the second
def test_random_stiff_networks_hold_to_scipy(network):
    text = "".join(f"%agent: A{i}() %init: {i + 1} A{i}() %obs: 'A{i}' |A{i}()| " for i in range(4))
    changes = np.zeros((4, len(network)))
    for index, (used, made, exponent) in enumerate(network):
        agents = [*(f"A{i}()-" for i in used), *(f"A{i}()+" for i in made)]
        text += f"'r{index}' {', '.join(agents) or '. -> .'} @ {10**exponent} "
        changes[:, index] = np.bincount(made, minlength=4) - np.bincount(used, minlength=4)

    def slope(_, y):
        flux = [10**exponent * y[used].prod() for used, _, exponent in network]
        return np.append(changes @ flux, flux)

    frame = twin(text, 5, 0.5)
    start = [1, 2, 3, 4] + [0] * len(network)
    exact = solve_ivp(slope, (0, 5), start, "LSODA", frame.index, rtol=1e-11, atol=1e-12).y
    # A species that dies out and then grows back defeats any solver with our tolerances.
    alike = solve_ivp(slope, (0, 5), start, "BDF", frame.index, rtol=1e-7, atol=1e-9).y
    assume(np.allclose(alike[:4], exact[:4], rtol=3e-6, atol=3e-7))
    np.testing.assert_allclose(frame, exact[:4].T, rtol=1e-5, atol=1e-6)
    firings = [frame.attrs["firings"][f"r{index}"] for index in range(len(network))]
    np.testing.assert_allclose(firings, exact[4:, -1], rtol=1e-4, atol=1e-5)


def test_a_slow_rule_beside_an_instant_equilibrium():
    text = "%init: 100 A() A(x{u/p}) @ inf A(x{p/u}) @ inf A(x{p})-, B()+ @ 0.001"
    end = twin(text + " %obs: 'A' |A()| %obs: 'B' |B()|", 1000, 1000).iloc[-1]
    np.testing.assert_allclose(end, [100 * np.exp(-0.5), 100 - 100 * np.exp(-0.5)], rtol=5e-6)


def test_an_infinite_rate_that_ends_leaves_no_trace_in_the_jacobian():
    text = "A()+ @ 10 A()- @ [T] < 5 [?] inf [:] 1 %obs: 'A' |A()|"
    frame = twin(text, 8, 1)
    exact = 10 * (1 - np.exp(-np.maximum(frame.index - 5, 0)))
    np.testing.assert_allclose(frame["A"], exact, atol=1e-5)


@pytest.mark.parametrize("period", [0.001, 0.1, 2.5])
def test_interventions_restart_the_method(period):
    text = f"A()- @ 1 %obs: 'A' |A()| %mod: alarm {period} do $ADD 5 A(); repeat [true]"
    added = np.arange(round(5 / period)) * period
    exact = 5 * np.exp(added - 5).sum()
    assert twin(text, 5, 5)["A"].iloc[-1] == pytest.approx(exact, rel=1e-5)


def test_a_saved_state_goes_on_alike_whatever_its_addresses():
    text = sites(np.linspace(0.5, 1, 9)) + " A()- @ [T] / 9 %mod: 'all' < 700 do $ADD 50 A();"
    saver, other = (DeterministicEngine(Start.of(model(text)), None) for _ in range(2))
    saver.advance(1)
    routines, saver._system.routines = saver._tables.routines(), type(saver._system.routines)()
    saved = saver.save()
    saver._system.routines = routines
    other.restore(*saved)
    for engine in (saver, other):
        engine.advance(2)
    assert list(other.port.outputs) == list(saver.port.outputs)
