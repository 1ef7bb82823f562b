"""An experiment with diffusion, running in kappanb's own spine."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from kappanb.coupling import diffusing
from kappanb.coupling.compartment import Compartment
from kappanb.engines.spatial import advice, totals
from kappanb.experiments.description.fields import Description, membrane_variables
from kappanb.experiments.description.spine import slices_of
from kappanb.experiments.results.columns import ColumnLayout
from kappanb.experiments.results.peaks import Values
from kappanb.experiments.running.in_spine import InSpine
from kappanb.experiments.running.stimulator import Head


class InSlicedSpine(InSpine):
    """Each slice is a segment. The head's come first, from the synapse on."""

    def _lay_out(self, experiment: Description) -> list[Head]:
        assert experiment.spine
        self._slices = slices_of(experiment.spine)
        self._segments: dict[str, Any] = {
            each.label: self._sections[each.part](each.x) for each in self._slices
        }
        self._in_head = sum(each.part == "head" for each in self._slices)
        self._values: dict[str, float] = {}
        self.layout = ColumnLayout.apart(experiment, {s.label: s.volume for s in self._slices})
        synapse, *others = self._segments.values()
        return [(synapse, experiment.spine.area), *((segment, None) for segment in others)]

    def restart(self) -> None:
        spec, segments = self._spec, list(self._segments.values())
        head = segments[: self._in_head]
        contents = [
            diffusing.contents_of(spec, head, each.names, is_primary=each.part == "head")
            for each in self._slices
        ]
        reservoir = diffusing.contents_of(spec, head, ["dendrite"], is_primary=False)
        self._compartments = diffusing.compartments(
            spec,
            segments,
            diffusing.Tissue.of(segments, "reservoir"),
            contents,
            [reservoir] * len(segments),
            [self._stream],
            summed=self._in_head > 1,
        )
        start = spec.start(dict.fromkeys(spec.initial, 0.0))
        self._plan, self._values = start.plan, {**start.values, **reservoir.variables}
        in_slice = _agents_in(self._compartments[0]) if self._in_head > 1 else {}
        advice.warn_of_rules_for_one_head(start.plan, spec.diffusion, self._in_head, in_slice)

    def set(self, name: str, value: float) -> None:
        super().set(name, value)
        self._values[name] = value

    def _take(self) -> Values:
        times = self._compartments[0].rows()[:, 0]
        each = [self._take_from(compartment) for compartment in self._compartments]
        membrane = len(membrane_variables(self._experiment))
        width = membrane + len(self._experiment.model.observables)
        if self._in_head == 1:
            head = each[0]
        else:
            # The slices' extremes fall at different times, so they tell nothing of the sum's.
            slices = np.array([part[0] for part in each[: self._in_head]])
            observed = totals.of_observables(self._plan).of_rows(
                self._values, times, slices[:, :, width:]
            )
            together = np.hstack([slices[:, :, :membrane].mean(axis=0), observed])
            head = np.repeat(together[None], len(each[0]), axis=0)
        apart = np.hstack([part[0, :, :width] for part in each])
        return np.concatenate([head, np.repeat(apart[None], len(head), axis=0)], axis=2)


def _agents_in(compartment: Compartment) -> Counter[str]:
    counts: Counter[str] = Counter()
    for found in compartment.engine.complexes():
        for name in set(re.findall(r"([^\s,()]+)\(", found.kappa)):
            counts[name] += round(found.amount)
    return counts
