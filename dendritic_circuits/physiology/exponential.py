"""Fitting one exponential, for real and virtual experiments alike."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..support.arrays import Array


class Exponential(NamedTuple):
    """final + amplitude · exp(−t/tau)"""

    tau: float
    error: float
    """The standard error of tau, allowing for correlated residuals."""
    amplitude: float
    final: float

    def at(self, time: Array) -> Array:
        return self.final + self.amplitude * np.exp(-time / self.tau)


def fit_exponential(time: Array, values: Array) -> Exponential:
    """Least squares. The two linear parameters are solved exactly, so no first guess is needed."""

    def solved(log_tau: float) -> tuple[Array, Array]:
        basis = np.column_stack([np.exp(-time / np.exp(log_tau)), np.ones(len(time))])
        weights = np.linalg.lstsq(basis, values, rcond=None)[0]
        return weights, values - basis @ weights

    def cost(log_tau: float) -> float:
        return float(np.sum(solved(log_tau)[1] ** 2))

    grid = np.linspace(np.log(time[1] - time[0]), np.log(20 * time[-1]), 30)
    best = int(np.argmin([cost(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    log_tau = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x
    (amplitude, final), residual = solved(log_tau)
    tau = float(np.exp(log_tau))
    decay = np.exp(-time / tau)
    slopes = np.column_stack([time / tau * decay, decay, np.ones(len(time))])
    # Means over twenty stretches are nearly independent even where single points are not.
    stretches = np.array_split(residual, min(20, len(residual)))
    variance = max(residual.var(), np.mean([len(part) * part.mean() ** 2 for part in stretches]))
    spread = np.sqrt(variance * np.linalg.pinv(slopes.T @ slopes)[0, 0])
    return Exponential(tau, float(tau * spread / max(abs(amplitude), 1e-300)), amplitude, final)


def decay_time(time: Array, magnitude: Array, high: float, low: float) -> float | None:
    """The slope of a logarithmic plot, where `magnitude` is between two fractions of its peak."""
    used = (magnitude < high * magnitude.max()) & (magnitude > low * magnitude.max())
    if used.sum() < 3:
        return None
    slope = np.polyfit(time[used], np.log(magnitude[used]), 1)[0]
    return float(-1 / slope) if slope < 0 else None
