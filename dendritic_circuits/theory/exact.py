"""The offline solution of A v = λ B v."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array

RANK_TOLERANCE = 1e-11
"""An eigenvalue below this fraction of the largest counts as zero."""


def whitener(B: Array, keep: int | None = None) -> Array:
    """T, of shape rank × n, with T B Tᵀ = I. Its rows are in order of falling variance."""
    values, vectors = np.linalg.eigh(B)
    kept = np.flatnonzero(values > RANK_TOLERANCE * max(values[-1], 0.0))[::-1][:keep]
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def balanced_whitener(B: Array) -> Array:
    """`whitener`, with a rank that does not depend on the units of the columns."""
    spread = np.sqrt(np.maximum(np.diag(B), 0.0))
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-13 * spread.max())
    return whitener(B * np.outer(scale, scale)) * scale


def signs(filters: Array) -> Array:
    """±1 for each row, such that its cubed entries sum to a positive number.

    A tilt across the columns breaks the tie for a filter with mirrored entries.
    """
    tilt = np.linspace(1.5, 0.5, filters.shape[1])
    return np.where(filters**3 @ tilt < 0, -1.0, 1.0)


@dataclass(frozen=True)
class Solution:
    """An eigenproblem with all its solutions in the range of B, largest first."""

    A: Array
    B: Array
    eigenvalues: Array
    filters: Array
    """One eigenvector a row, with filters · B · filtersᵀ = I."""
    symmetric: bool = True
    """If B is not, only the diagonal of that holds, and eigenvalues are their real parts."""
    mean: float | None = None
    """That of all the eigenvalues, where only the top ones are listed."""


def solve(A: Array, B: Array, symmetric: bool = True) -> Solution:
    """Solve A v = λ B v. A singular B is inverted on its range, as the paper's B† is."""
    if not symmetric:
        return _solve_asymmetric(A, B)
    T = balanced_whitener(B)
    values, vectors = np.linalg.eigh(T @ A @ T.T)
    filters = vectors.T[::-1] @ T
    return Solution(A, B, values[::-1], filters * signs(filters)[:, None])


def _solve_asymmetric(A: Array, B: Array) -> Solution:
    """A complex pair is given as two real filters that span its plane."""
    left, sizes, right = np.linalg.svd(B)
    seen = sizes > RANK_TOLERANCE * sizes[0]
    values, vectors = np.linalg.eig((left[:, seen] / sizes[seen]).T @ A @ right[seen].T)
    order = np.argsort(-values.real, kind="stable")
    filters = np.where(values.imag < 0, vectors.imag, vectors.real).T[order] @ right[seen]
    filters /= np.sqrt(np.abs(np.sum(filters @ B * filters, axis=1, keepdims=True)) + 1e-300)
    return Solution(A, B, values.real[order], filters * signs(filters)[:, None], symmetric=False)


def within(filters: Array, problem: Solution) -> Solution:
    """The same eigenproblem inside the span of `filters`, in the coordinates of that span."""
    A, B = (filters @ matrix @ filters.T for matrix in (problem.A, problem.B))
    return solve(A, B, problem.symmetric)
