"""Rules with a unary rate, by their distributions."""

import numpy as np
import pytest
from scipy import stats

import kappanb as kn
from benchmarks.kasim import KaSim
from kappanb.engines.plan import Start
from kappanb.engines.stochastic.engine import StochasticEngine
from tests.helpers import assert_same_mean, model, samples


def chain(length, tag):
    agents = (f"A(l[{at or '.'}], r[{at + 1}], tag{{{tag}}})" for at in range(length))
    return ", ".join([*agents, f"End(l[{length}])"])


@pytest.mark.parametrize("bystanders", [0, 3000])
def test_a_pair_is_drawn_in_proportion_within_each_complex(bystanders):
    """A chain of n agents has n (n - 1) pairs. Bystanders make the kernel walk to find them."""
    lengths = {"a": 2, "b": 3, "c": 7}
    text = f"""%agent: A(l, r, tag{{a b c}}) %agent: End(l) %init: {bystanders} A()
        %agent: Hit(tag{{a b c}}, at{{end inside}})"""
    for tag, length in lengths.items():
        text += f"\n%init: 2 {chain(length, tag)}"
        for place, link in {"end": "l.End", "inside": "l.A"}.items():
            text += f"""
                A(tag{{{tag}}}, r[{link}]), A(), Hit(tag{{{tag}}}, at{{{place}}})+ @ 0 {{1}}
                %obs: '{tag} {place}' |Hit(tag{{{tag}}}, at{{{place}}})|"""
    engine = StochasticEngine(Start.of(model(text)), np.random.SeedSequence(1))
    engine.advance(500)
    expected = np.array([[n - 1, (n - 1) ** 2] for n in lengths.values()]).ravel() * 2 * 500
    squares = np.sum((engine.port.outputs.numpy() - expected) ** 2 / expected)
    assert stats.chi2.sf(squares, len(expected)) > 1e-5


def test_an_infinite_unary_rate_whose_pairs_all_clash():
    text = """%init: 5 A(x[1], y[.]), B(x[1], y[.], s{u})
        %init: 2 A(x[1], y[2]), B(x[1], s{u}, y[.]), B(y[2], x[.], s{u})
        A(x[1]), B(x[1], s{u}), B(s{u/p}) @ 0 {inf} %obs: 'p' |B(s{p})|"""
    assert kn.simulate(model(text), 1, 1, 1)["p"].tolist()[-1] == 2


def test_a_gel_matches_kasim():
    """Binding within a complex is much slower than between two, so connectivity sets the means."""
    text = """%agent: A(x, y, z) %agent: B(x, y, z) %init: 25 A(), B()
        A(x[./1]), B(x[./1]) @ 1 {0.1} A(y[./1]), B(y[./1]) @ 1 {0.02}
        A(z[./1]), B(z[./1]) @ 1 {0.3}
        A(x[1/.]), B(x[1/.]) @ 1 A(y[1/.]), B(y[1/.]) @ 1 A(z[1/.]), B(z[1/.]) @ 1
        %obs: 'x' |A(x[_])| %obs: 'y' |A(y[_])| %obs: 'z' |A(z[_])|
        %obs: 'rings' |A(x[1], z[2]), B(x[1], z[2])|"""
    theirs = []
    with KaSim() as kasim:
        kasim.load(text)
        for seed in range(100):
            kasim.start(2, 1, seed + 1)
            kasim.wait()
            theirs.append(kasim.frame().loc[[1, 2]].to_numpy())
    assert_same_mean(samples(model(text), 600, 2, 1)[:, 1:], theirs)
