"""SpatialKappa's shapes of compartments, and its named neighbourhoods."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

Position = tuple[int, ...]


class Shape(NamedTuple):
    box: Position
    holds: Callable[[Position], bool]


def _within(position: Position, diameter: int, wall: float = 0) -> float:
    """Above 0 inside a circle or sphere less its wall, and 0 on it."""
    centre = (diameter - 1) / 2
    return (diameter / 2 - wall) ** 2 - sum((index - centre) ** 2 for index in position)


def _open_box(*sizes: int) -> Shape:
    *box, wall = sizes
    return Shape(
        tuple(box), lambda at: not all(wall <= i < n - wall for i, n in zip(at, box, strict=True))
    )


def _ball(axes: int, diameter: int, wall: int | None = None) -> Shape:
    def holds(at: Position) -> bool:
        return _within(at, diameter) >= 0 and (wall is None or _within(at, diameter, wall) <= 0)

    return Shape((diameter,) * axes, holds)


def _cylinder(diameter: int, length: int, wall: int | None = None) -> Shape:
    def holds(at: Position) -> bool:
        is_hollow = wall is not None and wall <= at[2] < length - wall
        is_hollow = is_hollow and _within(at[:2], diameter, wall or 0) > 0
        return _within(at[:2], diameter) >= 0 and not is_hollow

    return Shape((diameter, diameter, length), holds)


def _spine(head: int, neck: int, length: int, wall: int | None = None) -> Shape:
    def is_inside(at: Position, wall: int) -> bool:
        in_neck = at[2] >= (head - 1) / 2 and _within(at[:2], head, (head - neck) / 2 + wall) >= 0
        return in_neck or _within(at, head, wall) >= 0

    return Shape(
        (head, head, head + length),
        lambda at: is_inside(at, 0) and (wall is None or not is_inside(at, wall)),
    )


# Each with how many sizes it takes
SHAPES: dict[str, tuple[int, Callable[..., Shape]]] = {
    "OpenRectangle": (3, _open_box),
    "OpenCuboid": (4, _open_box),
    "SolidCircle": (1, lambda *sizes: _ball(2, *sizes)),
    "OpenCircle": (2, lambda *sizes: _ball(2, *sizes)),
    "SolidSphere": (1, lambda *sizes: _ball(3, *sizes)),
    "OpenSphere": (2, lambda *sizes: _ball(3, *sizes)),
    "SolidCylinder": (2, _cylinder),
    "OpenCylinder": (3, _cylinder),
    "SolidSpine": (3, _spine),
    "OpenSpine": (4, _spine),
}


def _around(at: Position, most_changed: int) -> Iterator[Position]:
    for steps in itertools.product((-1, 0, 1), repeat=len(at)):
        if sum(map(abs, steps)) <= most_changed:
            yield tuple(index + step for index, step in zip(at, steps, strict=True))


def _hexagon(at: Position) -> Iterator[Position]:
    x, y = at
    yield from _around(at, 1)
    yield from ((x + step, y - 1 if x % 2 else y + 1) for step in (-1, 1))


# Each with the numbers of axes that it suits. It includes the voxel itself.
NEIGHBOURHOODS: dict[str, tuple[tuple[int, ...], Callable[[Position], Iterator[Position]]]] = {
    "EdgeNeighbour": ((2,), lambda at: _around(at, 1)),
    "FaceNeighbour": ((3,), lambda at: _around(at, 1)),
    "Neighbour": ((2, 3), lambda at: _around(at, 3)),
    "Hexagonal": ((2,), _hexagon),
}
