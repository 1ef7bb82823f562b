import numpy as np
import pytest
from scipy import linalg, stats

import kappanb as kn
from tests.helpers import assert_mean, assert_variance, model, samples

RUNS = 2000
T = np.array([1.0, 2.0, 3.0])
COUNT = " %obs: 'A' |A()|"


def counts(text, runs=RUNS):
    return samples(model(text), runs, 3, 1)[:, 1:, 0]


def twin(text):
    return kn.simulate(model(text), 3, 1, engine="deterministic").to_numpy()[1:, 0]


def check(text, mean, variance):
    """For a linear model, whose ODE is its mean."""
    found = counts(text)
    assert_mean(found, mean)
    assert_variance(found, variance)
    np.testing.assert_allclose(twin(text), mean, rtol=1e-4)


def test_birth_and_death():
    birth, death, growth = 0.6, 0.9, np.exp(-0.3 * T)
    variance = 40 * (birth + death) / (birth - death) * growth * (growth - 1)
    check(f"%init: 40 A() A(), A()+ @ {birth} A()- @ {death}" + COUNT, 40 * growth, variance)


def test_immigration_is_poisson():
    mean = 300 / 0.5 * (1 - np.exp(-0.5 * T))
    check("A()+ @ 300 A()- @ 0.5" + COUNT, mean, mean)


def test_batch_arrival():
    """Batches of 4: the variance is the mean plus what the pairs in a batch add."""
    mean = 4 * 3 / 0.5 * (1 - np.exp(-0.5 * T))
    variance = mean + 3 * 4 * 3 / (2 * 0.5) * (1 - np.exp(-T))
    check("A()+, A()+, A()+, A()+ @ 3 A()- @ 0.5" + COUNT, mean, variance)


def test_timed_reset():
    text = "A()+ @ 20 A()- @ 1 %mod: [T] > 1.5 do $DEL inf A(); $ADD 50 A();" + COUNT
    kept = np.where(T > 1.5, np.exp(1.5 - T), 0)
    arrived = 20 * (1 - np.exp(-np.where(T > 1.5, T - 1.5, T)))
    check(text, arrived + 50 * kept, arrived + 50 * kept * (1 - kept))


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("4 * [T]", 2 * T**2),
        ("5 * (1 + [sin] (4 * [T]))", 5 * (T + (1 - np.cos(4 * T)) / 4)),
        ("[T] > 0.5 && [T] < 0.501 [?] 9000 [:] 0", 9 + 0 * T),
        ("900 * [exp] (0 - (([T] - 0.7) / 0.01) ^ 2)", 9 * np.pi**0.5 + 0 * T),
        ("[T] [mod] 1 * 10", 5 * T),
    ],
)
def test_a_rate_that_depends_on_time_is_not_frozen(rate, integral):
    check(f"A()+ @ {rate}" + COUNT, integral, integral)


def test_homodimerisation_follows_the_master_equation():
    total, on, off = 7, 0.3, 0.8
    generator = np.zeros((4, 4))
    for dimers in range(4):
        free = total - 2 * dimers
        generator[min(dimers + 1, 3), dimers] += on * free * (free - 1)
        generator[max(dimers - 1, 0), dimers] += 2 * off * dimers
    generator -= np.diag(generator.sum(axis=0))
    chances = np.array([linalg.expm(generator * t)[:, 0] for t in T])
    text = f"""%init: {total} A() A(x[.]), A(x[.]) <-> A(x[1]), A(x[1]) @ {on}, {off}
        %obs: 'dimers' |A(x[_])| / 2"""
    found, mean = counts(text, 4000), chances @ np.arange(4)
    assert_mean(found, mean)
    assert_variance(found, chances @ np.arange(4) ** 2 - mean**2)
    observed = np.bincount(found[:, -1].astype(int), minlength=4)
    assert stats.chisquare(observed, chances[-1] * len(found)).pvalue > 1e-4


def test_the_ode_of_a_symmetric_rule_has_kappas_factor():
    found = twin("%init: 100 A() A(x[./1]), A(x[./1]) @ 0.01 %obs: 'free' |A(x[.])|")
    np.testing.assert_allclose(found, 100 / (1 + 2 * 0.01 * 100 * T), rtol=1e-4)


def test_a_rare_rule_beside_a_fast_one_among_many():
    """More channels than one level of the tree holds, with rates nine orders apart."""
    idle = " ".join(f"B{i}()- @ 1" for i in range(100))
    text = f"%init: 1 F() F()- @ 1e9 {idle} A()+ @ 2" + COUNT
    check(text, 2 * T, 2 * T)


def test_a_stiff_system_robertson():
    text = """%token: a %token: b %token: c %init: 1 a
        | 1 a -> | 1 b @ 0.04 * |a|
        | 1 b -> | 1 c @ 3e7 * |b| ^ 2
        | 1 b -> | 1 a @ 1e4 * |b| * |c|
        %obs: 'a' |a| %obs: 'b' |b|"""
    end = kn.simulate(model(text), 40, 40, engine="deterministic").iloc[-1]
    np.testing.assert_allclose(end, [0.7158271, 9.185535e-6], rtol=1e-4)
