"""The random numbers of an input."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import numpy as np


class Draws(NamedTuple):
    """Each block of time has its own, so that spikes depend neither on the engine nor on how a
    run is cut."""

    entropy: Any
    key: tuple[int, ...]

    @classmethod
    def of(cls, stream: np.random.SeedSequence, name: str) -> Draws:
        return cls(stream.entropy, (*stream.spawn_key, zlib.crc32(name.encode())))

    def generator(self, *block: int) -> np.random.Generator:
        seed = np.random.SeedSequence(self.entropy, spawn_key=(*self.key, *block))
        return np.random.default_rng(seed)
