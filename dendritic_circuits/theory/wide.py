"""The principal components of data with too many columns for an n × n matrix."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..support.arrays import Array
from .exact import Solution, signs

Blocks = Callable[[], Iterable[Array]]


class Identity:
    """Stands for the identity matrix, on the right of a product."""

    __array_ufunc__ = None  # NumPy then leaves `filters @ self` to us.

    def __rmatmul__(self, filters: Array) -> Array:
        return filters


class Moment:
    """Stands for ⟨xxᵀ⟩ times a factor, on the right of a product, which reads all rows."""

    __array_ufunc__ = None

    def __init__(self, blocks: Blocks, factor: float) -> None:
        self.blocks, self.factor = blocks, factor
        self._last: tuple[Array, Array] | None = None

    def __rmatmul__(self, filters: Array) -> Array:
        if not self._last or not np.array_equal(self._last[0], filters):
            total = sum((filters @ x.T) @ x for x in self.blocks())
            self._last = filters.copy(), self.factor * np.asarray(total)
        return self._last[1]


def principal(blocks: Blocks, rows: int, width: int, count: int, hold: bool) -> Solution:
    """The top `count` solutions for A = ⟨xxᵀ⟩ and B = I, in time and memory linear in `width`.

    With `hold` the rows are kept in memory. Otherwise each step of the solver reads them anew.
    """
    if hold:
        x, start = np.empty((rows, width)), 0
        for block in blocks():
            x[start : start + len(block)], start = block, start + len(block)
        blocks = lambda: [x]  # noqa: E731
    A = Moment(blocks, 1 / rows)
    trace = sum(float(np.einsum("ij,ij", block, block)) for block in blocks()) / rows
    if hold and rows <= width:  # The rows' own products have the same eigenvalues.
        found = min(count, rows)
        values, vectors = eigh(x @ x.T / rows, subset_by_index=[rows - found, rows - 1])
        values, filters = values[::-1], vectors.T[::-1] @ x
    else:
        values, filters = _iterated(A, width, count)
    filters = filters / (np.linalg.norm(filters, axis=1, keepdims=True) + 1e-300)
    values = np.pad(values, (0, count - len(values)))
    stand_ins: tuple[Any, Any] = A, Identity()
    return Solution(*stand_ins, values, filters * signs(filters)[:, None], mean=trace / width)


def _iterated(A: Moment, width: int, count: int) -> tuple[Array, Array]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    product = LinearOperator((width, width), lambda v: v.ravel() @ A, dtype=float)
    start = np.random.default_rng(0).normal(size=width)
    if not (start @ A).any():
        return np.zeros(count), np.eye(count, width)
    values, vectors = eigsh(product, count, which="LA", v0=start, tol=1e-10)
    return values[::-1], vectors.T[::-1]


def rescaled(solution: Solution, factor: float) -> Solution:
    """The same principal components, once every column is multiplied by `factor`."""
    A: Any = solution.A
    A = Moment(A.blocks, A.factor * factor**2) if isinstance(A, Moment) else A * factor**2
    mean = None if solution.mean is None else solution.mean * factor**2
    return Solution(A, solution.B, solution.eigenvalues * factor**2, solution.filters, mean=mean)
