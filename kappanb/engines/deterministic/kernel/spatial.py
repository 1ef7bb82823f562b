"""One system of ODEs behind the ports of many compartments."""

from kappanb.engines.deterministic.kernel import loop
from kappanb.engines.deterministic.kernel.state import System
from kappanb.engines.kernel.port import RUNNING, Port
from kappanb.native import Array, Int32, Ref, Struct, call, entry, struct


@struct
class Ports(Struct):
    port: Port
    system: Ref[System]
    each: Array[Port]
    voltage_cells: Array[Int32]  # of each compartment, if anything reads V
    rates_read_voltage: bool
    sources: Array[Int32]  # by compartment and output, its place among the system's


@entry
def advance(ports: Ports, duration: float) -> int:
    """With no duration, it only hands out the outputs."""
    system, ions, width = ports.system, len(ports.each[0].influx), len(ports.each[0].outputs)
    if duration > 0 and ports.each[0].status == RUNNING:
        for at in range(len(ports.each)):
            for ion in range(ions):
                system.port.influx[at * ions + ion] = ports.each[at].influx[ion]
        for at in range(len(ports.voltage_cells)):
            cell, voltage = ports.voltage_cells[at], ports.each[at].voltage
            if ports.rates_read_voltage and voltage != system.sheet.values[cell]:
                loop.cut_step(system, duration)
            system.sheet.values[cell] = voltage
        call(system.port.advance, system.port, duration)
    for at in range(len(ports.each)):
        port = ports.each[at]
        port.status, port.time = max(port.status, system.port.status), system.port.time
        for output in range(width):
            port.outputs[output] = system.port.outputs[ports.sources[at * width + output]]
    return ports.each[0].status
