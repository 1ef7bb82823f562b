"""Functions of time that are given by knots: straight between them, or decaying from each.

Two knots at one time make a jump, and the later holds there. Each piece is monotone, so the bounds
over a stretch are those of its ends and of its knots, which a tree of blocks holds.
"""

import math

from kappanb.native import Array, Struct, inlined, kernel, struct

BLOCK = 16  # knots to a leaf of the tree
# A knot counts as reached this much early, however the sum of the steps was rounded.
EARLY = 2e-14
SMOOTH = 1e-6  # relative: so near to a cubic, a stretch hides nothing from a solver's samples
ALL_PIECES = 1 << 62


@struct
class SignalTable(Struct):
    times: Array[float]
    values: Array[float]
    decay: float  # ms; 0 for straight pieces
    rest: float  # to which it decays
    lowest: Array[float]  # node i has the children 2i and 2i + 1; the leaves are the second half
    highest: Array[float]
    recent: int  # the piece last looked up
    last_piece: int  # keeps a solver's step that ends on a jump from seeing beyond it


@struct
class SignalTables(Struct):
    each: Array[SignalTable]


@kernel
def _knots_up_to(table: SignalTable, time: float) -> int:
    times, low, high = table.times, 0, len(table.times)
    if times[table.recent] <= time:
        low = table.recent + 1
        if low == high or time < times[low]:
            return low
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times[middle] <= time else (low, middle)
    table.recent = max(low - 1, 0)
    return low


@inlined
def _piece_at(table: SignalTable, time: float) -> int:
    """The knot at which it begins, or -1 before the first."""
    return min(_knots_up_to(table, time * (1 + EARLY)) - 1, table.last_piece)


@kernel
def _on_piece(table: SignalTable, piece: int, time: float) -> float:
    if piece < 0:
        return table.values[0]
    value, age = table.values[piece], max(time - table.times[piece], 0.0)
    if table.decay:
        return table.rest + (value - table.rest) * math.exp(-age / table.decay)
    if piece + 1 == len(table.times) or age == 0:
        return value
    share = age / (table.times[piece + 1] - table.times[piece])
    return value + (table.values[piece + 1] - value) * min(share, 1.0)


@inlined
def signal_at(table: SignalTable, time: float) -> float:
    return _on_piece(table, _piece_at(table, time), time)


@kernel
def signal_bounds(table: SignalTable, start: float, stop: float) -> tuple[float, float]:
    last, first = _piece_at(table, stop), _piece_at(table, start)
    early, late = _on_piece(table, first, start), _on_piece(table, last, stop)
    lowest, highest = min(early, late), max(early, late)
    left, right = first + 1, last + 1
    while left < right and left % BLOCK:
        lowest, highest = min(lowest, table.values[left]), max(highest, table.values[left])
        left += 1
    while left < right and right % BLOCK:
        right -= 1
        lowest, highest = min(lowest, table.values[right]), max(highest, table.values[right])
    leaves = len(table.lowest) >> 1
    left, right = leaves + left // BLOCK, leaves + right // BLOCK
    while left < right:
        if left & 1:
            lowest, highest = min(lowest, table.lowest[left]), max(highest, table.highest[left])
        if right & 1:
            node = right - 1
            lowest, highest = min(lowest, table.lowest[node]), max(highest, table.highest[node])
        left, right = (left + 1) >> 1, right >> 1
    return lowest, highest


@kernel
def smooth_step(tables: SignalTables, start: float, size: float) -> float:
    """The longest step up to `size` that passes no corner of any signal.

    Until `end_step`, a jump at its end is left for the next.
    """
    end_step(tables)
    stop = start + size
    for table in tables.each:
        stop = _smooth_until(table, start, stop)
    for table in tables.each:
        table.last_piece = max(_piece_before(table, stop), _piece_at(table, start))
    return stop - start if stop < start + size else size


@inlined
def end_step(tables: SignalTables) -> None:
    for table in tables.each:
        table.last_piece = ALL_PIECES


@inlined
def _piece_before(table: SignalTable, time: float) -> int:
    return _knots_up_to(table, time * (1 - EARLY)) - 1


@inlined
def _smooth_until(table: SignalTable, start: float, stop: float) -> float:
    times, piece = table.times, _piece_at(table, start)
    if table.decay and piece >= 0:  # a step may be as long as the decay is old
        age = max(start - times[piece], EARLY * start)
        stop = min(stop, start + table.decay / 2 + age)
    last = _piece_before(table, stop)
    if last <= piece or (not table.decay and _is_smooth(table, piece, start, stop)):
        return stop
    reach, stride = piece + 1, 1
    while not table.decay and reach + stride <= last:
        if not _is_smooth(table, piece, start, times[reach + stride]):
            break
        reach, stride = reach + stride, 2 * stride
    return times[reach]


@kernel
def _is_smooth(table: SignalTable, first: int, start: float, stop: float) -> bool:
    """Whether the knots, and the middles of the pieces, lie on the cubic through four samples."""
    times, values, third = table.times, table.values, (stop - start) / 3
    last = _piece_before(table, stop)
    a, d = _on_piece(table, first, start), _on_piece(table, last, stop)
    b, c = signal_at(table, start + third), signal_at(table, stop - third)
    slope, bend, twist = b - a, (c - 2 * b + a) / 2, (d - 3 * c + 3 * b - a) / 6
    rounding, per_ms = 1e-3 * SMOOTH * max(abs(a), abs(b), abs(c), abs(d)), 1 / third
    x_before, y_before = 0.0, a
    for knot in range(first + 1, last + 2):
        x, y = ((times[knot] - start) * per_ms, values[knot]) if knot <= last else (3.0, d)
        for at, value in ((x, y), ((x + x_before) / 2, (y + y_before) / 2)):
            cubic = a + at * (slope + (at - 1) * (bend + (at - 2) * twist))
            if not abs(value - cubic) <= SMOOTH * abs(value) + rounding:
                return False
        x_before, y_before = x, y
    return True
