"""The step of Sterratt, Sorokina and Armstrong (2015) for one segment: currents to ions, the
rules for dt, and ions to current.

The charge that NEURON is given is that of the ions that the rules gained or lost. A step touches
only its own segment, or those that exchange with it, so any thread can take it.
"""

import math

from kappanb.coupling.kernel.state import IonFlux, Patch
from kappanb.native import inlined, kernel

MAGNESIUM_AFFINITY = 2.57  # mM at 0 mV
MAGNESIUM_DEPTH = 0.96
MV_PER_KELVIN = 8.617333262145177e-2  # R/F
FEWEST_IONS = 0.5  # in Nernst's equation, which is infinite for none
NERNST_OF_NOTHING = 1e6  # mV, as NEURON has it


@inlined
def thermal_voltage(celsius: float) -> float:
    """RT/F in mV."""
    return MV_PER_KELVIN * (celsius + 273.15)


@inlined
def ghk(v: float, inside: float, outside: float, f: float) -> float:
    """The driving force in mV, where f is RT/zF."""
    x = v / f
    growth = math.expm1(x)
    return f * (inside / outside * (growth + 1) - 1) * (x / growth if abs(x) > 1e-9 else 1.0)


@inlined
def _open_gates(patch: Patch, thermal: float) -> float:
    """Add up the built-in currents, and return the conductance of those that ions carry."""
    v, outputs = patch.voltage[0], patch.port.outputs
    ionic = 0.0
    for gate in patch.gates:
        g = gate.steady + (gate.synapse[0] if len(gate.synapse) else 0.0)
        if gate.unitary:
            g += gate.unitary * outputs[gate.observable]
        if g < 1e-30:
            continue
        g *= 100 / patch.area
        if gate.magnesium:
            relief = math.exp(-MAGNESIUM_DEPTH * v / (thermal / 2))
            g /= 1 + relief * gate.magnesium / MAGNESIUM_AFFINITY
        patch.inward -= g * gate.nonspecific * (v - gate.reversal)
        patch.conductance += g * gate.nonspecific
        if gate.ionic:
            crossing = patch.crossings[gate.ion]
            inside = outputs[patch.first_free + gate.ion] / patch.per_mM
            force = ghk(v, inside, crossing.outside, thermal / crossing.valence)
            crossing.gated += g * gate.ionic * force
            ionic += g * gate.ionic
    return ionic


@inlined
def _channel_current(crossing: IonFlux) -> float:
    return crossing.current[0] if len(crossing.current) else 0.0


@kernel
def currents_to_ions(patch: Patch, thermal: float) -> None:
    port, ions = patch.port, len(patch.crossings)
    patch.inward = patch.conductance = 0.0
    patch.ionic = _open_gates(patch, thermal)
    port.voltage = patch.voltage[0]
    for ion in range(ions):
        crossing = patch.crossings[ion]
        outward = _channel_current(crossing) + crossing.gated
        port.influx[ion] = crossing.supply - outward * crossing.per_current
        crossing.gated = 0.0


@kernel
def ions_to_currents(patch: Patch, dt: float, thermal: float) -> None:
    port, ions, ionic = patch.port, len(patch.crossings), patch.ionic
    for ion in range(ions):
        crossing = patch.crossings[ion]
        total = port.outputs[patch.first_free + ions + ion]
        net = (crossing.total - total) / (dt * crossing.per_current)
        crossing.total = total
        crossing.charge += net * dt
        if crossing.corrected:
            patch.inward += _channel_current(crossing) - (net if crossing.valence else 0.0)
            if len(crossing.current):
                crossing.current[0] = net
                ionic += crossing.slope[0] if crossing.valence else 0.0
                patch.conductance -= crossing.slope[0]
                crossing.slope[0] = 0.0
    # The ions' current is explicit, or charge would move without them. Only a conductance
    # that would overshoot within one step keeps an implicit part.
    patch.conductance += max(ionic - 1e-3 * patch.capacitance[0] / dt, 0.0)
    write_concentrations(patch, thermal)


@inlined
def write_concentrations(patch: Patch, thermal: float) -> None:
    """Write the concentrations that the rules own, and the reversal potentials that follow."""
    outputs = patch.port.outputs
    for probe in patch.probes:
        probe.concentration[0] = probe.written = outputs[probe.output] / patch.per_mM
    for reversal in patch.reversals:
        if reversal.follows:
            inside = max(outputs[reversal.output], FEWEST_IONS)
            outside = max(reversal.outside[0] * patch.per_mM, FEWEST_IONS)
            reversal.written = thermal / reversal.valence * math.log(outside / inside)
            reversal.potential[0] = reversal.written


@inlined
def has_finite_currents(patch: Patch) -> bool:
    total = patch.voltage[0]
    for crossing in patch.crossings:
        total += _channel_current(crossing)
    return math.isfinite(total)


@inlined
def is_overwritten(patch: Patch) -> bool:
    """A reversal potential that the user sets is theirs from then on, unless it is infinite."""
    for reversal in patch.reversals:
        if abs(reversal.potential[0]) >= NERNST_OF_NOTHING:
            return True
        if reversal.potential[0] != reversal.written:
            reversal.follows = False
    for probe in patch.probes:
        if probe.concentration[0] != probe.written and not math.isnan(probe.written):
            return not patch.shared
    return False
