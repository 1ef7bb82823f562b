"""The procedures with which published cells start."""

from functools import partial

import numpy as np
import pytest

import kappanb as kn
from tests.experiments import cells
from tests.helpers import model

CLOCK = model("%init: 0 A() %mod: [T] > 1 do $ADD 1 A(); %obs: 'A' |A()| %obs: 'T' [T]")
STEADY = "forall e_pas = v_init + 15  finitialize(v_init)"


def twin(hoc):
    cell = kn.Cell(partial(cells.with_procedures, hoc))
    experiment = kn.Experiment(CLOCK, cell=cell, duration=2, v_init=-60)
    return experiment.run(engine="deterministic").deterministic


@pytest.mark.usefixtures("no_warnings")
@pytest.mark.parametrize(
    "warm_up",
    [
        "t = -30  while (t < -dt / 2) fadvance()",
        "t = -1e10  dt = 1e9  while (t < -1e9) fadvance()  dt = 0.025  t = 0",
    ],
)
def test_the_models_own_init_is_run(warm_up):
    frame = twin(f"proc init() {{ {STEADY}  {warm_up} }}")
    assert len(frame) == 81
    np.testing.assert_allclose(frame[["v", "head.v"]], -45)
    np.testing.assert_allclose(frame["T"], frame.index, atol=1e-9)
    assert frame["A"].idxmax() == 1.025


def test_an_init_that_does_not_end_at_zero_is_refused():
    with pytest.raises(RuntimeError, match="initialisation leaves t = -50"):
        twin(f"proc init() {{ {STEADY}  t = -50 }}")


def test_an_advance_of_its_own_is_not_passed_over_in_silence():
    with pytest.warns(kn.KappaWarning, match="proc advance"):
        twin("proc advance() { fadvance()  forall e_pas = t }")
