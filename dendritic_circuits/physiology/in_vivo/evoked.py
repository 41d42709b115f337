"""The response to a stimulus in time: the PSTH, and the latency."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...support.arrays import Array
from .population import Population, Trials, Unsupported, binned

BIN = 0.005
LONGEST, LONGEST_BEFORE, LEAST_BEFORE = 2.0, 0.2, 0.05
"""In seconds: how much of a trial is looked at, and how much before its onset."""
SIGNIFICANT = 5.0
"""The response must reach so many times its s.d. before the onset."""


class Evoked(NamedTuple):
    times: Array
    """The middle of each bin, in seconds from the onset."""
    psth: Array
    """In Hz, over all cells and trials."""
    response: Array | None
    """The change from before the onset, with each cell's sign for each stimulus taken out.

    It is 1 on average during the stimulus. None without a baseline or without repeats.
    """


def evoked(cells: Population, trials: Trials) -> Evoked:
    """A stimulus raises some rates and lowers others, so the PSTH of all may show nothing.

    Half of the trials therefore give the size and sign of each cell's response to each stimulus,
    and the other half is weighted by those.
    """
    before = int(min(cells.margin(trials), LONGEST_BEFORE) / BIN + 1e-6)
    during = int(min(trials.shortest, LONGEST) / BIN + 1e-6)
    trials = cells.covering(trials, -before * BIN, during * BIN)
    if not during or not len(trials):
        raise Unsupported(f"no trial was observed for {1e3 * BIN:g} ms")
    bins, groups = before + during, trials.halves * len(trials.repeats) + trials.stimuli
    sizes = np.bincount(groups, minlength=2 * len(trials.repeats)).reshape(2, -1, 1)
    order, repeated = np.argsort(groups, kind="stable"), trials.repeats > 1
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    total, weighted = np.zeros(bins), np.zeros(bins)
    for train in cells.trains:
        sums = np.zeros((sizes.size, bins))
        counts = binned(train, trials, -before * BIN, BIN, bins)
        sums[groups[order][firsts]] = np.add.reduceat(counts[order], firsts)
        total += sums.sum(axis=0)
        if before * BIN >= LEAST_BEFORE:
            rates = sums.reshape(2, -1, bins)[:, repeated] / sizes[:, repeated]
            changes = (
                rates - rates[..., :before].mean(axis=(1, 2), keepdims=True)
                if rates.size
                else rates
            )
            weights = changes[::-1, :, before:].mean(axis=2, keepdims=True)
            weighted += np.sum(weights * changes, axis=(0, 1))
    size = weighted[before:].mean()
    return Evoked(
        BIN * (np.arange(bins) - before + 0.5),
        total / (BIN * len(trials) * len(cells.trains)),
        weighted / abs(size) if size else None,
    )


def latency(found: Evoked) -> float:
    """The seconds from the onset until the response has reached half of its peak."""
    if found.response is None:
        raise Unsupported(
            f"it needs repeated trials, and spikes in the {1e3 * LEAST_BEFORE:g} ms before them"
        )
    during = found.times > 0
    smoothed = uniform_filter1d(found.response, 3, mode="nearest")
    peak = smoothed[during].max()
    if peak < SIGNIFICANT * found.response[~during].std(ddof=1):
        raise Unsupported("no response stands out from the activity before the onset")
    after = int(np.argmax(during & (smoothed >= peak / 2)))
    around = slice(after - 1, after + 1)
    return max(float(np.interp(peak / 2, smoothed[around], found.times[around])), 0.0)
