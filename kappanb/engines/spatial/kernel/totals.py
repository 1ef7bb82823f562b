"""Formulas on sums over compartments: of recorded rows, and as the port of a model with voxels."""

from kappanb.engines.kernel.port import RUNNING, Port, pass_time
from kappanb.engines.kernel.sheet import TIME, Formula, Sheet, evaluate
from kappanb.native import Array, Int32, Ref, Struct, call, entry, struct


@struct
class Rows(Struct):
    sheet: Sheet
    everything: Formula
    leaf_cells: Array[Int32]
    output_cells: Array[Int32]
    times: Array[float]
    leaves: Array[float]  # a row for each time
    outputs: Array[float]


@entry
def evaluate_rows(rows: Rows) -> None:
    values, leaves, outputs = rows.sheet.values, len(rows.leaf_cells), len(rows.output_cells)
    for row in range(len(rows.times)):
        values[TIME] = rows.times[row]
        for leaf in range(leaves):
            values[rows.leaf_cells[leaf]] = rows.leaves[row * leaves + leaf]
        evaluate(rows.sheet, rows.everything)
        for output in range(outputs):
            rows.outputs[row * outputs + output] = values[rows.output_cells[output]]


@struct
class VoxelPort(Struct):
    port: Ref[Port]
    entry_share: float  # of the influx


@struct
class Term(Struct):
    """An output of one voxel."""

    voxel: Int32
    output: Int32
    target: Int32  # the cell that it is added to, or the output that shows it


@struct
class Voxels(Struct):
    port: Port
    space: Ref[Port]
    voxels: Array[VoxelPort]
    sheet: Sheet
    everything: Formula
    output_cells: Array[Int32]
    leaf_cells: Array[Int32]
    summed: Array[Term]
    shown: Array[Term]


@entry
def advance(whole: Voxels, duration: float) -> int:
    """With no duration, it only brings the outputs up to date."""
    port, values = whole.port, whole.sheet.values
    if port.status == RUNNING and duration > 0:
        for voxel in whole.voxels:
            voxel.port.voltage = port.voltage
            for ion in range(len(port.influx)):
                voxel.port.influx[ion] = voxel.entry_share * port.influx[ion]
        port.status = call(whole.space.advance, whole.space, duration)
        pass_time(port, duration)
    for cell in whole.leaf_cells:
        values[cell] = 0.0
    for term in whole.summed:
        values[term.target] += whole.voxels[term.voxel].port.outputs[term.output]
    values[TIME] = port.time
    evaluate(whole.sheet, whole.everything)
    for index in range(len(whole.output_cells)):
        port.outputs[index] = values[whole.output_cells[index]]
    for term in whole.shown:
        port.outputs[term.target] = whole.voxels[term.voxel].port.outputs[term.output]
    return port.status
