"""The cell of an experiment: a head, on an optional neck, on an optional dendrite."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from kappanb import arguments
from kappanb.coupling.units import MOLECULES_PER_MM_UM3
from kappanb.experiments.description.quantities import check_quantities, quantity, size, voltage

MOST_SLICES = 1000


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
    rules : bool
        With diffusion, whether its segments hold the rules too, between sealed ends. Otherwise it
        is a reservoir at its initial concentrations.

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
    rules: bool = False

    def __post_init__(self) -> None:
        check_quantities(self, "dendrite.")
        for name in ("active", "rules"):
            if not isinstance(value := getattr(self, name), bool):
                raise ValueError(f"dendrite.{name} must be True or False, not {value!r}")


@dataclass(frozen=True)
class Spine:
    """A spine head, on an optional neck and dendrite. Each is a cylinder with no end caps.

    Parameters
    ----------
    head_diameter, head_length : float
        In µm. The head holds the rules, and with diffusion so does the neck.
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
    head_slices, neck_slices : int, optional
        With diffusion, into so many well-mixed slices each is cut; by default one. The synapse is
        in the slice at the head's far end.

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
    head_slices: int | None = quantity(None, "", arguments.at_least_one, 1, 10)
    neck_slices: int | None = quantity(None, "", arguments.at_least_one, 1, 10)

    def __post_init__(self) -> None:
        check_quantities(self, "spine.")
        if (self.neck_diameter is None) != (self.neck_length is None):
            raise ValueError("a neck needs both spine.neck_diameter and spine.neck_length")
        if self.neck_slices and not self.neck_length:
            raise ValueError("spine.neck_slices needs a neck: give neck_diameter and neck_length")
        for name in ("head_slices", "neck_slices"):
            if (slices := getattr(self, name) or 1) > MOST_SLICES:
                raise ValueError(f"spine.{name} is limited to {MOST_SLICES:,}, not {slices:,}")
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


class Slice(NamedTuple):
    """A compartment of a spine with diffusion."""

    part: str
    label: str
    x: float  # of its centre, in its section
    volume: float  # µm³
    names: tuple[str, ...]  # by which `initial` knows it, the narrowest first


def slices_of(spine: Spine) -> list[Slice]:
    """From the synapse to the dendrite, and then along that."""
    parts = {"head": (spine.head_slices or 1, spine.volume)}
    if spine.neck_diameter and spine.neck_length:
        volume = math.pi * spine.neck_diameter**2 / 4 * spine.neck_length
        parts["neck"] = spine.neck_slices or 1, volume
    if (dendrite := spine.dendrite) and dendrite.rules:
        parts["dendrite"] = dendrite.segments, math.pi * dendrite.diameter**2 / 4 * dendrite.length
    slices: list[Slice] = []
    for part, (count, volume) in parts.items():
        for index in range(count):
            label, x = f"{part}[{index}]" if count > 1 else part, (index + 0.5) / count
            names = (f"{part}[{index}]", *(() if slices else ("synapse",)), part)
            slices.append(
                Slice(part, label, x if part == "dendrite" else 1 - x, volume / count, names)
            )
    return slices


def parts_of(spine: Spine) -> list[str]:
    optional = {"neck": spine.neck_length, "dendrite": spine.dendrite}
    return ["head", *(name for name, given in optional.items() if given)]
