"""BNGL in both directions, against BioNetGen's ODEs and against NFsim."""

import importlib.util
import random
import shutil

import numpy as np
import pandas as pd
import pytest

import kappanb as kn
from benchmarks import bionetgen
from tests.helpers import assert_same_mean, model, samples
from tests.language.bngl import random_models
from tests.language.bngl.test_reading import MODELS

pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("bionetgen") and shutil.which("perl")),
    reason="needs perl, and pip install --no-deps bionetgen",
)

KAPPA = {
    "symmetries and unary rates": """
        %agent: A(d, r, s{u p}) %agent: B(a) %init: 30 A() %init: 20 B() %var: 'k on' 0.02
        'pair up' A(d[./1], r[.]), A(d[./1], r[.]) @ 'k on'
        A(d[1/.], r[.]), A(d[1/.], r[.]) @ 0.2
        A(r[./1], d[_]), A(r[./1], d[_]) @ 0 {0.7}
        A(r[1/.]), A(r[1/.]) @ 0.3
        A(s{u/p}), B() @ 0.01
        B(a[.])-, A(s{p}) @ 0.005
        %obs: 'rings' |A(d[1], r[2]), A(d[1], r[2])| / 2  %obs: 'p' |A(s{p})|  %obs: 'B' |B()|
    """,
    "side effects": """
        %agent: A(x, s{u p}) %agent: B(x) %agent: C(x) %init: 20 A(), B(), C()
        A(x[./1]), B(x[./1]) @ 0.05  A(x[./1]), C(x[./1]) @ 0.03
        A(x[#/.], s{u/p}) @ 0.3  A(x[x.B], s{p/u}) @ 1  B(x[_])- @ 0.2
        A(s{p}), . -> ., A(s{u}) @ 0.4 * [exp] (-|C(x[.])| / 20)
        %obs: 'with C' |A(x[x.C])|  %obs: 'free' |B(x[.]), C(x[.])|  %obs: 'p' |A(s{p})|
        %obs: 'mixed' ('p' > 100 || [not] 'p' < 0 [?] [max] 'p' 3 [:] 0) - [int] (-2.5) - 2 ^ 2
    """,
    "counters": """
        %agent: K(p{=0 / +=3}) %init: 50 K()
        K(p{=n / +=1}) @ 0.4 * (3 - n)  K(p{>=1}) -> K(p{-=1}) @ 0.5  %obs: 'low' |K(p{<=1})|
    """,
}


def assert_same_odes(rules, text, folder):
    """Over two units of the model's time, to the twin's accuracy."""
    options = "t_end=>2,n_steps=>4,atol=>1e-10,rtol=>1e-10,print_functions=>1"
    actions = f'generate_network({{overwrite=>1}})\nsimulate({{method=>"ode",{options}}})'
    bionetgen.run_action(text.partition("\nsimulate")[0] + "\n", actions, folder)
    names = (folder / "model.gdat").read_text().partition("\n")[0].split()[1:]
    theirs = pd.DataFrame(np.loadtxt(folder / "model.gdat"), columns=names)
    duration = 2000 if rules.time_units == "s" else 2
    ours = kn.simulate(rules, duration, duration / 4, engine="deterministic")
    assert np.ptp(ours.to_numpy(), axis=0).max() > 0.01
    assert np.allclose(
        ours, theirs[[name.replace(" ", "_") for name in ours]], rtol=2e-5, atol=1e-5
    )


@pytest.mark.parametrize("name", ["receptors", "rate_laws", "compartments", "rings"])
def test_reading(name, tmp_path):
    text = (MODELS / f"{name}.bngl").read_text()
    assert_same_odes(model(text), text, tmp_path)


# In 71 a deletion frees a fixed species, and in 255 two catalysts differ only in their compartment.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 71, 255])
def test_reading_random_models(seed, tmp_path):
    text = random_models.model(random.Random(seed))
    assert_same_odes(model(text), text, tmp_path)


@pytest.mark.parametrize("name", KAPPA)
def test_writing(name, tmp_path):
    rules = model(KAPPA[name])
    assert_same_odes(rules, rules.to_bngl(), tmp_path)


def test_a_model_with_no_network_against_nfsim(tmp_path):
    text = (MODELS / "chains.bngl").read_text()
    bionetgen.run_action(text.partition("simulate")[0], "writeXML()", tmp_path)
    theirs = [bionetgen.run_nfsim(2, seed, tmp_path)[-1] for seed in range(1, 61)]
    assert_same_mean(samples(model(text), 200, 2000, 2000)[:, -1], np.array(theirs))
