"""Small NEURON cells, and rules for them."""

import numpy as np

from tests.helpers import CHARGE, model

IONS_ALONE = model("%agent: ca(x) %agent: msg() %obs: 'ca' |ca(x[.])| %obs: 'msg' |msg()|")
PUMP = {"ions": {"ca": 2}, "initial": {"P": 0.2}, "seed": 1}
SIZES = model("%var: 'vol' 0 %var: 'area' 0 %obs: 'volume' 'vol' %obs: 'surface' 'area'")


def cylinder(h, diameter=0.2, *mechanisms, name="head", leak=0.001):
    section = h.Section(name=name)
    section.L, section.diam = 1, diameter
    for mechanism in ("pas", *mechanisms):
        section.insert(mechanism)
    section.g_pas, section.e_pas = leak, -70
    return section


def millivolts_per_ion(area, valence=2):
    """On 1 µF/cm², with the area in µm²."""
    return valence * CHARGE / (area * 1e-14) * 1e3


def run(h, duration=30):
    h.finitialize(-70)
    h.continuerun(duration)


def steps(values):
    return np.diff(np.asarray(values))


def psolve(h, stop):
    solver = h.ParallelContext()
    solver.set_maxstep(10)
    solver.psolve(stop)
