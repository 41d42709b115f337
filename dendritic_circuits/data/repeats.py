"""Cells that stand in the data twice. Each makes a correlation that is not in the brain."""

from itertools import combinations

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from ..support.errors import warn
from .dataset import Dataset, Segment

WINDOW = 1e-3
"""Spikes of two units that are this close, in seconds, may be one spike."""
NOTABLE = 0.1
"""The least share of a unit's spikes that must be another's, beyond those that chance gives."""
AROUND = 25
"""Chance is what a window this many times as wide holds, on average."""
MOST_SPIKES, MOST_PAIRS = 500_000, 200
"""Of more spikes, ten stretches are examined. Of more suspicious pairs, the worst are."""


def warn_of_repeats(dataset: Dataset) -> None:
    for segment in dataset.segments:
        if segment.delta:
            _report(_repeated_spikes(segment) or _shared_columns(segment))


def _report(pairs: list[str]) -> None:
    if pairs:
        more = f", and so on for {len(pairs) - 5:,} more pairs" if len(pairs) > 5 else ""
        warn(
            f"Some cells seem to be in the data twice: {'; '.join(pairs[:5])}{more}. That makes a "
            "correlation of its own. Leave one of each pair out, by picking units or columns."
        )


def _shared_columns(segment: Segment) -> list[str]:
    """Columns that two views of rows have in common, by their first rows."""
    views = [view for view in segment.views if not view.spikes]
    if len(views) < 2 or len({view.name for view in views}) < len(views):
        return []
    found = []
    for view in views:
        start = view.read(0, max(2**20 // view.width, 50))[:2000]
        varies = np.count_nonzero(np.diff(start, axis=0), axis=0) >= 20
        found.append((view, start, np.flatnonzero(varies)))
    rows = min(len(start) for _, start, _ in found)
    known = [
        (view, {start[:rows, index].tobytes(): view.columns[index] for index in varying})
        for view, start, varying in found
    ]
    return [
        f"column {ours[key]} of {one.name} is column {theirs[key]} of {other.name}"
        for (one, ours), (other, theirs) in combinations(known, 2)
        for key in ours
        if key in theirs
    ]


def _repeated_spikes(segment: Segment) -> list[str]:
    views = [(view, view.spikes) for view in segment.views if view.spikes]
    if not views or not segment.timeline:
        return []
    names = [f"{label} of {view.name}" for view, _ in views for label in view.columns]
    firsts = np.cumsum([0, *(view.width for view, _ in views)])
    times = np.concatenate([spikes.places for _, spikes in views]) / segment.timeline.rate
    units = np.concatenate([spikes.columns + first for (_, spikes), first in zip(views, firsts)])
    order = np.argsort(times, kind="stable")
    if len(order) > MOST_SPIKES:
        order = np.concatenate([own[: MOST_SPIKES // 10] for own in np.array_split(order, 10)])
    times, units = times[order], units[order]
    found = []
    for first, second, share in repeated_pairs(times, units, len(names)):
        text = (
            f"{share:.0%} of the spikes of {names[first]} are within 1 ms of one of {names[second]}"
        )
        if np.array_equal(times[units == first], times[units == second]):
            text = f"{names[second]} is {names[first]}"
        found.append(text)
    return found


def repeated_pairs(times: Array, units: Array, width: int) -> list[tuple[int, int, float]]:
    """Each as the unit with fewer spikes, the other, and the share of the first's that coincide.

    `times` rise, and `units` are numbered below `width`.
    """
    window, totals = WINDOW + 1e-9, np.bincount(units, minlength=width)
    together = _coincidences(times, units, width, window)
    fewer = np.minimum(totals[together.row], totals[together.col])
    suspect = np.flatnonzero(together.data >= np.maximum(NOTABLE * fewer, 10))
    suspect = suspect[np.argsort(-together.data[suspect] / fewer[suspect], kind="stable")]
    steps = np.diff(times)
    # Times that were rounded to a frame coincide whenever they share one.
    span = max(2 * WINDOW, steps[steps > 1e-7].min(initial=np.inf))
    found = []
    for index in suspect[:MOST_PAIRS] if span < np.inf else ():
        pair = together.col[index], together.row[index]
        first, second = sorted(map(int, pair), key=lambda unit: totals[unit])
        ours, theirs = times[units == first], times[units == second]
        near, around = (_within(ours, theirs, own) for own in (window, AROUND * span / 2))
        chance = (around.sum() - near.sum()) / (AROUND - 1)
        excess = near.sum() - chance
        if excess >= max(NOTABLE * len(ours), 2 * chance, 6 * np.sqrt(chance)):
            found.append((first, second, float(np.mean(near > 0))))
    return found


def _coincidences(times: Array, units: Array, width: int, window: float) -> sparse.coo_array:
    """For each pair of units, once, how many of their spikes lie within the window."""
    total, starts = sparse.csr_array((width, width)), np.arange(len(times))
    for gap in range(1, 200):
        starts = starts[starts + gap < len(times)]
        starts = starts[times[starts + gap] - times[starts] <= window]
        if not len(starts):
            break
        pairs = np.sort([units[starts], units[starts + gap]], axis=0)
        total += sparse.csr_array((np.ones(len(starts)), tuple(pairs)), (width, width))
    return sparse.triu(total, 1).tocoo()


def _within(ours: Array, theirs: Array, window: float) -> Array:
    """For each of our spikes, how many of theirs are that close."""
    return np.searchsorted(theirs, ours + window) - np.searchsorted(theirs, ours - window)
