"""What every engine shows to compiled code, and how a kernel asks Python for help.

`time` is the compensated (Kahan) sum of all steps, and `outputs` are those of that time. Once
`status` has left RUNNING, nothing advances.
"""

import enum

from kappanb.native import Array, Struct, call, entry, inlined, kernel, struct

RUNNING, STOPPED, FAILED = range(3)
WORK_BETWEEN_POLLS = 1 << 17


class Request(enum.IntEnum):
    POLL = 0  # lets Python see Ctrl-C
    INTERVENE = 1
    BAD_RATE = 2
    TOO_MANY_AGENTS = 3
    OUT_OF_MEMORY = 4
    ENDLESS_INSTANT = 5
    DIVERGED = 6
    ADVANCE = 7  # for an engine that is not compiled


@struct
class Port(Struct):
    """The first field of an engine's state, so that both have one address."""

    advance: int  # the address of advance(port, duration), which returns the status
    host: int  # the address of a Callback
    intervener: int  # another, as an intervention runs kernels that may need the first
    applier: int  # the address of apply_effects(port, trigger), or 0 to leave them to Python
    status: int
    work: int
    time: float  # ms
    rounding: float  # what `time` has lost in the sum of its steps
    voltage: float  # mV
    influx: Array[float]  # for each ion, molecules per ms; negative is outward
    outputs: Array[float]  # the observables, then each ion's free count, then its total


@kernel
def ask(port: Port, request: int, index: int) -> None:
    host = port.intervener if request == Request.INTERVENE.value else port.host
    if port.status != FAILED and call(host, request << 32 | index):
        port.status = FAILED


@inlined
def spend(port: Port, work: int) -> None:
    port.work += work
    if port.work > WORK_BETWEEN_POLLS:
        port.work = 0
        ask(port, Request.POLL.value, 0)


@inlined
def pass_time(port: Port, duration: float) -> None:
    """Kahan's sum, so that a million steps end where they should."""
    step = duration - port.rounding
    later = port.time + step
    port.rounding = (later - port.time) - step
    port.time = later


@struct
class Samples(Struct):
    times: Array[float]
    values: Array[float]  # a row of outputs for each time


@entry
def sample(port: Port, samples: Samples) -> int:
    """Advance through the times, and return how many were reached."""
    width = len(port.outputs)
    for row in range(len(samples.times)):
        duration = samples.times[row] - port.time
        if duration > 0 and call(port.advance, port, duration) != RUNNING:
            return row
        for column in range(width):
            samples.values[row * width + column] = port.outputs[column]
        spend(port, 1)
    return len(samples.times)


@entry
def advance_in_python(port: Port, duration: float) -> int:
    """The `advance` of an engine that lives elsewhere: its host catches up with `time`."""
    if port.status == RUNNING:
        pass_time(port, duration)
        ask(port, Request.ADVANCE.value, 0)
    return port.status
