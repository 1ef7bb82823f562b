"""A program as BNGL that means the same to BioNetGen."""

from __future__ import annotations

from collections.abc import Iterator

from kappanb.language import counters, residence_remarks
from kappanb.language.arithmetic import ZERO, total
from kappanb.language.bngl import spelling
from kappanb.language.bngl.explicit import with_partners
from kappanb.language.bngl.topology import Step, Topology
from kappanb.language.bngl.translation import FUNCTION_COLUMNS, IN_MS
from kappanb.language.bngl.write_rules import RuleExporter
from kappanb.language.diagnostics import KappaError, Place, unsupported
from kappanb.language.expressions import TIME, Count, Expression, Number, Operation, Variable, walk
from kappanb.language.kappa.for_kasim import RESTING_POTENTIAL
from kappanb.language.network.embedding import Rewrite
from kappanb.language.network.species import Species, to_pattern
from kappanb.language.patterns import Pattern, Side, components
from kappanb.language.program import Program

MOST_REPEATS = 24  # of a pattern in an observable
WITHIN_COMPLEXES = (
    "# Within one complex. Leave these out for an NFsim that does not tell + from a dot."
)


def write(program: Program, time_units: str) -> str:
    _check_expressible(program)
    program = counters.as_sites(residence_remarks.with_named_sizes(program).for_one_engine())
    if program.interventions:
        raise unsupported(
            "in BNGL, a counter that may pass its maximum", program.interventions[0].place
        )
    return "".join(f"{line}\n" for line in _Writer(program).lines(time_units))


def _check_expressible(program: Program) -> None:
    for cause, place in program.twin_only:
        raise unsupported(f"in BNGL, a model in which {cause}", place)
    if program.geometry:
        raise unsupported("%compartment in BNGL", None)
    if program.tokens:
        raise unsupported(f"a token, '{program.tokens[0]}', in BNGL", None)
    if program.interventions:
        raise unsupported("%mod, or an event, in BNGL", program.interventions[0].place)


def _repeated(term: Expression) -> list[Expression]:
    """An observable counts a pattern twice by naming it twice."""
    match term:
        case Operation("*", (Number(n), Count() as count)) if n in range(1, MOST_REPEATS + 1):
            return [count] * int(n)
    return [term]


class _Writer:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.variables = dict(program.variables)
        if "V" in program.settable:
            self.variables = {"V": Number(RESTING_POTENTIAL)} | self.variables
        self.names = spelling.Names(self.variables)
        self.molecules = spelling.Molecules(program.signatures)
        self.seeds: dict[Species, list[Expression]] = {}
        for initial in program.initial:
            for made in Rewrite(initial.rule.left, initial.rule.right, program.signatures).products(
                [], {}
            ):
                self.seeds.setdefault(made, []).append(initial.times)
        steps = [
            Step(
                r.left,
                r.right,
                components(r.left) if r.unary_rate == ZERO else [range(len(r.left))],
            )
            for r in program.rules
        ]
        self.topology = Topology(
            [self.whole(seed) for seed in self.seeds], steps, program.signatures
        )
        self.observables: dict[str, str] = {}  # their patterns, by name
        self.counted: dict[str, str] = {}  # and the other way round
        self.functions: set[str] = set()

    def whole(self, species: Species) -> Pattern:
        return to_pattern(species, self.program.signatures)

    def lines(self, time_units: str) -> Iterator[str]:
        parameters, functions = self._formulas()
        seeds, rules = list(self._seeds()), self._rules()
        order = {self.names[name]: at for at, name in enumerate(self.program.observables)}
        observed = sorted(self.observables, key=lambda name: order.get(name, len(order)))
        blocks = {
            "parameters": parameters,
            "molecule types": self.molecules.types(),
            "seed species": seeds,
            "observables": [f"Molecules {name} {self.observables[name]}" for name in observed],
            "functions": functions,
            "reaction rules": rules,
        }
        yield IN_MS if time_units == "ms" else "# Time is in seconds."
        if computed := [name for name in order if name not in self.observables]:
            yield f"{FUNCTION_COLUMNS} {' '.join(computed)}"
        yield from (f"# {remark}" for remark in self._compartments())
        yield "begin model"
        for name, block in blocks.items():
            yield from (
                (f"begin {name}", *(f"  {line}" for line in block), f"end {name}") if block else ()
            )
        yield "end model"

    def _compartments(self) -> Iterator[str]:
        molecules = self.molecules
        return residence_remarks.of(
            self.program,
            agent=molecules.names.__getitem__,
            site=molecules.sites.__getitem__,
            state=lambda name: molecules.states.get(name, name),
            variable=self.names.__getitem__,
        )

    def _formulas(self) -> tuple[list[str], list[str]]:
        parameters, functions = [], []
        columns = set(self.program.observables)
        for name, value in self.variables.items():
            own, place = self.names[name], self.program.places.get(name)
            if patterns := self._patterns(value):
                self.observables[own] = patterns
                self.counted.setdefault(patterns, own)
            elif name in columns or self._varies(value):
                functions.append(f"{own}() = {self._formula(value, place)}")
                self.functions.add(own)
            else:
                parameters.append(f"{own} {self._formula(value, place)}")
        return parameters, functions

    def _varies(self, value: Expression) -> bool:
        names = (self.names[part.name] for part in walk(value) if isinstance(part, Variable))
        reads = any(name in self.functions or name in self.observables for name in names)
        return reads or any(isinstance(part, Count) or part == TIME for part in walk(value))

    def _patterns(self, value: Expression) -> str:
        """Those of an observable, if the value is a sum of counts."""
        terms = (
            value.operands if isinstance(value, Operation) and value.operator == "+" else (value,)
        )
        terms = tuple(each for term in terms for each in _repeated(term))
        counts = [
            t.pattern for t in terms if isinstance(t, Count) and len(components(t.pattern)) == 1
        ]
        if len(counts) < len(terms):
            return ""
        cases = (left for p in counts for left, _ in with_partners(p, p, self.topology.partners))
        return ", ".join(map(self._graph, cases))

    def _graph(self, agents: Side) -> str:
        return ".".join(self.molecules.molecule(agent) for agent in agents if agent)

    def _formula(self, value: Expression, place: Place | None) -> str:
        try:
            return spelling.formula(value, self._leaf)
        except KappaError as error:
            raise KappaError(error.cause, place) from None

    def _leaf(self, value: Expression) -> str:
        if isinstance(value, Variable):
            return (name := self.names[value.name]) + "()" * (name in self.functions)
        if not isinstance(value, Count):
            start = self.program.start_time
            return f"time()+({spelling.number(start)})" if start else "time()"
        parts = (tuple(value.pattern[at] for at in part) for part in components(value.pattern))
        return "*".join(self._observable(self._patterns(Count(part))) for part in parts)

    def _observable(self, patterns: str) -> str:
        if patterns not in self.counted:
            name = self.counted[patterns] = self.names.new("count")
            self.observables[name] = patterns
        return self.counted[patterns]

    def _seeds(self) -> Iterator[str]:
        place = self.program.initial[0].rule.place if self.seeds else None
        for species, amounts in self.seeds.items():
            if self._varies(amount := total(amounts)):
                raise unsupported("in BNGL, an initial amount that reads the mixture", place)
            yield f"{self._graph(self.whole(species))} {self._formula(amount, place)}"

    def _rules(self) -> list[str]:
        exporter = RuleExporter(self.program.signatures, self.molecules, self.topology)
        labels = spelling.Names(())
        plain: list[str] = []
        dotted: list[str] = []
        for rule in self.program.rules:
            is_named = "->" not in rule.name
            for case in exporter.rules(rule):
                label = f"{labels.new(rule.name)}: " if is_named else ""
                rate = self._formula(case.rate, rule.place)
                (dotted if case.has_dot else plain).append(
                    f"{label}{case.pattern} {rate}{case.options}"
                )
        return [*plain, WITHIN_COMPLEXES, *dotted] if dotted else plain
