"""What the hook knows of NEURON and of each segment that holds rules.

A field that points into NEURON is an array of one number, or of none if there is nothing there.
"""

from kappanb.engines.kernel.port import Port
from kappanb.native import Array, Int32, Ref, Struct, struct

# What the hook asks of Python
REBIND, FAULT, UNSUPPORTED, OVERWRITTEN, POLL, INTERRUPT, STOP = range(7)
RETIME, SOLVING, RESET, NOT_FINITE = range(7, 11)


@struct
class IonFlux(Struct):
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
class Reversal(Struct):
    """The reversal potential of an ion whose inner concentration the rules own."""

    potential: Array[float]
    outside: Array[float]  # mM
    output: int
    valence: float
    follows: bool  # by Nernst's equation
    written: float


@struct
class Recording(Struct):
    """Rows of t, v, each ion's mean current since the row before, the engine's outputs, and
    `lowest` and `highest`."""

    values: Array[float]
    used: int
    every: float
    since: float
    lowest: Array[float]  # of v and the observables since the row before; empty if not kept
    highest: Array[float]


@struct
class Patch(Struct):
    """A segment's membrane and its engine."""

    port: Ref[Port]
    advancing: Ref[Port]  # its own, or that of the space in which it exchanges complexes
    earlier: int  # so many patches of that space come just before it in a thread's list
    waits: bool  # and another comes after it
    voltage: Array[float]
    capacitance: Array[float]
    node: int  # within its thread
    area: float
    per_mM: float
    first_free: int  # among the outputs
    crossings: Array[IonFlux]
    gates: Array[Gate]
    probes: Array[Probe]
    reversals: Array[Reversal]
    shared: bool  # with rxd, which writes the same concentrations earlier in the step
    inward: float  # mA/cm2 to add to the right side of NEURON's equations
    conductance: float  # to add to their matrix
    ionic: float  # the conductance of the gates that ions carry
    last_voltage: float  # where the last step left it
    recording: Recording


@struct
class PatchRef(Struct):
    patch: Ref[Patch]


@struct
class Thread(Struct):
    """One of NEURON's threads. Only that thread writes here, on a cache line of its own."""

    members: Array[PatchRef]  # the segments of its cells
    share: Array[PatchRef]  # those whose rules it runs, when the threads run side by side
    leaves_loop: Array[Int32]  # makes it return from psolve's inner loop after this step
    arrived: int  # at so many barriers
    trouble: int  # a bit for each request that its segments gave cause for
    stepped: bool
    padding: Array[int]
    more_padding: Array[int]
    last_padding: Array[int]


@struct
class Neuron(Struct):
    """NEURON's globals, and functions of it and of Python by their addresses."""

    threads: Array[int]  # the address of the first NrnThread
    thread_size: int
    thread_count: Array[Int32]
    side_by_side: Array[Int32]  # the threads are running at once
    is_stepping: Array[Int32]  # 0 in finitialize and fcurrent
    geometry_changes: Array[Int32]
    variable_step: Array[Int32]
    sparse_matrix: Array[Int32]
    fast_imem: Array[bool]
    celsius: Array[float]
    membrane_currents: int  # of an NrnThread, for fast_imem
    membrane_conductances: int
    coreneuron_enabled: int
    holds_gil: int
    release_gil: int
    acquire_gil: int


@struct
class Playback(Struct):
    """A number of a clamp, a gate or an ion that takes another value in each step."""

    target: Array[float]
    values: Array[float]


@struct
class Coupling(Struct):
    neuron: Neuron
    threads: Array[Thread]
    members: Array[PatchRef]  # of all threads
    host: int
    send_signal: int  # a C function to call after INTERRUPT, or 0
    released: int  # so many barriers have been passed
    time: float  # at which the next step should begin
    step_start: float  # and at which it does
    before_zero: bool  # the engines' clocks are held
    frozen: bool  # this step is a leap to the steady state, which the rules sit out
    stale: bool  # NEURON's data may have moved
    halted: bool
    solving: bool  # psolve has begun, and has not made a step yet
    coreneuron: bool  # psolve was to use it
    work: int
    geometry_seen: int
    playbacks: Array[Playback]
    played: int  # steps since they began
