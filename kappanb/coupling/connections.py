"""How open the way is between the segments of a cell, by the geometry of its axial resistance."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from kappanb.engines.spatial.space import OUTSIDE

# A section, and the index of a segment or else one of these. They have no volume.
Node = tuple[Any, int]
ROOT, FAR_END = -1, -2
MEGOHMS_PER_OHM_CM = 0.01  # of a cylinder whose length over its cross-section is 1 / µm


def openings(segments: Sequence[Any], border: str) -> list[dict[int, float]]:
    """For each segment, its neighbours with 1 / (the integral of dx / A between the centres).

    That is in µm. Branch points are eliminated by the star-mesh transform. Segments that are not
    listed are OUTSIDE if the border is a reservoir.
    """
    numbers = {_node_at(each.sec, each.x): number for number, each in enumerate(segments)}
    stars: dict[Node, list[tuple[int, float]]] = defaultdict(list)
    pairs: list[tuple[int, int, float]] = []
    for node, parent, width in _links(dict.fromkeys(segment.sec for segment in segments)):
        ends = [numbers.get(end, OUTSIDE) for end in (node, parent) if end[1] >= 0]
        if border == "sealed" and OUTSIDE in ends:
            continue
        if len(ends) == 2:
            pairs.append((ends[0], ends[1], width))
        else:
            stars[min(node, parent, key=lambda end: end[1])].append((ends[0], width))
    for arms in stars.values():
        total = sum(width for _, width in arms)
        pairs += [(a, b, x * y / total) for (a, x), (b, y) in itertools.combinations(arms, 2)]
    found: list[dict[int, float]] = [{} for _ in segments]
    for one, other, width in pairs:
        for source, target in ((one, other), (other, one)):
            if source != OUTSIDE:
                found[source][target] = found[source].get(target, 0.0) + width
    return found


def _links(sections: dict[Any, None]) -> Iterator[tuple[Node, Node, float]]:
    """Each node of these sections' trees, with its parent."""
    whole: dict[Any, None] = {}
    for section in sections:
        if section not in whole:
            whole |= dict.fromkeys(section.wholetree())
    for section in whole:
        start = section.orientation()
        centres = [segment.x for segment in section][:: -1 if start else 1]
        parent = _node_at(section, start)
        for x in (*centres, 1 - start):
            node = _node_at(section, x)
            yield node, parent, MEGOHMS_PER_OHM_CM * section.Ra / section(x).ri()
            parent = node


def _node_at(section: Any, x: float) -> Node:
    while x == section.orientation():
        if (parent := section.parentseg()) is None:
            return section, ROOT
        section, x = parent.sec, parent.x
    return section, FAR_END if x in (0, 1) else min(int(x * section.nseg), section.nseg - 1)
