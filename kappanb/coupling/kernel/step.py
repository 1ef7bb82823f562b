"""The paper's step for one segment: currents to ions, the rules for dt, and ions to current."""

import math

from kappanb.coupling.kernel.state import Crossing, Patch
from kappanb.native import Array, call, inlined, kernel, resized

MAGNESIUM_AFFINITY = 2.57  # mM at 0 mV
MAGNESIUM_DEPTH = 0.96


@inlined
def ghk(v: float, inside: float, outside: float, f: float) -> float:
    """The driving force in mV, where f is RT/zF."""
    x = v / f
    growth = math.expm1(x)
    return f * (inside / outside * (growth + 1) - 1) * (x / growth if abs(x) > 1e-9 else 1.0)


@inlined
def _open_gates(patch: Patch, rhs: Array[float], thermal_voltage: float) -> float:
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
            relief = math.exp(-MAGNESIUM_DEPTH * v / (thermal_voltage / 2))
            g /= 1 + relief * gate.magnesium / MAGNESIUM_AFFINITY
        rhs[patch.node] -= g * gate.nonspecific * (v - gate.reversal)
        patch.conductance += g * gate.nonspecific
        if gate.ionic:
            crossing = patch.crossings[gate.ion]
            inside = outputs[patch.first_free + gate.ion] / patch.per_mM
            force = ghk(v, inside, crossing.outside, thermal_voltage / crossing.valence)
            crossing.gated += g * gate.ionic * force
            ionic += g * gate.ionic
    return ionic


@inlined
def _channel_current(crossing: Crossing) -> float:
    return crossing.current[0] if len(crossing.current) else 0.0


@kernel
def step(patch: Patch, rhs: Array[float], dt: float, thermal_voltage: float) -> int:
    port, ions = patch.port, len(patch.crossings)
    patch.conductance = 0.0
    ionic = _open_gates(patch, rhs, thermal_voltage)
    port.voltage = patch.voltage[0]
    for ion in range(ions):
        crossing = patch.crossings[ion]
        outward = _channel_current(crossing) + crossing.gated
        port.influx[ion] = crossing.supply - outward * crossing.per_current
        crossing.gated = 0.0

    status: int = call(port.advance, port, dt)

    for ion in range(ions):
        crossing = patch.crossings[ion]
        total = port.outputs[patch.first_free + ions + ion]
        net = (crossing.total - total) / (dt * crossing.per_current)
        crossing.total = total
        crossing.charge += net * dt
        if crossing.corrected:
            rhs[patch.node] += _channel_current(crossing) - (net if crossing.valence else 0.0)
            if len(crossing.current):
                crossing.current[0] = net
                ionic += crossing.slope[0] if crossing.valence else 0.0
                patch.conductance -= crossing.slope[0]
                crossing.slope[0] = 0.0
    # The ions' current is explicit, or charge would move without them. Only a conductance
    # that would overshoot within one step keeps an implicit part.
    patch.conductance += max(ionic - 1e-3 * patch.capacitance[0] / dt, 0.0)
    show(patch)
    return status


@inlined
def show(patch: Patch) -> None:
    for probe in patch.probes:
        probe.concentration[0] = probe.written = patch.port.outputs[probe.output] / patch.per_mM


@inlined
def is_overwritten(patch: Patch) -> bool:
    for probe in patch.probes:
        if probe.concentration[0] != probe.written and not math.isnan(probe.written):
            return not patch.shared
    return False


@kernel
def record(patch: Patch, time: float) -> bool:
    """Add a row, unless there is no memory for it."""
    recording, outputs = patch.recording, patch.port.outputs
    at = recording.used
    end = at + 2 + len(patch.crossings) + len(outputs)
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
    recording.used, recording.since = end, 0.0
    return True
