"""How slowly the rows change."""

import numpy as np

from ..support.arrays import Array, thinned
from .dataset import Dataset

MOST_VALUES = 2**21
SMOOTH = 0.9
"""A correlation between successive rows that separate samples would hardly have."""


def correlation_rows(dataset: Dataset) -> float:
    """Rows for each independent sample, in the slowest view.

    This is the sum of the squared autocorrelation over all lags, since a rule averages products.
    For an exponential autocorrelation it is the time constant.
    """
    most = max(MOST_VALUES // dataset.width, 2000)
    stride = -(-dataset.rows // most)
    if stride > 1:
        kept = np.vstack(list(thinned((batch.x for batch in dataset.batches()), stride)))
        if (kept_rows := _summed(kept, dataset.widths)) > 2:
            return stride * kept_rows
    return _summed(dataset.read(0, most).x, dataset.widths)


def _summed(x: Array, widths: tuple[int, ...]) -> float:
    found = [1.0]
    for view in _standardised(x, widths):
        power = np.mean(np.abs(np.fft.rfft(view, 2 * len(x), axis=0)) ** 2, axis=1)
        correlation = np.fft.irfft(power)[: len(x)] / len(x)
        positive = np.logical_and.accumulate(correlation > 0)
        found.append(2 * np.sum(correlation[positive] ** 2) - 1)
    return float(max(found))


def _standardised(x: Array, widths: tuple[int, ...]) -> list[Array]:
    """Each view's columns that vary."""
    views = np.split(x - x[0], np.cumsum(widths)[:-1], axis=1)
    views = [view[:, view.std(axis=0) > 0] for view in views]
    return [(view - view.mean(axis=0)) / view.std(axis=0) for view in views if view.size]


def plainly_smooth(dataset: Dataset) -> float:
    """The correlation of successive rows, if every view is smooth. Otherwise 0."""
    if dataset.rows < 100:
        return 0.0
    x = dataset.read(0, int(np.clip(2**18 // dataset.width, 100, 2000))).x
    views = _standardised(x, dataset.widths)
    changes = [np.median(np.mean(np.diff(view, axis=0) ** 2, axis=0)) for view in views]
    correlation = 1 - max(changes, default=2) / 2
    return float(correlation) if correlation > SMOOTH else 0.0
