"""How large a canonical correlation gets between views that have nothing in common.

One view is shifted in time against the other, which keeps the autocorrelation of each. Most shifts
are circular. Some drop the ends instead, since wrapping a drifting signal round makes a jump that
the data do not have, and so too low a null (Harris 2020, "Nonsense correlations in neuroscience").
Trials are exchanged too: see `exchange`. Of three or more views, each pair is shifted so.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, combinations
from math import isqrt
from typing import NamedTuple

import numpy as np

from ..data.dataset import Dataset
from ..data.silence import silences
from ..support.arrays import Array
from ..theory.exact import balanced_whitener
from .exchange import Exchange, can_exchange
from .rows import Prepared

MOST_VALUES = 2**22
"""Larger data are thinned to about this many numbers, but keep enough rows for their columns."""
MOST_SHIFTS, FEWEST_SHIFTS = 100, 20
MOST_PRODUCTS = 2e10
"""Multiplications for all shifts together, unless that leaves fewer than `FEWEST_SHIFTS`."""
DEPTH = 5
"""Components with a null of their own. Later ones take the last, which errs high."""
TREND_DEGREE = 2
"""The degree of the trend that is not shifted. Two views that both bleach share nothing by that."""
ROUNDING = 1e-4

Crosses = Sequence[Array]
"""The cross-covariance of each pair of white views, in the order of `combinations`."""


class Chance(NamedTuple):
    levels: Array
    """For each component, a correlation that few shifts or exchanges exceed."""
    rows: int
    """How many rows that rests on."""
    exchanged: Array
    """The level of the exchanges alone; 0 where there are none."""
    locked: Array
    """Whether most of the component is locked to the trials."""
    silent: Array
    """Whether most of it comes from stretches in which all units are silent."""

    def beaten(self, correlations: Array) -> Array:
        """Which components count. The first that fails ends them, unless its cause is known."""
        beats = (correlations > self.levels + ROUNDING) & ~self.silent
        return beats & np.logical_and.accumulate(beats | self.locked | self.silent)

    def beaten_by(self, correlations: Array) -> int:
        return int(self.beaten(correlations).sum())

    def taken(self, places: Array) -> "Chance":
        return self._replace(levels=self.levels[places], exchanged=self.exchanged[places])


def of_best_filters(data: Prepared, k: int) -> Chance:
    """The null of the top k correlations, where filters are fitted anew to each shift.

    A component is tested with the stronger ones taken out of both views, but only while those
    are real: taking out noise would lower the null for the rest.
    """
    filters, correlations = _canonical(data)
    # Weakest first: dropping the last columns drops the strongest components.
    variates = _Variates(data, [own[::-1] for own in filters])
    depth, pairs = min(k, DEPTH, len(correlations)), min(k, len(correlations))
    found = variates.chance(slice(None), depth, pairs)
    found = found.taken(np.minimum(np.arange(pairs), depth - 1))
    known = (correlations[:pairs] > found.levels + ROUNDING) | found.locked | found.silent
    real = int(np.logical_and.accumulate(known).sum())
    found = found.taken(np.minimum(np.arange(k), min(real, depth - 1)))
    return found._replace(locked=np.resize(found.locked, k), silent=np.resize(found.silent, k))


def _canonical(data: Prepared) -> tuple[list[Array], Array]:
    """For each view, filters that whiten it, of which the first few span its strongest variates."""
    C, columns = data.moments, _slices(data.dataset.widths)
    white = [balanced_whitener(C[own, own]) for own in columns]
    crosses = [A @ C[a, b] @ B.T for (A, a), (B, b) in combinations(zip(white, columns), 2)]
    if len(crosses) == 1:
        left, correlations, right = np.linalg.svd(crosses[0])
        return [left.T @ white[0], right @ white[1]], correlations
    values, vectors = np.linalg.eigh(_joined(crosses))
    filters = []
    for own, rows in zip(white, _slices([len(own) for own in white])):
        basis, triangle = np.linalg.qr(vectors[rows, ::-1])
        filters.append((basis * np.where(np.diag(triangle) < 0, -1, 1)).T @ own)
    return filters, values[::-1][: min(map(len, white))]


def of_fixed_filters(data: Prepared, filters: Sequence[Array]) -> Chance:
    """The null of each component, with a filter on each view that was fitted to other rows."""
    variates = _Variates(data, filters)
    each = [variates.chance(slice(i, i + 1), 1, 1) for i in range(len(filters[0]))]
    levels, rows, exchanged, locked, silent = map(np.hstack, zip(*each))
    return Chance(levels, int(rows[0]), exchanged, locked, silent)


class _Variates:
    """Each view through its filters. Thinning takes every nth row, and so spans the recording."""

    def __init__(self, data: Prepared, filters: Sequence[Array]) -> None:
        dataset, self._centre = data.dataset, data.preparation.mode != "none"
        for_each_column = 50 if dataset.width <= 1000 else 10
        stride = -(
            -dataset.rows // max(MOST_VALUES // dataset.width, for_each_column * dataset.width)
        )
        rows = np.arange(0, dataset.rows, stride)
        self._views, self._silence = _at_rows(data, rows, filters), _silence(dataset, rows)
        self._exchange = Exchange(dataset, stride) if can_exchange(dataset) else None
        self._in_trials, self._has_trials = self._views, bool(dataset.trials)
        if self._exchange and stride > 1:
            self._in_trials = _at_rows(data, self._exchange.rows, filters)

    def chance(self, columns: slice, depth: int, pairs: int) -> Chance:
        """For the last `pairs` of these columns, last first. The first `depth` get a level.

        That is the 97th percentile over each kind of shift, whichever is larger. Not the maximum:
        now and then a shift lines up two rare events, and gives almost any value.
        """
        views = [_scaled(view[:, columns]) for view in self._views]
        products = sum(x.size * y.shape[1] for x, y in combinations(views, 2))
        count = int(np.clip(MOST_PRODUCTS / products, FEWEST_SHIFTS, MOST_SHIFTS))
        white = list(combinations([_whitened(view, self._centre) for view in views], 2))
        wrapped = (_wrapped(x, y, count, self._silence) for x, y in white)
        trimmed = (_trimmed(x, y, count // 5, self._centre) for x, y in combinations(views, 2))
        levels = np.maximum(_percentile(zip(*wrapped), depth), _percentile(zip(*trimmed), depth))
        half = np.abs(_strongest([x.T @ y for x, y in white], pairs)) / 2
        quiet = np.linalg.qr(self._silence)[0]
        silent = _strongest([(quiet.T @ x).T @ (quiet.T @ y) for x, y in white], pairs) > half
        exchanged, locked = np.zeros(depth), np.zeros(pairs, dtype=bool)
        if self._exchange:
            views = [_whitened(_scaled(view[:, columns]), self._centre) for view in self._in_trials]
            each = [list(self._exchange.crosses(x, y, count)) for x, y in combinations(views, 2)]
            exchanged = _percentile(zip(*each), depth)
            means = [np.mean(own, axis=0) for own in each]
            locked = self._has_trials & (_strongest(means, pairs) > half)
        return Chance(np.maximum(levels, exchanged), len(quiet), exchanged, locked, silent)


def _slices(widths: Sequence[int]) -> list[slice]:
    return [slice(end - width, end) for width, end in zip(widths, accumulate(widths))]


def _at_rows(data: Prepared, rows: Array, filters: Sequence[Array]) -> list[Array]:
    views, start = [list[Array]() for _ in filters], 0
    for batch in data.batches():
        kept = batch.x[rows[slice(*np.searchsorted(rows, [start, start + len(batch.x)]))] - start]
        for view, columns, own in zip(views, _slices(data.dataset.widths), filters):
            view.append((kept[:, columns] @ own.T).astype(np.float32))
        start += len(batch.x)
    return [np.concatenate(view) for view in views]


def _silence(dataset: Dataset, rows: Array) -> Array:
    """Centred columns that span what a shared silence does to a rate, filtered or not."""
    if not len(silent := silences(dataset)):
        return np.zeros((len(rows), 0))
    from scipy.signal import lfilter  # Slow to import.

    within = (silent.holding(rows + 0.5) >= 0) * 1.0
    kept = np.exp(-(rows[1] - rows[0]) / (np.array([0.25, 1, 4]) * np.median(silent.lengths) / 4))
    columns = np.column_stack([within, *(lfilter([1 - a], [1, -a], within) for a in kept)])
    return columns - columns.mean(axis=0)


def _scaled(values: Array) -> Array:
    return values / (np.sqrt(np.mean(values**2)) or 1) if values.shape[1] == 1 else values


def _strongest(crosses: Crosses, pairs: int) -> Array:
    """The entries of the last pairs of columns, last first."""
    return np.mean([np.diag(cross[::-1, ::-1])[:pairs] for cross in crosses], axis=0)


def _joined(crosses: Crosses) -> Array:
    """The symmetric matrix whose eigenvalues are the correlations of all the views."""
    views = 1 + isqrt(2 * len(crosses))
    places = _slices([len(crosses[0]), *(cross.shape[1] for cross in crosses[: views - 1])])
    upper = np.zeros((places[-1].stop, places[-1].stop))
    for (rows, columns), cross in zip(combinations(places, 2), crosses):
        upper[rows, columns] = cross
    return (upper + upper.T) / (views - 1)


def _percentile(draws: Iterable[Crosses], depth: int) -> Array:
    def without(last: int, crosses: Crosses) -> Crosses:
        return [cross[: len(cross) - last, : cross.shape[1] - last] for cross in crosses]

    tops = [[_largest(without(last, crosses)) for last in range(depth)] for crosses in draws]
    return np.quantile(tops, 0.97, axis=0, method="nearest")


def _wrapped(x: Array, y: Array, count: int, silence: Array) -> Iterator[Array]:
    """For each circular shift, the cross-covariance of two white views.

    Trends stay in place, and so do shared silences.
    """
    rows, nearest = len(x), max(len(x) // 20, 1)
    powers = np.vander(np.linspace(-1, 1, rows), TREND_DEGREE + 1, increasing=True)
    trends = np.linalg.qr(np.hstack([powers, silence]))[0][:, 1:].astype(x.dtype)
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


def _largest(crosses: Crosses) -> float:
    """The largest correlation that any filters give."""
    if len(crosses) > 1:
        return min(float(np.linalg.eigvalsh(_joined(crosses))[-1]), 1.0)
    (matrix,) = crosses
    if min(matrix.shape) <= 100 or not matrix.any():
        return min(float(np.linalg.norm(matrix, 2)), 1.0)
    from scipy.sparse.linalg import svds

    start = np.random.default_rng(0).normal(size=min(matrix.shape))
    found = svds(matrix, 1, tol=1e-2, v0=start, return_singular_vectors=False)
    return min(float(found[0]), 1.0)
