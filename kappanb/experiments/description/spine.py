"""The cell of an experiment: a head, on an optional neck, on an optional dendrite."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass

from kappanb import arguments
from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.description.quantities import check_quantities, quantity, size, voltage


@dataclass(frozen=True)
class Dendrite:
    """A cylinder with no end caps, with the spine at its middle.

    Parameters
    ----------
    length, diameter : float
        In µm.
    active : bool
        Whether it has NEURON's `hh` channels, beside the spine's leak.
    segments : int
        NEURON's `nseg`.

    Examples
    --------
    >>> kn.Spine(neck_diameter=0.1, neck_length=1, dendrite=kn.Dendrite(200)).dendrite.length
    200.0
    """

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
    """A spine head, on an optional neck and dendrite. Each is a cylinder with no end caps.

    Parameters
    ----------
    head_diameter, head_length : float
        In µm. The head holds the rules.
    neck_diameter, neck_length : float, optional
        In µm; both or neither.
    dendrite : Dendrite, optional
        The neck, or else the head, joins its middle.
    leak : float
        Passive conductance of every part, in S/cm².
    leak_reversal : float
        In mV.
    capacitance : float
        Of every part, in µF/cm².
    axial_resistivity : float
        Of every part, in Ω·cm.

    Raises
    ------
    ValueError
        If a value is out of range, or the neck has only one of its sizes.

    Examples
    --------
    >>> round(kn.Spine(head_diameter=0.2).molecules_per_mM)
    18919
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


def parts_of(spine: Spine) -> list[str]:
    optional = {"neck": spine.neck_length, "dendrite": spine.dendrite}
    return ["head", *(name for name, given in optional.items() if given)]
