from dataclasses import replace

import pytest

import kappanb as kn
from tests.coupling.cells import cylinder, run
from tests.helpers import model


@pytest.fixture
def renamed(thin):
    return model(thin.model.to_kappa().replace("ca(", "Ca_cyt("))


@pytest.mark.parametrize("given", ["Ca_cyt", ("Ca_cyt", 2)])
def test_an_ion_may_have_the_models_own_name(thin, renamed, given, tmp_path):
    experiment = replace(thin, model=renamed, ions={"ca": given}, initial={"Ca_cyt": 0, "P": 0.2})
    assert experiment.run(seed=1).to_frame().equals(thin.run(seed=1).to_frame())
    experiment.save(tmp_path / "renamed.toml")
    assert kn.load(tmp_path / "renamed.toml") == experiment


def test_so_it_may_in_attach(h, renamed):
    head = cylinder(h, 0.2, "pulse")
    chemistry = kn.attach(renamed, head, ions={"ca": "Ca_cyt"}, initial={"P": 0}, seed=1)
    run(h, 10)
    assert head.cai * chemistry.molecules_per_mM.iloc[0] == pytest.approx(
        chemistry.frame["ca"].iloc[-1]
    )
    assert head.cai > 0.01


@pytest.mark.parametrize(
    ("ions", "words"),
    [
        ({"ca": "Ca"}, "'Ca' is no agent"),
        ({"zn": "Ca_cyt"}, "give the valence of 'zn' too"),
        ({"ca": "Ca_cyt", "k": "Ca_cyt"}, "two of NEURON's ions"),
    ],
)
def test_what_is_refused(renamed, ions, words):
    with pytest.raises(ValueError, match=words):
        kn.Experiment(renamed, ions=ions)
