"""Synthetic data with a known truth, and the models that are fitted to it."""

import numpy as np
import pandas as pd

import kappanb as kn

DECAY = "%var: 'k' 0.1 %var: 'n' 100 %init: 'n' A()  A()- @ 'k'  %obs: 'A' |A()|"


def alone(text=DECAY, **options):
    return kn.Experiment(kn.Model.from_text(text), spine=None, **options)


def twin(experiment):
    return experiment.run(0, engine="deterministic").deterministic


def decay(noise=0.0, seed=0, points=40):
    """From the formula, at uneven times: 150 molecules that go at 0.2 /ms."""
    random = np.random.default_rng(seed)
    t = np.sort(random.uniform(0, 30, points))
    return pd.DataFrame({"t": t, "A": 150 * np.exp(-0.2 * t) + noise * random.normal(size=points)})


def fit(*given, **options):
    return kn.fit(*given, **{"progress": False} | options)
