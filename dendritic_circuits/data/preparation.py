"""Centring, scaling and whitening, chosen so that the task's answer stays the same."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag

from ..support.arrays import Array
from ..support.errors import InputError, warn
from ..support.limits import MAX_SQUARE, check_square
from ..theory.exact import whitener
from ..theory.tasks import Batch, Task
from .dataset import Dataset

MODES = ("auto", "none", "scale", "whiten", "learned")
CONSTANT = 1e-13
"""A column whose spread is below this fraction of its mean is constant."""
LARGEST_CHANGE = 5.0
"""New data that are this many times larger or smaller are taken to be in other units."""


@dataclass(frozen=True)
class Preparation:
    """prepared = (raw − mean) · matrixᵀ. A diagonal matrix is kept as a vector."""

    mode: str
    description: str
    mean: Array
    background_mean: Array
    matrix: Array

    def apply(self, x: Array, delta: Array | float = 1.0) -> Array:
        mean = self.mean
        if not np.all(delta):
            mean = np.where(np.reshape(delta, (-1, 1)) > 0, self.mean, self.background_mean)
        return (x - mean) @ self.matrix.T if self.matrix.ndim == 2 else (x - mean) * self.matrix

    def batch(self, raw: Batch, ordered: bool) -> Batch:
        x = self.apply(raw.x, raw.delta)
        return raw._replace(x=x, previous=self.apply(raw.previous, raw.delta) if ordered else x)

    def excerpt(self, dataset: Dataset, ordered: bool) -> Batch:
        """A few thousand prepared rows from all over the data."""
        fewest = 500 if dataset.width <= MAX_SQUARE else 100
        rows = int(np.clip(2**20 // dataset.width, fewest, 5000))
        return self.batch(dataset.excerpt(rows), ordered)

    def to_user(self, filters: Array) -> Array:
        """Filters on prepared inputs, as filters on the user's own columns and units."""
        return filters @ self.matrix if self.matrix.ndim == 2 else filters * self.matrix

    def to_prepared(self, filters: Array) -> Array:
        """The inverse of `to_user`, on the directions that the preparation keeps."""
        if self.matrix.ndim == 2:
            return filters @ np.linalg.pinv(self.matrix)
        return filters / np.where(self.matrix == 0, np.inf, self.matrix)

    def to_raw(self, change: Array) -> Array:
        """The change of a raw row that changes the prepared one by so much."""
        if not change.any():
            return change
        return replace(self, matrix=self.matrix.T).to_prepared(change[None])[0]

    def of_view(self, columns: range) -> tuple[Array, Array]:
        """The mean and the matrix that prepare one view."""
        own = slice(columns.start, columns.stop)
        mixes = self.matrix.ndim == 2
        return self.mean[own], self.matrix[own, own] if mixes else np.diag(self.matrix[own])

    def by_view(self, widths: Sequence[int]) -> list["Preparation"]:
        found = []
        for width, end in zip(widths, accumulate(widths)):
            own = slice(end - width, end)
            matrix = self.matrix[own, own] if self.matrix.ndim == 2 else self.matrix[own]
            means = self.mean[own], self.background_mean[own]
            found.append(Preparation(self.mode, self.description, *means, matrix))
        return found

    def power(self, covariance: Array) -> float:
        """The total variance of the prepared inputs. Without mixing, the variances are enough."""
        if self.matrix.ndim == 1:
            return float(self.matrix**2 @ _variances(covariance))
        return float(np.sum(self.matrix @ covariance * self.matrix))

    def scaled(self, factor: float) -> "Preparation":
        return replace(self, matrix=self.matrix * factor)


def unprepared(width: int) -> Preparation:
    return Preparation("none", "none", np.zeros(width), np.zeros(width), np.ones(width))


def side_by_side(views: Sequence[Preparation], names: Sequence[str] = ()) -> Preparation:
    """The inverse of `by_view`. Its mode is the one that does the most offline."""
    if not views:
        return unprepared(0)
    mode = max((view.mode for view in views), key=("none", "learned", "scale", "whiten").index)
    description = views[0].description
    if len({view.description for view in views}) > 1:
        description = "; ".join(f"{name}: {view.description}" for name, view in zip(names, views))
    matrices = [view.matrix for view in views]
    if any(matrix.ndim == 2 for matrix in matrices):
        matrix = block_diag(*(own if own.ndim == 2 else np.diag(own) for own in matrices))
    else:
        matrix = np.concatenate(matrices)
    means = (np.concatenate([vars(v)[name] for v in views]) for name in ("mean", "background_mean"))
    return Preparation(mode, description, next(means), next(means), matrix)


def _blocks(dataset: Dataset, delta: float) -> Iterator[Array]:
    return filter(len, (batch.x[batch.delta == delta] for batch in dataset.batches()))


def _count(dataset: Dataset, delta: float) -> int:
    return sum(segment.rows for segment in dataset.segments if segment.delta == delta)


def column_means(dataset: Dataset, delta: float) -> Array:
    """The mean of each column over the samples with this δ."""
    origin = next(_blocks(dataset, delta))[0].copy()
    total = sum((x - origin).sum(axis=0) for x in _blocks(dataset, delta))
    return origin + total / _count(dataset, delta)


def moments(dataset: Dataset, delta: float, pairs: bool = True) -> tuple[Array, Array]:
    """The mean and covariance of the samples with this δ. Constant columns get exactly zero.

    Without `pairs`, only the covariance's diagonal.
    """
    mean, count = column_means(dataset, delta), _count(dataset, delta)
    if pairs:
        check_square("this preparation", dataset.width, dataset.if_transposed)
    covariance = np.zeros((dataset.width,) * (1 + pairs))
    for x in _blocks(dataset, delta):
        x -= mean
        covariance += (x.T @ x if pairs else np.einsum("ij,ij->j", x, x)) / count
    varies = np.sqrt(_variances(covariance)) > CONSTANT * np.abs(mean)
    return mean, covariance * (np.outer(varies, varies) if pairs else varies)


def _variances(covariance: Array) -> Array:
    return np.diag(covariance) if covariance.ndim == 2 else covariance


def prepare(dataset: Dataset, task: Task, mode: str, k: int, ridge: float = 0.0) -> Preparation:
    """Fit the preparation, and refuse data whose rank is below k."""
    if not dataset.views:
        return unprepared(0)
    if task.whitens and mode == "auto":
        description = "none offline: the input cells keep their own mean and gain"
        return replace(unprepared(dataset.width), mode="learned", description=description)
    k = k if task.declared and not task.whitens else 0
    pairs = not task.principal and (task.declared or mode == "whiten")
    mean, covariance = moments(dataset, 1.0, pairs)
    background_mean, reference = moments(dataset, 0.0) if task.contrastive else (mean, covariance)
    ends = list(accumulate(dataset.widths))
    views = [slice(end - width, end) for width, end in zip(dataset.widths, ends)]
    invariance = "scale" if ridge else task.invariance
    if task.contrastive and not ridge:
        _check_background(covariance, reference)
    for view, source in zip(views, dataset.segments[0].views):
        if (
            k
            and task.invariance in ("mixing", "columns")
            and (rank := _rank(covariance[view, view])) < k
        ):
            raise InputError(
                f"k = {k}, but {source.name} has rank {rank} ({source.width} columns, "
                f"{dataset.rows} rows). Lower k."
            )
    if mode == "whiten" and invariance != "mixing":
        what = "a task with a ridge" if ridge else task.name
        raise InputError(f"Whitening would change the answer of {what}. Use --prepare scale.")
    if mode == "auto":
        # On whitened views CCA is mere PCA, and the dendrites would have nothing to do.
        whitens = invariance == "mixing" and not task.relates_views and task.declared
        mode = "whiten" if whitens else "scale"
    zero, ones = np.zeros(dataset.width), np.ones(dataset.width)
    if mode == "none":
        return unprepared(dataset.width)
    if invariance == "none":
        action, matrix = "not scaled", ones
    elif invariance == "scale":
        power = np.mean(_variances(reference) + (0 if task.centred else mean**2))
        action, matrix = "scaled by one factor", ones / np.sqrt(power or 1.0)
    elif mode == "scale":
        action, matrix = "each column scaled to unit variance", _inverse_spread(reference)
    else:
        # Sources are sought among the k strongest directions; whitening the rest amplifies noise.
        keep = None if task.answer in ("subspace", "none") else k
        matrix = block_diag(*(_symmetric_whitener(reference[view, view], keep) for view in views))
        by = " by the background" if task.contrastive else " in each view" if views[1:] else ""
        action = f"whitened{by} (not a local operation)"
    if not task.centred:
        return Preparation(mode, f"not centred, {action}", zero, zero, matrix)
    return Preparation(mode, f"centred, {action}", mean, background_mean, matrix)


def adapted(earlier: Preparation, own: Preparation, dataset: Dataset) -> Preparation:
    """The preparation for a circuit that meets new data, where `own` is what they would get.

    The scale stays, so that a weight means what it did, but the mean is that of the new data.
    """
    covariance = moments(dataset, 1.0, pairs=2 in (earlier.matrix.ndim, own.matrix.ndim))[1]
    matrix = earlier.matrix
    if matrix.ndim == 1 and own.matrix.ndim == 1:  # A column that was constant has no scale yet.
        matrix = np.where(matrix != 0, matrix, own.matrix)
    kept = replace(earlier, mean=own.mean, background_mean=own.background_mean, matrix=matrix)
    ratio = np.sqrt(kept.power(covariance) / own.power(covariance))
    unseen = np.atleast_2d(matrix).any(axis=0) < (_variances(covariance) > 0)
    if 1 / LARGEST_CHANGE <= ratio <= LARGEST_CHANGE and not unseen.any():
        suffix = ", as fitted to earlier data"
        return replace(kept, description=earlier.description.removesuffix(suffix) + suffix)
    why = "vary in other columns than" if unseen.any() else f"are {ratio:.3g} times as large as"
    warn(
        f"The new data {why} those that the weights were learned on, so they are prepared anew. "
        "The same weights are then other filters."
    )
    return own


def _inverse_spread(covariance: Array) -> Array:
    spread = np.sqrt(_variances(covariance))
    return np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)


def _symmetric_whitener(covariance: Array, keep: int | None) -> Array:
    """Standardise, then whiten with the least mixing of columns. The width stays the same."""
    scale = _inverse_spread(covariance)
    T = whitener(covariance * np.outer(scale, scale), keep)
    return (T / np.linalg.norm(T, axis=1, keepdims=True)).T @ T * np.outer(scale > 0, scale)


def _rank(covariance: Array) -> int:
    scale = _inverse_spread(covariance)
    return len(whitener(covariance * np.outer(scale, scale)))


def _check_background(covariance: Array, background: Array) -> None:
    seen, needed = _rank(background), _rank(background + covariance)
    if seen < needed:
        raise InputError(
            f"The background is singular: its rank is {seen}, but with x the rank is {needed}, so "
            "the contrast is infinite in some direction. Add background samples, or a ridge: "
            "--set ridge=0.1."
        )
