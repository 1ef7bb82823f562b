: A calcium leak that is driven by the reversal potential.
NEURON {
    SUFFIX ohmic
    USEION ca READ eca WRITE ica
    RANGE gbar
}
PARAMETER { gbar = 1e-6 (S/cm2) }
ASSIGNED { v (mV) eca (mV) ica (mA/cm2) }
BREAKPOINT { ica = gbar * (v - eca) }
