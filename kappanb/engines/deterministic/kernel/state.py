"""The tables of a reaction network, and the state of its integration.

The present is `amounts` at `elapsed`, plus what each ion is owed. While no step is under way,
`elapsed` is 0.
"""

from kappanb.engines.deterministic.kernel.enclosures import Enclosures
from kappanb.engines.deterministic.kernel.linear import Matrix
from kappanb.engines.deterministic.kernel.polynomials import Polynomials
from kappanb.engines.kernel.agenda import Agenda
from kappanb.engines.kernel.port import Port
from kappanb.engines.kernel.sheet import Formula, Sheet
from kappanb.native import Array, Int32, Struct, struct

LONGEST, SHORTEST = 2.0**30, 2.0**-120  # steps, in ms


@struct
class Rate(Struct):
    """The constant of some reactions: a rule's rate, or that times a change in a token."""

    formula: Formula
    uncapped: Int32  # the cell of the rule's rate, which may be infinite
    first: Int32  # its reactions lie together
    stop: Int32
    order: Int32  # the most reactants that one has
    signed: bool  # a token's may be negative
    varies: bool  # with the time, the amounts or V
    overflowed: bool
    largest: float  # so far, as the scale of rounding errors
    in_jacobian: float  # its value there


@struct
class Ion(Struct):
    """A step assumes a constant influx. What really came in beyond that is owed to the state."""

    entering: Int32  # its default species
    free: Array[Int32]  # its species without a bond
    cells: Array[Int32]  # the rows of the readout that count the entering species
    assumed: float
    owed: float


@struct
class Factors(Struct):
    """Of I - scale J."""

    matrix: Matrix
    scale: float  # 0 once J has changed


@struct
class Multistep(Struct):
    """What the backward differentiation formulas keep from step to step."""

    predicted: Array[float]
    slope: Array[float]  # of the prediction
    correction: Array[float]
    last_correction: Array[float]
    per_tolerance: Array[float]
    weights: Array[float]
    running: bool  # the last step was theirs
    size: float
    error: float
    equal_steps: int  # since the size or the order changed
    factors_age: int
    contraction: float  # of Newton's iteration


@struct
class Krylov(Struct):
    jacobian: Matrix
    solution: Array[float]
    residual: Array[float]
    shadow: Array[float]
    direction: Array[float]
    direction_image: Array[float]
    image: Array[float]
    preconditioned: Array[float]


@struct
class Routines(Struct):
    """The addresses of kernels that only some models need, so that others never compile them.
    One that is not needed is 0."""

    multistep: int
    iterate: int
    bound_rates: int
    ramps: int
    feedback: int
    watch: int


@struct
class System(Struct):
    port: Port
    sheet: Sheet
    agenda: Agenda
    routines: Routines
    clock_held: bool

    # The unknowns are the species and the tokens. After them comes a constant 1, which pads
    # the reactants of each reaction to `order`, and then the firings at each rate.
    unknowns: int
    order: int
    reactants: Array[Int32]  # the first of each reaction, then the second of each, and so on
    multiplicity: Array[float]
    rates: Array[Rate]
    ions: Array[Ion]
    stoichiometry: Matrix  # unknowns by reactions
    monomial_factors: Array[Int32]  # laid out as `reactants`
    slopes: Matrix  # the derivatives by monomials
    weighting: Matrix  # entries of `slopes` by `constants`
    assembly: Matrix  # entries of the Jacobian by partial derivatives of reactions
    diagonal: Array[Int32]
    feedback: Array[Int32]  # unknowns that rates read, whose columns are taken by differences
    readout: Matrix  # counts and tokens by unknowns
    readout_cells: Array[Int32]
    rates_read_state: bool
    rates_read_time: bool
    rates_read_voltage: bool
    varying_rates: Formula  # brings up to date all that are not constant
    watched: Array[Int32]  # the triggers whose conditions read more than the time
    outputs: Formula
    output_cells: Array[Int32]
    counts: int  # the rows of the readout that come before those of tokens

    relative_tolerance: float
    absolute_tolerance: float
    lag_tolerance: float  # on what is owed, relative to the free ions

    amounts: Polynomials
    readings: Polynomials
    rounding: Array[float]  # what the amounts have lost in the sum of their steps
    enclosures: Enclosures
    sliding: bool  # some comparison in a rate has a ramp
    differencing: bool  # the derivative is being taken for the Jacobian, not for a step
    fastest: float  # per ms: the largest entry on the Jacobian's diagonal
    turnover: float  # its integral over the run
    near_feature: bool  # of a rate, so near that the ions may not lag
    intervened_at: float  # when the conditions were last tested
    change_time: float  # of a watched condition, as last located
    whole_steps: int  # in a row, with none rejected or cut short
    stepping: bool  # the polynomials hold a step that covers the present
    origin: float  # the time at which that step began
    elapsed: float
    size: float
    next_size: float
    steady_for: float  # how long the inputs are expected to stay as they are
    jacobian: Array[float]
    jacobian_age: int
    jacobian_life: int
    factors: Array[Factors]
    multistep: Multistep
    krylov: Krylov

    constants: Array[float]  # the rates as last evaluated, with 0 for NaN; then 1
    monomials: Array[float]
    flux: Array[float]
    partials: Array[float]
    trial: Array[float]
    k1: Array[float]
    k2: Array[float]
    f0: Array[float]
    f1: Array[float]
    f2: Array[float]
    time_derivative: Array[float]  # of f
    scratch: Array[float]
