"""A segment's volume."""

from __future__ import annotations

import bisect
import math
from typing import Any


def volume_of(segment: Any) -> float:
    """In µm³. NEURON's own takes the wrong end of a section whose 1 end is at its parent."""
    section = segment.sec
    points = range(section.n3d())
    if len(points) < 2:
        return float(segment.volume())
    index = min(int(segment.x * section.nseg), section.nseg - 1)
    if section.orientation():
        index = section.nseg - 1 - index  # the points always begin at the parent
    length = section.arc3d(points[-1]) / section.nseg
    start, stop = index * length, (index + 1) * length
    first = max(bisect.bisect_right(points, start, key=section.arc3d) - 1, 0)
    last = min(bisect.bisect_left(points, stop, key=section.arc3d), points[-1])
    volume = 0.0
    for point in range(first, last):
        arcs = section.arc3d(point), section.arc3d(point + 1)
        near, far = max(arcs[0], start), min(arcs[1], stop)
        if far > near:
            diameter = section.diam3d(point)
            taper = (section.diam3d(point + 1) - diameter) / (arcs[1] - arcs[0])
            a, b = diameter + taper * (near - arcs[0]), diameter + taper * (far - arcs[0])
            volume += math.pi / 12 * (far - near) * (a * a + a * b + b * b)
    return float(volume)
