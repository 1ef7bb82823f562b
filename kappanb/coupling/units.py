"""Constants, and conversions between NEURON's units and molecules."""

MOLECULES_PER_MM_UM3 = 602_214.076
ELEMENTARY_CHARGE = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K


def charges_per_ms(area: float) -> float:
    """What 1 mA/cm2 carries across so many um2."""
    return area * 1e-14 / ELEMENTARY_CHARGE


def thermal_voltage(celsius: float) -> float:
    """RT/F in mV."""
    return 1000 * BOLTZMANN * (celsius + 273.15) / ELEMENTARY_CHARGE
