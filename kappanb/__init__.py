"""Kappa rules in a NEURON spine: the noisy trace beside its deterministic twin."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kappanb import examples, widgets
    from kappanb.coupling.chemistry import Chemistry, attach
    from kappanb.experiments.ensemble import Ensemble, Sweep
    from kappanb.experiments.experiment import Experiment
    from kappanb.experiments.files.loading import load
    from kappanb.experiments.geometry import Dendrite, Spine
    from kappanb.experiments.inputs import (
        Background,
        CalciumPulse,
        Channel,
        CurrentClamp,
        Pairing,
        VoltageClamp,
    )
    from kappanb.experiments.own_cell import Cell
    from kappanb.experiments.result import Result
    from kappanb.experiments.run import Run
    from kappanb.experiments.simulate import simulate
    from kappanb.language.diagnostics import KappaError, KappaWarning, NetworkTooLarge
    from kappanb.language.model import Model
    from kappanb.widgets.explorer import Explorer
    from kappanb.widgets.plotting import figure, plot

__version__ = "0.1.0"

# Each name is imported when it is first used, so that NEURON, Numba and the widgets load only then.
_HOMES = {
    "coupling.chemistry": ("Chemistry", "attach"),
    "experiments.ensemble": ("Ensemble", "Sweep"),
    "experiments.experiment": ("Experiment",),
    "experiments.files.loading": ("load",),
    "experiments.geometry": ("Dendrite", "Spine"),
    "experiments.inputs": (
        "Background",
        "CalciumPulse",
        "Channel",
        "CurrentClamp",
        "Pairing",
        "VoltageClamp",
    ),
    "experiments.own_cell": ("Cell",),
    "experiments.result": ("Result",),
    "experiments.run": ("Run",),
    "experiments.simulate": ("simulate",),
    "language.diagnostics": ("KappaError", "KappaWarning", "NetworkTooLarge"),
    "language.model": ("Model",),
    "widgets.explorer": ("Explorer",),
    "widgets.plotting": ("figure", "plot"),
}

__all__ = [
    "Background",
    "CalciumPulse",
    "Cell",
    "Channel",
    "Chemistry",
    "CurrentClamp",
    "Dendrite",
    "Ensemble",
    "Experiment",
    "Explorer",
    "KappaError",
    "KappaWarning",
    "Model",
    "NetworkTooLarge",
    "Pairing",
    "Result",
    "Run",
    "Spine",
    "Sweep",
    "VoltageClamp",
    "attach",
    "examples",
    "figure",
    "load",
    "plot",
    "simulate",
    "widgets",
]


def __getattr__(name: str) -> Any:
    if name in ("examples", "widgets"):
        return importlib.import_module(f"kappanb.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"kappanb.{home}"), name)
    raise AttributeError(f"module 'kappanb' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
