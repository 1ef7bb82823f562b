import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import kappanb as kn
from kappanb.experiments.description import parameters
from tests.experiments.description.test_waveforms import MAKING, alone


def noisy_step():
    """Made in a function, so that no other process can import it, as in a notebook."""

    class NoisyStep(kn.Input):
        height: float = field(default=2.0, metadata={"unit": "/ms", "range": (0, 9)})
        noise: float = 0.0
        steps: int = 1
        label: str = "mine"

        def build(self, duration, random):
            level = self.height + self.noise * random.random()
            return [kn.Waveform("k", [duration / 2] * 2, [0, level])] * self.steps

    return NoisyStep


def test_its_numbers_are_parameters_with_sliders():
    experiment = alone(mine=noisy_step()(3))
    mine = {p.name: p.quantity for p in parameters.parameters(experiment) if p.group == "mine"}
    assert list(mine) == ["mine.height", "mine.noise", "mine.steps"]
    assert (mine["mine.height"].unit, mine["mine.height"].high) == ("/ms", 9)
    assert mine["mine.steps"].is_whole
    assert kn.widgets.ParameterControls(experiment, ["mine.height"]).experiment == experiment
    doubled = experiment.with_values({"mine.steps": 2.0}).run(seed=1)
    assert doubled.deterministic["A"].iloc[-1] == pytest.approx(300)


def test_sweeps_and_ensembles_on_any_executor():
    experiment = alone(mine=noisy_step()(noise=1))
    sweep = experiment.sweep({"mine.height": [1, 5]}, runs=3, seed=1, progress=False)
    levels = sweep.runs["seen"].xs(100.0, level="t")
    assert np.floor(levels).tolist() == [1, 1, 1, 5, 5, 5]
    assert levels.is_unique
    assert sweep.deterministic.loc[(5, 100.0), "seen"] == levels[5, 0]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert sweep.rerun(executor=executor, progress=False).runs.equals(sweep.runs)


def test_set_within_a_run():
    with alone(mine=noisy_step()()).start(1, engine="deterministic") as run:
        run.advance(75)
        run.set("mine.height", 4)
        run.advance(25)
        with pytest.raises(ValueError, match="would have other parts"):
            run.set("mine.steps", 2)
    assert run.frame["A"].iloc[-1] == pytest.approx(150)


def test_a_file_names_it_and_a_job_resumes(tmp_path):
    experiment = alone(mine=noisy_step()(3))
    ensemble = experiment.ensemble(2, seed=1, folder=tmp_path / "job", progress=False)
    assert experiment.ensemble(2, folder=tmp_path / "job", progress=False).runs.equals(
        ensemble.runs
    )
    with pytest.raises(kn.FileError, match="another experiment"):
        alone(mine=noisy_step()(3, label="other")).ensemble(2, folder=tmp_path / "job")
    experiment.sweep({"mine.height": [1, 2]}, progress=False).save(tmp_path / "sweep.parquet")
    loaded = kn.load(tmp_path / "sweep.parquet")
    assert loaded.experiment.values["mine.height"] == 3
    assert loaded.deterministic.loc[(2, 100.0), "A"] == pytest.approx(100)
    with pytest.raises(ValueError, match="NoisyStep, which a file only names"):
        loaded.experiment.run()


def test_one_may_be_derived_from_a_built_in_one_or_hold_a_train(pump, tmp_path):
    class Late(kn.CalciumPulse):
        start = 8

    @dataclass(frozen=True)
    class Twice(kn.CalciumPulse):
        train: kn.Train = field(default=kn.Train(start=1))

        def build(self, duration, random):
            return {"pulse": super().build(duration, random), "k": kn.Transients("k2", self.train)}

    late = replace(pump, inputs={"pulse": Late()})
    expected = pump.with_values({"pulse.start": 8})
    assert late.run(seed=1).noisy.equals(expected.run(seed=1).noisy)
    late.save(tmp_path / "late.toml")
    assert kn.load(tmp_path / "late.toml") == expected
    both = replace(pump, inputs={"b": Twice()}).with_values({"b.start": 6, "b.train.start": 2})
    assert (both.inputs["b"].start, both.inputs["b"].train.start) == (6, 2)
    assert both.run(seed=1).noisy.loc[[6, 7], "ca"].gt(0).tolist() == [False, True]


def test_mistakes_are_told_before_any_run():
    class Empty(kn.Input):
        size: float = 1.0

    class Forgetful(kn.Input):
        def build(self, duration, random):
            kn.Waveform("k", [0], [1])

    class Private(kn.CurrentClamp):
        def _drive(self, stimulator):
            pass

    class OldStyle(kn.Input):
        def __init__(self):
            self.size = 1.0

        def build(self, duration, random):
            return []

    class Unseeded(kn.Input):
        def build(self, duration, random):
            return kn.Waveform("k", [0], [np.random.default_rng().random()])

    with pytest.raises(ValueError, match="input 'mine' gives other parts each time"):
        alone(mine=Unseeded())
    for kind, message in (
        (OldStyle, "must have no __init__"),
        (Empty, "needs a method build"),
        (Forgetful, "must return an input.*not None"),
        (Private, "_drive, which is private"),
    ):
        with pytest.raises(TypeError, match=message):
            kn.Experiment(MAKING, inputs={"mine": kind()})
    with pytest.raises(ValueError, match="not supported: driving a parameter of NoisyStep"):
        alone(mine=noisy_step()(), w=kn.Waveform("mine.height", [0], [1]))
