"""The deterministic engine's Python side."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.compiled import CompiledEngine
from kappanb.engines.deterministic.discreteness import doubtful_features, no_twin_for
from kappanb.engines.deterministic.kernel import loop
from kappanb.engines.deterministic.kernel.polynomials import value_at
from kappanb.engines.deterministic.tables import DeterministicTables, tables_for
from kappanb.engines.engine import Complex
from kappanb.engines.kernel.port import Request
from kappanb.engines.kernel.sheet import TIME
from kappanb.engines.plan import Start
from kappanb.language.diagnostics import KappaError
from kappanb.language.network import species
from kappanb.language.network.generation import Reaction, net_change
from kappanb.language.program import Apply
from kappanb.language.rules import Rule
from kappanb.language.warner import warn
from kappanb.native import Memory, Struct

Vector = NDArray[np.float64]
MOST_FIRINGS_AT_ONCE = 50  # of one %mod
# Beside moles of one species, a billionth of a molecule of another is lost in rounding.
MOLE, SMALLEST_SHARE = 6e23, 1e-21
NEGLIGIBLE = 1e-9  # molecules, below which a species is not listed


class DeterministicEngine(CompiledEngine):
    def __init__(
        self,
        start: Start,
        stream: np.random.SeedSequence,
        tables: DeterministicTables | None = None,
    ) -> None:
        self._tables = tables = tables or tables_for(start.plan)
        for message in doubtful_features(tables.written):
            warn(message)
        self._memory = Memory()
        self._system = system = tables.new_system(self._memory)
        self._amounts = system.amounts.start.numpy()
        self._fired_at = [deque[float](maxlen=MOST_FIRINGS_AT_ONCE) for _ in tables.conditions]
        super().__init__(tables, system.port, system.sheet, system.agenda)
        self._begin(start)

    def _carry_out(self, application: Apply) -> None:
        super()._carry_out(application)
        if self._tables.plan.program.is_network:
            largest = abs(self._amounts[: self._system.unknowns]).max(initial=0.0)
            floor = min(largest, MOLE) * SMALLEST_SHARE
            self._system.absolute_tolerance = max(self._system.absolute_tolerance, floor)

    def close(self) -> None:
        """All its memory is Python's."""

    def complexes(self) -> list[Complex]:
        system, network = self._system, self._tables.network
        present = np.array([self._present(i) for i in range(system.unknowns)])
        for ion in system.ions:
            present[ion.entering] += ion.owed
        amounts = zip(network.species, present[self._tables.rank].tolist(), strict=False)
        return species.listed({s: n for s, n in amounts if n > NEGLIGIBLE}, network.signatures)

    def _present(self, index: int) -> float:
        system = self._system
        return value_at(system.amounts, index, system.elapsed / system.size)

    def _advance(self, duration: float) -> None:
        loop.advance(self._system, duration)

    def _apply(self, rule: int, times: float) -> None:
        tables = self._tables
        self._restart()
        changes = [
            (tables.rank[tables.token_unknowns[token.name]], self._value(amount))
            for amount, token in tables.rules[rule].tokens
        ]
        done = self._react(tables.reactions_of[rule], times)
        for unknown, amount in changes:
            self._amounts[unknown] += done * amount

    def _react(self, reactions: list[Reaction], times: float) -> float:
        """Let the reactions run by mass action until they have happened so many times."""
        rank, amounts = self._tables.rank, self._amounts
        if not reactions or not times:
            return 0.0
        involved = sorted({rank[s] for r in reactions for s in r.reactants + r.products})
        place = {unknown: index for index, unknown in enumerate(involved)}
        stoichiometry = np.zeros((len(involved), len(reactions)))
        for column, reaction in enumerate(reactions):
            for changed, amount in net_change(reaction).items():
                stoichiometry[place[rank[changed]], column] = amount
        if not reactions[0].reactants:
            amounts[involved] += times * stoichiometry[:, 0]
            return times
        multiplicity = np.array([self._tables.network.reactions[r] for r in reactions], float)
        reactants = [[place[rank[s]] for s in reaction.reactants] for reaction in reactions]
        amounts[involved], done = _apply_by_mass_action(
            stoichiometry, multiplicity, reactants, amounts[involved], times
        )
        return done

    def _fire(self, index: int) -> None:
        super()._fire(index)
        mod = self._tables.plan.program.interventions[index]
        trigger = self._agenda.triggers[index]
        trigger.holds = bool(self._value(mod.condition))
        if mod.latched:
            return
        changes_mixture = any(isinstance(effect, Apply) for effect in mod.effects)
        if trigger.live and trigger.holds and changes_mixture and not mod.alarm:
            raise no_twin_for("a change to the mixture after every event", mod.place)
        if not mod.alarm:
            times = self._fired_at[index]
            times.append(self._now)
            if len(times) == times.maxlen and times[-1] - times[0] < 1e-6 * max(times[0], 1):
                raise no_twin_for("a %mod that switches back and forth at once", mod.place)

    def _count(self) -> None:
        now = self._values[TIME]
        loop.command(self._system, loop.COUNT)
        self._values[TIME] = now

    def _restart(self) -> None:
        loop.command(self._system, loop.COMMIT)

    def _intervene(self) -> None:
        loop.command(self._system, loop.INTERVENE)

    def _state(self) -> tuple[Struct, Memory]:
        return self._system, self._memory

    def restore(self, kernel: bytes, log: dict[str, Any]) -> None:
        try:
            super().restore(kernel, log)
        finally:
            self._system.routines = self._tables.routines()
        for times in self._fired_at:
            times.clear()

    def _set_clock(self, time: float, held: bool) -> None:
        self._restart()
        self._system.clock_held, self.port.rounding = held, 0.0
        self._system.origin = self.port.time = self._values[TIME] = time
        for times in self._fired_at:
            times.clear()

    def _forget_firings(self) -> None:
        self._amounts[self._system.unknowns + 1 :] = 0.0

    def _firings(self) -> list[float]:
        firings = [0.0] * len(self._tables.rules)
        for index, group in enumerate(self._tables.groups, self._system.unknowns + 1):
            if group.token is None:
                firings[group.rule] += self._present(index)
        return firings

    def _rate_fault(self, index: int) -> tuple[Rule, float]:
        group = self._tables.groups[index]
        return self._tables.rules[group.rule], self._values[group.rate.formula.cell]

    def _fault(self, request: int, index: int) -> KappaError:
        if request == Request.BAD_RATE and self._system.rates[index].overflowed:
            rule, _ = self._rate_fault(index)
            return KappaError(
                f"the rate of rule '{rule.name}' overflows at t = {self._now:g} ms", rule.place
            )
        return super()._fault(request, index)


def _apply_by_mass_action(
    stoichiometry: Vector,
    multiplicity: Vector,
    reactants: list[list[int]],
    start: Vector,
    times: float,
) -> tuple[Vector, float]:
    """The amounts after so many applications, or as many as there can be, and their number."""
    from scipy.integrate import solve_ivp  # slow to import, and seldom needed

    def flux(amounts: Vector) -> Vector:
        return np.array(multiplicity * [amounts[r].clip(0).prod() for r in reactants], float)

    def slope(_: float, state: Vector) -> Vector:
        rates = flux(state[:-1])
        return np.append(stoichiometry @ rates, rates.sum())

    def enough(_: float, state: Vector) -> float:
        return float(state[-1] - min(times, 1e300))

    enough.terminal = True  # type: ignore[attr-defined]
    pace = flux(start).sum()
    if not pace > 0:
        return start, 0.0
    horizon = 1e12 * max(start.sum(), min(times, 1e12)) / pace
    solution = solve_ivp(
        slope, (0, horizon), np.append(start, 0), "LSODA", events=enough, rtol=1e-10, atol=1e-12
    )
    return solution.y[:-1, -1].clip(0), float(solution.y[-1, -1])


start = DeterministicEngine
