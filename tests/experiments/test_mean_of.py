"""A network that is too large, and the mean that stands in for its twin."""

from dataclasses import replace

import pytest

import kappanb as kn
from kappanb.engines.deterministic.network import plan_network
from kappanb.engines.deterministic.too_large import fewest_forms
from kappanb.engines.plan import Plan
from kappanb.language.network import generation
from tests.helpers import model

RING = """%agent: A(l, r, x{u p}, b) %agent: B(a, y{u p})
%init: 2 A(l[4], r[1]), A(l[1], r[2]), A(l[2], r[3]), A(l[3], r[4]) %init: 3 B()
A(x{u/p}) @ 1
"""


@pytest.fixture
def holoenzyme():
    return kn.examples.holoenzyme().with_values({"vol": 0.002, "duration": 1500})


@pytest.mark.parametrize(
    ("more", "forms"),
    [
        ("", 2**4 // 4),
        ("A(b[./1]), B(a[./1]) @ 1", 4**4 // 4),
        ("A(b[./1], x{p}), B(a[./1]) @ 1  B(a[_], y{u/p}) @ 1", 4**4 // 4),
        ("A(b[./1]), B(a[./1]) @ 0", 4),
        ("A(b[./1], l[.]), B(a[./1]) @ 1", 4),
        ("A(l[1/.]), A(r[1/.]) @ 1", 1),
        ("A(x{p})- @ 1", 1),
    ],
)
def test_the_bound_on_the_forms_of_a_ring_is_below_their_number(more, forms):
    plan = Plan(model(RING + more))
    assert fewest_forms(plan) == (forms, 4)
    assert forms <= len(plan_network(plan).species)


def test_the_holoenzyme_is_refused_without_a_search(monkeypatch, holoenzyme):
    largest, number = [], generation._Generator.number
    watched = lambda self, found: largest.append(len(found)) or number(self, found)  # noqa: E731
    monkeypatch.setattr(generation._Generator, "number", watched)
    with pytest.raises(kn.NetworkTooLarge, match="a complex of 12 agents has at least 10"):
        kn.simulate(holoenzyme.model, 1, engine="deterministic")
    assert max(largest, default=0) <= 2


@pytest.mark.parameters("Experiment.mean_of", "Result.mean")
def test_the_mean_stands_in_under_its_own_name(holoenzyme, no_warnings, tmp_path):
    experiment = replace(holoenzyme, mean_of=3)
    result = experiment.run(seed=1)
    assert result.deterministic is None
    assert result.mean.equals(experiment.ensemble(3, seed=1, progress=False).mean())
    assert "noisy and the mean of 3 runs" in repr(result)
    assert set(result.to_frame()["trace"]) == {"noisy", "mean"}
    assert experiment.run(seed=1, twin=False).mean is None
    result.save(tmp_path / "result.parquet")
    loaded = kn.load(tmp_path / "result.parquet")
    assert (loaded.experiment, loaded.mean.attrs["runs"]) == (experiment, 3)
    assert loaded.rerun().mean.equals(loaded.mean)


def test_it_stands_in_only_where_asked_and_needed(holoenzyme, thin):
    with pytest.warns(kn.KappaWarning, match="no deterministic twin"):
        assert replace(holoenzyme, mean_of=None).run().mean is None
    result = replace(thin, mean_of=2).run()
    assert result.mean is None
    assert result.deterministic is not None
    with pytest.raises(ValueError, match="mean_of must be above 0"):
        replace(thin, mean_of=0)
