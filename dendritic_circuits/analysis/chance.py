"""How large a canonical correlation gets between views that have nothing in common.

One view is shifted in time against the other, which keeps the autocorrelation of each. Most shifts
are circular. Some drop the ends instead, since wrapping a drifting signal round makes a jump that
the data do not have, and so too low a null (Harris 2020, "Nonsense correlations in neuroscience").
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, thinned
from ..theory.exact import balanced_whitener
from .prepared import Prepared

MOST_VALUES = 2**22
"""Larger data are thinned to about this many numbers, but keep enough rows for their columns."""
MOST_SHIFTS, FEWEST_SHIFTS = 100, 20
MOST_PRODUCTS = 2e10
"""Multiplications for all shifts together, unless that leaves fewer than `FEWEST_SHIFTS`."""
DEPTH = 5
"""Components with a null of their own. Later ones take the last, which errs high."""
TREND_DEGREE = 2
"""Of the polynomial that is not shifted. Two views that both bleach share nothing by that."""
ROUNDING = 1e-4


class Chance(NamedTuple):
    levels: Array
    """For each component, a correlation that few shifts exceed."""
    rows: int
    """How many rows that rests on."""

    def beaten_by(self, correlations: Array) -> int:
        """How many components beat their level, up to the first that does not."""
        return int(np.cumprod(correlations > self.levels + ROUNDING).sum())


def of_best_filters(data: Prepared, k: int) -> Chance:
    """The null of the top k correlations, where filters are fitted anew to each shift.

    A component is tested with the stronger ones taken out of both views, but only while those
    are real: taking out noise would lower the null for the rest.
    """
    C, split = data.moments, data.dataset.widths[0]
    white_x, white_y = balanced_whitener(C[:split, :split]), balanced_whitener(C[split:, split:])
    left, correlations, right = np.linalg.svd(white_x @ C[:split, split:] @ white_y.T)
    # Canonical variates, weakest first: dropping the last columns drops the strongest pairs.
    x, y = _variates(data, (left.T @ white_x)[::-1], (right @ white_y)[::-1])
    depth = min(k, DEPTH, len(correlations))
    levels = _levels(x, y, depth, centre=data.preparation.mode != "none")
    real = Chance(levels, len(x)).beaten_by(correlations[:depth])
    return Chance(levels[np.minimum(np.arange(k), min(real, depth - 1))], len(x))


def of_fixed_filters(data: Prepared, first: Array, second: Array) -> Chance:
    """The null of each pair of filters, one on each view, that was fitted to other rows."""
    x, y = _variates(data, first, second)
    levels = []
    for pair in zip(x.T, y.T):
        u, v = (values[:, None] / (np.sqrt(np.mean(values**2)) or 1) for values in pair)
        levels.append(_levels(u, v, 1, centre=data.preparation.mode != "none")[0])
    return Chance(np.array(levels), len(x))


def _variates(data: Prepared, first: Array, second: Array) -> tuple[Array, Array]:
    """Each view through its filters. Thinning takes every nth row, and so spans the recording."""
    rows, width, split = data.dataset.rows, data.dataset.width, data.dataset.widths[0]
    for_each_column = 50 if width <= 1000 else 10
    stride = -(-rows // max(MOST_VALUES // width, for_each_column * width))
    x, y = [], []
    for kept in thinned((batch.x for batch in data.batches()), stride):
        x.append((kept[:, :split] @ first.T).astype(np.float32))
        y.append((kept[:, split:] @ second.T).astype(np.float32))
    return np.concatenate(x), np.concatenate(y)


def _levels(x: Array, y: Array, depth: int, centre: bool) -> Array:
    """The 97th percentile over each kind of shift, whichever is larger.

    Not the maximum: now and then a shift lines up two rare events, and gives almost any value.
    """
    count = int(np.clip(MOST_PRODUCTS / x.size / y.shape[1], FEWEST_SHIFTS, MOST_SHIFTS))
    p, q, found = x.shape[1], y.shape[1], []
    white_x, white_y = _whitened(x, centre), _whitened(y, centre)
    for crosses in (_wrapped(white_x, white_y, count), _trimmed(x, y, count // 5, centre)):
        tops = [[_largest(cross[: p - i, : q - i]) for i in range(depth)] for cross in crosses]
        found.append(np.quantile(tops, 0.97, axis=0, method="nearest"))
    return np.maximum(*found)


def _wrapped(x: Array, y: Array, count: int) -> Iterator[Array]:
    """For each circular shift, the cross-covariance of two white views. Trends stay in place."""
    rows, nearest = len(x), max(len(x) // 20, 1)
    powers = np.vander(np.linspace(-1, 1, rows), TREND_DEGREE + 1, increasing=True)
    trends = np.linalg.qr(powers)[0][:, 1:].astype(x.dtype)
    of_x, of_y = trends.T @ x, trends.T @ y
    x, y = x - trends @ of_x, y - trends @ of_y
    # Drawn at random, so that they do not keep step with trials of a fixed length.
    for shift in np.random.default_rng(0).integers(nearest, rows - nearest + 1, count):
        yield of_x.T @ of_y + x[shift:].T @ y[:-shift] + x[:shift].T @ y[-shift:]


def _trimmed(x: Array, y: Array, count: int, centre: bool) -> Iterator[Array]:
    """The same for shifts either way, by up to a quarter, without the rows that stick out."""
    for shift in np.linspace(max(len(x) // 20, 1), max(len(x) // 4, 1), count).astype(int):
        yield _whitened(x[shift:], centre).T @ _whitened(y[:-shift], centre)
        yield _whitened(x[:-shift], centre).T @ _whitened(y[shift:], centre)


def _whitened(values: Array, centre: bool) -> Array:
    """Orthonormal columns, of which the first few always span the first few given."""
    if centre:
        values = values - values.mean(axis=0)
    products = (values.T @ values).astype(float)
    # A rare input can be silent in a part of the rows. The ridge keeps that direction at zero.
    ridge = 2e-5 * max(len(values), np.diag(products).max()) * np.eye(len(products))
    inverse = np.linalg.inv(np.linalg.cholesky(products + ridge).T)
    return values @ inverse.astype(values.dtype)


def _largest(matrix: Array) -> float:
    """The largest singular value, as a correlation."""
    if min(matrix.shape) <= 100 or not matrix.any():
        return min(float(np.linalg.norm(matrix, 2)), 1.0)
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).normal(size=min(matrix.shape))
    found = svds(matrix, 1, tol=1e-2, v0=start, return_singular_vectors=False)
    return min(float(found[0]), 1.0)
