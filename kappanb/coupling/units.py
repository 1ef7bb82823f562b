"""Constants, and conversions between NEURON's units and molecules."""

MOLECULES_PER_MM_UM3 = 602_214.076
ELEMENTARY_CHARGE = 1.602176634e-19  # C


def charges_per_ms(area: float) -> float:
    """What 1 mA/cm2 carries across so many um2."""
    return area * 1e-14 / ELEMENTARY_CHARGE
