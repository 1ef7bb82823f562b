from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kappanb as kn

DECAY = """
%var: 'k' 0.1  %var: 'n' 100  %var: 'z' 0
%init: 'n' + 'z' A()  A()- @ 'k'  %obs: 'A' |A()|
"""


@pytest.mark.parameters(
    "Experiment.sensitivity.seed",
    "Experiment.sensitivity.executor",
    "Experiment.sensitivity.progress",
)
def test_a_decay_against_theory(capsys):
    decay = kn.Experiment(kn.Model.from_text(DECAY), spine=None, every=1)
    with ThreadPoolExecutor(1) as executor:
        table = decay.sensitivity(["k", "n"], seed=3, executor=executor, progress=False)
    assert not capsys.readouterr().err
    by_k, by_n = (rows for _, rows in table.groupby("parameter"))
    t = np.arange(31)
    np.testing.assert_allclose(by_k["sensitivity"], -0.1 * t, atol=1e-3)
    np.testing.assert_allclose(by_k["change"], -10 * t * np.exp(-0.1 * t), atol=0.02)
    np.testing.assert_allclose(by_n["sensitivity"], 1, atol=1e-3)
    with pytest.raises(ValueError, match="'z' is 0"):
        decay.sensitivity(["z"])


def test_geometry_in_a_spine(pump):
    """A longer cylinder has more of everything, and the same voltage."""
    table = pump.sensitivity(["spine.head_length"], progress=False)
    found = table.pivot(index="t", columns="variable", values="sensitivity")
    np.testing.assert_allclose(found["P"], 1, atol=0.01)
    np.testing.assert_allclose(found["v"], 0, atol=0.01)
    assert found.loc[:4, "ca"].isna().all()
    assert found.loc[8, "ca"] == pytest.approx(1, abs=0.01)


def test_what_has_no_derivative_is_refused(pump):
    across = "%agent: A(x)\n%compartment: c [2]\n%var: 'k' 1\nA(), A() -> A() @ 'k'\n%obs: 'A' A()"
    with pytest.raises(kn.NoTwin, match="only SpatialKappa"):
        kn.Experiment(kn.Model.from_text("%init: 2 :c A(x)\n" + across), spine=None).sensitivity(
            ["k"]
        )
    with pytest.raises(ValueError, match="whole number"):
        kn.examples.camkii_spine().sensitivity(["pairing.count"])
    with pytest.raises(ValueError, match="no part of the model"):
        pump.sensitivity(["dt"])
