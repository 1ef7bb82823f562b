import json

import numpy as np

from benchmarks import dendrite
from tests.coupling.cells import psolve
from tests.helpers import assert_mean, python

TIMES = [1, 5, 20]


def test_the_twin_of_buffered_calcium_in_a_branched_tapered_dendrite(h):
    """rxd is of first order in dt, so it takes a short one. It never leaves a process."""
    expected = python(f"""
        import json
        from neuron import h
        from benchmarks import dendrite
        from tests.coupling.cells import psolve
        read = dendrite.in_rxd(*dendrite.build(h))
        h.dt = 0.001
        h.finitialize(-70)
        print(json.dumps([psolve(h, t + 1e-6) or read().tolist() for t in {TIMES}]))
    """)
    sections, loaded = dendrite.build(h)
    chemistry = dendrite.as_rules(sections, loaded, every=1)
    h.finitialize(-70)
    for time, theirs in zip(TIMES, json.loads(expected.splitlines()[-1]), strict=True):
        psolve(h, time + 1e-6)
        np.testing.assert_allclose(dendrite.concentrations(chemistry), theirs, rtol=0.02)


def test_the_noisy_mean_there_is_the_twin(h):
    sections, loaded = dendrite.build(h, segments=3, scale=0.4)

    def by_section(engine, seed=None):
        with dendrite.as_rules(sections, loaded, engine, every=2, seed=seed) as chemistry:
            h.finitialize(-70)
            psolve(h, 2.001)
        last = chemistry.frame.xs(2.0, level="t")[["ca", "bound"]]
        return last.groupby(lambda label: label.partition("(")[0]).sum()

    twin = by_section("deterministic")
    runs = np.array([by_section("stochastic", seed) for seed in range(30)])
    seen = twin.to_numpy() > 1  # the rest are mostly 0, and have no standard error
    assert seen.sum() >= 15
    assert_mean(runs[:, seen], twin.to_numpy()[seen])
