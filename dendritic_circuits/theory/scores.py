"""How far learned filters and outputs are from the right ones."""

import numpy as np

from ..arrays import Array
from .exact import Solution, balanced_whitener, within


def objective_error(filters: Array, exact: Solution) -> float:
    """1 − tr((F B Fᵀ)⁻¹ F A Fᵀ) / (λ₁ + … + λₖ). A lost dimension captures nothing."""
    captured = within(filters, exact).eigenvalues.sum()
    return float(np.clip(1 - captured / exact.eigenvalues[: len(filters)].sum(), 0, 1))


def subspace_error(filters: Array, exact: Solution) -> float:
    """Mean squared sine of the principal angles to the exact subspace, in the metric B."""
    k = len(filters)
    basis = balanced_whitener(filters @ exact.B @ filters.T) @ filters
    cosines = basis @ exact.B @ exact.filters[:k].T
    return float(np.clip(1 - np.sum(cosines**2) / k, 0, 1))


def weakest_component_error(filters: Array, exact: Solution) -> float:
    """The largest relative shortfall of one learned eigenvalue, which a sum can hide."""
    learned = within(filters, exact).eigenvalues
    if len(learned) < len(filters):
        return 1.0
    return float(np.clip(np.max(1 - learned / exact.eigenvalues[: len(filters)]), 0, 1))


def chance_error(exact: Solution, k: int) -> float:
    """The objective error of a random subspace, on average."""
    return float(1 - exact.eigenvalues.mean() / exact.eigenvalues[:k].mean())


def paired_correlations(first: Array, second: Array, covariance: Array) -> Array:
    """The canonical correlations between the outputs of two sets of filters."""
    left, right = (balanced_whitener(F @ covariance @ F.T) @ F for F in (first, second))
    found = np.linalg.svd(left @ covariance @ right.T, compute_uv=False)
    return np.pad(found, (0, len(first) - len(found)))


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
