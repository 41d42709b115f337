"""How far learned filters and outputs are from the right ones."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array
from .exact import Solution, balanced_whitener, within


def captured(filters: Array, exact: Solution) -> Array:
    """The eigenvalues within the span of `filters`, which never exceed the exact ones.

    With an asymmetric B they could, so an excess counts as a shortfall of the same size.
    """
    found = within(filters, exact).eigenvalues
    top = exact.eigenvalues[: len(found)]
    return found if exact.symmetric else top - np.abs(top - found)


def objective_error(filters: Array, exact: Solution) -> float:
    """1 − tr((F B Fᵀ)⁻¹ F A Fᵀ) / (λ₁ + … + λₖ). A lost dimension captures nothing."""
    total = captured(filters, exact).sum()
    return float(np.clip(1 - total / exact.eigenvalues[: len(filters)].sum(), 0, 1))


def subspace_error(filters: Array, exact: Solution) -> float:
    """Mean squared sine of the principal angles to the exact subspace, in the metric B.

    An asymmetric B is no metric, and A takes its place.
    """
    k, metric = len(filters), exact.B if exact.symmetric else exact.A
    ours, theirs = (balanced_whitener(F @ metric @ F.T) @ F for F in (filters, exact.filters[:k]))
    cosines = ours @ metric @ theirs.T
    return float(np.clip(1 - np.sum(cosines**2) / k, 0, 1))


def miss(learned: Array, exact: Solution, tolerance: float) -> float:
    """How many times too far some learned eigenvalues fall short: at most 1 if they are close.

    Their sum is judged relative to random filters, or weakly correlated views would pass with
    those. Each is also judged by itself, since a sum can hide one that is missing.
    """
    top = exact.eigenvalues[: len(learned)]
    goal = max(tolerance * chance_error(exact, len(learned)), 1e-9)
    weakest = np.max(1 - learned / top)
    return float(max((1 - learned.sum() / top.sum()) / goal, weakest / max(4 * tolerance, 1e-9)))


def chance_error(exact: Solution, k: int) -> float:
    """The objective error of a random subspace, on average."""
    mean = exact.eigenvalues.mean() if exact.mean is None else exact.mean
    return float(1 - mean / exact.eigenvalues[:k].mean())


def paired_correlations(first: Array, second: Array, covariance: Array) -> Array:
    """The correlation of each filter's output with that of its partner. Nothing is refitted."""

    def products(left: Array, right: Array) -> Array:
        return np.sum(left @ covariance * right, axis=1)

    spreads = np.sqrt(np.maximum(products(first, first) * products(second, second), 0.0))
    return np.clip(products(first, second) / np.where(spreads > 0, spreads, np.inf), -1, 1)


def interset_correlations(parts: Sequence[Array], covariance: Array) -> Array:
    """For filters with a part on each view: the parts' mean covariance over their mean variance.

    See Parra (2018, arXiv:1802.03759). A mean of correlations would count a part that is all but
    zero as much as any other.
    """
    within = sum(np.sum(part @ covariance * part, axis=1) for part in parts)
    whole = np.sum(parts, axis=0)
    between = np.sum(whole @ covariance * whole, axis=1) - within
    return between / np.where(within > 0, (len(parts) - 1) * within, np.inf)


def match(outputs: Array, sources: Array) -> tuple[Array, Array, Array]:
    """The best matching of columns: indices of outputs, of sources, and their correlations."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

    left, right = (values - values.mean(axis=0) for values in (outputs, sources))
    norms = np.outer(np.linalg.norm(left, axis=0), np.linalg.norm(right, axis=0))
    table = left.T @ right / np.where(norms > 0, norms, np.inf)
    rows, columns = linear_sum_assignment(-np.abs(table))
    return rows, columns, table[rows, columns]


def source_correlation(outputs: Array, sources: Array) -> float:
    """The lowest correlation of an output with its source, under the best matching."""
    return float(np.abs(match(outputs, sources)[2]).min())


def purity(outputs: Array, labels: Array) -> float:
    """The share of samples with the commonest label of their most active neuron.

    A sample that drives no neuron counts as wrong.
    """
    winners = np.where(outputs.max(axis=1) > 0, outputs.argmax(axis=1), -1)
    groups = (labels[winners == neuron] for neuron in range(outputs.shape[1]))
    right = sum(np.unique(group, return_counts=True)[1].max(initial=0) for group in groups)
    return float(right / len(labels))


def distance_from_identity(matrix: Array) -> float:
    """The largest distance from 1 of the eigenvalues of a matrix's symmetric part."""
    return float(np.abs(np.linalg.eigvalsh((matrix + matrix.T) / 2) - 1).max())


def spectrum_error(found: Array, expected: Array) -> float:
    """The largest gap between two lists of eigenvalues: relative, but absolute below 1."""
    return float(np.max(np.abs(found - expected) / np.maximum(expected, 1.0), initial=0.0))


def hebbian_error(moments: Array, exact: Solution, k: int) -> float:
    """The objective error of the principal subspace, which is where Hebbian learning ends."""
    return objective_error(np.linalg.eigh(moments)[1].T[::-1][:k], exact)
