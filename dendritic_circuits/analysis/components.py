"""Ordered components: an offline rotation of what the neurons learned, and their spectrum."""

from typing import Any

import numpy as np

from ..support.arrays import Array, kurtoses
from ..theory import scores
from ..theory.exact import balanced_whitener, within
from .judging import active_filters
from .problem import Behaviour, Problem
from .rows import Prepared


def readout_matrix(problem: Problem, response: Behaviour) -> Array:
    """The k × k matrix from neurons to components that do not depend on the seed."""
    filters, k = response.filters, problem.k
    if problem.task.whitens:
        return np.eye(k)
    if problem.task.answer == "subspace" and not response.rectified.any():
        # The eigenvectors within the learned span. Diagonalising M gives the same at the fixed
        # point, but M is a noisy average, and the noise mixes components of close eigenvalues.
        readout = np.zeros((k, k))
        if problem.rank:
            basis = (
                active_filters(problem, filters) @ np.linalg.pinv(filters)
                if problem.rank < k
                else np.eye(k)
            )
            found = within(basis @ filters, problem.exact).filters @ basis
            readout[: len(found)] = found
    else:
        z = problem.examples(response)[1]
        rank_by = kurtoses(z) if problem.task.answer == "sources" else -z.mean(axis=0)
        readout = np.eye(k)[np.argsort(rank_by, kind="stable")]
    if response.rectified.any():
        return readout
    # Any rule on the filter alone has ties that noise would break, so follow the exact one.
    overlap = np.diag(readout @ filters @ problem.exact.B @ problem.exact.filters[:k].T)
    return readout * np.where(overlap < 0, -1.0, 1.0)[:, None]


def in_user_units(problem: Problem, eigenvalues: Array) -> list[float]:
    """Those of PCA are variances, which the preparation scales. Other tasks' have no unit."""
    factor = problem.plan.preparation.matrix[0] ** 2 if problem.task.invariance == "scale" else 1.0
    return (eigenvalues / factor).tolist()


def partners(problem: Problem, filters: Array) -> list[Array]:
    """Each component as a filter on each view.

    Where x only teaches, it has no filter, and its best prediction of the output stands in.
    """
    C, edges = problem.training.moments, np.cumsum(problem.plan.widths[:-1])
    parts, split = np.split(filters, edges, axis=1), edges[0]
    if not problem.exact.B[:split].any():
        white = balanced_whitener(C[:split, :split])
        parts[0] = parts[1] @ C[split:, :split] @ white.T @ white
    return parts


def correlations(problem: Problem, filters: Array, rows: Prepared) -> Array:
    """The correlation, on `rows`, of each component's views."""
    widths, whole = problem.plan.widths, np.hstack(partners(problem, filters))
    view = np.repeat(np.arange(len(widths)), widths)
    parts = [whole * (view == own) for own in range(len(widths))]
    if len(parts) > 2:
        return scores.interset_correlations(parts, rows.moments)
    return scores.paired_correlations(parts[0], parts[1], rows.moments)


def spectrum(problem: Problem, components: Array, rows: Prepared) -> dict[str, Any]:
    """What the learned components give on `rows`, and what the exact ones of learning give."""
    found: dict[str, Any] = {}
    if problem.task.answer != "subspace":
        return found
    sets = {"": components, "exact_": problem.exact.filters[: problem.k]}
    for prefix, F in sets.items():
        gained, spent = (np.sum(F @ matrix * F, axis=1) for matrix in (rows.exact.A, rows.exact.B))
        found[f"{prefix}eigenvalues"] = in_user_units(
            problem, gained / np.where(spent > 0, spent, 1)
        )
    for prefix, F in sets.items() if problem.task.correlates else ():
        found[f"{prefix}canonical_correlations"] = correlations(problem, F, rows).tolist()
    return found
