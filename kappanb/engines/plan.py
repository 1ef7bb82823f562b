"""What an engine is asked to run: a structure to compile once, and values to start from."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from kappanb.engines.signals import Signal
from kappanb.language import counters
from kappanb.language.diagnostics import KappaError, KappaWarning, suggest
from kappanb.language.expressions import (
    Count,
    Expression,
    Operation,
    Variable,
    signal,
    variables_in,
)
from kappanb.language.initial_amounts import (
    WHOLE_VARIABLE,
    observed_complex,
    overlaps,
    takes_amount,
    with_amounts,
)
from kappanb.language.ion_content import check_fixed_in_place, ion_contents, ion_total
from kappanb.language.kappa import snapshots
from kappanb.language.model import MS_PER_UNIT, Model, origin_of, program_of, with_origin
from kappanb.language.patterns import Agent, unbound
from kappanb.language.program import Program
from kappanb.language.rules import Rule
from kappanb.language.token_agents import as_agents

# The variable that holds the run's duration in ms, for [Tmax]. No model can spell its name.
HORIZON_VARIABLE = "the run's duration"


def amount_variable(name: str) -> str:
    """The variable that holds a replaced initial amount. No model can spell its name."""
    return f"initial '{name}'"


@dataclass(frozen=True)
class Plan:
    """Runs that differ only in values have equal plans, and share their compiled tables."""

    model: Model
    ions: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()  # those whose %init gives way to `amount_variable`
    coupled: bool = False  # 'V' follows a membrane
    also_observed: tuple[str, ...] = ()  # variables, after the model's own observables
    driven: tuple[str, ...] = ()  # the variable that follows each signal; those of one add up
    diffusing: tuple[str, ...] = ()  # of a network's species, so that they are agents

    @property
    def ms_per_unit(self) -> float:
        return MS_PER_UNIT[self.model.time_units]

    @functools.cached_property
    def _with_agents(self) -> Program:
        program = program_of(self.model)
        return as_agents(program, [*self.ions, *self.diffusing]) if program.is_network else program

    def ions_in(self, kinds: Iterable[str], ion: str) -> int:
        """How many a complex of these agents holds."""
        return sum(self._ion_contents[ion].get(kind, 0) for kind in kinds)

    @functools.cached_property
    def _ion_contents(self) -> dict[str, dict[str, int]]:
        contents = {ion: ion_contents(program_of(self.model), ion) for ion in self.ions}
        for ion, held in contents.items():
            check_fixed_in_place(held, self.diffusing, ion)
        return contents

    @functools.cached_property
    def program(self) -> Program:
        program = self._with_agents
        program = replace(program, observables=[*program.observables, *self.also_observed])
        if self.replaced:
            program = with_amounts(program, {name: amount_variable(name) for name in self.replaced})
        if self.driven:
            sums = {
                name: Operation(
                    "+", tuple(signal(i) for i, n in enumerate(self.driven) if n == name)
                )
                for name in self.driven
            }
            program = replace(program, variables=sums | program.variables | sums)
        return counters.as_sites(program)

    @property
    def moving_rules(self) -> frozenset[int]:
        """Those that take their complex to another compartment."""
        return frozenset()

    def free(self, ion: str) -> Agent:
        """With no bond, and in the compartment that it enters: a store's ions are not free."""
        signatures, location = self.program.signatures, self.program.residence.site
        agent = unbound(ion, signatures)
        sites = (
            replace(site, state=signatures[ion][location][0]) if site.name == location else site
            for site in agent.sites
        )
        return replace(agent, sites=tuple(sites))

    @property
    def outputs(self) -> list[Expression]:
        """The observables, then each ion's free count, then its total."""
        return [
            *(Variable(name) for name in self.program.observables),
            *(Count((self.free(ion),)) for ion in self.ions),
            *(ion_total(self._with_agents, self._ion_contents[ion]) for ion in self.ions),
        ]

    @property
    def rules(self) -> list[Rule]:
        """The model's own, then each ion's entry and exit, then those of %init and %mod."""
        program = self.program
        crossings = (
            rule
            for ion in self.ions
            for rule in (Rule.creating(Agent(ion)), Rule.deleting(self.free(ion)))
        )
        return [*program.rules, *crossings, *(a.rule for a in program.applications())]


@dataclass(frozen=True)
class Start:
    plan: Plan
    values: Mapping[str, float] = field(default_factory=dict)
    voltage: float = 0.0
    settling: float = 0.0  # ms for which the rules run before t = 0
    entry: str | None = None  # where ions enter a model with voxels
    signals: tuple[Signal, ...] = ()  # for the plan's `driven`

    @classmethod
    def of(
        cls,
        model: Model,
        ions: tuple[str, ...] = (),
        amounts: Mapping[str, float] | None = None,
        coupled: bool = False,
        also_observed: tuple[str, ...] = (),
        horizon: float = math.inf,
        whole: bool = False,
        driven: Sequence[tuple[str, Signal]] = (),
    ) -> Start:
        """`horizon` is the run's duration in ms, which the model reads as [Tmax].

        With `whole`, amounts go to the nearest whole complex; a noisy engine would round them up.
        """
        amounts, values = amounts or {}, dict(origin_of(model).values)
        names = tuple(name for name, _ in driven)
        values = {name: value for name, value in values.items() if name not in names}
        if coupled or "V" in names:
            values.pop("V", None)
        elif "V" in program_of(model).settable and "V" not in program_of(model).variables:
            uses = (v for e in program_of(model).expressions() for v in variables_in(e))
            raise KappaError(
                "'V' has no value outside NEURON; give it one with %var or with_values",
                next(variable.place for variable in uses if variable.name == "V"),
            )
        values |= {amount_variable(name): amount for name, amount in amounts.items()}
        if amounts:
            check_amounts_apart(model, amounts)
            values[WHOLE_VARIABLE] = float(whole)
        if program_of(model).reads_horizon:
            values[HORIZON_VARIABLE] = horizon
            if math.isinf(horizon):
                message = "[Tmax] is infinite, since this run has no set duration"
                warnings.warn(message, KappaWarning, stacklevel=2)
        plan = Plan(with_origin(model, values=()), ions, tuple(amounts), coupled, also_observed)
        return cls(
            _shared(replace(plan, driven=names)), values, signals=tuple(s for _, s in driven)
        )


@functools.lru_cache(maxsize=16)
def _shared(plan: Plan) -> Plan:
    """The first of all equal plans, which has worked out its program."""
    return plan


def check_ion(model: Model, name: str) -> None:
    check_agent(model, name, "the ion", "a token as an ion")


def check_agent(model: Model, name: str, role: str, as_token: str) -> None:
    """A network's species will do too, if it is a token that can become an agent."""
    program = program_of(model)
    if name in model.agents:
        return
    if name in program.tokens:
        if not program.is_network:
            raise KappaError(f"not supported: {as_token}; declare '{name}' with %agent")
        as_agents(program, [name])
    elif program.is_network and name in program.observables:
        raise KappaError(
            f"{role} '{name}' is held at a level by the file, as a boundary, constant or assigned "
            "species, so nothing can move it; make it an ordinary species, or drive its level "
            "with an input"
        )
    else:
        known = [*model.agents, *(program.tokens if program.is_network else ())]
        raise KappaError(f"{role} '{name}' is no agent of the model{suggest(str(name), known)}")


def check_initial(model: Model, name: str) -> None:
    program = program_of(model)
    if not takes_amount(program, name):
        complexes = (each for each in program.observables if observed_complex(program, each))
        hint = suggest(name, (*program.signatures, *program.tokens, *complexes))
        if name in program.variables:
            hint = (
                "; that is the count of one connected pattern, plain or over its symmetries, "
                "whose bonds are numbered and whose counters are exact"
            )
        raise KappaError(
            f"initial '{name}' is no agent, token or observed complex of the model{hint}"
        )
    if (observed := observed_complex(program, name)) and observed.symmetries > observed.divisor:
        message = (
            f"'{name}' counts its symmetric complex {observed.symmetries / observed.divisor:g} "
            f"times, and initial '{name}' is what it reads, not the amount of complexes; for "
            f"that, observe |...| / {observed.symmetries}"
        )
        warnings.warn(message, KappaWarning, stacklevel=2)
    if snapshots.has_snapshot(origin_of(model).sources):
        message = (
            f"initial '{name}' replaces what the snapshot holds of it; leave it out to keep it"
        )
        warnings.warn(message, KappaWarning, stacklevel=2)


def check_amounts_apart(model: Model, amounts: Mapping[str, float]) -> None:
    """Only a run is refused, so that a saved experiment with such amounts still opens."""
    for name, other in _overlaps(model, tuple(amounts)):
        if amounts[other]:
            raise KappaError(
                f"'{name}' would not start at its initial amount, since it also counts what "
                f"initial '{other}' makes; give amounts that do not overlap"
            )


@functools.lru_cache(maxsize=16)
def _overlaps(model: Model, names: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each segment of a cell asks."""
    return overlaps(program_of(model), names)
