"""Ready-made experiments. Their rules are the .ka files beside this module."""

from __future__ import annotations

from importlib import resources

from kappanb.experiments.description.inputs import CalciumPulse, Channel
from kappanb.experiments.description.spine import Dendrite, Spine
from kappanb.experiments.description.synapses import Background, Pairing
from kappanb.experiments.experiment import Experiment
from kappanb.language import model, source

__all__ = ["calcium_pump", "calcium_spread", "camkii_spine"]


def calcium_pump() -> Experiment:
    """The paper's validation: a pulse of calcium into a cylinder, and a pump that expels it.

    Returns
    -------
    Experiment
        30 ms, with the input "pulse" and the observables "ca" and "P". Calcium binds at "k1"
        (/mM/ms) and is expelled at "k2" (/ms).

    Examples
    --------
    >>> kn.examples.calcium_pump().values["k1"]
    47.3
    """
    return Experiment(
        _rules("calcium_pump.ka"),
        spine=Spine(head_diameter=1.0, head_length=1.0),
        ions={"ca": 2},
        initial={"ca": 0.0, "P": 0.2},
        inputs={"pulse": CalciumPulse(start=5, stop=10, conductance=1e-3)},
        duration=30,
    )


def camkii_spine() -> Experiment:
    """The paper's demonstration: paired spikes, NMDA receptors, calmodulin and CaMKII.

    Returns
    -------
    Experiment
        6,000 ms, with the inputs "pairing", "background" and "nmda".

    Examples
    --------
    >>> "CaMKIIp" in kn.examples.camkii_spine().model.observables
    True
    """
    return Experiment(
        _rules("camkii_spine.ka"),
        spine=Spine(0.8, 0.2, neck_diameter=0.1, neck_length=1.0, dendrite=Dendrite(), leak=1e-4),
        ions={"ca": 2, "Glu": 0},
        initial={"ca": 0.001, "CB": 0.1, "CaM": 0.03, "CaMKII": 0.08},
        inputs={"pairing": Pairing(), "background": Background(), "nmda": Channel("NMDA")},
        duration=6000,
        settle=100,
        v_init=-65,
    )


def calcium_spread() -> Experiment:
    """Calcium spreading from the synapse through a buffered spine, in voxels.

    Returns
    -------
    Experiment
        10 ms, with the input "pulse". It runs with `engine="spatialkappa"`.

    Examples
    --------
    >>> kn.examples.calcium_spread().entry
    'head[0]'
    """
    return Experiment(
        _rules("calcium_spread.ka"),
        spine=Spine(head_diameter=0.2, head_length=1.0),
        ions={"ca": 2},
        entry="head[0]",
        inputs={"pulse": CalciumPulse(start=1, stop=2, conductance=2e-4)},
        duration=10,
        every=0.1,
    )


def _rules(name: str) -> model.Model:
    text = resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
    return model.read((source.from_text(text, name),), None, "ms")
