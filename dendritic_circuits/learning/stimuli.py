"""The kinds of stimulus, behind one interface."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..data.source import Restarts
from ..data.stream import Stream
from ..simulator.samples import Samples
from ..support.arrays import Array
from ..support.errors import warn


class Stimulus(Protocol):
    def take(self, start: int, stop: int) -> Samples:
        """Rows `start` to `stop` of an endless stimulus. η is 1, or 0 where nothing is learned."""


class Darkness:
    """The stimulus of a circuit that has no inputs."""

    def take(self, start: int, stop: int) -> Samples:
        return Samples.of(np.zeros((stop - start, 0)), eta=1.0)


class Rows:
    """Samples that are held one by one, or a signal: the stream sets their order."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def take(self, start: int, stop: int) -> Samples:
        return Samples(self._stream.take(start, stop))


@dataclass(frozen=True)
class Trials:
    """Stimuli that are shown again and again. A trial begins with its gap."""

    rows: Array
    rest: Array
    """The prepared inputs for each stimulus, and those in a gap."""
    order: Array
    """The stimulus of each trial."""
    held: int
    gap: int
    """The time steps of a stimulus, and of a gap."""

    def take(self, start: int, stop: int) -> Samples:
        return Samples.of(self.rows[self.order.take(range(start, stop), mode="wrap")], eta=1.0)

    @property
    def row_steps(self) -> int:
        """The longest time in which neither a stimulus nor a gap ends."""
        return math.gcd(self.held, self.gap)

    @property
    def rows_per_trial(self) -> int:
        return (self.held + self.gap) // self.row_steps

    def with_gaps(self, stimuli: Samples) -> Samples:
        """Cut the trials into rows of `row_steps`.

        η shrinks with them, so that a second teaches as much as ever.
        """
        table = np.repeat(stimuli.table[:, None], self.rows_per_trial, axis=1)
        table[:, : self.gap // self.row_steps, :-2] = self.rest
        table[..., -2] *= self.row_steps / self.held
        return Samples(table.reshape(-1, table.shape[2]))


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
        self._restarts = _restarts(stream)

    def take(self, start: int, stop: int) -> Samples:
        spikes, rows, values = [], [], []
        for first in range(start - start % self._rows, stop, self._rows):
            ends = start - first, stop - first
            some = slice(*np.searchsorted(self._spikes[:, 0], ends))
            spikes.append(self._spikes[some] + [first - start, 0, 0])
            some = slice(*np.searchsorted(self._restarts.rows, ends))
            rows.append(self._restarts.rows[some] + first - start)
            values.append(self._restarts.rates[some])
        restarts = np.concatenate(rows), np.concatenate(values)
        return Samples(super().take(start, stop).table, np.concatenate(spikes), restarts)


def _restarts(stream: Stream) -> Restarts:
    """Those of all series, with the prepared values of all views side by side."""
    dataset, mean = stream.dataset, stream.preparation.mean
    rows, rates = [np.zeros(0, dtype=int)], [np.zeros((0, dataset.width))]
    for segment, start in zip(dataset.segments, dataset.starts.tolist()):
        if own := next((view.restarts for view in segment.views if view.restarts), None):
            kept, raw = own.rows < segment.rows, np.tile(mean, (len(own.rows), 1))
            for view, columns in zip(
                segment.views, np.split(raw, np.cumsum(dataset.widths), axis=1)
            ):
                columns[:] = view.restarts.rates if view.restarts else columns
            rows.append(own.rows[kept] + start)
            rates.append(stream.preparation.apply(raw[kept]))
    return Restarts(np.concatenate(rows), np.vstack(rates))


def _one_to_a_step(steps: Array, columns: Array) -> Array:
    """A cell fires once in a step, so a second spike waits for the next free one."""
    moved, order = steps.copy(), np.argsort(columns, kind="stable")
    for own in np.split(order, np.cumsum(np.bincount(columns))[:-1]):
        earlier = np.arange(len(own))
        moved[own] = np.maximum.accumulate(steps[own] - earlier) + earlier
    return moved
