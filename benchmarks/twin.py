"""The twin alone, against bngsim, libroadrunner and SciPy.

Times are of the processor, and leave out making the network and the tables, as the peers' do. An
error is the largest over the samples, relative to the largest value of its observable.
"""

from __future__ import annotations

import functools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import kappanb as kn
from benchmarks import bionetgen, models
from benchmarks.report import row
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.deterministic.tables import TOLERANCES_ALONE, tables_for
from kappanb.engines.plan import Start

Solver = Callable[[], np.ndarray]  # gives times by observables
RTOL, ATOL = TOLERANCES_ALONE["relative_tolerance"], TOLERANCES_ALONE["absolute_tolerance"]
INTERVALS = 100
SITES_DURATION, SITES_AGENTS = 10.0, 1000


def _once(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _in_turn(solvers: dict[str, Solver], rounds: int) -> dict[str, float]:
    """The median times. Taking turns spreads a busy spell over all of them."""
    times = [[_once(solver) for solver in solvers.values()] for _ in range(rounds)]
    return dict(zip(solvers, map(statistics.median, zip(*times, strict=True)), strict=True))


def _error(found: np.ndarray, exact: np.ndarray) -> float:
    return float((np.abs(found - exact).max(axis=0) / np.abs(exact).max(axis=0)).max())


def _ours(model: kn.Model, duration: float) -> Solver:
    return lambda: kn.simulate(
        model, duration, duration / INTERVALS, engine="deterministic"
    ).to_numpy()


def _bngsim(net: Path, duration: float, compiled: bool) -> Callable[[float], np.ndarray]:
    import bngsim

    model = bngsim.Model.from_net(str(net))
    simulator = bngsim.Simulator(model, "ode", codegen=compiled)

    def run(rtol: float) -> np.ndarray:
        model.reset()
        result = simulator.run((0, duration), INTERVALS + 1, rtol=rtol, atol=rtol * ATOL / RTOL)
        return np.array(result.observables)

    return run


def _roadrunner(
    net: Path, duration: float, observables: tuple[str, ...]
) -> Callable[[float], np.ndarray]:
    import bngsim.convert
    import roadrunner

    bngsim.convert.net_to_sbml(net, net.with_suffix(".xml"))
    runner = roadrunner.RoadRunner(str(net.with_suffix(".xml")))
    runner.timeCourseSelections = list(observables)

    def run(rtol: float) -> np.ndarray:
        runner.resetAll()
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol * ATOL / RTOL
        return np.array(runner.simulate(0, duration, INTERVALS + 1))

    return run


def twin_chemistry() -> None:
    """The peers solve BioNetGen's network. The reference is bngsim at a tolerance of 1e-12."""
    model, duration = models.chemistry(), 1000.0
    with tempfile.TemporaryDirectory() as folder:
        bionetgen.generate_network(model, Path(folder))
        net = Path(folder) / "model.net"
        peers = {
            "bngsim": _bngsim(net, duration, False),
            "bngsim compiled": _bngsim(net, duration, True),
            "libroadrunner": _roadrunner(net, duration, model.observables),
        }
    exact, ours = peers["bngsim"](1e-12), _ours(model, duration)
    if (own_error := _error(ours(), exact)) > 1e-6:
        raise AssertionError(f"the twin is off by {own_error:.2g}")

    def loosest(peer: Callable[[float], np.ndarray]) -> float:
        tolerances = 10 ** -np.arange(4, 10, 0.25)
        return next(rtol for rtol in tolerances if _error(peer(rtol), exact) <= 1e-6)

    for work, tolerance in (("rtol 1e-7", lambda _: RTOL), ("error 1e-6", loosest)):
        solvers = {name: functools.partial(peer, tolerance(peer)) for name, peer in peers.items()}
        times = _in_turn({"ours": ours, **solvers}, 7)
        detail = f"{times['ours']:.3f} s, error {own_error:.0e}; " + "; ".join(
            f"{name} {times[name]:.3f} s, {_error(solver(), exact):.0e}"
            for name, solver in solvers.items()
        )
        fastest = min(times[name] for name in peers)
        row(f"Chemistry's twin over peers at {work}", detail, times["ours"] / fastest, "×", "<= 1")


def _sites(states: list[int]) -> tuple[int, float, str]:
    """One agent with independent sites, each of which steps up and down a row of states.

    Returns the number of species, our time over RK45's at our tolerances, and the details.
    """
    signature, rules, matrices = [], [], []
    for site, count in enumerate(states):
        up, down = 1 + site / 10, 0.5
        signature.append(f"s{site}{{{' '.join(f'n{n}' for n in range(count))}}}")
        for n in range(count - 1):
            rules.append(f"A(s{site}{{n{n}/n{n + 1}}}) @ {up} A(s{site}{{n{n + 1}/n{n}}}) @ {down}")
        moves = np.diag([up] * (count - 1), -1) + np.diag([down] * (count - 1), 1)
        matrices.append(moves - np.diag(moves.sum(axis=0)))
    model = kn.Model.from_text(
        f"%agent: A({', '.join(signature)}) %init: {SITES_AGENTS} A() {' '.join(rules)} "
        "%obs: 'second' |A(s0{n1})|"
    )
    plan = Start.of(model).plan
    network, tables = _once(lambda: plan_network(plan)), _once(lambda: tables_for(plan))
    times = np.linspace(0, SITES_DURATION, INTERVALS + 1)

    def scipy(matrix: np.ndarray, **tolerances: float) -> np.ndarray:
        start = np.eye(1, matrix.shape[0])[0] * SITES_AGENTS
        found = solve_ivp(
            lambda _, y: matrix @ y, times[[0, -1]], start, t_eval=times, **tolerances
        )
        return found.y[1 :: states[0]].sum(axis=0)[:, None]

    whole = sparse.csr_array(functools.reduce(sparse.kronsum, matrices))
    exact = scipy(matrices[0], rtol=1e-13, atol=1e-13)  # the first site by itself
    solvers = {
        "ours": _ours(model, SITES_DURATION),
        "RK45": lambda: scipy(whole, rtol=RTOL, atol=ATOL),
        "RK45 at its default rtol, 1e-3": lambda: scipy(whole),
    }
    errors = {solver: _error(run(), exact) for solver, run in solvers.items()}
    if errors["ours"] > 1e-6:
        raise AssertionError(f"the twin is off by {errors['ours']:.2g}")
    spent = _in_turn(solvers, 7)
    detail = "; ".join(f"{solver} {spent[solver]:.3f} s, {errors[solver]:.0e}" for solver in spent)
    detail += f"; first the network {network:.2f} s, the tables {tables:.2f} s"
    return len(plan_network(plan).species), spent["ours"] / spent["RK45"], detail


def twin_sites() -> None:
    species, ratio, detail = _sites([2] * 11)
    row(f"Twin of {species:,} species over SciPy's RK45", detail, ratio, "×", "<= 2")
    species, ratio, detail = _sites([2] * 4 + [5] * 4)
    row("Species in a twin that runs", f"{ratio:.2g}× RK45: {detail}", species, "", ">= 10000")
