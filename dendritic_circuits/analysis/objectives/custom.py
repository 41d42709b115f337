"""From a user's own (ξ, Bₜ) to its exact solution, its online learner and its circuit."""

import warnings
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...catalogue import model_from_text
from ...circuit.description.template import block_model
from ...circuit.model import Model
from ...circuit.parameters import COMMON
from ...data.files.opening import open_source
from ...learning.choices import whole
from ...learning.schedule import Load
from ...support.arguments import Series
from ...support.arrays import Array
from ...support.errors import CircuitWarning, DivergedError, InputError
from ...theory import scores
from ...theory.algorithms import algorithm_2
from ...theory.exact import Solution, solve
from ..convergence.assessment import NEAR


class Learned(NamedTuple):
    filters: Array
    """M⁻¹W, which acts on ξ."""
    objective_error: float
    subspace_error: float
    samples: int
    converged: bool


class Objective:
    """A task of your own, in the paper's family.

    Each sample gives a vector ξ and a matrix B. The task is to find the leading solutions of
    ⟨ξξᵀ⟩v = λ⟨B⟩v, where the brackets are means over the samples.

    Parameters
    ----------
    xi, b : callable
        They take one row of each view, and return ξ and B. They get the rows as you give them, so
        centre and scale the data first.

    Examples
    --------
    PCA has ξ = x and B = I.

    >>> import numpy as np
    >>> import dendritic_circuits as dc
    >>> x = np.random.default_rng(0).normal(size=(1000, 3)) * [3, 1, 1]
    >>> pca = dc.Objective(xi=lambda x: x, b=lambda x: np.eye(3))
    >>> pca.solve(x).eigenvalues.round()
    array([9., 1., 1.])
    >>> pca.learn(x, k=1).objective_error < 0.01
    True
    """

    def __init__(self, xi: Callable[..., ArrayLike], b: Callable[..., ArrayLike]) -> None:
        self._xi, self._b = xi, b

    def solve(self, *views: Series) -> Solution:
        """Compute the exact solution.

        Parameters
        ----------
        *views : array or path
            One table for each view, with a row for each sample.

        Returns
        -------
        Solution
            It has the matrices ``A`` and ``B``, and all ``eigenvalues`` and ``filters``, largest
            first.
        """
        return self._solve(_tables(views))[0]

    def learn(
        self,
        *views: Series,
        k: int,
        samples: int | None = None,
        seed: int = 0,
        learning_rate: float | None = None,
    ) -> Learned:
        """Run the paper's Algorithm 2 on the rows, in random order.

        Parameters
        ----------
        *views : array or path
            One table for each view, with a row for each sample.
        k : int
            The number of components.
        samples : int, optional
            How many rows to present. By default it goes on until it converges, but at most to
            500,000.
        seed : int, default 0
            Fixes the initial weights and the order of the rows.
        learning_rate : float, optional
            The first learning rate. By default it is derived from the data.

        Returns
        -------
        Learned
            It has the ``filters``, which act on ξ, their ``objective_error`` and
            ``subspace_error``, the number of ``samples``, and ``converged``.
        """
        tables = _tables(views)
        exact, loads = self._solve(tables)
        k = whole("k", k, 1, int(np.sum(exact.eigenvalues > 1e-10 * exact.eigenvalues[0])))
        loads = np.maximum(loads[:, 0] / exact.eigenvalues[k - 1], loads[:, 1])
        defaults = {name: quantity.value for name, quantity in COMMON.items()}
        rate = Load(loads.mean(), loads.max()).safe_rate(defaults)
        rate = rate if learning_rate is None else learning_rate
        rng, rows, n = np.random.default_rng(seed), len(tables[0]), len(exact.A)
        top = exact.eigenvalues[:k]
        scale = top[-1]
        W, M = scale * rng.normal(size=(k, n)) / np.sqrt(np.trace(exact.B)), scale * np.eye(k)
        goal = max(0.005 * scores.chance_error(exact, k), 1e-9)
        limit, done = 500_000 if samples is None else whole("samples", samples, 1), 0
        while done < limit:
            passes = [rng.permutation(rows) for _ in range(1 + 2000 // rows)]
            order = np.concatenate(passes)[: limit - done]
            rates = rate / (1 + rate / 20 * np.arange(done, done + len(order)))
            with np.errstate(all="ignore"):
                W, M = algorithm_2(self._pairs(tables, order), W, M, rates, tau=0.4)
            done += len(order)
            if not np.abs(W).max() < 1e30 or not np.linalg.eigvalsh(M)[0] > 0:
                raise DivergedError(
                    f"Diverged within {done:,} samples. Lower learning_rate ({rate:.3g})."
                )
            filters = np.linalg.solve(M, W)
            error = scores.objective_error(filters, exact)
            weight_error = max(
                scores.distance_from_identity(filters @ exact.B @ filters.T),
                scores.spectrum_error(np.linalg.eigvalsh(M)[::-1] / scale, top / scale),
            )
            converged = error <= goal and weight_error <= NEAR
            if samples is None and converged:
                break
        if not converged:
            message = (
                f"Not converged (objective error {error:.3g}, weight error {weight_error:.3g}). "
                "Whiten, or run longer."
            )
            warnings.warn(message, CircuitWarning, stacklevel=2)
        return Learned(filters, error, scores.subspace_error(filters, exact), done, converged)

    def circuit(self, *views: Series, name: str = "custom") -> Model:
        """Write a circuit for this task, with one dendrite for each view.

        That is possible if ξ is a fixed multiple of each view, and B is made of the views' outer
        products and of multiples of I. The constants are found by trying both functions on some
        rows.

        Parameters
        ----------
        *views : array or path
            One table for each view, with a row for each sample.
        name : str, default "custom"
            The model's name.

        Returns
        -------
        Model
            A model for `run`, whose inputs are x, y, x3, x4 and so on. Its ``text`` is a model
            file.
        """
        tables = _tables(views)
        order = np.linspace(0, len(tables[0]) - 1, min(len(tables[0]), 50)).astype(int)
        xi, B = map(np.array, zip(*self._pairs(tables, order)))
        x = np.hstack([table[order] for table in tables])
        if xi.shape != x.shape:
            raise InputError(
                f"No local circuit: ξ has {xi.shape[1]} entries but the views have {x.shape[1]} "
                "columns, and each synapse needs an input of its own. `learn` still works."
            )
        ends = accumulate(table.shape[1] for table in tables)
        spans = [slice(end - table.shape[1], end) for table, end in zip(tables, ends)]
        gains = [
            _multiples(xi[:, u], [x[:, u]], "ξ is no fixed multiple of each view")[0] for u in spans
        ]
        fault = "Bₜ is not made of outer products of the views and multiples of I"
        products, identity = (
            x[:, :, None] * x[:, None, :],
            np.broadcast_to(np.eye(x.shape[1]), B.shape),
        )
        blocks = np.array(
            [
                [
                    _multiples(B[:, u, v], [products[:, u, v], identity[:, u, v]], fault)
                    for v in spans
                ]
                for u in spans
            ]
        )
        return model_from_text(
            name, block_model(gains, blocks[..., 0].tolist(), np.diag(blocks[..., 1]).tolist())
        )

    def _pairs(self, tables: list[Array], order: Array) -> Iterator[tuple[Array, Array]]:
        for index in order:
            row = [table[index].copy() for table in tables]
            xi, B = np.asarray(self._xi(*row), dtype=float), np.asarray(self._b(*row), dtype=float)
            if xi.ndim != 1 or B.shape != xi.shape * 2:
                raise InputError(
                    f"ξ must be a vector and Bₜ square to match, but got {xi.shape} and {B.shape}."
                )
            yield xi, B

    def _solve(self, tables: list[Array]) -> tuple[Solution, Array]:
        """The solution, and ‖ξ‖² and ‖Bₜ‖ for each row."""
        rows, A, B, loads = len(tables[0]), np.zeros(()), np.zeros(()), []
        for xi, term in self._pairs(tables, np.arange(rows)):
            A, B = A + np.outer(xi, xi) / rows, B + term / rows
            loads.append((xi @ xi, min(np.linalg.norm(term), np.abs(term).sum(axis=1).max())))
        if not np.isfinite(loads).all():
            raise InputError(
                f"ξ or Bₜ is not finite for row {np.argmin(np.isfinite(loads).all(axis=1)) + 1}."
            )
        size = np.abs(B).max()
        if (
            not size
            or np.abs(B - B.T).max() > 1e-9 * size
            or np.linalg.eigvalsh(B)[0] < -1e-9 * size
        ):
            raise InputError("⟨Bₜ⟩ must be symmetric, positive semidefinite and not zero.")
        return solve(A, B), np.array(loads)


def _tables(views: tuple[Any, ...]) -> list[Array]:
    opened = [open_source(f"view {index + 1}", view) for index, view in enumerate(views)]
    if len(counts := {source.rows for source in opened}) != 1:
        raise InputError(f"Give one or more views with equal rows, but got {sorted(counts)}.")
    return [source.read(0, source.rows) for source in opened]


def _multiples(values: Array, parts: list[Array], fault: str) -> list[float]:
    """The constants that make `values` of `parts`."""
    basis = np.column_stack([part.ravel() for part in parts])
    found = np.linalg.lstsq(basis, values.ravel(), rcond=None)[0]
    if np.abs(basis @ found - values.ravel()).max() > 1e-9 * np.abs(values).max():
        raise InputError(f"No local circuit: {fault}. `learn` still works.")
    matters = np.abs(basis * found).max(axis=0) > 1e-10 * np.abs(values).max()
    return [float(f"{value:.12g}") + 0.0 for value in found * matters]
