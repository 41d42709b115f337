"""The reference rules, compiled by Numba."""

import hashlib
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from ...support.arrays import Array
from ...theory import algorithms, rules

_HELPERS: list[Any] = [rules.outer, rules._dendrites, rules._revival]
for _function in (*_HELPERS, *rules.RULES.values()):
    register_jitable(_function)


@overload(rules.add_outer, strict=False)
def _add_outer(W: Any, rate: Any, u: Any, v: Any) -> Callable[..., Any]:
    def add(W: Any, rate: Any, u: Any, v: Any) -> None:
        W += rules.outer(rate * u, v)

    return add


@overload(algorithms.closed_form, strict=False)
def _closed_form(M: Any, drive: Any) -> Callable[..., Any]:
    return lambda M, drive: _settle(M, drive)


@overload(algorithms.closed_form_nonnegative, strict=False)
def _closed_form_nonnegative(M: Any, drive: Any) -> Callable[..., Any]:
    return lambda M, drive: _settle_nonnegative(M, drive)


@cache
def compile_rule(name: str, feeds: bool) -> Callable[..., None]:
    """A function of (stimulus, outputs, *the rule's arguments) that presents each row in turn.

    It fills `outputs` only if it `feeds` a further layer.
    """
    if name == "pca" and not feeds:
        return lambda stimulus, _, W, M, tau: _fused(stimulus, W, M, W.shape[1], tau, 1.0)
    if name == "cca" and not feeds:
        return lambda stimulus, _, W, M, split, tau: _fused(stimulus, W, M, split, tau, 0.0)
    if name == "nsm" and not feeds:
        return lambda stimulus, _, *arguments: _fused_nsm(stimulus, *arguments)
    rule = rules.RULES[name]

    def loop(stimulus: Array, outputs: Array, *arguments: Any) -> None:
        for t in range(len(stimulus)):
            row = stimulus[t]
            z = rule(row[:-2], row[-2], row[-1], *arguments)
            if len(outputs):
                outputs[t] = z

    # Numba files its cache by this name, and by itself notices changes to this file alone.
    source = hashlib.sha256(Path(rules.__file__).read_bytes()).hexdigest()
    loop.__qualname__ = f"{rule.__name__}_{source[:12]}"
    compiled = _cached(loop)

    def quietly(*arguments: Any) -> None:
        with warnings.catch_warnings():  # Each view's part of W is not contiguous, by design.
            warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
            compiled(*arguments)

    return quietly


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the home folder can be written.
        return numba.njit(**options)(function)


def _kernel(function: Callable[..., Any]) -> Any:
    return _cached(function, fastmath={"reassoc", "contract"}, error_model="numpy")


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


@_kernel
def _settle(M: Array, drive: Array) -> Array:
    z = np.empty(len(drive))
    _solve_among(M, drive, np.arange(len(drive)), np.empty((len(z), len(z) + 1)), z)
    return z


@_kernel
def _solve_among(M: Array, drive: Array, cells: Array, U: Array, z: Array) -> None:
    """Solve M z = drive for these cells, into the start of z. M need not be symmetric."""
    count = len(cells)
    for i in range(count):
        for j in range(count):
            U[i, j] = M[cells[i], cells[j]]
        U[i, count] = drive[cells[i]]
    for i in range(count):
        for row in range(i + 1, count):
            factor = U[row, i] / U[i, i]
            for j in range(i + 1, count + 1):
                U[row, j] -= factor * U[i, j]
    for i in range(count - 1, -1, -1):
        z[i] = U[i, count]
        for j in range(i + 1, count):
            z[i] -= U[i, j] * z[j]
        z[i] /= U[i, i]


@_kernel
def _settle_nonnegative(M: Array, drive: Array) -> Array:
    k = len(drive)
    z, active = np.empty(k), np.empty(k, np.bool_)
    if not _swap_singly(M, drive, z, active, np.empty((2 * k, k)), np.empty(2 * k, np.uint32)):
        _swap_together(M, drive, z, active)
    return z


@_kernel
def _swap_singly(
    M: Array, drive: Array, z: Array, active: Array, columns: Array, swapped: Array
) -> bool:
    """`closed_form_nonnegative` into z, by principal pivots. False if they do not get there.

    Meanwhile z holds an active cell's output, or how far a silent cell is below threshold. Neither
    may be negative, so the worst cell changes sides. Each swap leaves a column of the inverse in
    product form, as in the simplex method. So the work is small when few cells are active.
    """
    k = len(drive)
    for i in range(k):
        z[i], active[i] = -drive[i], False
    for step in range(len(columns)):  # Give up once `columns` is full.
        cell, worst = 0, z[0]
        for i in range(1, k):
            if z[i] < worst:
                cell, worst = i, z[i]
        if not worst < -1e-14:
            for i in range(k):
                z[i] = max(z[i], 0.0) * active[i]
            return True
        for i in range(k):
            columns[step, i] = (i == cell) if active[cell] else -M[i, cell]
        for earlier in range(step):
            amount = columns[step, swapped[earlier]]
            columns[step, swapped[earlier]] = 0.0
            for i in range(k):
                columns[step, i] += amount * columns[earlier, i]
        pivot = columns[step, cell]
        if not pivot < 0:  # M is singular, or not positive definite.
            break
        columns[step, cell], z[cell] = -1.0, 0.0
        scale = -1 / pivot
        for i in range(k):
            columns[step, i] *= scale
            z[i] += worst * columns[step, i]
        swapped[step], active[cell] = cell, not active[cell]
    return False


@_kernel
def _swap_together(M: Array, drive: Array, z: Array, active: Array) -> None:
    """`closed_form_nonnegative` into z, from a guess of the active cells."""
    k = len(drive)
    solved, scratch, cells = np.empty(k), np.empty((k, k + 1)), np.empty(k, np.int64)
    for attempt in range(10_000):
        count = 0
        for i in range(k):
            cells[count], z[i] = i, 0.0
            count += active[i]
        _solve_among(M, drive, cells[:count], scratch, solved)
        for place in range(count):
            z[cells[place]] = solved[place]
        swapped = False
        for i in range(k):
            if (z[i] if active[i] else _dot(M[i], z) - drive[i]) < -1e-14:
                active[i], swapped = not active[i], True
                if attempt >= 5:  # Swapping one cell at a time cannot cycle.
                    break
        if not swapped:
            for i in range(k):
                z[i] = 0.0 if z[i] < 0 else z[i]
            return
    z[:] = np.nan


@_kernel
def _fused_nsm(
    stimulus: Array, W: Array, M: Array, silence: Array, tau: float, patience: float
) -> None:
    """`rules.nsm` with no temporary arrays. The synapses of a silent cell only decay."""
    k, n = W.shape
    drive, z, active = np.empty(k), np.empty(k), np.empty(k, np.bool_)
    columns, swapped = np.empty((2 * k, k)), np.empty(2 * k, np.uint32)
    all_of_W, all_of_M = W.reshape(-1), M.reshape(-1)
    for t in range(len(stimulus)):
        eta = stimulus[t, n]
        for i in range(k):
            drive[i] = _dot(W[i], stimulus[t, :n])
        if not _swap_singly(M, drive, z, active, columns, swapped):
            _swap_together(M, drive, z, active)
        lateral_rate = eta / tau
        _decay(all_of_W, 2 * eta)
        _decay(all_of_M, lateral_rate)
        for i in range(k):
            boost = 1.0 if silence[i] > patience else 0.0
            silence[i] = silence[i] + 1 if z[i] < 1e-3 else 0.0
            if z[i] + boost != 0:  # On short rows, these loops are faster than `_blend`.
                gain, lateral_gain = 2 * eta * (z[i] + boost), lateral_rate * z[i]
                for j in range(n):
                    W[i, j] += gain * stimulus[t, j]
                for j in range(k):
                    M[i, j] += lateral_gain * z[j]
                M[i, i] += lateral_rate * boost


@_kernel
def _decay(weights: Array, rate: float) -> None:
    for j in range(len(weights)):
        weights[j] -= rate * weights[j]
