"""Models with %compartment on the native engines, and complexes that move between mixtures."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings

import kappanb as kn
from benchmarks.models import switches
from kappanb.engines.plan import Start
from kappanb.engines.spatial.diffusion import Contents, Vessel, diffusing_space
from kappanb.engines.stochastic.agent_tables import agent_tables
from kappanb.engines.stochastic.spatial import StochasticSpace
from kappanb.language.voxels import Geometry
from tests import strategies
from tests.engines.test_matches import check_matches
from tests.helpers import assert_mean, model, samples

LINE = """%agent: A(x~u~p,b)
%agent: B(b)
%compartment: c [3]
%compartment: m
%channel: on :c[x] -> :c[x + 1]
%channel: out (:c[2] -> :m)
%obs: voxel 'A' :c A()
%obs: 'in m' :m A()
%obs: 'B' B()
"""


def voxels(text):
    return model(LINE + text + "\n")


def in_space(rules, coefficients):
    start, contents = Start.of(rules), Contents(1.0, {})
    ways = [{1: 1.0}, {0: 1.0, 2: 2.0}, {1: 2.0}]
    vessels = [Vessel(1.0, {}, 0.0, contents, openings) for openings in ways]
    space = diffusing_space(start, coefficients, vessels, np.random.default_rng(1))
    return StochasticSpace(space, np.random.SeedSequence(1), agent_tables(space.plan))


@settings(max_examples=40)
@given(strategies.models)
def test_matches_and_complexes_stay_right_as_complexes_move(text):
    rules = model(text)
    space = in_space(rules, dict(zip(rules.agents, [3.0, 1.0, 2.0], strict=False)))
    for _ in range(4):
        for _ in range(10):  # a trial at a time, as some models explode within a few ms
            space.advance(1 / max(space._mixtures.tree.weight[0], 100))
        for compartment in space.compartments:
            check_matches(compartment)


def test_pooled_agents_keep_their_bins_as_they_move():
    rules = switches(100, 20)
    space = in_space(rules, dict.fromkeys(rules.agents, 1.0))
    space.advance(3)
    assert space.compartments[0]._tables.pools
    for each in space.compartments:
        [pool] = each.mixture.pools
        bins = list(each.mixture.matches)[pool.first_bin :][: len(pool.limits)]
        assert 0 < sum(matches.count for matches in bins) <= each.mixture.population
    assert sum(each.mixture.population for each in space.compartments) == 60


@pytest.mark.parametrize("rule", ["A:c() ->:on A:c()", "->:on", "A:c(x~u) ->:on A:c(x~p)"])
def test_each_move_of_a_count_is_a_firing(rule):
    trace = kn.simulate(voxels(f"%init: 40 :c[0] A()\n'on' {rule} @ 1"), 1, 1, seed=1)
    last = trace.iloc[-1]
    assert trace.attrs["firings"]["on"] == last["A:c[1]"] + 2 * last["A:c[2]"] > 0


def test_a_move_can_change_a_state_and_takes_its_partners_along():
    rules = voxels("""%init: 40 :c[0] A(x~u,b!1),B(b!1)
        A:c(x~u) ->:on A:c(x~p) @ 2
        %obs: 'moved' :c[1] A(x~p,b!1),B(b!1)""")
    moved = 40 * (1 - math.exp(-2))
    expected = {"moved": moved, "A:c[0]": 40 - moved, "A:c[1]": moved, "A:c[2]": 0, "B": 40}
    twin = kn.simulate(rules, 1, 1, engine="deterministic").iloc[-1]
    assert twin[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    assert_mean(samples(rules, 100, 1, 1)[:, -1], twin.to_numpy(), also=1e-4)


def test_a_rule_acts_only_where_it_is_located(engine):
    rules = voxels("""%init: 4000 A(x~u,b)
        A:c[1](x~u,b) -> B:c[1](b) @ [inf]
        -> A:c(x~p,b) @ 3000
        A:c(x~u) ->:out A:m(x~u) @ [inf]""")
    last = kn.simulate(rules, 1, 1, 1, engine).iloc[-1]
    assert last[["in m", "B"]].tolist() == pytest.approx([2000, 1000])
    assert last.iloc[-3:].tolist() == pytest.approx([2000, 1000, 1000], abs=4.5 * math.sqrt(1000))


def test_a_channel_alone_moves_each_complex_once(engine):
    rules = voxels("%init: 2000 :c[0] A(x~u,b!1),A(x~u,b!1)\n'all' ->:on @ 1")
    frame = kn.simulate(rules, 1, 1, 1, engine)
    assert frame["A:c[0]"].iloc[-1] / 2 == pytest.approx(2000 / math.e, abs=4.5 * 22)
    assert list(frame.attrs["firings"]) == ["all"]


def test_a_rate_can_follow_the_time_and_be_updated(engine):
    rules = voxels("""%init: 4000 :c[0] A(x~u,b)
        %var: 'k' 1
        A:c[0]() ->:on A:c() @ 'k' * [T]
        %mod: [T] > 1 do $UPDATE 'k' 0""")
    frame = kn.simulate(rules, 2, 1, 1, engine)["A:c[0]"]
    assert frame[2] == pytest.approx(frame[1])
    assert frame[1] == pytest.approx(4000 * math.exp(-0.5), abs=4.5 * 31)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("%init: 1 A:c[2](b!1:out),B:m(b!1)", r"10:.*a bond between voxels.*spatialkappa"),
        ("A:c(b),B:m(b) -> A:c(b!1),B:m(b!1) @ 1", "in different voxels.*spatialkappa"),
        ("A(x~u),B() -> A(x~p),B() @ 1", "no bond joins.*spatialkappa"),
        ("A(b!1),B(b!1) ->:on A(b),B(b) @ 1", "makes or breaks.*spatialkappa"),
        ("%compartment: d [3][3]\n%channel: r Radial :d -> :d\n->:r @ 1", "11:1.*Radial"),
        ("A() -> @ 'B'", "a rate that reads a count"),
        ("%mod: [T] > 1 do $ADD 1 A()", "a %mod in voxels"),
        ("->:up @ 1", "no channel 'up'"),
        ("%init: 1 :c[3] A()", r"c\[3\] is no voxel of c\[3\]"),
        ("%channel: odd :c[x] -> :c[y]\n->:odd @ 1", r"cannot work out the index \[y\]"),
        ("%compartment: d SolidSfere [3]", "did you mean 'SolidSphere'"),
        ("%compartment: d [9999][9999]", "more than 20,000 voxels"),
    ],
)
def test_the_rest_is_refused_by_name(text, words):
    with pytest.raises(kn.KappaError, match=words):
        kn.simulate(voxels(text), 1)


def test_shapes_and_neighbourhoods():
    declared = [
        "%compartment: ball SolidSphere [3]",
        "%compartment: frame OpenRectangle [4][5] [1]",
        "%compartment: core [2][3]",
        "%channel: faces FaceNeighbour :ball -> :ball",
        "%channel: inward EdgeNeighbour :frame -> :core",
        "%channel: ring :core[x][y] -> :core[x][(y + 1) % 3]",
    ]
    geometry = Geometry((line, None) for line in declared)
    assert Counter(name for name, _ in geometry.voxels) == {"ball": 19, "frame": 14, "core": 6}
    assert [len(geometry.links(name)) for name in ("faces", "inward", "ring")] == [60, 10, 6]


def test_calcium_spread_has_a_twin_and_ensembles(tmp_path):
    experiment = kn.examples.calcium_spread().with_values({"duration": 3, "every": 1})
    result, ensemble = experiment.run(seed=1), experiment.ensemble(60, seed=1, progress=False)
    table = result.compartments.query("t == 3 and trace == 'deterministic'")
    assert table["volume"].tolist() == pytest.approx([experiment.spine.volume / 10] * 10)
    assert table["calcium"].sum() == pytest.approx(
        result.deterministic.loc[3, ["ca", "bound"]].sum()
    )
    assert_mean(ensemble.runs.xs(3.0, level="t").iloc[:, -10:], table["calcium"].to_numpy())
    result.save(tmp_path / "result.parquet")
    ensemble.save(tmp_path / "ensemble.parquet")
    assert kn.load(tmp_path / "result.parquet").compartments.equals(result.compartments)
    assert kn.load(tmp_path / "ensemble.parquet").mean().equals(ensemble.mean())
