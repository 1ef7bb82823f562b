: A GHK calcium conductance that is open between two times.
NEURON {
    SUFFIX pulse
    USEION ca READ cai, cao WRITE ica
    RANGE g, opens, closes, seen, nernst
}
PARAMETER {
    g = 0.001 (S/cm2)
    opens = 5 (ms)
    closes = 10 (ms)
    nernst = 0 : if not 0, the driving force is ohmic, by a logarithm of its own
}
ASSIGNED { v (mV) celsius (degC) cai (mM) cao (mM) ica (mA/cm2) seen (mM) }
BREAKPOINT {
    LOCAL f, x
    seen = cai
    f = 0.04308666631 * (celsius + 273.15)
    x = v / f
    ica = 0
    if (t > opens && t < closes) {
        ica = g * f * x * (cai / cao * exp(x) - 1) / (exp(x) - 1)
    }
    if (nernst) {
        ica = g * (v - f * log(cao / cai))
    }
}
