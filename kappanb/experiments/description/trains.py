"""`Train`: the times of spikes."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kappanb import arguments
from kappanb.engines.signals import Values
from kappanb.experiments.description.courses import highest, value_at
from kappanb.experiments.description.draws import Draws
from kappanb.experiments.description.points import in_ms
from kappanb.experiments.description.quantities import (
    Number,
    check_quantities,
    quantities,
    quantity,
    time,
)

BLOCK = 1000.0  # ms of random numbers that are drawn at once
MOST_SPIKES = 10_000_000  # that are listed at once
_REGULAR = ("interval", "bursts", "burst_interval")


@dataclass(frozen=True, kw_only=True)
class Train:
    """The times of spikes: regular, in bursts, Poisson, or as given.

    Its numbers are parameters of the input that holds it, as in "synapse.interval".

    Parameters
    ----------
    start : float
        In ms: the first spike of a regular train, or when a Poisson train begins. It is added to
        `times`.
    count : int, optional
        How many spikes each burst has, by default one; but a single burst with a `stop` goes on
        until then. A Poisson train ends after so many, and by default never.
    interval : float
        From one spike of a burst to the next, in ms.
    bursts : int
        How many.
    burst_interval : float
        From the start of one burst to that of the next, in ms.
    rate : float, optional
        In Hz. With it the train is Poisson, and each input and each run has spikes of its own.
    times : list of float, optional
        The spikes themselves, in ms.
    stop : float, optional
        In ms. There is no spike from then on.

    Raises
    ------
    ValueError
        If a value is out of range, or the arguments are those of two kinds of train.

    Examples
    --------
    >>> kn.Train(start=100, count=2, interval=10, bursts=2, burst_interval=200).spikes(1000)
    array([100., 110., 300., 310.])
    """

    start: float = time(0.0, 500.0)
    count: int | None = quantity(None, "", arguments.count, 0, 100)
    interval: float = quantity(10.0, "ms", arguments.positive, 2.0, 5000.0, log=True)
    bursts: int = quantity(1, "", arguments.count, 0, 20)
    burst_interval: float = quantity(200.0, "ms", arguments.positive, 20.0, 20_000.0, log=True)
    rate: float | None = quantity(None, "Hz", arguments.not_negative, 0.0, 100.0)
    times: Sequence[float] | None = None
    stop: float | None = quantity(None, "ms", arguments.not_negative, 0.0, 2000.0)

    def __post_init__(self) -> None:
        check_quantities(self, "Train.")
        if self.times is not None:
            times = np.sort(in_ms("Train.times", self.times)).tolist()
            if times and self.start + times[0] < 0:
                raise ValueError(f"Train.times must be 0 or more, not {times[0]:g}")
            object.__setattr__(self, "times", tuple(times))
        for name in _unused(self):
            if getattr(self, name) != getattr(Train, name):
                kind = "at a rate" if self.times is None else "at given times"
                raise ValueError(f"Train.{name} has no meaning for a train {kind}; leave it out")
        if self.stop is not None and self.stop < self.start:
            raise ValueError(f"stop ({self.stop:g} ms) is before start ({self.start:g} ms)")

    def spikes(self, duration: float, seed: int | None = None) -> Values:
        """The times of the spikes in a run.

        To give two inputs the same Poisson spikes, pass these to both as `times`.

        Parameters
        ----------
        duration : float
            In ms.
        seed : int, optional
            For a Poisson train. Its spikes are not those of a run with this seed.

        Returns
        -------
        ndarray
            In ms, in order.

        Examples
        --------
        >>> 900 < len(kn.Train(rate=100).spikes(10_000, seed=1)) < 1100
        True
        """
        draws = Draws(arguments.seed_or_new(seed), ())
        return spikes_between(self, 0.0, arguments.not_negative("duration", duration), draws)


def _unused(train: Train) -> tuple[str, ...]:
    if train.times is not None:
        return ("rate", "count", *_REGULAR)
    return () if train.rate is None else _REGULAR


def _goes_on(train: Train) -> bool:
    """Whether it is regular, and only its stop ends it."""
    is_regular = train.rate is None and train.times is None
    return is_regular and train.count is None and train.stop is not None and train.bursts == 1


def numbers_of(train: Train) -> Iterator[Number]:
    """Those that its kind of train has."""
    unused = ("count", "bursts", "burst_interval") if _goes_on(train) else _unused(train)
    for name, described in quantities(train):
        value = 1 if name == "count" and train.count is train.rate is None else getattr(train, name)
        if value is not None and name not in unused:
            yield Number(name, value, described)


def check_train(given: object, holder: str) -> None:
    if not isinstance(given, Train):
        raise TypeError(f"{holder} needs a Train, as in kn.Train(times=[10, 20]), not {given!r}")


def earliest(train: Train) -> float:
    return train.start + (train.times[0] if train.times else 0.0)


def spikes_between(train: Train, start: float, stop: float, draws: Draws) -> Values:
    """From `start`, up to but not at `stop`."""
    stop = stop if train.stop is None else min(stop, train.stop)
    if stop <= start:
        return np.empty(0)
    if train.times is not None:
        first = bisect.bisect(train.times, start - train.start - 1)
        last = bisect.bisect(train.times, stop - train.start + 1)
        spikes = train.start + np.array(train.times[first:last])
    elif train.rate is None:
        spikes = _regular(train, start, stop)
    else:
        spikes = _poisson(train, start, stop, draws)
    return np.asarray(spikes[(spikes >= start) & (spikes < stop)])


def blocks(start: float, stop: float, length: float = BLOCK) -> range:
    return range(max(math.floor(start / length), 0), math.floor(stop / length) + 1)


def _regular(train: Train, start: float, stop: float) -> Values:
    """And perhaps a few beyond each end."""
    count = 1 if train.count is None else train.count
    if _goes_on(train):
        count = math.ceil((stop - train.start) / train.interval) + 1
    start, stop = start - train.start, stop - train.start
    bursts = _among(train.bursts, train.burst_interval, start - count * train.interval, stop)
    if not bursts:
        return np.empty(0)
    first, last = (burst * train.burst_interval for burst in (bursts[0], bursts[-1]))
    spikes = _among(count, train.interval, start - last, stop - first)
    _check_size(len(bursts) * len(spikes))
    onsets = train.start + np.arange(bursts.start, bursts.stop) * train.burst_interval
    offsets = np.arange(spikes.start, spikes.stop) * train.interval
    return np.sort(np.add.outer(onsets, offsets), axis=None)


def _among(count: int, interval: float, start: float, stop: float) -> range:
    first, last = (min(max(time / interval, -1), count) for time in (start, stop))
    return range(max(math.floor(first), 0), min(math.ceil(last) + 1, count))


def _poisson(train: Train, start: float, stop: float, draws: Draws) -> Values:
    wanted = blocks(max(start, train.start), stop)
    left = math.inf if train.count is None else train.count
    for block in (
        () if train.count is None else range(blocks(train.start, stop).start, wanted.start)
    ):
        if (left := left - _count_in_block(train, block, draws)) <= 0:
            return np.empty(0)
    parts, found = [np.empty(0)], 0
    for block in wanted:
        if found < left:
            parts.append(_poisson_block(train, block, draws))
            _check_size(found := found + len(parts[-1]))
    return np.concatenate(parts)[: int(min(left, found))]


@functools.lru_cache(maxsize=1 << 14)
def _count_in_block(train: Train, block: int, draws: Draws) -> int:
    return len(_poisson_block(train, block, draws))


def _poisson_block(train: Train, block: int, draws: Draws) -> Values:
    """A rate that is driven is met by thinning."""
    assert train.rate is not None
    random, bound = draws.generator(block), highest(train.rate, block * BLOCK, (block + 1) * BLOCK)
    _check_size(expected := max(bound, 0.0) * BLOCK / 1000)
    times = np.sort(block + random.random(random.poisson(expected))) * BLOCK
    is_kept = random.random(len(times)) * bound < value_at(train.rate, times)
    return np.asarray(times[is_kept & (times >= train.start)])


def _check_size(spikes: float) -> None:
    if spikes > MOST_SPIKES:
        raise ValueError(f"a train is too dense: it passes the limit of {MOST_SPIKES:,} spikes")
