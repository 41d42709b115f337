"""How fast Algorithm 2 learns a given problem, predicted from its mean weight change.

Time here is the sum of η over the samples. Sampling noise is left out, and M keeps up with W.
"""

import numpy as np

from ..support.arrays import Array
from . import scores
from .exact import RANK_TOLERANCE, Solution

STEP = 0.2
STEPS_BETWEEN_CHECKS = 10


def predicted_miss(
    problem: Solution, k: int, time: float, tolerance: float, whitened: bool = False
) -> float:
    """By what factor an unlucky start (one in four) still misses the tolerance after `time`.

    At most 1 if it gets there. With `whitened`, on inputs for which B is the identity.
    """
    variances, axes = np.linalg.eigh(problem.B)
    seen = variances > RANK_TOLERANCE * variances[-1]
    variances, axes = variances[seen], axes[:, seen]
    A = axes.T @ problem.A @ axes
    if whitened:
        A, variances = A / np.sqrt(np.outer(variances, variances)), np.ones(len(A))
    starts = int(np.clip(50_000 // (k * len(axes)), 4, 64))
    W = np.random.default_rng(0).normal(size=(starts, k, len(axes))) @ axes / np.sqrt(len(axes))

    # On the axes of B each weight decays by itself, so that part of a step is exact.
    kept = np.exp(-2 * STEP * variances)
    gained = (1 - kept) / variances
    miss = np.inf
    for _ in range(1 + int(time / STEP / STEPS_BETWEEN_CHECKS)):
        for _ in range(STEPS_BETWEEN_CHECKS):
            WA = (W.reshape(-1, len(A)) @ A).reshape(W.shape)
            # M = ⟨ζζᵀ⟩ = M⁻¹WAWᵀM⁻¹ makes M the cube root of WAWᵀ.
            inverse_M = _power(WA @ W.transpose(0, 2, 1), -1 / 3)
            W = kept * W + gained * (inverse_M @ WA)
        F = _power((W * variances) @ W.transpose(0, 2, 1), -1 / 2) @ W
        learned = np.linalg.eigvalsh(F @ A @ F.transpose(0, 2, 1))[:, ::-1]
        misses = [scores.miss(values, problem, tolerance) for values in learned]
        miss = float(np.quantile(misses, 0.75))
        if miss <= 1:
            break
    return miss


def _power(matrices: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-14 * values[:, -1:])
    return vectors * values[:, None, :] ** exponent @ vectors.transpose(0, 2, 1)
