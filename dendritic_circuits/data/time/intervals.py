"""Stretches of time, or of rows: the one kind of valid time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array


@dataclass(frozen=True, eq=False)
class Intervals:
    """In rising order, each from its start up to its stop. Two may touch, and then have a seam."""

    starts: Array
    stops: Array

    @classmethod
    def of(cls, starts: Any, stops: Any) -> "Intervals":
        """Make intervals from times in any order.

        Those that overlap become one, and empty ones go.
        """
        starts, stops = np.atleast_1d(starts), np.atleast_1d(stops)
        kept = np.flatnonzero(stops > starts)
        order = kept[np.argsort(starts[kept], kind="stable")]
        starts, reached = starts[order], np.maximum.accumulate(stops[order])
        if not len(starts):
            return cls(starts, reached)
        opens = np.append(True, starts[1:] >= reached[:-1] - 1e-9)
        ends = reached[np.append(opens[1:], True)]
        return cls(starts[opens], np.minimum(ends, np.append(starts[opens][1:], ends[-1])))

    @classmethod
    def where(cls, true: Array) -> "Intervals":
        """The runs of rows that are true."""
        edges = np.flatnonzero(np.diff(true.astype(np.int8), prepend=0, append=0))
        return cls(edges[::2], edges[1::2])

    @classmethod
    def between(cls, seams: Any, rows: int) -> "Intervals":
        """All rows, split at the seams."""
        edges = np.array([0, *seams, rows], dtype=int)
        return cls(edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> Array:
        return self.stops - self.starts

    @property
    def total(self) -> float:
        return float(self.lengths.sum())

    @property
    def hull(self) -> "Intervals":
        return Intervals(self.starts[:1], self.stops[-1:])

    def __and__(self, other: "Intervals") -> "Intervals":
        first = np.searchsorted(other.stops, self.starts, side="right")
        counts = np.maximum(np.searchsorted(other.starts, self.stops) - first, 0)
        ours = np.repeat(np.arange(len(self)), counts)
        theirs = spans(first, counts)
        starts = np.maximum(self.starts[ours], other.starts[theirs])
        stops = np.minimum(self.stops[ours], other.stops[theirs])
        return Intervals(starts[stops > starts], stops[stops > starts])

    def __invert__(self) -> "Intervals":
        """All other time."""
        return Intervals.of(np.append(-np.inf, self.stops), np.append(self.starts, np.inf))

    def moved(self, factor: float = 1.0, shift: float = 0.0) -> "Intervals":
        return Intervals(self.starts * factor + shift, self.stops * factor + shift)

    def holding(self, times: Array) -> Array:
        """The number of the interval that holds each time, or −1."""
        index = np.searchsorted(self.starts, times, side="right") - 1
        return np.where(times < np.append(self.stops, -np.inf)[index], index, -1)


ALWAYS = Intervals(np.array([-np.inf]), np.array([np.inf]))


class Validity(NamedTuple):
    """When a view can be used, and why not otherwise."""

    valid: Intervals
    reason: str


def spans(firsts: Array, counts: Array) -> Array:
    """The whole numbers from each of `firsts` on, so many of each, one run after another."""
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
