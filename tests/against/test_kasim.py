import numpy as np
import pytest

import kappanb as kn
from benchmarks.kasim import KaSim
from kappanb.language.model import program_of
from tests.against.kasim_models import MODELS
from tests.helpers import assert_same_mean, model, samples

pytestmark = pytest.mark.slow_peer

RUNS = 250


@pytest.mark.parametrize("name", MODELS)
def test_means_and_spreads_match(name):
    """KaSim reads the text as written where it can, and else as kappanb prints it."""
    rules = model(MODELS[name])
    # KaSim stops plotting when nothing can fire.
    clock = "\n%agent: Clock() %init: 1 Clock() 'tick' Clock() -> Clock() @ 2"
    clock = "" if "[E]" in rules.text else clock
    as_written = rules.dialect == 4 and not program_of(rules).updated() & set(rules.rules)
    as_written &= "<=" not in rules.text
    theirs = []
    with KaSim() as kasim:
        kasim.load((rules.text if as_written else rules.to_kappa()) + clock)
        for seed in range(RUNS):
            kasim.start(4, 1, seed + 1)
            kasim.wait()
            theirs.append(kasim.frame().loc[[1, 2, 3, 4]].to_numpy())
    theirs, ours = np.array(theirs), samples(rules, 4 * RUNS, 4, 1)[:, 1:]
    assert ours.std(axis=0).max() > 0.1
    assert_same_mean(ours, theirs)
    assert_same_mean(abs(ours - ours.mean(axis=0)), abs(theirs - ours.mean(axis=0)))


@pytest.mark.parametrize("name", MODELS)
def test_kasim_runs_what_a_model_prints(name):
    printed = model(MODELS[name]).to_kappa()
    with KaSim() as kasim:
        kasim.load(printed)
        kasim.start(1, 1, 1)
        kasim.wait()
        start = kasim.frame().loc[0].tolist()
    assert kn.simulate(model(printed), 0).iloc[0].tolist() == start
