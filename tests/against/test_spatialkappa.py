import numpy as np
import pytest

import kappanb as kn
from tests.against.kasim_models import MODELS
from tests.against.test_reference_tables import runs_at
from tests.helpers import assert_mean, assert_same_mean, model, samples

pytestmark = [pytest.mark.slow_peer, pytest.mark.usefixtures("spatialkappa")]


def both(experiment, runs, times, columns):
    return [
        runs_at(experiment.ensemble(n, seed=1, engine=engine, progress=False), times, columns)
        for engine, n in (("spatialkappa", runs), ("stochastic", 100))
    ]


def test_the_pump(thin):
    assert_same_mean(*both(thin.with_values({"duration": 12}), 16, [7.5, 10, 12], ["v", "P"]))


def test_a_stretch_of_the_camkii_experiment():
    values = {"background.count": 0, "pairing.start": 2, "settle": 2, "duration": 16}
    short = kn.examples.camkii_spine().with_values(values)
    assert_same_mean(*both(short, 12, [8, 16], ["caTot", "CaCB", "CaCaMC"]))


@pytest.mark.parametrize(
    "name",
    [
        "reversible binding",
        "symmetric rule, with clashes",
        "deletion of a bound agent",
        "creation bound to an agent",
    ],
)
def test_rules_alone(name):
    """Each run of the peer takes a new Java process, so each is held against the spread of ours."""
    rules = model(MODELS[name])
    ours, theirs = samples(rules, 2000, 4, 1), samples(rules, 10, 4, 1, "spatialkappa")
    assert np.all(abs(theirs.mean(0) - ours.mean(0)) <= 4.5 * ours.std(0) / np.sqrt(10) + 1e-9)


def test_diffusion_spreads_as_in_theory():
    """Each molecule hops left and right at 2 /ms, so its variance grows by 4 voxels² a ms."""
    rules = model("""%agent: A()
        %compartment: line [41]
        %channel: hop (:line[x] -> :line[x + 1]) + (:line[x] -> :line[x - 1])
        A:line() ->:hop A:line() @ 2
        %init: 2000 :line[20] A()
        %obs: voxel 'A' :line A()""")
    voxels = (
        kn.Experiment(rules, spine=None, duration=4, every=1).run(1, engine="spatialkappa").voxels
    )
    assert list(voxels.columns) == ["t", "observable", "compartment", "x", "count"]
    for t, rows in voxels.groupby("t"):
        offsets = np.repeat(rows["x"] - 20, rows["count"].astype(int)).to_numpy()
        assert len(offsets) == 2000
        assert_mean(offsets, 0)
        assert_mean(offsets**2, 4 * t)


def test_calcium_spreads_from_where_it_enters():
    result = kn.examples.calcium_spread().run(seed=1, engine="spatialkappa")
    counts = result.voxels.pivot(index="t", columns="x", values="count")
    assert result.deterministic["ca"].max() == pytest.approx(result.noisy["ca"].max(), rel=0.3)
    assert (counts.sum(axis=1) == result.noisy["ca"] + result.noisy["bound"]).all()
    assert counts.loc[1.5, :2].sum() > 5 * counts.loc[1.5, 7:].sum()
    assert counts.loc[8:, 7:].sum().sum() > 0.6 * counts.loc[8:, :2].sum().sum()


def test_ensembles_of_voxels():
    spread = kn.examples.calcium_spread().with_values({"duration": 3, "every": 0.5})
    columns = ["ca", "bound", *(f"head[{x}].calcium" for x in (0, 2, 4, 6))]
    assert_same_mean(*both(spread, 10, [2, 3], columns))
