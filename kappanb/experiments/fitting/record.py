"""What a fit has found, as plain data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import pandas as pd

from kappanb.experiments.experiment import Experiment
from kappanb.experiments.result import Result
from kappanb.experiments.results.paired import package_versions

T = TypeVar("T")
Form = Literal["one", "list", "dict"]


@dataclass(frozen=True)
class FitData:
    """What a `Fit` holds. Experiments are by their labels, however they were given."""

    form: Form
    experiments: dict[str, Experiment]
    estimates: pd.DataFrame
    correlations: pd.DataFrame
    points: pd.DataFrame
    notes: list[str]
    converged: bool
    evaluations: int
    seed: int
    doubts: list[str] = field(default_factory=list)  # the notes that a new fit warns of
    versions: dict[str, str] = field(default_factory=lambda: dict(package_versions()))
    known_results: dict[str, Result] = field(default_factory=dict)

    def results(self) -> dict[str, Result]:
        """They are run when first needed, so that Ctrl-C does not have to wait for them."""
        for label, experiment in self.experiments.items():
            if label not in self.known_results:
                self.known_results[label] = experiment.run(self.seed, engine="deterministic")
        return self.known_results

    def as_given(self, each: Mapping[str, T]) -> T | list[T] | dict[str, T]:
        listed = list(each.values())
        return dict(each) if self.form == "dict" else listed if self.form == "list" else listed[0]
