"""Signals under the reading rules 1 and 2, for what was stored under them.

Their rows are known by a hash, so the arithmetic here must not change.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.source import Source, Spikes
from ..data.spikes.trains import FORGOTTEN, Trains, played
from ..data.time.intervals import Intervals
from ..data.time.resampling import resampled
from ..data.time.signals import centred_on, refuse_going_back, shared_timeline, usual_step
from ..data.time.timeline import Timeline
from ..support.arrays import Array
from ..support.errors import InputError


def aligned(
    tables: Mapping[str, Source], trains: Mapping[str, Trains], rate: float
) -> tuple[dict[str, Source], Timeline]:
    """The first row is centred on the start of the spike trains."""
    if not trains and (shared := shared_timeline(tables, rate)):
        return dict(tables), shared
    stretches = []
    for view in tables.values():
        refuse_going_back(view)
        rows, clock = Intervals.between(view.seams, view.rows), view.own_clock
        stretches.append(Intervals(clock.at(rows.starts), clock.at(rows.stops - 1)))
    for own in trains.values():
        stretches += list(own.spans.values()) or [Intervals.of(own.first, own.last)]
    if not (timeline := centred_on(stretches, rate)).rows:
        raise InputError("There is no time to play that all views share. Check the units of time.")
    found = {r: resampled(v, v.own_clock, usual_step(v), timeline) for r, v in tables.items()}
    return found, timeline


def filtered(trains: Trains, units: Sequence[str], timeline: Timeline, tau: float) -> Source:
    """The filter starts from zero, and runs on across seams."""
    from scipy.signal import lfilter  # Slow to import.

    spikes, constant = Spikes(*played(trains, units, timeline)), tau * timeline.rate

    def fetch(start: int, stop: int) -> Array:
        # Earlier spikes count in the first row, with what is left of them by then.
        some = spikes.between(start - FORGOTTEN * constant - 0.5, stop - 0.5)
        rows = np.clip(np.ceil(some.places - 0.5).astype(int), start, stop - 1)
        bins = np.zeros((stop - start, len(units)))
        left = np.exp((some.places - rows - 0.5) / constant)
        np.add.at(bins, (rows - start, some.columns), left / tau)
        return lfilter([1.0], [1.0, -np.exp(-1 / constant)], bins, axis=0)

    labels = tuple(f"unit {unit}" for unit in units)
    return Source(
        trains.name, timeline.rows, len(units), fetch, labels, timeline.seams, spikes=spikes
    )
