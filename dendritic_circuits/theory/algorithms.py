"""Algorithms 1 and 2 of Lipshutz, Bahroun, Golkar, Sengupta and Chklovskii, as printed."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg.lapack import dgesv

from ..support.arrays import Array
from ..support.errors import DivergedError

Dynamics = Callable[[Array, Array], Array]


def closed_form(M: Array, drive: Array) -> Array:
    """Where the neural dynamics come to rest: M⁻¹·drive."""
    _, _, zeta, singular = dgesv(M, drive)  # np.linalg.solve, without its overhead.
    return zeta * np.nan if singular else zeta


def closed_form_nonnegative(M: Array, drive: Array) -> Array:
    """Where the rectified dynamics come to rest, found by pivoting on the set of active cells."""
    active = drive > 0
    for attempt in range(10_000):
        on = active * 1.0
        z = np.linalg.solve(M * np.outer(on, on) + np.diag(1 - on), on * drive)
        wrong = np.where(active, z, M @ z - drive) < -1e-14
        if not wrong.any():
            return np.maximum(z, 0.0)
        if attempt >= 5:  # Swapping one cell at a time cannot cycle (Murty's rule).
            wrong[np.argmax(wrong) + 1 :] = False
        active = active ^ wrong
    return np.full(len(drive), np.nan)


def iterated(gamma: float, nonnegative: bool = False) -> Dynamics:
    """The printed inner loop: repeat ζ ← ζ + γ(drive − Mζ) until it settles."""

    def settle(M: Array, drive: Array) -> Array:
        zeta = np.zeros(len(drive))
        for _ in range(1_000_000):
            before, zeta = zeta, zeta + gamma * (drive - M @ zeta)
            if nonnegative:
                zeta = np.maximum(zeta, 0.0)
            change = np.abs(zeta - before).max()
            if change <= 1e-14 * gamma * max(np.abs(drive).max(), np.abs(zeta).max()):
                return zeta
            if not change < 1e100:
                break
        raise DivergedError(
            f"The neural dynamics do not settle with gamma={gamma}: M must be positive definite "
            "and gamma below 2/λ_max(M)."
        )

    return settle


def algorithm_1(
    inputs: Iterable[Array],
    W: Array,
    M: Array,
    rates: Iterable[float],
    tau: float,
    settle: Dynamics = closed_form,
) -> tuple[Array, Array]:
    """Online principal subspace projection."""
    for x, eta in zip(inputs, rates):
        z = settle(M, W @ x)
        W = W + eta * (np.outer(z, x) - W)
        M = M + eta / tau * (np.outer(z, z) - M)
    return W, M


def algorithm_2(
    pairs: Iterable[tuple[Array, Array]],
    W: Array,
    M: Array,
    rates: Iterable[float],
    tau: float,
    settle: Dynamics = closed_form,
) -> tuple[Array, Array]:
    """Online generalized principal subspace projection of the pairs (ξ, Bₜ)."""
    for (xi, B), eta in zip(pairs, rates):
        zeta = settle(M, W @ xi)
        W = W + 2 * eta * (np.outer(zeta, xi) - W @ B)
        M = M + eta / tau * (np.outer(zeta, zeta) - M)
    return W, M
