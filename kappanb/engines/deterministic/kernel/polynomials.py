"""The dense output of a step: for each entry of a vector, a polynomial in the step's fraction.

Over any stretch, a polynomial lies between the least and the greatest of its Bernstein
coefficients there, which are called its control points.
"""

from kappanb.native import Array, Struct, inlined, kernel, struct

HIGHEST_DEGREE = 5


@struct
class Vector(Struct):
    values: Array[float]


@struct
class Polynomials(Struct):
    start: Array[float]
    terms: Array[Vector]  # the coefficients of the first power, the second, and so on
    degree: int


@inlined
def value_at(polynomials: Polynomials, index: int, fraction: float) -> float:
    change = 0.0
    for term in range(polynomials.degree - 1, -1, -1):
        change = (change + polynomials.terms[term].values[index]) * fraction
    return polynomials.start[index] + change


@inlined
def changes_at(polynomials: Polynomials, fraction: float, changes: Array[float]) -> None:
    """Of all of them, since the start."""
    for index in range(len(polynomials.start)):
        changes[index] = 0.0
    for term in range(polynomials.degree - 1, -1, -1):
        values = polynomials.terms[term].values
        for index in range(len(values)):
            changes[index] = (changes[index] + values[index]) * fraction


@kernel
def control_points(
    polynomials: Polynomials, index: int, early: float, late: float, points: Array[float]
) -> None:
    """Between two fractions of the step."""
    degree = polynomials.degree
    points[0] = polynomials.start[index]
    for power in range(1, degree + 1):
        points[power] = polynomials.terms[power - 1].values[index]
    for first in range(degree):  # Horner's shift of the origin
        for power in range(degree - 1, first - 1, -1):
            points[power] += early * points[power + 1]
    start, scale = points[0], 1.0
    points[0] = 0.0
    for power in range(1, degree + 1):
        scale *= (late - early) * power / (degree + 1 - power)
        points[power] *= scale
    for first in range(degree):  # sums with binomial weights
        for point in range(degree, first, -1):
            points[point] += points[point - 1]
    for point in range(degree + 1):
        points[point] += start
