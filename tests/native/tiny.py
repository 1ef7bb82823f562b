"""Kernels that compile in a moment. As a program, it prints the item at the index it is given."""

import sys

from kappanb.native import Array, Memory, Struct, entry, inlined, struct


@struct
class Cell(Struct):
    value: int


@struct
class Table(Struct):
    numbers: Array[int]
    cells: Array[Cell]


READ, WRITE, FIELD = range(3)


@inlined
def _store(numbers: Array[int], index: int) -> None:
    numbers[index] = 7  # WRITE


@entry
def item(table: Table, how: int, index: int) -> int:
    if how == WRITE:
        _store(table.numbers, index)
    if how == FIELD:
        return table.cells[index].value  # FIELD
    return table.numbers[index]  # READ


def use(how, index):
    memory = Memory()
    table = Table(memory.array(int, [10, 20, 30]), memory.array(Cell, [Cell(40), Cell(50)]))
    return item(table, how, index)


if __name__ == "__main__":
    print(use(*map(int, sys.argv[1:])))
