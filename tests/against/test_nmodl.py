import numpy as np
import pytest

from tests.coupling.cells import cylinder


@pytest.mark.parametrize("diameter", [1.0, 0.2])
def test_the_twin_agrees_with_the_pump_in_nmodl(h, pump, diameter):
    head = cylinder(h, diameter, "pulse", "odepump")
    names = ("v", "ica", "cai", "P_odepump")
    traces = [h.Vector().record(getattr(head(0.5), f"_ref_{name}")) for name in names]
    h.finitialize(-70)
    h.continuerun(30)
    v, ica, cai, free_pump = np.array(traces)
    result = pump.with_values({"spine.head_diameter": diameter}).run(engine="deterministic")
    twin = result.to_frame("mM")
    np.testing.assert_allclose(twin["v"], v, rtol=0, atol=0.3)
    np.testing.assert_allclose(twin["P"], free_pump, rtol=0.01)
    # Calcium changes within a step at the pulse's edges, where NMODL's Euler step lags.
    steady = twin["t"].between(6, 10) | (twin["t"] > 15)
    np.testing.assert_allclose(twin["ca"][steady], cai[steady], rtol=0.01, atol=1e-7)
    np.testing.assert_allclose(twin["ica"][steady], ica[steady], rtol=0.01)
