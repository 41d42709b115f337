"""The reference rules, compiled by Numba."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from ..support.arrays import Array
from ..theory import algorithms, rules

for _helper in (
    algorithms.closed_form_nonnegative,
    rules.outer,
    rules._dendrites,
    rules._revival,
    rules.nsm,
):
    register_jitable(_helper)


@overload(algorithms.closed_form, strict=False)
def _closed_form(M: Any, drive: Any) -> Callable[..., Any]:
    return lambda M, drive: np.linalg.solve(M, drive)


@cache
def compile_rule(name: str) -> Callable[..., None]:
    """A function of (stimulus, *the rule's arguments) that presents each row in turn."""
    if name == "pca":
        return lambda stimulus, W, M, tau: _fused(stimulus, W, M, W.shape[1], tau, 1.0)
    if name == "cca":
        return lambda stimulus, W, M, split, tau: _fused(stimulus, W, M, split, tau, 0.0)
    rule = numba.njit(rules.RULES[name])

    def loop(stimulus: Array, *arguments: Any) -> None:
        for t in range(len(stimulus)):
            row = stimulus[t]
            rule(row[:-2], row[-2], row[-1], *arguments)

    compiled = numba.njit(loop)

    def quietly(*arguments: Any) -> None:
        with warnings.catch_warnings():  # Each view's part of W is not contiguous, by design.
            warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
            compiled(*arguments)

    return quietly


def _kernel(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the home folder can be written.
        return numba.njit(**options)(function)


@_kernel
def _fused(stimulus: Array, W: Array, M: Array, split: int, tau: float, decay: float) -> None:
    """`rules.pca` (decay 1) and `rules.cca` (decay 0) with no temporary arrays.

    M is factored anew for each sample. Tracking its inverse would be cheaper, but lets rounding
    errors grow over millions of samples.
    """
    k, n = W.shape
    a, b, z, scratch = np.empty(k), np.empty(k), np.empty(k), np.empty((k, k))
    for t in range(len(stimulus)):
        x, y, eta = stimulus[t, :split], stimulus[t, split:n], stimulus[t, n]
        for i in range(k):
            a[i], b[i] = _dot(W[i, :split], x), _dot(W[i, split:], y)
            z[i] = a[i] + b[i]
        _solve(M, scratch, z)
        keep = 1 - 2 * eta * decay
        for i in range(k):
            _blend(W[i, :split], keep, 2 * eta * (z[i] - (1 - decay) * a[i]), x)
            _blend(W[i, split:], keep, 2 * eta * (z[i] - (1 - decay) * b[i]), y)
            for j in range(i + 1):
                M[i, j] = M[j, i] = M[i, j] + eta / tau * (z[i] * z[j] - M[i, j])


@_kernel
def _dot(w: Array, x: Array) -> float:
    total = 0.0
    for j in range(len(w)):
        total += w[j] * x[j]
    return total


@_kernel
def _blend(w: Array, keep: float, gain: float, x: Array) -> None:
    for j in range(len(w)):
        w[j] = keep * w[j] + gain * x[j]


@_kernel
def _solve(M: Array, U: Array, z: Array) -> None:
    """Overwrite z with M⁻¹z, by elimination. A positive definite M needs no pivoting."""
    k = len(z)
    for i in range(k):
        for j in range(i, k):
            U[i, j] = M[i, j]
    for i in range(k):
        U[i, i] = 1 / U[i, i]
        for row in range(i + 1, k):
            factor = U[i, row] * U[i, i]
            z[row] -= factor * z[i]
            for j in range(row, k):
                U[row, j] -= factor * U[i, j]
    for i in range(k - 1, -1, -1):
        for j in range(i + 1, k):
            z[i] -= U[i, j] * z[j]
        z[i] *= U[i, i]
