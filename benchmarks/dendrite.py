"""Buffered calcium in a branched, tapered dendrite with spines: as rules, and in NEURON's rxd."""

from __future__ import annotations

import numpy as np

import kappanb as kn

CALCIUM, BUFFER = 0.22, 0.05  # µm²/ms
ON, OFF, PUMP = 100.0, 0.5, 0.05  # /mM/ms, /ms, /ms
RESTING, LOADED, TOTAL = 1e-4, 0.05, 0.02  # mM of calcium, of that in a loaded head, and of buffer
RULES = f"""
%agent: ca(x)  %agent: B(x)  %var: 'vol' 1  %init: 0 ca(), B()
ca(x[.]), B(x[.]) <-> ca(x[1]), B(x[1]) @ {ON} / (602214.076 * 'vol'), {OFF}
ca(x[.])- @ {PUMP}
%obs: 'ca' |ca(x[.])|  %obs: 'bound' |B(x[_])|
"""


def build(h, segments: int = 9, scale: float = 1.0, stretch: float = 1.0, groups: int = 1):
    """A trunk that forks, with groups of four spines along each branch.

    Returns all the sections, and the loaded heads.
    """

    def section(name, length, near, far, nseg=1, parent=None):
        made = h.Section(name=name)
        made.pt3dadd(0, 0, 0, near * scale)
        made.pt3dadd(length, 0, 0, far * scale)
        made.nseg = nseg
        if parent:
            made.connect(parent)
        sections.append(made)
        return made

    sections, heads = [], []
    trunk = section("trunk", 6 * stretch, 1.6, 1.0, segments)
    for name, far in (("left", 0.4), ("right", 0.7)):
        branch = section(name, 6 * stretch, 0.9, far, segments, trunk(1))
        places = [(group + x) / groups for group in range(groups) for x in (0.15, 0.4, 0.6, 0.85)]
        for number, x in enumerate(places):
            neck = section(f"{name}_neck{number}", 0.6, 0.15, 0.15, 3, branch(x))
            heads.append(section(f"{name}_head{number}", 0.5, 0.5, 0.5, 1, neck(1)))
    return sections, [head for number, head in enumerate(heads) if number % 8 in (0, 3, 6)]


def as_rules(sections, loaded, engine: str = "deterministic", **options) -> kn.Chemistry:
    calcium = {section: LOADED if section in loaded else RESTING for section in sections}
    return kn.attach(
        kn.Model.from_text(RULES),
        sections,
        initial={"ca": calcium, "B": TOTAL},
        diffusion={"ca": CALCIUM, "B": BUFFER},
        engine=engine,
        **options,
    )


def in_rxd(sections, loaded):
    """A function that reads calcium and the bound buffer, in mM, by segment. It holds the model."""
    from neuron import rxd

    inside = rxd.Region(sections)
    calcium = rxd.Species(
        inside, d=CALCIUM, initial=lambda node: LOADED if node.sec in loaded else RESTING
    )
    free, bound = (rxd.Species(inside, d=BUFFER, initial=mM) for mM in (TOTAL, 0))
    kept = rxd.Reaction(calcium + free, bound, ON, OFF), rxd.Rate(calcium, -PUMP * calcium)

    def read(_=kept, __=free):
        segments = [segment for section in sections for segment in section]
        return np.array(
            [[s.nodes(at).concentration[0] for s in (calcium, bound)] for at in segments]
        )

    return read


def concentrations(chemistry: kn.Chemistry):
    """As `in_rxd` gives them, at the last sample."""
    last = chemistry.frame.groupby("segment", sort=False).tail(1)[["ca", "bound"]]
    return last.to_numpy() / chemistry.molecules_per_mM.to_numpy()[:, None]
