"""Ready-made experiments. Their rules are the .ka files beside this module."""

from __future__ import annotations

from importlib import resources

from kappanb.experiments.description.inputs import CalciumPulse, Channel
from kappanb.experiments.description.spine import Dendrite, Spine
from kappanb.experiments.description.synapses import Background, Pairing
from kappanb.experiments.description.trains import Train
from kappanb.experiments.description.waveforms import Transients
from kappanb.experiments.experiment import Experiment
from kappanb.language import model, source

__all__ = [
    "calcium_pump",
    "calcium_spread",
    "camkii_spine",
    "dye_recovery",
    "holoenzyme",
    "plastic_spine",
    "timing_rule",
]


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
        10 ms, with the input "pulse" and the voxel observable "calcium".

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


def dye_recovery() -> Experiment:
    """Bleached dye leaves a thin spine's head through its neck, and bright dye takes its place.

    The time constant is about V·L/(D·A), 20 ms here: the head's volume, times the neck's length,
    over the dye's coefficient and the neck's cross-section.

    Returns
    -------
    Experiment
        100 ms, with the observables "bright" and "dark". Try "spine.neck_diameter",
        "spine.neck_length" and "diffusion.dye".

    Examples
    --------
    >>> dark = kn.examples.dye_recovery().run(seed=1).deterministic["dark"]
    >>> round(float(dark[20.0] / dark[0.0]), 1)
    0.4
    """
    across = 0.337  # µm, and as long: 0.03 µm³
    dendrite = Dendrite(active=False)
    return Experiment(
        _rules("dye_recovery.ka"),
        spine=Spine(
            across, across, neck_diameter=0.1, neck_length=0.51, neck_slices=4, dendrite=dendrite
        ),
        diffusion={"dye": 0.1},
        initial={"dark": {"head": 0.01}, "bright": {"neck": 0.01, "dendrite": 0.01}},
        duration=100,
        every=0.1,
    )


def plastic_spine() -> Experiment:
    """A spine that learns: more calcium enters when the spike follows the glutamate.

    The spike comes back from the dendrite through the neck. NMDA receptors, calcium channels, a
    buffer and a pump are rules. Calcium moves AMPA receptors, which scale the next EPSP.
    It runs at 12 °C, where the squid's channels in the dendrite give a spike as wide as a
    cortical one; when it is much warmer, the spike is too small to strengthen the synapse.

    Returns
    -------
    Experiment
        700 ms, with the inputs "pairing", "nmda" and "cav", and the observables "ca", "NMDA",
        "CaV" and "strength". A "pairing.delay" of 10 ms strengthens it, and one of -10 weakens it.

    Examples
    --------
    >>> learnt = kn.examples.plastic_spine().run(engine="deterministic").deterministic
    >>> bool(learnt["strength"].iloc[-1] > 1.1)
    True
    """
    # The spine, and what the inputs leave at its default, are those of Sterratt et al. (2015).
    # Every other number here is chosen for teaching.
    return Experiment(
        _rules("plastic_spine.ka"),
        spine=Spine(0.8, 0.2, neck_diameter=0.1, neck_length=1.0, dendrite=Dendrite(), leak=1e-4),
        ions={"ca": 2, "Glu": 0},
        initial={"Buffer": 0.2, "Pump": 0.03},
        inputs={
            "pairing": Pairing(
                start=100, count=3, interval=200, delay=10, ampa=5e-4, scaled_by="strength"
            ),
            "nmda": Channel("NMDA", magnesium=2),
            "cav": Channel("CaV", 1e-6, ion_fraction=1, magnesium=0),
        },
        duration=700,
        every=0.1,
        celsius=12,
        v_init=-65,
    )


def timing_rule() -> Experiment:
    """The calcium-threshold rule for spike timing of Graupner and Brunel (2012), as 15 switches.

    One synapse ends up or down by chance; the timing curve is the share of many that do.

    Returns
    -------
    Experiment
        60 pairs at 1 Hz, with no membrane. "post.delay" is the time from each presynaptic spike to
        its postsynaptic one (ms), and "starts_up" is 0 or 1. The observables are "calcium", how
        many switches are "on", and whether the synapse is "up".

    Examples
    --------
    >>> rule = kn.examples.timing_rule()
    >>> curve = rule.measure({"up": ("up", "final")}, {"post.delay": [-25, 10]}, progress=False)
    >>> curve.deterministic["up"].to_dict()
    {-25.0: 0.0, 10.0: 1.0}
    """
    spikes = Train(start=200, count=60, interval=1000)
    return Experiment(
        _rules("timing_rule.ka"),
        spine=None,
        inputs={  # all of Graupner and Brunel (2012)
            "pre": Transients("c", spikes, amplitude=1, decay=20, delay=13.7),
            "post": Transients("c", spikes, amplitude=2, decay=20, delay=10),
        },
        duration=60_000,
        every=5,
    )


def holoenzyme() -> Experiment:
    """CaMKII as two rings of six subunits, which tells how often pulses of calcium come.

    Its network is too large to list, so it has no twin: `run` gives `Result.mean` in its place.
    Compare frequencies by the "max" of "CaMKIIp", which fades within seconds of the last pulse. An
    interval above 2,300 ms needs a longer "duration" for all 30 pulses.

    Returns
    -------
    Experiment
        70 s with no membrane, and 30 "pulses" whose "pulses.interval" is 2,000 ms. The observables
        are "ca_uM", and the subunits that are "CaMbound" and phosphorylated, "CaMKIIp".

    Examples
    --------
    >>> kn.examples.holoenzyme().with_values({"duration": 2000}).run(seed=1)
    <Result: noisy and the mean of 8 runs, 2000 ms of ca_uM, CaMbound, CaMKIIp, seed 1>
    """
    train = Train(start=1000, count=30, interval=2000)
    return Experiment(
        _rules("holoenzyme.ka"),
        spine=None,
        # In µM. The train, the decay and the rest are those of Chang et al. (2019).
        inputs={"pulses": Transients("calcium", train, amplitude=4, decay=100, rest=0.05)},
        duration=70_000,
        every=20,
        mean_of=8,
    )


def _rules(name: str) -> model.Model:
    text = resources.files(__name__).joinpath(name).read_text(encoding="utf-8")
    return model.read((source.from_text(text, name),), None, "ms")
