"""How fast and how regularly the cells fire."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import variation

from ...support.arrays import Array
from ...support.errors import InputError
from .population import EDGE, Population, Unsupported

LEAST_INTERVALS = 10
RATE_CLASS = 0.2
"""A class's width in decades. Rates within one such class count as equal when they are matched."""


def log_rate_sd(cells: Population) -> float:
    """The s.d. of log₁₀ rate, over the cells that fired."""
    firing = cells.rates[cells.rates > 0]
    if len(firing) < 2:
        raise Unsupported("fewer than two cells fired")
    return float(np.log10(firing).std(ddof=1))


def irregularity(cells: Population) -> tuple[Array, Array]:
    """The CV and the CV2 (Holt et al. 1996) of each cell that fired enough.

    No interval spans a time in which the cells were not observed.
    """
    cvs, cv2s = [], []
    for train in cells.trains:
        whole = np.diff(cells.observed.holding(train + EDGE)) == 0
        intervals, paired = np.diff(train), whole[1:] & whole[:-1]
        sums = intervals[1:] + intervals[:-1]
        paired &= sums > 0
        if paired.sum() + 1 >= LEAST_INTERVALS:
            cvs.append(variation(intervals[whole]))
            cv2s.append(np.mean(2 * np.abs(np.diff(intervals))[paired] / sums[paired]))
    if not cvs:
        raise Unsupported(f"no cell has {LEAST_INTERVALS} intervals between spikes")
    return np.array(cvs), np.array(cv2s)


def matched_in_rate(populations: Sequence[Population]) -> list[Population]:
    """Of each, a random choice of cells such that all have the same histogram of rates.

    It follows the matching of means by Churchland et al. (2010).
    """
    with np.errstate(divide="ignore"):
        classes = [np.floor(np.log10(cells.rates) / RATE_CLASS) for cells in populations]
    rng, kept = np.random.default_rng(0), [list[int]() for _ in populations]
    for level in sorted({*classes[0]} - {-np.inf}):
        members = [np.flatnonzero(own == level) for own in classes]
        for chosen, own in zip(kept, members):
            chosen += rng.choice(own, min(map(len, members)), replace=False).tolist()
    if not kept[0]:
        rates = ", ".join(f"{np.median(cells.rates):.3g} Hz" for cells in populations)
        raise InputError(f"The sources have no rate in common. Their medians are {rates}.")
    return [cells.only(np.sort(chosen)) for cells, chosen in zip(populations, kept)]
