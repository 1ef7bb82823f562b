"""Expressions of several compartments taken as one: each count is summed before it is used.

So a ratio is that of the sums, and not the mean of the compartments' ratios.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.formulas import Formulas
from kappanb.engines.kernel.sheet import Sheet, value_of
from kappanb.engines.plan import Plan
from kappanb.engines.spatial.kernel.totals import Rows, evaluate_rows
from kappanb.engines.spatial.space import LocalPlan
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Token,
    Variable,
    variables_in,
    walk,
)
from kappanb.language.patterns import Pattern
from kappanb.language.program import Program
from kappanb.native import Int32, Memory

SIZES = ("vol", "area")


def reading_amounts(program: Program, names: set[str]) -> set[str]:
    """These variables, those that read a count or a token, and all that use one of them."""
    found = set(names)
    for name, value in program.variables.items():  # each comes after those that it uses
        if any(
            is_amount(part) or (isinstance(part, Variable) and part.name in found)
            for part in walk(value)
        ):
            found.add(name)
    return found


def is_amount(part: Expression) -> bool:
    return isinstance(part, Count | Token)


class Totals:
    """Each compartment gives the `leaves`. The first `summed` of them are counts and tokens, to
    be added up. The others are variables, which one compartment gives for all."""

    def __init__(self, plan: Plan, outputs: list[Expression], sizes: tuple[str, ...] = ()) -> None:
        """`sizes` are the variables that have other values for the whole."""
        program = plan.program
        own = reading_amounts(program, set(sizes)) - program.updated()
        needed = [variable.name for output in outputs for variable in variables_in(output)]
        for name in needed:
            if name in own and name not in sizes:
                needed += {v.name for v in variables_in(program.variables[name])} - set(needed)
        variables = {
            name: value if name in own and name not in sizes else Number(0.0)
            for name, value in program.variables.items()
            if name in needed
        }
        whole = replace(program, variables=variables, rules=[], interventions=[], initial=[])
        self.memory = Memory()
        self.formulas = formulas = Formulas(LocalPlan.of(plan, whole), self.memory)
        self.output_cells = self.memory.array(Int32, list(map(formulas.cell, outputs)))
        self.patterns: list[Pattern] = list(formulas.counted)
        self.given = [name for name in dict.fromkeys(needed) if name not in own]
        self.summed = len(self.patterns) + len(program.tokens)
        self.leaves: tuple[Expression, ...] = (
            *map(Count, self.patterns),
            *map(Token, program.tokens),
            *map(Variable, self.given),
        )
        given_cells = (formulas.variables[name] for name in self.given)
        self.leaf_cells = [*formulas.counted.values(), *formulas.tokens.values(), *given_cells]

    def new_sheet(self, memory: Memory, values: Mapping[str, float]) -> Sheet:
        sheet = self.formulas.new_sheet(memory)
        for name, value in (dict.fromkeys(self.given, 0.0) | dict(values)).items():
            self.set(sheet, name, value)
        return sheet

    def set(self, sheet: Sheet, name: str, value: float) -> None:
        if name in self.formulas.variables:
            self.formulas.pin(sheet, name, value)
        value_of(sheet, self.formulas.everything)

    def of_rows(
        self, values: Mapping[str, float], times: NDArray[np.float64], leaves: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The outputs by time, from `leaves` by compartment, time and leaf."""
        memory = Memory()
        together = np.hstack([leaves[:, :, : self.summed].sum(axis=0), leaves[0, :, self.summed :]])
        rows = Rows(
            self.new_sheet(memory, values),
            self.formulas.everything,
            memory.array(Int32, self.leaf_cells),
            self.output_cells,
            memory.array(float, times),
            memory.array(float, together.ravel()),
            memory.zeros(float, len(times) * len(self.output_cells)),
        )
        evaluate_rows(rows)
        return rows.outputs.numpy().reshape(len(times), len(self.output_cells)).copy()


@functools.lru_cache(maxsize=8)
def of_observables(plan: Plan) -> Totals:
    return Totals(plan, [Variable(name) for name in plan.model.observables], SIZES)
