"""rxd stays in NEURON for good, so the script has a process of its own, and its own marks."""

import json

import numpy as np
import pytest

from tests.coupling.cells import millivolts_per_ion
from tests.helpers import ROOT, python

RULES = """%agent: ca(x)
%agent: P(x)
ca(x) -> @ 500
%obs: 'ca' ca(x)
%obs: 'P' P(x)
"""
SCRIPT = """
import json
from neuron import h, rxd
from kappanb import kappaneuron
from tests.parameters.watching import covering

@covering("Kappa.membrane_species", "Kappa.species", "Kappa.kappa_file", "Kappa.regions",
          "Kappa.membrane_flux", "Kappa.time_units", "Kappa.seed",
          "UnchargedSpecies.regions", "UnchargedSpecies.d", "UnchargedSpecies.name",
          "UnchargedSpecies.initial")
def build():
    ca = rxd.Species(regions, name="ca", charge=2, initial=0.002)
    P = kappaneuron.UnchargedSpecies(regions, name="P", initial=0.001)
    dye = kappaneuron.UnchargedSpecies(far, d=0.1, name="dye", initial=lambda node: node.x)
    return ca, P, dye, [
        kappaneuron.Kappa([ca], [P], FILE, region, flux, "s", seed=5)
        for region, flux in zip(regions, (True, False))
    ]

kappaneuron.progress = False
heads, tube = [h.Section(name=f"head{n}") for n in range(2)], h.Section(name="tube")
for head in heads:
    head.L = head.diam = 1
tube.L, tube.nseg = 2, 2
regions = [rxd.Region([head], nrn_region="i") for head in heads]
far = rxd.Region([tube], nrn_region="i")
kept = build()
traces = [[h.Vector().record(getattr(head(0.5), "_ref_" + name)) for name in ("v", "cai", "Pi")]
          for head in heads]
runs = []
for _ in range(2):
    h.finitialize(-70)
    for _ in range(80):
        h.fadvance()
    runs.append([[list(trace) for trace in each] for each in traces])
print(json.dumps([*runs, [segment.dyei for segment in tube]]))
"""


def test_the_parameters_of_kappa_and_of_an_uncharged_species(tmp_path):
    (path := tmp_path / "m.ka").write_text(RULES)
    printed = python(f"FILE = {str(path)!r}" + SCRIPT, cwd=ROOT)
    traces, again, dye = json.loads(printed.splitlines()[-1])
    assert again == traces
    v, ca, pumps = np.array(traces).transpose(1, 0, 2)
    per_mM = 602214.076 * np.pi / 4
    ions = (ca * per_mM).round()
    assert (ions[:, 0] == 946).all()
    assert pumps * per_mM == pytest.approx(473)
    # After 2 ms at 500 /s, the number left is binomial.
    left = np.exp(-1)
    assert ions[:, -1] == pytest.approx(946 * left, abs=4.5 * np.sqrt(946 * left * (1 - left)))
    assert v[0, -1] + 70 == pytest.approx((ions[0, -1] - 946) * millivolts_per_ion(np.pi))
    assert v[1] == pytest.approx(-70)
    # Two segments 1 µm apart start at 0.25 and 0.75 mM, and their gap closes at 2 d / µm².
    assert dye[1] - dye[0] == pytest.approx(0.5 * np.exp(-2 * 0.1 * 2), rel=2e-3)
