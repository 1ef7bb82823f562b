: A point source of calcium and of an uncharged messenger, which also reads the observable P.
NEURON {
    POINT_PROCESS Source
    USEION ca WRITE ica
    USEION msg WRITE imsg VALENCE 0
    USEION P READ Pi VALENCE 0
    RANGE calcium, messenger, seen
}
PARAMETER {
    calcium = 0 (nA)
    messenger = 0 (nA)
}
ASSIGNED { ica (nA) imsg (nA) Pi (mM) seen (mM) }
BREAKPOINT {
    ica = calcium
    imsg = messenger
    seen = Pi
}
