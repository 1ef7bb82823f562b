"""A text in BNGL as a checked program."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from kappanb.language import limits, residence_remarks
from kappanb.language.arithmetic import of, product
from kappanb.language.bngl import actions, observables, reactions, seeds
from kappanb.language.bngl.compartments import Compartments
from kappanb.language.bngl.direct import Translator
from kappanb.language.bngl.expansion import Expansion
from kappanb.language.bngl.formulas import Formulas
from kappanb.language.bngl.matching import Matcher
from kappanb.language.bngl.molecule_types import MoleculeTypes
from kappanb.language.bngl.parser import parse
from kappanb.language.bngl.syntax import Document
from kappanb.language.bngl.topology import Step, Topology
from kappanb.language.bngl.transformation import Transformation
from kappanb.language.diagnostics import KappaError, NetworkTooLarge, Place, Source
from kappanb.language.expressions import Expression, Number, Variable, by_engine, variables_in
from kappanb.language.kappa import advice, checks
from kappanb.language.network.species import to_kappa
from kappanb.language.program import MS_PER_UNIT, Apply, Program
from kappanb.language.rules import REVERSE, Rule

# As `to_bngl` writes them
IN_MS = "# Time is in ms."
FUNCTION_COLUMNS = "# These columns are functions, so simulate with print_functions=>1:"


def read(
    sources: tuple[Source, ...], time_units: str | None, molecules_per_unit: float | None
) -> Program:
    stated = "ms" if any(IN_MS in part.text for part in sources) else "s"
    return _Translation(sources, time_units or stated, molecules_per_unit or 1.0).finished()


def _transformations(
    document: Document, types: MoleculeTypes, compartments: Compartments
) -> Iterator[Transformation]:
    cases = 0
    for written in document.rules:
        yield (rule := Transformation(written, types, compartments))
        if (cases := cases + math.prod(map(len, rule.forms))) > limits.REACTIONS:
            cause = f"in Kappa, the rules are more than the limit of {limits.REACTIONS:,}"
            raise KappaError(cause, written.place)


class _Translation:
    def __init__(self, sources: tuple[Source, ...], time_units: str, per_unit: float) -> None:
        self.sources = sources
        self.document = document = parse(sources)
        self.hints = actions.hints(document, sources)
        lines = (line for part in sources for line in part.text.splitlines())
        self.named_columns = {
            name for line in lines for name in line.partition(FUNCTION_COLUMNS)[2].split()
        }
        self.formulas = Formulas(document, per_unit, self._columns())
        compartments = Compartments(document)
        types = MoleculeTypes(document, compartments)
        self.matcher = matcher = Matcher(types, compartments)
        self.seeds = [seeds.pattern(graph, matcher) for graph, _ in document.seeds]
        self.rules = list(_transformations(document, types, compartments))
        fixed = {
            s for graph, _ in document.seeds if graph.is_fixed for s in seeds.forms(graph, matcher)
        }
        steps = [
            Step(*rule.sides(forms), rule.members)
            for rule in self.rules
            for forms in itertools.product(*rule.forms)
        ]
        topology = Topology(self.seeds, steps, types.signatures)
        self.translator = Translator(matcher, topology, fixed, self._network)
        self.network: Expansion | str | None = None
        self.left_out: dict[str, KappaError] = {}
        duration = self.hints.duration and self.hints.duration * MS_PER_UNIT[time_units]
        self.program = Program(
            signatures=types.signatures,
            time_units=time_units,
            duration=duration,
            rounds_to_nearest=True,
            infers_held_ions=True,
            is_network=not any(types.signatures.values()),
        )

    def _columns(self) -> list[str]:
        functions = (name for name, each in self.document.functions.items() if not each.arguments)
        shown = (n for n in functions if self.hints.prints_functions or n in self.named_columns)
        return [*self.document.observables, *shown]

    def _network(self) -> Expansion | str:
        if self.network is None:
            try:
                self.network = Expansion(
                    list(map(self.matcher.species, self.seeds)), self.rules, self.matcher
                )
            except NetworkTooLarge as error:
                self.network = error.cause
        return self.network

    def finished(self) -> Program:
        program, document = self.program, self.document
        self._add_formulas()
        sizes = self._sizes()
        writer = reactions.RuleWriter(
            self.translator, self.formulas, sizes, self.hints.number_per_quantity
        )
        uses: Counter[str] = Counter()
        for rule in self.rules:
            uses[name := rule.rule.name] += rule.rule.direction != REVERSE
            name += f" ({uses[name]})" * (uses[name] > 1) + rule.rule.direction
            program.rules += reactions.named(
                writer.rules(rule, self.hints.is_for_nfsim), name, rule.rule.place
            )
        program.signatures = writer.trials.signatures()
        self._add_seeds()
        if self.matcher.compartments.are_several:
            program.residence = self.matcher.compartments.residence(
                program, self.matcher.types.location, sizes
            )
        else:
            program.residence = residence_remarks.read(program, self.sources)
        omissions = self._leave_out()
        checks.complete(program)
        kinds = (document.warnings, self.formulas.warnings.items(), writer.warnings, omissions)
        program.warnings = [
            *self.hints.warnings,
            *(line for kind in kinds for line in advice.listed(kind)),
        ]
        if not (document.seeds or document.rules):
            program.warnings.append("the model has no seed species and no rules")
        for old, new in self.formulas.renamed.items():
            note = f"'{old}' is named '{new}' here, since a run has a '{old}' of its own"
            program.warnings.append(f"{program.places.get(new)}: {note}")
            program.notes.append(f"{note}.")
        if not isinstance(self.network, Expansion):
            return program
        return replace(
            program,
            species=frozenset(to_kappa(s, program.signatures) for s in self.network.species),
        )

    def _define(self, written: str, place: Place, value: Callable[[], Expression]) -> None:
        name = self.formulas.name(written)
        try:
            self.program.variables[name], self.program.places[name] = value(), place
        except KappaError as error:
            if not error.cause.startswith("not supported"):
                raise
            self.left_out[name] = error

    def _add_formulas(self) -> None:
        document, formulas = self.document, self.formulas
        functions = {name: each for name, each in document.functions.items() if not each.arguments}
        for name, definition in document.parameters.items():
            self._define(name, definition.place, partial(formulas.value, definition.value))
        for name, observable in document.observables.items():
            self._define(
                name, observable.place, partial(observables.value, observable, self.translator)
            )
        for name, definition in functions.items():
            self._define(name, definition.place, partial(formulas.value, definition.value))
        self.program.observables = list(map(formulas.name, self._columns()))

    def _sizes(self) -> dict[str, Expression]:
        """A size that is no parameter becomes one, under its compartment's name."""
        sizes: dict[str, Expression] = {}
        for name, compartment in self.document.compartments.items():
            if not isinstance(size := self.formulas.value(compartment.size), Variable):
                variable = self.formulas.new_name(name)
                self.program.variables[variable], self.program.places[variable] = (
                    size,
                    compartment.place,
                )
                size = Variable(variable)
            sizes[name] = size
        return sizes

    def _add_seeds(self) -> None:
        firsts: dict[object, Place] = {}
        for pattern, (graph, written) in zip(self.seeds, self.document.seeds, strict=True):
            if (first := firsts.setdefault(pattern, graph.place)) != graph.place:
                raise KappaError(f"this species is already a seed, at {first}", graph.place)
            amount = product([self.formulas.value(written), self.formulas.per_unit])
            if self.hints.is_for_nfsim and not (
                isinstance(amount, Number) and amount.value.is_integer()
            ):
                amount = by_engine(of("int", amount), amount)  # NFsim rounds down
            self.program.initial.append(
                Apply(amount, replace(Rule.creating(*pattern), place=graph.place))
            )

    def _leave_out(self) -> list[tuple[Place | None, str]]:
        """What is not supported refuses the model only if a rate or an amount needs it."""
        program, left_out = self.program, self.left_out
        warnings = [
            (error.place, f"'{name}' is left out; {error.cause}")
            for name, error in left_out.items()
        ]
        users: dict[str, list[str]] = {}
        for name, value in program.variables.items() if left_out else ():
            for used in variables_in(value):
                users.setdefault(used.name, []).append(name)
        for name in (queue := list(left_out)):
            for user in users.pop(name, ()):
                if program.variables.pop(user, None):
                    left_out[user] = left_out[name]
                    queue.append(user)
                    warnings.append(
                        (program.places.pop(user), f"'{user}' is left out, with '{name}'")
                    )
        for expression in program.expressions() if left_out else ():
            for used in variables_in(expression):
                if used.name in left_out:
                    raise left_out[used.name]
        program.observables = [name for name in program.observables if name not in left_out]
        return warnings
