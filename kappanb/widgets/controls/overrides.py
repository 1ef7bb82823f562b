"""Where a control holds in the place of what a model's text says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from kappanb.experiments.description.fields import (
    VARIABLES,
    Description,
    drivers_of,
    has_membrane,
)
from kappanb.language.diagnostics import Place
from kappanb.language.expressions import Expression, Variable, constant
from kappanb.language.initial_amounts import observed_complex
from kappanb.language.model import Model, origin_of, program_of, with_origin
from kappanb.language.patterns import completed
from kappanb.language.program import COUPLED_VARIABLES, Apply, Program

LONGEST_LINE = 2000  # as of SBML without line ends, which a note would tell nothing of


def as_written(model: Model) -> Program:
    return program_of(with_origin(model, values=(), switched_off=()))


def notes(model: Model, experiment: Description | None = None) -> list[tuple[str, str]]:
    """Each line of the text that does not hold, with what does."""
    program, found = as_written(model), dict[str, list[str]]()
    for place, note in _overrides(model, program, experiment):
        if place:
            text, at = place.source.text, place.offset
            line = text[text.rfind("\n", 0, at) + 1 : at + LONGEST_LINE].partition("\n")[0]
            found.setdefault(line, []).append(note)
    return [(line, "; ".join(dict.fromkeys(each))) for line, each in found.items()]


def _overrides(
    model: Model, program: Program, experiment: Description | None
) -> Iterator[tuple[Place | None, str]]:
    held = {
        name: f"{value:.6g} holds, from its slider"
        for name, value in origin_of(model).values
        if name in program.variables and constant(program.variables[name]) != value
    }
    if experiment:
        if has_membrane(experiment):
            holder = "cell" if experiment.cell else "spine"
            held |= dict.fromkeys(COUPLED_VARIABLES, f"the {holder} sets it")
        for (group, name), driver in drivers_of(experiment).items():
            if group == VARIABLES:
                held[name] = f"the input '{driver}' drives it"
        for name, amount in experiment.initial.items():
            mM = "" if isinstance(amount, Mapping) else f" = {amount:.6g} mM"
            for given in _inits_of(program, name):
                yield given.rule.place, f"initial.{name}{mM} holds"
    yield from ((program.places.get(name), note) for name, note in held.items())
    off = set(origin_of(model).switched_off)
    places = [rule.place for rule in program.rules if rule.name not in off] if off else []
    for rule in program.rules:
        if rule.name in off:
            yield rule.place, f"{'one direction is ' if rule.place in places else ''}switched off"


def _inits_of(program: Program, name: str) -> list[Apply]:
    observed = observed_complex(program, name)

    def gives(given: Apply) -> bool:
        made = tuple(completed(agent, program.signatures) for agent in given.rule.right if agent)
        names = [*(agent.name for agent in made), *(c.token.name for c in given.rule.tokens)]
        return bool(observed.reading(made)) if observed else name in names

    return list(filter(gives, program.initial))


def edited_amounts(experiment: Description, model: Model, seen: dict[str, object]) -> list[str]:
    """Those of the experiment's initial amounts whose %init the new model has written anew.

    `seen` keeps the last %init of each, so that a line that is cut and pasted is no new one.
    """

    def written(program: Program, name: str) -> list[tuple[Apply, list[Expression]]]:
        def definitions(given: Apply) -> list[Expression]:
            used = (part for part in program.expanded(given.expressions()))
            names = [part.name for part in used if isinstance(part, Variable)]
            own = (n for n in names if n in program.variables and n not in COUPLED_VARIABLES)
            return [program.variables[n] for n in own]

        return [(given, definitions(given)) for given in _inits_of(program, name)]

    old, new = program_of(experiment.model), program_of(model)
    seen |= {name: found for name in experiment.initial if (found := written(old, name))}
    return [name for name in experiment.initial if written(new, name) not in ([], seen.get(name))]
