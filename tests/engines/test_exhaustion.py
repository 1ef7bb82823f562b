"""The twin where a very fast meeting uses up one of its reactants."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kappanb.engines.engine import start_engine
from kappanb.engines.plan import Start
from tests.helpers import model

MEETINGS = {
    "binding": "A(x[./1]), F(x[./1]), B()+",
    "annihilation": "A()-, F()-, B()+",
    "of three": "A()-, F()-, K(), B()+",
}


@settings(max_examples=60)
@given(
    meeting=st.sampled_from(list(MEETINGS)),
    rate=st.floats(5, 9).map(lambda power: 10**power),
    sites=st.integers(1, 100_000),
    lasting=st.floats(-1, 3).map(lambda power: 10**power),
    coupled=st.booleans(),
    steps=st.sampled_from([1, 7, 400]),
)
def test_no_more_is_used_than_there_was(meeting, rate, sites, lasting, coupled, steps):
    rules = model(f"""%agent: A(x) %agent: F(x) %agent: B() %agent: K()
        %init: {sites} F() %init: 3 K()
        A()+ @ {sites / lasting}
        {MEETINGS[meeting]} @ {rate}
        %obs: 'used' |B()| %obs: 'left over' |A(x[.])|""")
    start = Start.of(rules, (), {}, coupled)
    twin = start_engine("deterministic", start, np.random.SeedSequence(1))
    for _ in range(steps):
        twin.advance(3 * lasting / steps)
    assert list(twin.port.outputs) == pytest.approx([sites, 2 * sites], rel=1e-4, abs=2e-3)
