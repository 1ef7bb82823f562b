"""Rules alone, with no membrane, sampled at regular times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kappanb.engines.engine import start_engine
from kappanb.engines.kernel.port import Samples, sample
from kappanb.engines.plan import Start
from kappanb.engines.signals import Signal
from kappanb.language.model import Model
from kappanb.native import Memory


class RulesAlone:
    def __init__(
        self,
        model: Model,
        every: float,
        settle: float,
        engine: str,
        stream: np.random.SeedSequence,
        horizon: float = math.inf,
        driven: Sequence[tuple[str, Signal]] = (),
    ) -> None:
        start = Start.of(model, horizon=horizon, driven=driven)
        self.engine = start_engine(engine, replace(start, settling=settle), stream)
        self._every = every
        self._sampled = 0

    def advance_to(self, time: float) -> NDArray[np.float64]:
        """The rows of outputs for the multiples of `every` that are reached."""
        port, memory = self.engine.port, Memory()
        last = math.floor(time / self._every + 1e-9)
        times = np.arange(self._sampled, last + 1) * self._every
        width = len(port.outputs)
        samples = Samples(memory.array(float, times), memory.zeros(float, len(times) * width))
        reached = sample(port, samples)
        self.engine.raise_fault()
        self._sampled += reached
        if time > port.time * (1 + 1e-12):
            self.engine.advance(time - port.time)
        return samples.values.numpy().reshape(len(times), width)[:reached].copy()

    def close(self) -> None:
        self.engine.close()
