"""Cells that were recorded together, with the time in which they were observed and its trials."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.time.intervals import Intervals, spans
from ...support.arrays import Array

EDGE = 1e-9
"""Seconds by which a spike may precede an edge and still count as on it, because of rounding."""


class Unsupported(Exception):
    """A measure cannot be had from this source. The message says why."""


@dataclass(frozen=True)
class Trials:
    """In the order of their starts, which are the onsets of the stimuli."""

    starts: Array
    stops: Array
    stimuli: Array
    """For each trial, a number from 0 that stands for its stimulus."""

    @classmethod
    def of(cls, starts: Array, stops: Array, labels: Array) -> "Trials":
        order = np.argsort(starts, kind="stable")
        return cls(starts[order], stops[order], np.unique(labels[order], return_inverse=True)[1])

    def __len__(self) -> int:
        return len(self.starts)

    def only(self, kept: Array) -> "Trials":
        return Trials.of(self.starts[kept], self.stops[kept], self.stimuli[kept])

    @property
    def shortest(self) -> float:
        return float(np.min(self.stops - self.starts))

    @cached_property
    def repeats(self) -> Array:
        """How often each stimulus was shown."""
        return np.bincount(self.stimuli)

    @cached_property
    def halves(self) -> Array:
        """0 and 1 in turn, through the trials of each stimulus."""
        place = np.empty(len(self), dtype=int)
        place[np.argsort(self.stimuli, kind="stable")] = spans(0 * self.repeats, self.repeats)
        return place % 2

    def means(self, values: Array) -> Array:
        """From a row for each trial, a row for each stimulus."""
        totals = np.zeros((len(self.repeats), values.shape[1]))
        np.add.at(totals, self.stimuli, values)
        return totals / self.repeats[:, None]

    def residuals(self, values: Array) -> Array:
        return values - self.means(values)[self.stimuli]


@dataclass(frozen=True)
class Population:
    name: str
    trains: list[Array]
    """Each cell's spike times in seconds, in order, within `observed`."""
    observed: Intervals
    trials: Trials | None = None
    steady: bool = False
    """Whether the input is known to be constant, so that any two windows are alike."""
    voltages: Array | None = None
    """For each cell whose soma was recorded, the mean and the s.d. of its voltage."""
    set_by: Mapping[str, str] = field(default_factory=dict)
    """For a measure that a model was given and did not predict, the parameters that give it."""

    @cached_property
    def rates(self) -> Array:
        return np.array([len(train) for train in self.trains]) / self.observed.total

    def only(self, cells: Array) -> "Population":
        return replace(self, trains=[self.trains[cell] for cell in cells])

    def windows(self, length: float) -> Trials:
        """The observed time, cut into pieces that are taken as trials of one stimulus."""
        counts = (self.observed.lengths / length + EDGE).astype(int)
        starts = np.repeat(self.observed.starts, counts) + length * spans(0 * counts, counts)
        return Trials(starts, starts + length, np.zeros(len(starts), dtype=int))

    def counts(self, trials: Trials, length: float, offset: float = 0.0) -> Array:
        """(trials, cells), in a window that opens `offset` seconds after each start."""
        edges = trials.starts + offset + np.array([[0], [length]]) - EDGE
        each = [np.diff(np.searchsorted(train, edges), axis=0)[0] for train in self.trains]
        return np.column_stack(each).astype(float)

    def margin(self, trials: Trials) -> float:
        """The observed seconds before a typical trial that belong to no other trial."""
        opened = self.observed.starts[self.observed.holding(trials.starts + EDGE)]
        free_from = np.maximum(opened, np.append(-np.inf, trials.stops[:-1]))
        return max(float(np.quantile(trials.starts - free_from, 0.1, method="higher")), 0.0)

    def covering(self, trials: Trials, first: float, last: float) -> Trials:
        """The trials that were observed without a break from `first` to `last` after the start."""
        opening = self.observed.holding(trials.starts + first + EDGE)
        closing = self.observed.holding(trials.starts + last - 10 * EDGE)
        return trials.only((opening >= 0) & (opening == closing))


def binned(train: Array, trials: Trials, first: float, width: float, bins: int) -> Array:
    """One cell's counts as (trials, bins). The first bin opens `first` seconds after a start."""
    openings = trials.starts + first - EDGE
    begins, ends = np.searchsorted(train, [openings, openings + bins * width])
    trial = np.repeat(np.arange(len(trials)), ends - begins)
    places = ((train[spans(begins, ends - begins)] - openings[trial]) / width).astype(int)
    flat = np.bincount(trial * bins + np.minimum(places, bins - 1), minlength=len(trials) * bins)
    return flat.reshape(len(trials), bins)


def observed_population(
    name: str, trains: list[Array], observed: Intervals, trials: Trials | None = None
) -> Population:
    """A population with only the spikes that lie in the observed time."""
    kept = [np.sort(train[observed.holding(train + EDGE) >= 0]) for train in trains]
    return Population(name, kept, observed, trials)
