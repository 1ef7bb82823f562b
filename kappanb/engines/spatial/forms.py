"""%init as a list of forms, whose amounts are worked out before any compartment starts."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.faults import check_amount
from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.sheet import value_of
from kappanb.engines.plan import Plan
from kappanb.engines.spatial.space import LocalPlan, amount_of_form
from kappanb.language.diagnostics import KappaError
from kappanb.language.expressions import Count, Expression, Number, Operation, Token, Variable
from kappanb.language.patterns import Pattern, components
from kappanb.language.program import Apply, Program
from kappanb.language.rules import Rule, TokenChange
from kappanb.native import Memory


class Form(NamedTuple):
    made: Pattern | str  # one complex, or a token
    amount: Expression
    rule: Rule  # of its %init


def forms_of(program: Program) -> list[Form]:
    return [form for initial in program.initial for form in _forms(initial, program)]


def _forms(initial: Apply, program: Program) -> Iterator[Form]:
    rule = initial.rule
    if any(isinstance(part, Count | Token) for part in program.expanded(initial.expressions())):
        cause = "not supported: an initial amount that reads the mixture, where complexes move"
        raise KappaError(cause, rule.place)
    for part in components(rule.right):
        yield Form(tuple(agent for at in part if (agent := rule.right[at])), initial.times, rule)
    for amount, token in rule.tokens:
        yield Form(token.name, Operation("*", (initial.times, amount)), rule)


def initial_of(made: list[Pattern | str]) -> list[Apply]:
    """Each form in the amount of its own variable."""
    return [
        Apply(Number(1.0), Rule((), (), (TokenChange(Variable(amount_of_form(at)), Token(form)),)))
        if isinstance(form, str)
        else Apply(Variable(amount_of_form(at)), Rule.creating(*form))
        for at, form in enumerate(made)
    ]


class Calculator:
    """The values of some expressions of a plan before there is any mixture."""

    def __init__(self, plan: Plan, expressions: list[Expression]) -> None:
        program = plan.program
        used = {p.name for p in program.expanded(expressions) if isinstance(p, Variable)}
        variables = {
            name: Number(0.0) if name in plan.driven else value
            for name, value in program.variables.items()
            if name in used
        }
        self._memory = Memory()
        needed = replace(program, variables=variables, rules=[], interventions=[], initial=[])
        self._formulas = Formulas(LocalPlan.of(plan, needed), self._memory)
        self._cells = [self._formulas.cell(expression) for expression in expressions]
        self._sheet, self._lock = self._formulas.new_sheet(self._memory), threading.Lock()
        self._values, self._pinned = self._sheet.values.numpy(), self._sheet.pinned.numpy()

    def __call__(self, values: Mapping[str, float]) -> NDArray[np.float64]:
        variables = self._formulas.variables
        with self._lock:
            self._pinned[:] = False
            for name in values.keys() & variables.keys():
                self._values[variables[name]], self._pinned[variables[name]] = values[name], True
            value_of(self._sheet, self._formulas.everything)
            return self._values[self._cells]


class InitialAmounts:
    def __init__(self, plan: Plan) -> None:
        self.forms = forms_of(plan.program)
        self._calculate = Calculator(plan, [form.amount for form in self.forms])

    def __call__(self, values: Mapping[str, float]) -> NDArray[np.float64]:
        amounts = self._calculate(values)
        for form, amount in zip(self.forms, amounts.tolist(), strict=True):
            if not isinstance(form.made, str):
                check_amount(form.rule, amount, 0.0)
        return amounts
