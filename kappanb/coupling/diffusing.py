"""Segments that exchange complexes, as one space for each connected piece."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kappanb.coupling import connections, neuron_internals, units
from kappanb.coupling.compartment import Compartment, CompartmentSpec, checked_volume
from kappanb.coupling.ions import initial_in
from kappanb.engines.plan import check_amounts_apart
from kappanb.engines.spatial import advice
from kappanb.engines.spatial.diffusion import Contents, Vessel, diffusing_space
from kappanb.engines.spatial.space import OUTSIDE, start_space
from kappanb.native import SideBySide

_ROUNDING = 1 << 30  # ends the key of the stream that deals out the molecules


class Tissue(NamedTuple):
    """The geometry of some segments."""

    volumes: list[float]  # µm³
    areas: list[float]  # µm²
    lengths: list[float]  # µm
    openings: list[dict[int, float]]

    @classmethod
    def of(cls, segments: Sequence[Any], border: str) -> Tissue:
        if neuron_internals.is_split():
            raise RuntimeError("not supported: diffusion with multisplit, which hides connections")
        return cls(
            list(map(checked_volume, segments)),
            [segment.area() for segment in segments],
            [segment.sec.L / segment.sec.nseg for segment in segments],
            connections.openings(segments, border),
        )

    def pieces(self) -> Iterator[list[int]]:
        seen = {OUTSIDE}
        for first in range(len(self.volumes)):
            piece = [] if first in seen else [first]
            seen.add(first)
            for segment in piece:
                piece += (fresh := self.openings[segment].keys() - seen)
                seen |= fresh
            if piece:
                yield sorted(piece)


def contents_of(
    spec: CompartmentSpec, basis: Sequence[Any], parts: Collection[Any], is_primary: bool = True
) -> Contents:
    """At the concentrations that %init gives the segments of `basis` together."""
    volume = sum(map(checked_volume, basis))
    everywhere, here = (
        {name: mM * units.MOLECULES_PER_MM_UM3 * volume for name, mM in amounts.items()}
        for amounts in initial_in(spec.initial, parts)
    )
    check_amounts_apart(spec.model, everywhere | here)
    variables = spec.geometry_variables(volume, sum(segment.area() for segment in basis))
    return Contents(volume, variables, everywhere, here, is_primary)


def compartments(
    spec: CompartmentSpec,
    segments: Sequence[Any],
    tissue: Tissue,
    contents: Sequence[Contents],
    reservoirs: Sequence[Contents | None],
    streams: Sequence[np.random.SeedSequence],
    summed: bool = False,
) -> list[Compartment]:
    """All are by segment. A piece takes the stream of its first."""
    start = replace(spec.start(dict.fromkeys(spec.initial, 0.0)), settling=spec.settle)
    sizes = [
        spec.geometry_variables(*each) for each in zip(tissue.volumes, tissue.areas, strict=True)
    ]
    advice.warn_of_small_compartments(start, spec.diffusion, tissue.volumes, tissue.lengths, sizes)
    advice.warn_of_long_compartments(spec.diffusion, max(tissue.lengths))
    made = {}
    for piece in tissue.pieces():
        numbers = {at: number for number, at in enumerate(piece)} | {OUTSIDE: OUTSIDE}
        vessels = [
            Vessel(
                tissue.volumes[at],
                sizes[at],
                segments[at].v,
                contents[at],
                {numbers[to]: width for to, width in tissue.openings[at].items()},
                reservoirs[at],
            )
            for at in piece
        ]
        stream, rounding = streams[piece[0]], None
        if spec.engine == "stochastic":
            key = (*stream.spawn_key, _ROUNDING)
            rounding = np.random.default_rng(np.random.SeedSequence(stream.entropy, spawn_key=key))
        space = diffusing_space(start, spec.diffusion, vessels, rounding, summed)
        running = start_space(spec.engine, space, stream)
        alike = SideBySide(len(piece))
        for at, engine in zip(piece, running.compartments, strict=True):
            memory = alike.memory_of(numbers[at])
            made[at] = Compartment(spec, segments[at], engine, running, memory)
    return [made[at] for at in range(len(segments))]
