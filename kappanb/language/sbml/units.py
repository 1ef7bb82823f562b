"""What the file's units of substance, time and volume are worth."""

from __future__ import annotations

import math
from collections import defaultdict

from kappanb.language.sbml.document import Document, Element, libsbml

AVOGADRO = 6.02214076e23
UM3_PER_LITRE = 1e15

# Each kind of unit as a number of molecules, seconds or µm to some power
_KINDS = {
    "mole": (AVOGADRO, "", 0),
    "avogadro": (AVOGADRO, "", 0),
    "item": (1.0, "", 0),
    "dimensionless": (1.0, "", 0),
    "second": (1.0, "second", 1),
    "litre": (UM3_PER_LITRE, "length", 3),
    "metre": (1e6, "length", 1),
}
_LEVEL_2_DEFAULTS = {"substance": "mole", "time": "second", "volume": "litre"}


class Units:
    def __init__(
        self, document: Document, time_units: str | None, molecules_per_unit: float | None
    ) -> None:
        self._document, self._model = document, document.model
        self._molecules_per_unit = molecules_per_unit
        seconds = {"ms": 1e-3, "s": 1.0}[time_units] if time_units else self._seconds()
        self.time_units = "ms" if math.isclose(seconds, 1e-3) else "s"  # those of the program
        self.time_scale = 1.0 if self.time_units == "ms" else seconds  # of them in the file's unit

    def molecules(self, species: Element) -> float:
        """In one unit of its substance."""
        name = species.getSubstanceUnits() or self._default("substance")
        return self._molecules(name, species)

    def extent(self) -> float | None:
        """The events in one unit of a kinetic law, if the file tells them from substance."""
        name = self._model.getExtentUnits()
        return self._molecules(name, self._model) if name else None

    def cubic_microns(self, compartment: Element) -> float | None:
        """In one unit of its size, if that is a volume."""
        dimensions = compartment.getSpatialDimensionsAsDouble()
        if dimensions != 3 and not math.isnan(dimensions):
            return None
        name = compartment.getUnits() or self._default("volume") or "litre"
        return self._worth(name, {"length": 3})

    def name_of(self, element: Element) -> str:
        """What the file calls the unit of a parameter or a compartment, if it gives one."""
        if element.getElementName() not in ("parameter", "localParameter", "compartment"):
            return ""
        definition = self._model.getUnitDefinition(element.getUnits())
        return str((definition.getName() if definition else "") or element.getUnits())

    def _default(self, quantity: str) -> str:
        if self._model.getLevel() > 2:
            return str(getattr(self._model, f"get{quantity.title()}Units")())
        return quantity

    def _molecules(self, name: str, user: Element) -> float:
        if self._molecules_per_unit:
            return self._molecules_per_unit
        if not name:
            self._assume("substance", "moles", "molecules_per_unit")
        if worth := self._worth(name or "mole", {}):
            return worth
        raise self._document.fault(
            f"the unit of substance '{name}' is no number of molecules; "
            "say how many it stands for with molecules_per_unit",
            user,
        )

    def _seconds(self) -> float:
        name = self._default("time")
        if not name or self._worth(name, {}):
            self._assume("time", "seconds", "time_units")
            return 1.0
        if worth := self._worth(name, {"second": 1}):
            return worth
        cause = f"the unit of time '{name}' is no number of seconds; give time_units"
        raise self._document.fault(cause, self._model)

    def _assume(self, quantity: str, unit: str, option: str) -> None:
        message = (
            f"the file has no unit of {quantity}, so {unit} are assumed; {option} overrides that"
        )
        self._document.warn(quantity, message, self._document.place(self._model))

    def _worth(self, name: str, dimensions: dict[str, int]) -> float | None:
        """None unless the unit has just these dimensions."""
        definition = self._model.getUnitDefinition(name)
        if definition is None:
            factors = [(_LEVEL_2_DEFAULTS.get(name, name), 1.0, 0, 1.0)]
        else:
            kind_of = libsbml().UnitKind_toString
            factors = [
                (kind_of(u.getKind()), u.getMultiplier(), u.getScale(), u.getExponentAsDouble())
                for u in definition.getListOfUnits()
            ]
        worth, found = 1.0, defaultdict[str, float](float)
        for kind, multiplier, scale, exponent in factors:
            if kind not in _KINDS:
                return None
            size, dimension, power = _KINDS[kind]
            try:
                worth *= math.pow(multiplier * size * 10.0**scale, exponent)
            except (OverflowError, ValueError):
                return None
            found[dimension] += power * exponent
        is_right = {name: power for name, power in found.items() if power} == dimensions
        return float(f"{worth:.15g}") if is_right and 0 < worth < math.inf else None
