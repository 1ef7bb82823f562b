"""A seed decides the trace on each of the kernel's paths, however a run is cut."""

import numpy as np
import pytest

from benchmarks import models
from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
from tests.helpers import model

PROTOCOL = """
    %mod: [T] > 0.7 do $ADD 500 Ion(); %mod: alarm 0.25 'free' > 300 do $DEL 9 Ion(site[.]);
    %mod: 'bound' > 900 do $ADD 100 Buffer();"""
MODELS = {
    "counts": models.buffered_ion,
    "counts with interventions": lambda: model(models.buffered_ion().text + PROTOCOL),
    "complexes": lambda: models.gel(300),
    "a pool": lambda: models.switches(120, 3000),
}


def started(name, seed=1):
    return start_engine("stochastic", Start.of(MODELS[name]()), np.random.SeedSequence(seed))


def outcome(engine):
    return list(engine.port.outputs), engine.log().firings, engine.complexes()


@pytest.mark.parametrize("name", MODELS)
def test_steps_and_a_saved_state_leave_the_trace_alone(name):
    whole, stepped, restored = started(name), started(name), started(name, seed=2)
    whole.advance(2.1)
    for _ in range(400):
        stepped.advance(0.0025)
    restored.advance(0.3)
    restored.restore(*stepped.save())
    for engine in stepped, restored:
        engine.advance(1.1)
        assert outcome(engine) == outcome(whole)
    assert sum(whole.log().firings.values()) > 500
