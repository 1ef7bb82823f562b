: The paper's pump as ODEs. NEURON's ica includes the pump's own current.
NEURON {
    SUFFIX odepump
    USEION ca READ ica WRITE cai, ica
}
PARAMETER {
    k1 = 47.3 (/mM-ms)
    k2 = 0.1 (/ms)
    total = 0.2 (mM)
}
ASSIGNED { diam (um) ica (mA/cm2) ipump (mA/cm2) scale }
STATE { cai (mM) <1e-10> P (mM) }
INITIAL {
    cai = 0
    P = total
    scale = 2 * 96485.33212 * diam / 4 * 1e-4
}
BREAKPOINT {
    SOLVE change METHOD derivimplicit
    ipump = scale * k2 * (total - P)
    ica = ipump
}
DERIVATIVE change {
    cai' = -(ica - ipump) / scale - k1 * cai * P
    P' = -k1 * cai * P + k2 * (total - P)
}
