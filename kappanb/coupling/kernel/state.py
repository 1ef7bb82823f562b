"""What the hook knows of NEURON and of each segment that holds rules.

A field that points into NEURON is an array of one number, or of none if there is nothing there.
"""

from kappanb.engines.kernel.port import Port
from kappanb.native import Array, Int32, Ref, Struct, struct

# What the hook asks of Python
REBIND, FAULT, UNSUPPORTED, OVERWRITTEN, POLL, INTERRUPT, STOP = range(7)


@struct
class Crossing(Struct):
    """An ion's way across the membrane."""

    current: Array[float]  # NEURON's, mA/cm2
    slope: Array[float]  # its derivative in V, S/cm2
    valence: float
    per_current: float  # ions per ms that 1 mA/cm2 carries
    corrected: bool  # the rules' net flux takes the place of NEURON's current
    outside: float  # mM
    supply: float  # ions per ms from an input that carries no current
    gated: float  # mA/cm2 through the gates in this step
    total: float  # free and bound, before this step
    charge: float  # the net current's integral since the last record


@struct
class Gate(Struct):
    """A built-in conductance, of which a part is an ion's GHK current."""

    synapse: Array[float]  # uS
    steady: float  # uS
    unitary: float  # uS for each of an observable
    observable: int
    magnesium: float  # mM
    ion: int
    ionic: float
    nonspecific: float
    reversal: float


@struct
class Probe(Struct):
    """A concentration in NEURON that shows one of the engine's outputs."""

    concentration: Array[float]
    output: int
    written: float


@struct
class Recording(Struct):
    """Rows of t, v, each ion's mean current since the row before, and the engine's outputs."""

    values: Array[float]
    used: int
    every: float
    since: float


@struct
class Patch(Struct):
    port: Ref[Port]
    voltage: Array[float]
    capacitance: Array[float]
    node: int
    area: float
    per_mM: float
    first_free: int  # among the outputs
    crossings: Array[Crossing]
    gates: Array[Gate]
    probes: Array[Probe]
    shared: bool  # with rxd, which writes the same concentrations earlier in the step
    conductance: float  # to add to NEURON's matrix
    recording: Recording


@struct
class Member(Struct):
    patch: Ref[Patch]


@struct
class Coupling(Struct):
    members: Array[Member]
    host: int
    send_signal: int  # a C function to call after INTERRUPT, or 0
    thermal_voltage: float
    stale: bool  # NEURON's data may have moved
    halted: bool
    stepped: bool
    work: int
    geometry_seen: int
    geometry_changes: Array[Int32]
    variable_step: Array[Int32]
    sparse_matrix: Array[Int32]
    thread_count: Array[Int32]
    threads: Array[int]
    interpreter_time: Array[float]
