"""Stretches in which all units are silent together: most often time that was cut out."""

import numpy as np

from ..support.arrays import Array
from ..support.errors import warn
from .dataset import Dataset
from .time.intervals import Intervals

SHORTEST = 0.2
"""The seconds that a pause must last to count as a silence."""
NOTABLE = 0.01
"""The least share of the time."""


def silences(dataset: Dataset) -> Intervals:
    """In rows of a signal: the pauses that are far too long for the rate of all units together."""
    timeline, none = dataset.segments[0].timeline if dataset.segments else None, np.zeros(0)
    if not timeline or len(events := _events(dataset)) < 50:
        return Intervals(none, none)
    edges = np.concatenate([[0], events, [dataset.rows]])
    pauses, long = np.diff(edges), np.zeros(len(events) + 1, dtype=bool)
    for _ in range(5):  # The long ones must not count towards the usual pause.
        # Poisson trains would have one such pause in a thousand recordings.
        unlikely = (np.log(len(events)) + 7) * pauses[~long].mean()
        long = pauses > max(unlikely, SHORTEST * timeline.rate)
        if not long.any():
            return Intervals(none, none)
    # Rates that fall together slow down first. Where time was cut out, they do not.
    usual = np.where(long, 0.0, pauses)
    nearby = _around(usual) / np.maximum(_around(~long * 1.0), 1)
    long &= pauses > (np.log(len(events)) + 7) * nearby
    long &= pauses[long].sum() >= NOTABLE * dataset.rows
    return Intervals(edges[:-1][long], edges[1:][long])


def _around(values: Array) -> Array:
    """The sum of each value and the ten on either side."""
    return np.convolve(values, np.ones(21), "same")


def _events(dataset: Dataset) -> Array:
    """The spikes, or else the rows that are not all zero in the views that are counts."""
    if any(view.spikes for view in dataset.views):
        places = dataset.spikes.places
        return places[np.diff(places, prepend=-1) > 0]
    start = dataset.read(0, min(dataset.rows, 2000, 2**20 // dataset.width + 10)).x
    views = np.split(start, np.cumsum(dataset.widths)[:-1], axis=1)
    counts = [view.shape[1] > 2 and view.min() == 0 and np.mean(view == 0) > 0.05 for view in views]
    if not any(counts):
        return np.zeros(0)
    columns = np.repeat(counts, dataset.widths)
    active = [batch.x[:, columns].any(axis=1) for batch in dataset.batches()]
    return np.flatnonzero(np.concatenate(active)) + 0.5


def warn_of_silences(dataset: Dataset) -> None:
    if len(silent := silences(dataset)) and (timeline := dataset.segments[0].timeline):
        warn(
            f"All units are silent together for {silent.total / timeline.rate:,.4g} s of "
            f"{dataset.rows / timeline.rate:,.4g} s, in {len(silent):,} stretch(es) of up to "
            f"{silent.lengths.max() / timeline.rate:.3g} s. If that time was cut out or not "
            "recorded, give the rest with --intervals: shared silence passes for correlation."
        )
