"""rxd stays in NEURON for good, so each script has a process of its own."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tests.helpers import ROOT, python

SCRIPT = """
import json, warnings
import numpy
from neuron import h, rxd
import kappanb.kappaneuron as KappaNEURON

h.load_file("stdrun.hoc")
h.celsius = 34
head = h.Section(name="head")
head.L, head.diam = 1, 1
head.insert("pas")
head.insert("pulse")
region = rxd.Region([head], nrn_region="i")
ca = rxd.Species(region, name="ca", charge=2, initial=0.0)
P = rxd.Species(region, name="P", charge=0, initial=0.2)
kappa = KappaNEURON.Kappa(membrane_species=[ca], species=[P], kappa_file={file!r},
                          regions=[region], seed=1, {options})
kappa.setVariable("k1", 47.3 * {scale})
kappa.setVariable("k2", 0.1 * {scale})
traces = [h.Vector().record(getattr(head(0.5), "_ref_" + name)) for name in ("v", "cai", "Pi")]
{body}
"""


def outcome(folder, body, options="", scale=1):
    file = str(ROOT / "tests/samples/pump3.ka")
    printed = python(SCRIPT.format(file=file, options=options, scale=scale, body=body), cwd=folder)
    return printed, json.loads(printed.splitlines()[-1])


RUN = """
kappa.setVariable("vol", numpy.pi / 4)
warnings.simplefilter("error", UserWarning)
h.finitialize(-70)
h.continuerun(30)
print()
print(json.dumps([[list(t) for t in traces], P.nodes[0].concentration]))
"""


@pytest.mark.parametrize(("options", "scale"), [("", 1), ("time_units='s'", 1000)])
def test_the_papers_script(mechanism_folder, pump, options, scale):
    printed, (traces, in_rxd) = outcome(mechanism_folder, RUN, options, scale)
    v, cai, free_pump = np.array(traces)[:, :1201]
    twin = pump.run(engine="deterministic").to_frame("mM")
    # At this size the SD between runs is below 0.5 mV, 0.06 µM and 0.3 µM.
    np.testing.assert_allclose(v, twin["v"], atol=4.5 * 0.5)
    np.testing.assert_allclose(cai, twin["ca"], atol=4.5 * 0.06e-3)
    np.testing.assert_allclose(free_pump, twin["P"], atol=4.5 * 0.3e-3)
    assert in_rxd == traces[2][-1]
    assert "Time =     29.0" in printed


def test_without_membrane_flux_the_pump_carries_no_current(mechanism_folder):
    body = "KappaNEURON.progress = False" + RUN
    printed, ([v, _, free_pump], _) = outcome(mechanism_folder, body, "membrane_flux=False")
    assert min(v) > -70.01
    assert min(free_pump) < 0.18
    assert "Time" not in printed


def test_a_wrong_volume_warns_and_run_free_runs_the_rules_alone(mechanism_folder):
    body = """
KappaNEURON.progress = False
with warnings.catch_warnings(record=True) as caught:
    h.finitialize(-70)
h.continuerun(10)
state = [h.t, head(0.5).v, head(0.5).Pi]
kappa.run_free(200)
after = [h.t, head(0.5).v, head(0.5).Pi]
h.fadvance()
print(json.dumps([[str(w.message) for w in caught], state, after, head(0.5).v]))
"""
    _, ([warning], before, after, next_v) = outcome(mechanism_folder, body)
    assert "'vol' = 1 um3, but head(0.5) holds 0.785398 um3" in warning
    assert after[:2] == before[:2]
    assert before[2] < 0.17
    assert after[2] == pytest.approx(0.2, rel=1e-4)
    assert abs(next_v - before[1]) < 2


def test_an_uncharged_species(mechanism_folder, tmp_path):
    (tmp_path / "m.ka").write_text("%agent: msg(b)\n%init: 5 msg(b)\n%obs: 'msg' msg(b)\n")
    code = f"""
        from neuron import h, rxd
        h.load_file("stdrun.hoc")
        import kappanb.kappaneuron as KappaNEURON
        KappaNEURON.progress = False
        head = h.Section()
        head.L = head.diam = 1
        source = h.Source(head(0.5))
        source.messenger = -1000 * 1.602176634e-7
        region = rxd.Region([head], nrn_region="i")
        msg = KappaNEURON.UnchargedSpecies(region, name="msg", initial=0)
        file = {str(tmp_path / "m.ka")!r}
        kappa = KappaNEURON.Kappa([msg], kappa_file=file, regions=region, seed=1)
        h.finitialize(-70)
        h.continuerun(2)
        print(head(0.5).msgi * 602214.076 * head(0.5).volume() / h.t)"""
    assert float(python(code, cwd=mechanism_folder)) == pytest.approx(1000, abs=4.5 * 500**0.5)


def test_an_ohmic_channel_gets_a_finite_reversal_potential(mechanism_folder):
    body = 'KappaNEURON.progress = False\nhead.g_pulse = 0\nhead.insert("ohmic")' + RUN
    _, ([v, _, _], _) = outcome(mechanism_folder, body)
    # At most 25 ions enter in a ms, and in the end as many leave. Each is worth 0.0102 mV, which
    # decays in 1 ms. So the mean rises by at most 0.26 mV, and shot noise has this SD.
    noise = 0.0102 * np.sqrt(2 * 25 / 2)
    assert -70 - 4.5 * noise < min(v) < max(v) < -70 + 0.26 + 4.5 * noise
    assert np.mean(v[:400]) > -70 + noise


RXD = """
KappaNEURON.progress = False
kappa.setVariable("vol", numpy.pi / 4)
far = h.Section()
elsewhere = rxd.Region([far], nrn_region="i")
B, C = (rxd.Species([region, elsewhere], name=name, initial=0.1) for name in "BC")
def attempt(make):
    kept = make()
    try:
        h.finitialize(-70)
        h.continuerun(1)
    except RuntimeError as error:
        return str(error)
    return C.nodes(head)[0].concentration
print(json.dumps([attempt(make) for make in (
    lambda: rxd.Reaction(B + P, C + P, 1),
    lambda: rxd.Reaction(ca + B, C, 1, 1),
    lambda: rxd.Rate(P, -P),
    lambda: ca.nodes[0].include_flux(1),
)]))
"""


def test_rxd_may_read_the_rules_species_and_not_change_them(mechanism_folder):
    _, (catalysed, *refused) = outcome(mechanism_folder, RXD)
    assert catalysed == pytest.approx(0.2 - 0.1 * np.exp(-0.2), rel=1e-3)
    causes = "rxd.Reaction that changes 'ca'", "rxd.Rate that changes 'P'", "include_flux"
    for message, cause in zip(refused, causes, strict=True):
        assert "not supported" in message
        assert cause in message


def test_it_is_quiet_without_a_display():
    settings = {
        k: v for k, v in os.environ.items() if k not in ("DISPLAY", "NEURON_MODULE_OPTIONS")
    }
    command = [sys.executable, "-c", "import kappanb.kappaneuron"]
    done = subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
    assert done.stdout + done.stderr == ""
