"""The voxels of SpatialKappa's %compartment, and the links between them that %channel declares."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from kappanb.language.diagnostics import KappaError, Place, suggest
from kappanb.language.voxel_shapes import NEIGHBOURHOODS, SHAPES, Position, Shape

MOST_VOXELS = 20_000
_NAME = r"[A-Za-z][\w+-]*"
_INDICES = r"((?:\s*\[[^\[\]]*\])*)"
_LOCATION = rf":\s*([A-Za-z](?:[\w+]|-(?!>))*){_INDICES}"
_COMPARTMENT = re.compile(rf"%compartment:\s*({_NAME})(?:\s+({_NAME}))?{_INDICES}\s*")
_CHANNEL = re.compile(rf"%channel:\s*({_NAME})\s*(.*)", re.DOTALL)
_LINK = re.compile(rf"[\s(]*(?:([A-Za-z]\w*)\s*)?{_LOCATION}\s*->\s*{_LOCATION}[\s)]*(?:\+|$)")
_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: math.trunc(a / b),
    "%": lambda a, b: int(math.fmod(a, b)),
    "^": lambda a, b: int(math.pow(a, b)),
}


class Voxel(NamedTuple):
    compartment: str
    position: Position


def needs_java(feature: str, place: Place | None) -> KappaError:
    return KappaError(f'not supported natively: {feature}; use engine="spatialkappa"', place)


class Geometry:
    """Voxels are numbered as they are declared, with the first index changing fastest."""

    def __init__(self, declared: Iterable[tuple[str, Place]]) -> None:
        self.shapes: dict[str, Shape] = {}
        self.voxels: list[Voxel] = []
        self._kinds: dict[str, str] = {}
        self._channels: dict[str, tuple[str, Place | None]] = {}
        for written, place in declared:
            line = re.sub(r"\\\s*\n", " ", written)
            if channel := _CHANNEL.fullmatch(line):
                if channel[1] in self._channels:
                    raise KappaError(f"channel '{channel[1]}' is declared twice", place)
                self._channels[channel[1]] = channel[2], place
            else:
                self._add_compartment(line, place)
        self.numbers = {voxel: number for number, voxel in enumerate(self.voxels)}
        self.links = functools.cache(self._links)

    def _add_compartment(self, line: str, place: Place | None) -> None:
        found = _COMPARTMENT.fullmatch(line)
        if not found or not all(re.fullmatch(r"0*[1-9]\d{0,8}", i) for i in _indices(found[3])):
            raise KappaError("expected a compartment, as in %compartment: cytosol [4][4]", place)
        name, kind, sizes = found[1], found[2], tuple(map(int, _indices(found[3])))
        if name in self.shapes:
            raise KappaError(f"compartment '{name}' is declared twice", place)
        if kind and kind not in SHAPES:
            raise KappaError(f"unknown shape '{kind}'{suggest(kind, SHAPES)}", place)
        if kind and len(sizes) != SHAPES[kind][0]:
            raise KappaError(f"{kind} takes {SHAPES[kind][0]} sizes, not {len(sizes)}", place)
        shape = SHAPES[kind][1](*sizes) if kind else Shape(sizes, lambda _: True)
        if len(self.voxels) + math.prod(shape.box) > MOST_VOXELS:
            raise needs_java(f"more than {MOST_VOXELS:,} voxels", place)
        self.shapes[name], self._kinds[name] = shape, kind
        positions = (at[::-1] for at in itertools.product(*map(range, shape.box[::-1])))
        self.voxels += [Voxel(name, at) for at in positions if shape.holds(at)]

    def at(self, location: str, place: Place | None) -> frozenset[int]:
        """The voxels of a location such as :cytosol or :cytosol[2][?]; all, for none."""
        if not location:
            return frozenset(range(len(self.voxels)))
        found = re.fullmatch(_LOCATION, location.strip())
        if not found or not all(i == "?" or i.isdigit() for i in _indices(found[2])):
            raise needs_java(f"the location {location}", place)
        name, indices = found[1], _indices(found[2])
        box = self._box(name, place)
        chosen = frozenset(
            number
            for number, (compartment, position) in enumerate(self.voxels)
            if compartment == name
            and all(i == "?" or int(i) == at for i, at in zip(indices, position, strict=False))
        )
        if not chosen or len(indices) not in (0, len(box)):
            shape = "".join(f"[{size}]" for size in box)
            written = location.strip().removeprefix(":")
            raise KappaError(f"{written} is no voxel of {name}{shape}; they count from 0", place)
        return chosen

    def _box(self, name: str, place: Place | None) -> Position:
        if name == "fixed" and name not in self.shapes:
            raise needs_java("the location :fixed", place)
        if name not in self.shapes:
            raise KappaError(f"there is no compartment '{name}'{suggest(name, self.shapes)}", place)
        return self.shapes[name].box

    def check_channel(self, name: str, place: Place | None) -> None:
        if name not in self._channels:
            raise KappaError(f"there is no channel '{name}'{suggest(name, self._channels)}", place)

    def _links(self, channel: str) -> list[tuple[int, int]]:
        """From and to. One that is declared twice is taken twice as often."""
        (text, place), links, done = self._channels[channel], [], 0
        if "," in text:
            raise needs_java(f"channel '{channel}', which moves several voxels' agents", place)
        while done < len(text):
            if not (link := _LINK.match(text, done)):
                cause = f"expected a link, as in (:a[x] -> :a[x + 1]), at {text[done:][:30]!r}"
                raise KappaError(cause, place)
            done, (kind, source, before, target, after) = link.end(), link.groups()
            boxes = self._box(source, place), self._box(target, place)
            if kind:
                reach = self._neighbourhood(kind, source, target, place)
            elif tuple(map(len, boxes)) != (len(_indices(before)), len(_indices(after))):
                raise KappaError(f"channel '{channel}' needs an index for each axis", place)
            else:
                reach = functools.partial(_targets, _indices(before), _indices(after), place)
            for number, (compartment, position) in enumerate(self.voxels):
                for at in reach(position) if compartment == source else ():
                    if self.numbers.get(Voxel(target, at), number) != number:
                        links.append((number, self.numbers[Voxel(target, at)]))
        return links

    def _neighbourhood(
        self, kind: str, source: str, target: str, place: Place | None
    ) -> Callable[[Position], Iterator[Position]]:
        """Two compartments share their centre; an open spine's neck ends where the other's does."""
        if kind not in NEIGHBOURHOODS:
            raise needs_java(f"channels of the type {kind}", place)
        (axes, around), boxes = NEIGHBOURHOODS[kind], [self.shapes[n].box for n in (source, target)]
        if len(boxes[0]) not in axes or len(boxes[0]) != len(boxes[1]):
            raise KappaError(f"{kind} needs {' or '.join(map(str, axes))} axes on each side", place)
        shifts = [math.trunc((new - old) / 2) for old, new in zip(*boxes, strict=True)]
        if "OpenSpine" in (self._kinds[source], self._kinds[target]):
            shifts[2] = boxes[1][2] - boxes[0][2]
        return lambda at: around(tuple(map(operator.add, at, shifts)))


def _indices(text: str) -> list[str]:
    return [index.strip() for index in re.findall(r"\[([^\]]*)\]", text)]


def _targets(
    before: list[str], after: list[str], place: Place | None, position: Position
) -> Iterator[Position]:
    known: dict[str, int] = {}
    for index, at in zip(before, position, strict=True):
        if re.fullmatch(r"[A-Za-z]\w*", index):
            known[index] = at
        elif index != "?" and _value(index, {}, place) != at:
            return
    yield tuple(_value(index, known, place) for index in after)


def _value(index: str, known: Mapping[str, int], place: Place | None) -> int:
    """An operand, or two with an operator between them. Brackets nest them."""
    stack: list[list[int | str]] = [[]]

    def reduced(parts: list[int | str]) -> int:
        match parts:
            case [int(value)]:
                return value
            case [int(a), str(sign), int(b)] if sign in _OPERATORS:
                return _OPERATORS[sign](a, b)
        raise ValueError

    try:
        for word in re.findall(r"\w+|\S", index):
            if word == "(":
                stack.append([])
            elif word == ")":
                value = reduced(stack.pop())
                stack[-1].append(value)
            else:
                stack[-1].append(int(word) if word.isdigit() else known.get(word, word))
        [whole] = stack
        return reduced(whole)
    except (ValueError, ArithmeticError, IndexError):
        cause = f"cannot work out the index [{index}]: give each operation its own brackets"
        raise KappaError(
            f"{cause}, and use only the names of the link's left side", place
        ) from None
