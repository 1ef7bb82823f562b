"""The columns of a trace: which variable each holds, of which segment, and in which unit."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.engines.engine import Voxel
from kappanb.experiments.description.fields import (
    VARIABLES,
    Description,
    drivers_of,
    has_membrane,
    membrane_variables,
    recorded_variables,
)
from kappanb.experiments.description.observables import counts
from kappanb.language.model import program_of
from kappanb.language.residence import relative_volumes, steady_values
from kappanb.language.voxels import Geometry

PER_MM = {"mM": 1.0, "uM": 1000.0, "µM": 1000.0, "μM": 1000.0}
UNCONVERTED = "not converted"  # among concentrations, the unit of what is no count in one volume


class ColumnLayout(NamedTuple):
    """Where there are several compartments, it is known only once the run has begun.

    The experiment's own columns come first. They stand for a spine's head, or for all of a cell's
    segments with rules together. Others are named "LABEL.VARIABLE".
    """

    columns: list[str]
    volumes: dict[str, float]  # µm³ of each compartment, by its label; NaN if it has none

    @classmethod
    def of(cls, experiment: Description) -> ColumnLayout:
        spine = experiment.spine
        return cls(recorded_variables(experiment), {"head": spine.volume} if spine else {})

    @classmethod
    def apart(cls, experiment: Description, volumes: dict[str, float]) -> ColumnLayout:
        own = recorded_variables(experiment)
        return cls([*own, *(f"{label}.{name}" for label in volumes for name in own)], volumes)

    @classmethod
    def with_voxels(cls, experiment: Description, voxels: list[Voxel]) -> ColumnLayout:
        """The voxels of each compartment share the head's volume evenly."""
        program = program_of(experiment.model)
        held = Geometry(zip(program.geometry, program.geometry_places, strict=True)).numbers
        sizes = Counter(compartment for compartment, _ in held)
        head = experiment.spine.volume if experiment.spine else math.nan
        volumes = {
            voxel.place: head / sizes[voxel.compartment] if voxel[1:] in held else math.nan
            for voxel in voxels
        }
        columns = (f"{voxel.place}.{voxel.observable}" for voxel in voxels)
        return cls([*recorded_variables(experiment), *columns], volumes)

    def column(self, segment: str, variable: str) -> str:
        """A lone segment may have only the experiment's own columns."""
        name = f"{segment}.{variable}"
        return name if len(self.volumes) > 1 or name in self.columns else variable

    def sources(self, experiment: Description) -> dict[str, tuple[str, float]]:
        """Each column's variable, and the volume of its head or segments."""
        variables = recorded_variables(experiment)
        whole = experiment.spine.volume if experiment.spine else sum(self.volumes.values())
        whole = volume_of_file(experiment) or whole
        known = {
            f"{segment}.{variable}": (variable, volume)
            for segment, volume in self.volumes.items()
            for variable in compartment_variables(experiment)
        }
        known |= {variable: (variable, whole) for variable in variables}
        return {column: known.get(column, ("v", 0.0)) for column in self.columns}

    def units(self, experiment: Description, amounts: str) -> dict[str, str]:
        units = dict.fromkeys(
            recorded_variables(experiment), "" if amounts == "molecules" else UNCONVERTED
        )
        units |= {
            name: "mV" if name == "v" else "mA/cm2" for name in membrane_variables(experiment)
        }
        converted = _counts(experiment) if amounts == "molecules" else _volumes(experiment)
        units |= dict.fromkeys(converted, amounts)
        sources = self.sources(experiment)
        return {"t": "ms"} | {column: units[name] for column, (name, _) in sources.items()}

    def scales(self, experiment: Description, units: str) -> dict[str, float]:
        """What takes each column from molecules to these units."""
        if units == "molecules":
            return dict.fromkeys(self.columns, 1.0)
        if units not in PER_MM:
            raise ValueError(f"units must be 'molecules', 'uM' or 'mM', not {units!r}")
        if not has_volume(experiment):
            raise ValueError(f"rules alone have no volume, so no amounts in {units}")
        own = _volumes(experiment)
        return {
            column: PER_MM[units] / (MOLECULES_PER_MM_UM3 * volume * own[name])
            if name in own
            else 1.0
            for column, (name, volume) in self.sources(experiment).items()
        }


def compartment_variables(experiment: Description) -> list[str]:
    """What is recorded of each compartment by itself."""
    return program_of(experiment.model).voxel_variables or recorded_variables(experiment)


def has_compartments(experiment: Description) -> bool:
    """Whether its runs have a layout of their own."""
    by_voxel = program_of(experiment.model).voxel_variables
    return bool(experiment.cell or experiment.diffusion or by_voxel)


def has_volume(experiment: Description) -> bool:
    return has_membrane(experiment) or bool(volume_of_file(experiment))


def volume_of_file(experiment: Description) -> float | None:
    """In µm³, of a model in SBML that runs alone. In Kappa, 'vol' only awaits a spine's."""
    program = program_of(experiment.model)
    if has_membrane(experiment) or program.volume is None:
        return None
    volume = steady_values(program, _driven(experiment)).get("vol", 0.0)
    return volume if 0 < volume < math.inf else None


def _driven(experiment: Description) -> list[str]:
    return [name for group, name in drivers_of(experiment) if group == VARIABLES]


def _counts(experiment: Description) -> frozenset[str]:
    return counts(experiment.model).union(program_of(experiment.model).voxel_variables)


def _volumes(experiment: Description) -> dict[str, float]:
    """For each count that has a concentration, its volume over that of the head or segment."""
    return relative_volumes(program_of(experiment.model), _counts(experiment), _driven(experiment))


def check_same_cell(one: ColumnLayout, other: ColumnLayout) -> None:
    """Traces that are shown or averaged together must be of the same segments."""
    if one.columns != other.columns or not np.allclose(
        list(one.volumes.values()), list(other.volumes.values()), rtol=1e-9, atol=0, equal_nan=True
    ):
        raise ValueError(
            "the cell's function gave other names or volumes from one run to the next. Draw its "
            "geometry from a generator with a seed of its own, such as np.random.default_rng(1)"
        )
