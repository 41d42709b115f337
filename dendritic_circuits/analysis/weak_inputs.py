"""The directions in which the inputs hardly vary, and fitted filters there.

In such a direction, a little noise in the output makes a large coefficient. The output does not
show it, but an objective that weighs all directions alike does, as that of PCA does. So these
coefficients are measured anew with inputs that do vary there, and the power of their noise is
taken out. None of this favours the exact answer.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..theory.exact import Solution, balanced_whitener

WEAK = 25.0
"""A direction is weak if it has so many times less variance than the weakest exact component."""
EVIDENCE = 5.5
"""The gain in log-likelihood from which coefficients count as more than noise: about p = 0.001."""


class Directions(NamedTuple):
    """Filters with uncorrelated outputs, each of which costs the objective the same: fᵀBf = 1."""

    filters: Array
    patterns: Array
    """For each, the change of the inputs that moves its output alone, by 1."""
    variances: Array
    """Of their outputs, over that of the weakest exact component."""
    usual: float
    """The latter variance."""

    def among(self, chosen: Array) -> "Directions":
        rows = self.filters[chosen], self.patterns[chosen], self.variances[chosen]
        return Directions(*rows, self.usual)

    @property
    def weak(self) -> "Directions":
        return self.among(self.variances < 1 / WEAK)

    @property
    def strong(self) -> "Directions":
        return self.among(self.variances >= 1 / WEAK)

    @property
    def noise_gain(self) -> float:
        """Their summed noise in a fit, in units of that in the weakest exact component."""
        return float(np.sum(1 / self.variances))

    def part_of(self, filters: Array) -> Array:
        """What these directions make up of some filters."""
        return filters @ self.patterns.T @ self.filters


def directions(x: Array, exact: Solution, k: int) -> Directions:
    """Those of the rows x."""
    B = np.eye(x.shape[1]) @ exact.B
    B, best = (B + B.T) / 2, exact.filters[:k]
    unit_cost = balanced_whitener(B)
    outputs = (x - x.mean(axis=0)) @ unit_cost.T
    variances, turn = np.linalg.eigh(outputs.T @ outputs / len(x))
    costs = np.maximum(np.sum(best @ B * best, axis=1), 1e-300)
    usual = max(float(np.min(np.var(x @ best.T, axis=0) / costs)), 1e-300)
    filters = turn.T @ unit_cost
    return Directions(filters, filters @ B, np.maximum(variances / usual, 1e-30), usual)


def dither(weak: Directions, rows: int, rng: np.random.Generator) -> Array:
    """What to add to so many rows. In all it has about the variance of one component."""
    count = len(weak.filters)
    spread = np.sqrt(weak.usual / min(count, WEAK))
    return spread * rng.normal(size=(rows, count)) @ weak.patterns


def weak_part(x: Array, z: Array, weak: Directions, tolerance: float) -> Array:
    """That of the filters from the rows x to the outputs z, without the power of its noise.

    Singular values of x below `tolerance` times the largest count as zero.
    """
    x, z = x - x.mean(axis=0), z - z.mean(axis=0)
    fit, _, rank, _ = np.linalg.lstsq(x, z, rcond=tolerance)
    unexplained = np.sum((z - x @ fit) ** 2, axis=0) / (len(x) - 1 - rank)
    excitation = np.maximum(np.sum((x @ weak.filters.T) ** 2, axis=0), 1e-30 * weak.usual)
    coefficients = fit.T @ weak.patterns.T
    # Where the rows still hardly vary, a chance excess would be large, and must not be believed.
    evidence = EVIDENCE if excitation.min() < len(x) * weak.usual / WEAK**2 else 0.0
    kept = [_shares(c, noise / excitation, evidence) for c, noise in zip(coefficients, unexplained)]
    return (coefficients * np.array(kept)) @ weak.filters


def _shares(coefficients: Array, noises: Array, evidence: float) -> Array:
    """A factor for each of one filter's coefficients, whose errors have these variances.

    The true ones are taken to have one common power, which is found by maximum likelihood. The
    factors bring the fitted ones to that power on average, so an untrained filter keeps its size.
    """
    powers, noises = coefficients**2, np.maximum(noises, 1e-200)
    tried = np.geomspace(noises.min() / 10, max(powers.max(), noises.min()), 200)[:, None]
    signal = tried / (tried + noises)
    gains = np.sum(signal * powers / noises - np.log1p(tried / noises), axis=1) / 2
    return np.sqrt(signal[gains.argmax()]) if gains.max() > evidence else np.zeros(len(noises))
