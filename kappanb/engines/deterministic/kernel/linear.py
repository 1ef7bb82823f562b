"""Compressed sparse rows, and Doolittle's LU decomposition without pivoting.

A row's columns ascend. Fill for which the pattern has no room is dropped.
"""

from kappanb.native import Array, Int32, Struct, inlined, kernel, struct


@struct
class Matrix(Struct):
    starts: Array[Int32]
    columns: Array[Int32]
    weights: Array[float]


@inlined
def _dot(matrix: Matrix, start: int, stop: int, x: Array[float]) -> float:
    """Two sums, so that an addition need not wait for the one before."""
    columns, weights = matrix.columns, matrix.weights
    even = odd = 0.0
    while start + 1 < stop:
        even += weights[start] * x[columns[start]]
        odd += weights[start + 1] * x[columns[start + 1]]
        start += 2
    if start < stop:
        even += weights[start] * x[columns[start]]
    return even + odd


@inlined
def multiply(matrix: Matrix, x: Array[float], product: Array[float]) -> None:
    multiply_rows(matrix, 0, len(matrix.starts) - 1, x, product)


@kernel
def multiply_rows(
    matrix: Matrix, first: int, stop: int, x: Array[float], product: Array[float]
) -> None:
    for row in range(first, stop):
        product[row] = _dot(matrix, matrix.starts[row], matrix.starts[row + 1], x)


@kernel
def factorise(matrix: Matrix, diagonal: Array[Int32], scratch: Array[float]) -> None:
    """In place; the diagonal ends up inverted. A zero pivot gives NaN, and so a rejected step."""
    starts, columns, weights = matrix.starts, matrix.columns, matrix.weights
    for row in range(len(diagonal)):
        for entry in range(starts[row], starts[row + 1]):
            scratch[columns[entry]] = weights[entry]
        for entry in range(starts[row], diagonal[row]):
            pivot = columns[entry]
            factor = scratch[pivot] = scratch[pivot] * weights[diagonal[pivot]]
            first, stop = diagonal[pivot] + 1, starts[pivot + 1]
            if stop - first == len(diagonal) - 1 - pivot:  # a full row, as the last ones are
                for above in range(stop - first):
                    scratch[pivot + 1 + above] -= factor * weights[first + above]
            elif factor != 0:
                for above in range(first, stop):
                    scratch[columns[above]] -= factor * weights[above]
        scratch[row] = 1 / scratch[row]
        for entry in range(starts[row], starts[row + 1]):
            weights[entry] = scratch[columns[entry]]


@kernel
def solve(factors: Matrix, diagonal: Array[Int32], x: Array[float]) -> None:
    for row in range(len(diagonal)):
        x[row] -= _dot(factors, factors.starts[row], diagonal[row], x)
    for row in range(len(diagonal) - 1, -1, -1):
        rest = _dot(factors, diagonal[row] + 1, factors.starts[row + 1], x)
        x[row] = (x[row] - rest) * factors.weights[diagonal[row]]
