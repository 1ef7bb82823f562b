: Notes the calcium at the start, and the charge that the calcium current has carried since.
NEURON {
    SUFFIX sensor
    USEION ca READ cai, ica
    RANGE first
}
ASSIGNED { cai (mM) ica (mA/cm2) first (mM) }
STATE { charge }
INITIAL {
    first = cai
    charge = 0
}
BREAKPOINT { SOLVE gather METHOD cnexp }
DERIVATIVE gather { charge' = ica }
