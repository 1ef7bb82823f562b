"""A segment's trace, as rows in an array that grows geometrically.

A row's currents and extremes cover all the steps since the row before.
"""

import math

from kappanb.coupling.kernel.state import Patch
from kappanb.native import inlined, kernel, resized


@inlined
def note_extremes(patch: Patch) -> None:
    lowest, highest = patch.recording.lowest, patch.recording.highest
    for index in range(len(lowest)):
        value = patch.port.outputs[index - 1] if index else patch.voltage[0]
        lowest[index], highest[index] = min(value, lowest[index]), max(value, highest[index])


@kernel
def record(patch: Patch, time: float) -> bool:
    """Add a row, unless there is no memory for it."""
    recording, outputs = patch.recording, patch.port.outputs
    at, extremes = recording.used, len(recording.lowest)
    end = at + 2 + len(patch.crossings) + len(outputs) + 2 * extremes
    if end > len(recording.values):
        recording.values = resized(recording.values, end + end // 2 + 1024)
        if end > len(recording.values):
            return False
    values = recording.values
    values[at], values[at + 1] = time, patch.voltage[0]
    at += 2
    for crossing in patch.crossings:
        values[at] = crossing.charge / recording.since if recording.since else 0.0
        crossing.charge = 0.0
        at += 1
    for output in outputs:
        values[at] = output
        at += 1
    note_extremes(patch)
    for index in range(extremes):
        values[at + index], recording.lowest[index] = recording.lowest[index], math.inf
        values[at + extremes + index], recording.highest[index] = (
            recording.highest[index],
            -math.inf,
        )
    recording.used, recording.since = end, 0.0
    return True
