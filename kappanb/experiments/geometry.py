"""The cell of an experiment: a head, on an optional neck, on an optional dendrite."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

from kappanb import arguments
from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.quantities import check_quantities, quantity, size, voltage


@dataclass(frozen=True)
class Dendrite:
    """A cylinder with the spine at its middle. An `active` one has NEURON's `hh` channels."""

    length: float = size(100.0, 10.0, 500.0)
    diameter: float = size(1.0, 0.2, 5.0)
    _: KW_ONLY
    active: bool = True
    segments: int = quantity(1, "", arguments.at_least_one, 1, 21)

    def __post_init__(self) -> None:
        check_quantities(self, "dendrite.")
        if not isinstance(self.active, bool):
            raise ValueError(f"dendrite.active must be True or False, not {self.active!r}")


@dataclass(frozen=True)
class Spine:
    """Cylinders with no end caps, in µm. The head holds the rules.

    The membrane's properties hold for the neck and the dendrite too.
    """

    head_diameter: float = size(1.0, 0.1, 2.0)
    head_length: float = size(1.0, 0.1, 2.0)
    _: KW_ONLY
    neck_diameter: float | None = size(None, 0.05, 0.5)
    neck_length: float | None = size(None, 0.1, 3.0)
    dendrite: Dendrite | None = None
    leak: float = quantity(1e-3, "S/cm²", arguments.not_negative, 1e-5, 1e-2, log=True)
    leak_reversal: float = voltage(-70.0)
    capacitance: float = quantity(1.0, "µF/cm²", arguments.positive, 0.5, 3.0)
    axial_resistivity: float = quantity(35.4, "Ω·cm", arguments.positive, 10.0, 300.0)

    def __post_init__(self) -> None:
        check_quantities(self, "spine.")
        if (self.neck_diameter is None) != (self.neck_length is None):
            raise ValueError("a neck needs both spine.neck_diameter and spine.neck_length")
        if not isinstance(self.dendrite, Dendrite | None):
            raise TypeError(f"spine.dendrite must be a Dendrite or None, not {self.dendrite!r}")

    @property
    def volume(self) -> float:
        """Of the head, in µm³."""
        return math.pi * self.head_diameter**2 / 4 * self.head_length

    @property
    def area(self) -> float:
        """Of the head, in µm²."""
        return math.pi * self.head_diameter * self.head_length

    @property
    def molecules_per_mM(self) -> float:
        """In the head."""
        return MOLECULES_PER_MM_UM3 * self.volume

    def _parts(self) -> list[str]:
        optional = {"neck": self.neck_length, "dendrite": self.dendrite}
        return ["head", *(name for name, given in optional.items() if given)]
