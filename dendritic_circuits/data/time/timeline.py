"""The rows of a signal in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...support.arrays import Array
from .intervals import Intervals

ROUNDING = 1e-7
"""The share of a row that is put down to rounding. A time so little before an edge is on it."""


@dataclass(frozen=True)
class Timeline:
    """Stretches of rows, played one after another."""

    rate: float
    starts: Array
    """The time of each stretch's first row. A row lasts from half a step before to half after."""
    lengths: Array
    slack: float = 0.0
    """In rows: what keeps a time on the edge of a row, or of a step, from rounding down."""
    left_out: Mapping[str, float] = field(default_factory=dict)
    """The seconds that are not played, by reason."""

    @classmethod
    def filling(cls, valid: Intervals, rate: float) -> "Timeline":
        """As many whole rows as fit into each interval, from its start."""
        lengths = np.floor(valid.lengths * rate + 1e-3).astype(int)
        kept = lengths > 0
        return cls(rate, valid.starts[kept] + 0.5 / rate, lengths[kept], ROUNDING)

    @property
    def stretches(self) -> Array:
        """Rows of the time at which a stretch begins, and its length, in seconds."""
        begins = np.round(self.starts - 0.5 / self.rate, 9) + 0.0
        return np.column_stack([begins, self.lengths / self.rate])

    @cached_property
    def firsts(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @property
    def rows(self) -> int:
        return int(self.lengths.sum())

    @property
    def seams(self) -> tuple[int, ...]:
        return tuple(self.firsts[1:].tolist())

    def stretch_of(self, rows: Array) -> Array:
        return np.searchsorted(self.firsts, rows, side="right") - 1

    def times(self, start: int, stop: int) -> Array:
        rows = np.arange(start, stop)
        stretch = self.stretch_of(rows)
        return self.starts[stretch] + (rows - self.firsts[stretch]) / self.rate

    def places(self, times: Array) -> Array:
        """Each time in rows from the beginning, or NaN if it is not played."""
        edges = self.starts - 0.5 / self.rate
        later = times + self.slack / self.rate
        stretch = np.maximum(np.searchsorted(edges, later, side="right") - 1, 0)
        within = (later - edges[stretch]) * self.rate
        played = (within >= 0) & (within < self.lengths[stretch])
        return np.where(played, self.firsts[stretch] + within, np.nan)

    def part(self, first: int, last: int) -> "Timeline":
        """That of rows `first` to `last`."""
        begins, ends = (np.clip(r, first, last) for r in (self.firsts, self.firsts + self.lengths))
        starts, kept = self.starts + (begins - self.firsts) / self.rate, ends > begins
        return replace(self, starts=starts[kept], lengths=(ends - begins)[kept])

    def without_first(self, rows: int) -> "Timeline":
        """What is left when each stretch loses some rows, as it does to delays."""
        kept = self.lengths > rows
        starts, lengths = self.starts[kept] + rows / self.rate, self.lengths[kept] - rows
        return replace(self, starts=starts, lengths=lengths)

    def in_trials(self, trials: Intervals) -> Array:
        """For each stretch: its first row, its trial, and the rows of that trial before it."""
        middles = self.starts + (self.lengths - 1) / self.rate / 2
        trial = np.maximum(np.searchsorted(trials.starts, middles, side="right") - 1, 0)
        before = np.floor((self.starts - trials.starts[trial]) * self.rate + 1e-3).clip(0)
        return np.column_stack([self.firsts, trial, before]).astype(int)
