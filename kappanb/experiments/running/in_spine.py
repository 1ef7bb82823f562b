"""An experiment running in kappanb's own spine."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from kappanb.coupling.compartment import Compartment
from kappanb.coupling.membrane import membrane
from kappanb.coupling.neuron_internals import h
from kappanb.experiments.description.fields import Description
from kappanb.experiments.description.spine import Spine
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.peaks import Values
from kappanb.experiments.running.in_neuron import InNeuron
from kappanb.experiments.running.stimulator import Head, NeuronStimulator


def build_sections(spine: Spine) -> dict[str, Any]:
    sizes = {"head": (spine.head_length, spine.head_diameter)}
    if spine.neck_length and spine.neck_diameter:
        sizes["neck"] = spine.neck_length, spine.neck_diameter
    if spine.dendrite:
        sizes["dendrite"] = spine.dendrite.length, spine.dendrite.diameter
    sections = {name: h.Section(name=name) for name in sizes}
    for name, slices in (("head", spine.head_slices), ("neck", spine.neck_slices)):
        if slices:
            sections[name].nseg = slices
    if spine.dendrite:
        sections["dendrite"].nseg = spine.dendrite.segments
        if spine.dendrite.active:
            sections["dendrite"].insert("hh")
    for name, section in sections.items():
        section.L, section.diam = sizes[name]
        section.cm, section.Ra = spine.capacitance, spine.axial_resistivity
        section.insert("pas")
        section.g_pas, section.e_pas = spine.leak, spine.leak_reversal
    for child, parent in itertools.pairwise(sections):
        sections[child].connect(sections[parent](0.5 if parent == "dendrite" else 1))
    return sections


class InSpine(InNeuron):
    """The hook's client for kappanb's own spine, in which no mechanism knows of ions."""

    def __init__(
        self, experiment: Description, engine: str, stream: np.random.SeedSequence, with_peaks: bool
    ) -> None:
        assert experiment.spine
        super().__init__(experiment, engine, stream, with_peaks)
        self._sections = sections = build_sections(experiment.spine)
        heads = self._lay_out(experiment)
        self._stimulator = NeuronStimulator(
            experiment, stream, heads, lambda name, _: [sections[name](0.5)]
        )
        membrane().add(self)
        try:
            self._initialise()
        except BaseException:
            self.close()
            raise

    def _lay_out(self, experiment: Description) -> list[Head]:
        assert experiment.spine
        self.layout = ColumnLayout.of(experiment)
        return [(self._sections["head"](0.5), experiment.spine.area)]

    def restart(self) -> None:
        head, parts = self._sections["head"](0.5), ("synapse", "head")
        self._compartments = [Compartment.alone(self._spec, head, self._stream, parts)]

    def rebind(self) -> None:
        for compartment, (segment, _) in zip(
            self._compartments, self._stimulator.heads, strict=True
        ):
            compartment.bind(segment)
        self._set_gates()

    def active(self) -> list[Compartment]:
        return self._compartments

    def overwritten(self) -> None:
        """No mechanism here writes a concentration."""

    def _take(self) -> Values:
        return self._take_from(self._compartments[0])

    def close(self) -> None:
        membrane().remove(self)
        for compartment in self._compartments:
            compartment.engine.close()
        self._stimulator.clear()
        for section in self._sections.values():
            h.delete_section(sec=section)
