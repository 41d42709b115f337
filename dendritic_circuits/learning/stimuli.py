"""The kinds of stimulus, behind one interface."""

from typing import Protocol

import numpy as np

from ..data.stream import Stream
from ..simulator.samples import Samples
from ..support.arrays import Array
from ..support.errors import warn


class Stimulus(Protocol):
    def take(self, start: int, stop: int) -> Samples:
        """Rows `start` to `stop` of an endless stimulus. η is 1, or 0 where nothing is learned."""


class Darkness:
    """For a circuit without inputs."""

    def take(self, start: int, stop: int) -> Samples:
        return Samples.of(np.zeros((stop - start, 0)), eta=1.0)


class Rows:
    """Samples that are held one by one, or a signal: the stream sets their order."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def take(self, start: int, stop: int) -> Samples:
        return Samples(self._stream.take(start, stop))


class SpikeTrains(Rows):
    """A signal in which some views are spikes. Each row lasts `steps` time steps."""

    def __init__(self, stream: Stream, steps: int) -> None:
        super().__init__(stream)
        self._rows, spikes = stream.dataset.rows, stream.dataset.spikes
        exact = (spikes.places * steps).astype(int)
        times = _one_to_a_step(exact, spikes.columns)
        if (moved := np.mean(times != exact) if len(times) else 0) > 0.05:
            warn(
                f"{moved:.0%} of the spikes share a time step with another of their unit, and "
                "arrive in a later one. Lower dt, or check the unit of time."
            )
        order = np.argsort(times, kind="stable")
        order = order[times[order] < self._rows * steps]
        self._spikes = np.column_stack([*np.divmod(times[order], steps), spikes.columns[order]])

    def take(self, start: int, stop: int) -> Samples:
        parts = []
        for first in range(start - start % self._rows, stop, self._rows):
            some = slice(*np.searchsorted(self._spikes[:, 0], [start - first, stop - first]))
            parts.append(self._spikes[some] + [first - start, 0, 0])
        return Samples(super().take(start, stop).table, np.concatenate(parts))


def _one_to_a_step(steps: Array, columns: Array) -> Array:
    """A cell fires once in a step, so a second spike waits for the next free one."""
    moved, order = steps.copy(), np.argsort(columns, kind="stable")
    for own in np.split(order, np.cumsum(np.bincount(columns))[:-1]):
        earlier = np.arange(len(own))
        moved[own] = np.maximum.accumulate(steps[own] - earlier) + earlier
    return moved
