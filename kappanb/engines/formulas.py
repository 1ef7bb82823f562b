"""Expressions to instructions on the cells of a sheet."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from kappanb.engines.kernel import sheet as ops
from kappanb.engines.kernel.sheet import Formula, Instruction, Sheet
from kappanb.engines.kernel.signals import SignalTables
from kappanb.engines.plan import HORIZON_VARIABLE, Plan
from kappanb.language import limits
from kappanb.language.diagnostics import KappaError
from kappanb.language.expressions import (
    Count,
    Expression,
    Number,
    Operation,
    Token,
    Variable,
    chosen,
)
from kappanb.language.patterns import Pattern, components
from kappanb.language.rules import Rule
from kappanb.native import Memory

_OPERATORS = {
    "+": ops.ADD,
    "*": ops.MULTIPLY,
    "/": ops.DIVIDE,
    "neg": ops.NEGATE,
    "^": ops.POWER,
    "mod": ops.MODULO,
    "min": ops.MINIMUM,
    "max": ops.MAXIMUM,
    "&&": ops.MINIMUM,
    "||": ops.MAXIMUM,
    "log": ops.LOG,
    "exp": ops.EXP,
    "sin": ops.SIN,
    "cos": ops.COS,
    "tan": ops.TAN,
    "sqrt": ops.SQRT,
    "atan": ops.ATAN,
    "int": ops.TRUNCATE,
    "<": ops.LESS,
    "=": ops.EQUAL,
    "not": ops.NOT,
}
_FIXED_CELLS = 4

CountCell = Callable[["Formulas", Pattern], int]


class Step(NamedTuple):
    operator: int
    a: int
    b: int
    c: int


class Compiled(NamedTuple):
    formula: Formula
    inputs: frozenset[int]  # the counts, tokens and fixed cells that it reads


class Formulas:
    """Gives every expression of a model a cell. Equal expressions share one."""

    def __init__(self, plan: Plan, memory: Memory, count_cell: CountCell | None = None) -> None:
        """`count_cell` finds or makes the input cell that counts a connected pattern."""
        self.counted: dict[Pattern, int] = {}  # without `count_cell`, a cell for each pattern
        self.voltages: dict[int, int] = {}  # the cell of each compartment's, where there are many
        self._plan = plan
        self._memory = memory
        self._is_noisy = count_cell is not None
        self._count_cell = count_cell or Formulas._own_count_cell
        self._start = [0.0] * _FIXED_CELLS
        self._varying = set(range(_FIXED_CELLS))
        self._steps: dict[int, Step] = {}
        self._known: dict[Step | float, int] = {}
        self._compiled: dict[tuple[int, ...], Compiled] = {}
        self._size = 0
        self.tokens = {name: self.new_input() for name in plan.program.tokens}
        self.variables = {HORIZON_VARIABLE: self._settable(self._constant(math.inf))}
        if "V" not in plan.program.variables or plan.coupled:
            self.variables["V"] = self._settable(ops.VOLTAGE)
        for name, definition in plan.program.variables.items():
            if name not in self.variables:
                self.variables[name] = self._settable(self.cell(definition))
        self.updated_rules = plan.program.updated() - set(self.variables)
        for rule in plan.program.rules:
            if rule.name in self.updated_rules:
                self.variables[rule.name] = self._settable(self.cell(rule.rate))

    def new_input(self) -> int:
        cell = self._new_cell()
        self._varying.add(cell)
        return cell

    def _own_count_cell(self, pattern: Pattern) -> int:
        if pattern not in self.counted:
            self.counted[pattern] = self.new_input()
        return self.counted[pattern]

    def pin(self, sheet: Sheet, name: str, value: float) -> None:
        """Set a variable. `everything` then carries the change through."""
        cell = self.variables[name]
        sheet.values[cell], sheet.pinned[cell] = value, True

    def cell(self, expression: Expression) -> int:
        match expression:
            case Number(value):
                return self._constant(value)
            case Variable(name):
                return self.variables[name]
            case Token(name):
                return self.tokens[name]
            case Count(pattern):
                # As in KaSim, separate parts multiply, even where they could overlap.
                parts = (tuple(pattern[at] for at in part) for part in components(pattern))
                return self.combine(ops.MULTIPLY, [self._count_cell(self, part) for part in parts])
        return self._operation(expression)

    def rate(self, rule: Rule, unary: bool = False) -> int:
        """The cell of a rule's rate, per ms."""
        if unary:
            assert rule.unary_rate is not None
            return self._per_ms(self.cell(rule.unary_rate))
        updated = rule.name in self.updated_rules
        return self._per_ms(self.variables[rule.name] if updated else self.cell(rule.rate))

    def capped(self, cell: int, stand_in: float) -> int:
        """The same value, with another in the place of infinity."""
        is_infinite = self._step(ops.EQUAL, cell, self._constant(math.inf))
        return self._step(ops.CHOOSE, is_infinite, self._constant(stand_in), cell)

    def combine(self, operator: int, cells: list[int]) -> int:
        result = cells[0]
        for cell in cells[1:]:
            result = self._step(operator, result, cell)
        return result

    def compile(self, *cells: int) -> Compiled:
        """The formula of the first cell, which also brings the others up to date."""
        if cells not in self._compiled:
            needed: set[int] = set()
            stack = list(cells)
            while stack:
                if (cell := stack.pop()) in self._varying and cell not in needed:
                    needed.add(cell)
                    stack += self._steps[cell][1:] if cell in self._steps else ()
            steps = sorted(cell for cell in needed if cell in self._steps)
            formula = self._formula(steps, cells[0] if cells else 0)
            formula.timed = ops.TIME in needed
            self._compiled[cells] = Compiled(formula, frozenset(needed.difference(steps)))
        return self._compiled[cells]

    @functools.cached_property
    def everything(self) -> Formula:
        """Recomputes the whole sheet, constants too. Ask for it when all cells are made."""
        return self._formula(self._steps, 0)

    def new_sheet(self, memory: Memory) -> Sheet:
        size = len(self._start)
        return Sheet(
            values=memory.array(float, self._start),
            pinned=memory.zeros(bool, size),
            low=memory.zeros(float, size),
            high=memory.zeros(float, size),
            signals=memory.zeros(SignalTables, 1)[0],
        )

    def _formula(self, cells: Iterable[int], result: int) -> Formula:
        steps = [Instruction(self._steps[c].operator, c, *self._steps[c][1:]) for c in cells]
        self._size += len(steps)
        if self._size > limits.TABLE_ROWS:
            raise KappaError(f"the model's formulas pass the limit of {limits.TABLE_ROWS:,} steps")
        return Formula(self._memory.array(Instruction, steps), result)

    def _operation(self, operation: Operation) -> int:
        if (choice := chosen(operation, self._is_noisy)) is not operation:
            return self.cell(choice)
        match operation:
            case Operation("voltage", (Number(compartment),)):
                return self.voltages.setdefault(int(compartment), self.new_input())
        cells = [self.cell(operand) for operand in operation.operands]
        match operation.operator:
            case "T":
                return self._as_time(self._step(ops.COPY, ops.TIME))
            case "signal":  # in ms, whatever the model's [T] is
                return self._step(ops.SIGNAL, ops.TIME, cells[1])
            case "Tmax":
                return self._as_time(self.variables[HORIZON_VARIABLE])
            case "Emax":
                return self._constant(math.inf)
            case "Tsim":
                return self._constant(math.nan)
            case "E" | "E-" as events:
                return ops.EVENTS if events == "E" else ops.NULL_EVENTS
            case "true" | "false" as truth:
                return self._constant(float(truth == "true"))
            case ">":
                return self._step(ops.LESS, cells[1], cells[0])
            case "<>":
                return self._step(ops.NOT, self._step(ops.EQUAL, *cells))
            case "?":
                return self._step(ops.CHOOSE, *cells)
        operator = _OPERATORS[operation.operator]
        is_unary = len(cells) == 1 and operation.operator not in ("+", "*")
        return self._step(operator, *cells) if is_unary else self.combine(operator, cells)

    def _as_time(self, elapsed: int) -> int:
        """What [T] reads so many ms into the run."""
        cell, start = self._per_ms(elapsed), self._plan.program.start_time
        return self._step(ops.ADD, cell, self._constant(start)) if start else cell

    def _per_ms(self, cell: int) -> int:
        scale = self._plan.ms_per_unit
        return cell if scale == 1 else self._step(ops.DIVIDE, cell, self._constant(scale))

    def _constant(self, value: float) -> int:
        if value not in self._known:
            self._known[value] = self._new_cell(value)
        return self._known[value]

    def _step(self, operator: int, a: int, b: int | None = None, c: int | None = None) -> int:
        step = Step(operator, a, a if b is None else b, a if c is None else c)
        if step not in self._known:
            self._known[step] = self._computed(step)
        return self._known[step]

    def _settable(self, definition: int) -> int:
        return self._computed(Step(ops.COPY, definition, definition, definition))

    def _computed(self, step: Step) -> int:
        cell = self._new_cell()
        self._steps[cell] = step
        if not self._varying.isdisjoint(step[1:]):
            self._varying.add(cell)
        return cell

    def _new_cell(self, value: float = 0.0) -> int:
        self._start.append(value)
        return len(self._start) - 1
